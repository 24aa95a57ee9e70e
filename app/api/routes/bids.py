"""Bids, their baselines and their curves."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller
from app.api.answers import as_format, as_json, as_page, download
from app.api.parameters import BidId, Formatted
from app.api.posts import JsonPost
from app.api.schema import described
from app.api.swagger import STEPS
from app.api.waiting import Wait, when_ended
from app.files import CurveLayout, write_curve
from app.services import bids, of_record
from app.services.bid_documents import Baseline, BaselinePoint, Bid, BidFilter, BidState, Curve
from app.services.paging import Page
from solver.core import InputError, Message
from solver.schemas import BidInterval, Case

router = APIRouter()
_COLUMNS = [name for name in BidState.model_fields if name not in ("error", "summary")]


class BidsQuery(Formatted, BidFilter):
    pass


class BidQuery(Formatted, Wait):
    pass


class CurveQuery(Formatted):
    layout: CurveLayout = Field(
        "long",
        description="The shape of a CSV file or workbook: `long` has a row an interval, and `wide` one row "
        "for the day",
    )


@router.get("/bids", summary="List bids", tags=["Bids"], **described(Page[BidState], tables=True))
def list_bids(request: Request, scope: Caller, query: Annotated[BidsQuery, Query()]) -> Response:
    return as_page(request, bids.list_bids(scope, where=query), query.format, "bids", _COLUMNS)


@router.get("/bids/{id}", summary="3. Wait for the bid", tags=[STEPS], **described(Bid, tables=True))
async def get_bid(
    request: Request, scope: Caller, bid_id: BidId, query: Annotated[BidQuery, Query()]
) -> Response:
    """A running bid shows its bounds so far in `progress`. As a table, it is the result's intervals."""
    bid = await when_ended(request, lambda: bids.get_bid(scope, bid_id=bid_id), query.wait)
    if query.format == "json":
        return as_json(bid)
    rows = (await run_in_threadpool(bids.get_solved, scope, bid_id=bid_id)).result.intervals
    return await run_in_threadpool(
        as_format, bid, query.format, f"bid-{bid.day}", rows, BidInterval.model_fields
    )


@router.get(
    "/bids/{id}/baseline", summary="3. Read the baseline", tags=[STEPS], **described(Baseline, tables=True)
)
def get_baseline(scope: Caller, bid_id: BidId, query: Annotated[Formatted, Query()]) -> Response:
    """It can be read while the bid is queued, unless the bid's job makes it from the history."""
    baseline = bids.get_baseline(scope, bid_id=bid_id)
    name = f"baseline-{baseline.intervals[0].start.date()}"
    return as_format(baseline, query.format, name, baseline.intervals, BaselinePoint.model_fields)


@router.get(
    "/bids/{id}/curve", summary="3. Read the bid curve", tags=[STEPS], **described(Curve, tables=True)
)
def get_curve(scope: Caller, bid_id: BidId, query: Annotated[CurveQuery, Query()]) -> Response:
    """409 until the bid has succeeded."""
    if query.format == "json":
        if query.layout != "long":
            message = Message("layout_without_table", "applies to tables; add format=csv or format=xlsx")
            raise InputError.at(("layout",), message)
        return as_json(bids.get_curve(scope, bid_id=bid_id))
    solved = bids.get_solved(scope, bid_id=bid_id)
    name = solved.case.plant.name
    content = write_curve(solved.result, query.format, layout=query.layout, plant_name=name)
    return download(content, query.format, f"curve-{solved.row.day}-{name}")


@router.get("/bids/{id}/case", summary="Read what a bid was solved from", tags=["Bids"], **described(Case))
def get_case(scope: Caller, bid_id: BidId) -> Response:
    """A case file for `peakbid bid`. What was learned from the history is written into it.

    If the bid's job does that learning, it is 409 until the bid has succeeded.
    """
    return as_json(bids.get_case(scope, bid_id=bid_id))


@router.post(
    "/bids/{id}/submit",
    summary="3. Record that it was sent to the market",
    tags=[STEPS],
    **described(Bid, stores=True),
)
def submit_bid(post: JsonPost, bid_id: BidId) -> Response:
    """It becomes the bid of record for its plant and day, and `warnings` names any that it displaces.

    One that was awarded or settled for other hours, under another announcement, stays beside it.
    """
    return post.once(lambda: of_record.submit_bid(post.scope, bid_id=bid_id))


@router.post("/bids/{id}/withdraw", summary="Undo a submission", tags=["Bids"], **described(Bid, stores=True))
def withdraw_bid(post: JsonPost, bid_id: BidId) -> Response:
    return post.once(lambda: of_record.withdraw_bid(post.scope, bid_id=bid_id))


@router.post(
    "/bids/{id}/cancel",
    summary="Cancel a queued or running bid",
    tags=["Bids"],
    **described(Bid, stores=True),
)
def cancel_bid(post: JsonPost, bid_id: BidId) -> Response:
    """409 if it has already succeeded or failed."""
    return post.once(lambda: bids.cancel_bid(post.scope, bid_id=bid_id))
