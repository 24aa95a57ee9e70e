"""Reading and cancelling bids."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.db.tables.bid import BaselineRow, BidRow, CurveRow, ForecastRow
from app.db.tables.job import ACTIVE, Job
from app.db.tables.operation import AwardRow
from app.db.tables.owned import Owned
from app.db.tables.plant import PlantRow
from app.jobs import queue, quick
from app.jobs.kinds import JobKind
from app.services.announcements import warnings_under
from app.services.bid_documents import Baseline, Bid, BidFilter, BidState, Curve, Progress
from app.services.bid_jobs import BID, awaits_case, case_document
from app.services.errors import ConflictError, message_of_job, problem_of_job
from app.services.paging import Page, page_of
from app.services.revisions import latest
from app.services.room import quick_limit_s
from app.services.scope import Scope
from app.services.solving import solve_baseline
from app.services.wording import STATUSES, already_ended
from solver.core import InfeasibleError, Message, Notice, Timeline
from solver.schemas import Award, BidResult, Case, OpenCase, Plant


@dataclass(frozen=True)
class Solved:
    """A bid that has succeeded, with what it was solved from."""

    row: BidRow
    case: Case
    result: BidResult

    @property
    def plant_of_readings(self) -> Plant | None:
        """To check them against as they are parsed. The solver does that if some may be of sites left out."""
        return None if self.result.sites_left_out else self.case.plant


def get_bid(scope: Scope, *, bid_id: str) -> Bid:
    with scope.read() as session:
        return bid_view(session, scope.get(session, BidRow, bid_id))


def list_bids(scope: Scope, *, where: BidFilter) -> Page[BidState]:
    query = scope.select(BidRow)
    for name in ("plant_id", "announcement_id", "day", "status"):
        if (value := getattr(where, name)) is not None:
            query = query.where(getattr(BidRow, name) == value)
    if where.submitted is not None:
        submitted_at = BidRow.submitted_at
        query = query.where(submitted_at.is_not(None) if where.submitted else submitted_at.is_(None))
    with scope.read() as session:
        rows, cursor = page_of(session, BidRow, query, where)
    return Page[BidState](items=[bid_state(row) for row in rows], next_cursor=cursor)


def standing_warnings(scope: Scope, bid_id: str) -> list[Notice]:
    """What every record of the bid says, for as long as it is true. They are never stored."""
    with scope.read() as session:
        return warnings_under(scope.get(session, BidRow, bid_id).announcement_status)


def get_case(scope: Scope, *, bid_id: str) -> Case:
    """What the bid was solved from, with the history already applied: a case file for `peakbid bid`."""
    with scope.read() as session:
        return whole_case(session, scope.get(session, BidRow, bid_id))


def get_posted_case(scope: Scope, *, bid_id: str) -> OpenCase:
    """The bid's inputs before anything was forecast or learned. Every bid has these, in any state."""
    with scope.read() as session:
        row = scope.get(session, BidRow, bid_id)
        return OpenCase.model_validate(case_document(session, row, as_given=True))


def whole_case(session: Session, row: BidRow) -> Case:
    """Raises ConflictError if the bid's job has yet to complete it from the history, or never did."""
    if not awaits_case(session, row):
        return Case.model_validate(case_document(session, row))
    if row.status in ACTIVE:
        message = Message(
            "case_not_ready",
            "The bid is still {status}, and its case and baseline are made from the history as it is solved. "
            "Wait for it with GET /v1/bids/{id}?wait=60.",
            status=STATUSES[row.status],
            id=row.id,
        )
        raise ConflictError(message, code="bid_not_ready", retry_after_s=1)
    message = Message("no_case_cancelled", "The bid has no case or baseline, because it was cancelled.")
    if row.error:
        message = Message(
            "no_case_failed",
            "The bid has no case or baseline, because it failed: {why}",
            why=message_of_job(row.error),
        )
    raise ConflictError(message, code=f"bid_{row.status}")


def get_curve(scope: Scope, *, bid_id: str) -> Curve:
    with scope.read() as session:
        require_result(row := scope.get(session, BidRow, bid_id))
        curve = session.get_one(CurveRow, bid_id).curve
        return Curve(announcement_status=row.announcement_status, intervals=curve["intervals"])


def get_baseline(scope: Scope, *, bid_id: str) -> Baseline:
    """It waits for the bid's turn in the queue only if the history completes the case."""
    with scope.read() as session:
        row = scope.get(session, BidRow, bid_id)
        if curve := session.get(CurveRow, row.id):
            return Baseline.model_validate(curve.curve)
        if early := session.get(BaselineRow, row.id):
            return Baseline.model_validate(early.baseline)
        case = whole_case(session, row)
    try:
        values = quick.run(solve_baseline, case, timeout_s=quick_limit_s(case))
    except InfeasibleError as error:
        raise ConflictError(
            Message("no_baseline", "The bid has no baseline. {why}", why=error.message), code=error.code
        ) from None
    starts = Timeline(row.day, case.plant.timezone, case.forecast.interval_minutes).starts
    points = [{"start": start, "baseline_kw": kw} for start, kw in zip(starts, values, strict=True)]
    baseline = Baseline.model_validate({"intervals": points})
    if not scope.read_only:
        try:
            with scope.write() as session:
                session.add(BaselineRow(bid_id=row.id, baseline=baseline.model_dump(mode="json")))
        except IntegrityError:
            pass  # Another request stored the same one first.
    return baseline


def cancel_bid(scope: Scope, *, bid_id: str) -> Bid:
    with scope.write() as session:
        row = scope.get(session, BidRow, bid_id)
        cancel_job(session, row, BID)
        session.flush()
        session.refresh(row)
        return bid_view(session, row)


def cancel_job(session: Session, row: Owned, kind: JobKind) -> None:
    """The job that has the row's id. Cancelling twice is no fault."""
    cancelled = queue.cancel(session, row.id, kind)
    if not cancelled and (status := session.get_one(Job, row.id).status) != "cancelled":
        raise already_ended(type(row), status)


def lock_bid(scope: Scope, session: Session, bid_id: str) -> BidRow:
    """The bid as it stands, with its plant locked until the transaction ends."""
    row = scope.get(session, BidRow, bid_id)
    scope.get(session, PlantRow, row.plant_id, lock=True)
    session.refresh(row)
    return row


def of_record_on(session: Session, plant_id: str, day: date) -> list[BidRow]:
    tenant_id = select(PlantRow.tenant_id).where(PlantRow.id == plant_id).scalar_subquery()  # For the index.
    same_day = BidRow.tenant_id == tenant_id, BidRow.plant_id == plant_id, BidRow.day == day
    return list(
        session.scalars(select(BidRow).where(*same_day, BidRow.submitted_at.is_not(None)).order_by(BidRow.id))
    )


def others_of_record(session: Session, row: BidRow) -> list[BidRow]:
    return [other for other in of_record_on(session, row.plant_id, row.day) if other.id != row.id]


def award_in_force(session: Session, bid: BidRow) -> tuple[Award | None, int | None]:
    """The latest award and its revision."""
    row = latest(session, AwardRow, bid)
    return (None, None) if row is None else (Award.model_validate(row.award), row.revision)


def get_solved(scope: Scope, *, bid_id: str) -> Solved:
    with scope.read() as session:
        row = scope.get(session, BidRow, bid_id)
        require_result(row)
        return Solved(row, whole_case(session, row), stored_result(session, row))


def require_result(row: BidRow) -> None:
    if row.status in ("queued", "running"):
        raise ConflictError(
            Message(
                "bid_not_ready",
                "The bid is still {status}. Wait for it with GET /v1/bids/{id}?wait=60.",
                status=STATUSES[row.status],
                id=row.id,
            ),
            code="bid_not_ready",
            retry_after_s=1,
        )
    if row.status != "succeeded":
        message = Message("bid_cancelled", "The bid has no curve, because it was cancelled.")
        if row.error:
            message = Message(
                "bid_failed", "The bid has no curve, because it failed: {why}", why=message_of_job(row.error)
            )
        raise ConflictError(message, code=f"bid_{row.status}")


def bid_state(row: BidRow) -> BidState:
    plain = {name: getattr(row, name) for name in BidState.model_fields}
    return BidState.model_validate({**plain, "error": problem_of_job(row.error)})


def bid_view(session: Session, row: BidRow) -> Bid:
    progress = None
    if row.status == "running":
        job = session.get_one(Job, row.id)
        progress = Progress.model_validate(
            {"started_at": job.started_at, "iterations": [], **(job.progress or {})}
        )
    remarks = session.get_one(ForecastRow, row.id).remarks
    return Bid(
        **dict(bid_state(row)),
        warnings=warnings_under(row.announcement_status),
        notes=remarks["notes"],
        note_details=remarks.get("note_details", []),
        progress=progress,
        result=stored_result(session, row) if row.status == "succeeded" else None,
    )


def stored_result(session: Session, row: BidRow) -> BidResult:
    return BidResult.model_validate(session.scalar(select(Job.result).where(Job.id == row.id)))
