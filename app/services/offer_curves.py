"""Price-quantity curves: many solves of one bid's case, so each is a job."""

from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.job import Job, Status
from app.db.tables.operation import OfferCurveRow
from app.db.tables.owned import ordered_id
from app.jobs.queue import enqueue
from app.services.announcements import warnings_under
from app.services.bid_jobs import OFFER_CURVE
from app.services.bids import cancel_job, whole_case
from app.services.errors import ConflictError, Problem, problem_of_job
from app.services.paging import Page, Paging, page_of
from app.services.room import require_room
from app.services.scope import Scope
from app.services.wording import STATUSES
from solver.core import Message, Notice, Record, parse
from solver.schemas import OfferCurve, OfferProgress, OfferRequest


class OfferCurveJob(Record):
    id: str = Field(description="The offer curve's id")
    bid_id: str = Field(description="The id of the bid whose inputs it is made from")
    status: Status = Field(
        description="The state of its job: `queued` and `running` end as `succeeded`, `failed` or `cancelled`"
    )
    created_at: datetime = Field(description="When it was queued")
    finished_at: datetime | None = Field(description="When it ended; null until then")
    request: OfferRequest = Field(description="What was asked for, with the defaults filled in")
    progress: OfferProgress | None = Field(
        description="How many of its solves are done; null if none has been reported"
    )
    warnings: list[Notice] = Field(
        description="What has happened to its bid, such as the announcement being replaced. Those of its "
        "solves are in `result`"
    )
    error: Problem | None = Field(description="Why it failed; null unless it did")
    result: OfferCurve | None = Field(
        description="The offers in each window at each price; null until it has succeeded"
    )


def create_offer_curve(scope: Scope, *, bid_id: str, request: OfferRequest | Any) -> OfferCurveJob:
    with scope.write() as session:
        bid = scope.get(session, BidRow, bid_id)
        request = parse(OfferRequest, request)
        require_room(scope, session)
        document = request.model_dump(mode="json")
        job = enqueue(
            session,
            kind=OFFER_CURVE,
            tenant_id=scope.tenant_id,
            payload={"case": whole_case(session, bid).model_dump(mode="json"), "request": document},
            time_limit_s=request.time_limit_s,
            job_id=ordered_id(),
        )
        session.add(
            row := OfferCurveRow(id=job.id, tenant_id=scope.tenant_id, bid_id=bid.id, request=document)
        )
        session.flush()
        return _view(session, row)


def get_offer_curve(scope: Scope, *, offer_curve_id: str) -> OfferCurveJob:
    with scope.read() as session:
        return _view(session, scope.get(session, OfferCurveRow, offer_curve_id))


def list_offer_curves(scope: Scope, *, bid_id: str, paging: Paging) -> Page[OfferCurveJob]:
    with scope.read() as session:
        query = scope.select(OfferCurveRow).filter_by(bid_id=scope.get(session, BidRow, bid_id).id)
        result = select(Job.result).where(Job.id == OfferCurveRow.id).scalar_subquery()
        rows, cursor = page_of(session, OfferCurveRow, query, paging, beside=result)
        return Page[OfferCurveJob](items=[_view(session, row) for row in rows], next_cursor=cursor)


def cancel_offer_curve(scope: Scope, *, offer_curve_id: str) -> OfferCurveJob:
    with scope.write() as session:
        row = scope.get(session, OfferCurveRow, offer_curve_id)
        cancel_job(session, row, OFFER_CURVE)
        return _view(session, row)


def offer_rows(job: OfferCurveJob) -> list[Json]:
    """A row for each window and price."""
    if job.result is None:
        raise ConflictError(
            Message(
                "no_offer_curve",
                "The offer curve has no result: its status is {status}.",
                status=STATUSES[job.status],
            ),
            code="no_result",
        )
    return [
        {**{k: v for k, v in window if k not in ("starts", "points")}, **point.model_dump(exclude={"bid_kw"})}
        for window in job.result.windows
        for point in window.points
    ]


def _view(session: Session, row: OfferCurveRow) -> OfferCurveJob:
    job = session.get_one(Job, row.id)
    return OfferCurveJob(
        id=row.id,
        bid_id=row.bid_id,
        status=job.status,
        created_at=row.created_at,
        finished_at=job.finished_at,
        request=OfferRequest.model_validate(row.request),
        progress=OfferProgress.model_validate(job.progress) if job.progress else None,
        warnings=warnings_under(session.get_one(BidRow, row.bid_id).announcement_status),
        error=problem_of_job(job.error),
        result=OfferCurve.model_validate(job.result) if job.status == "succeeded" else None,
    )
