"""What follows a bid: its award, its steering and its settlement."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_format, as_json, as_page, download, linked
from app.api.parameters import BidId, Formatted, OfRevision
from app.api.posts import FilePost, JsonPost
from app.api.schema import described
from app.api.swagger import STEPS
from app.files import ReadOptions, write_table
from app.services import awards, redispatches, settlements
from app.services.awards import StoredAward
from app.services.live.steering import RedispatchRequest, state_to_steer
from app.services.paging import Page, Paging
from app.services.redispatches import StoredRedispatch
from app.services.settlements import StoredSettlement
from solver.schemas import Award, Measurements, SettledInterval

router = APIRouter(prefix="/bids/{id}")
_DAY = "The day"
_OF_A_SESSION = re.compile(r"session_\d+_\w+")
_COLUMNS = ("id", "revision", "created_at", "source", "currency", "income", "penalty", "net", "status")


class RevisionQuery(Formatted, OfRevision):
    pass


class SetPointsQuery(RevisionQuery):
    by_session: bool = Field(
        False, description="Whether a table also has a column for each charging session. JSON always has them"
    )


class MeasurementsUpload(ReadOptions):
    provisional: bool = Field(
        False, description="Whether to settle on an estimate for now, though meter readings are missing"
    )


class SettlementsQuery(Formatted, Paging):
    pass


@router.post(
    "/award",
    summary="Record what the market accepted",
    tags=[_DAY],
    **described(StoredAward, 201, body=Award, upload=ReadOptions, stores=True),
)
def record_award(post: FilePost, bid_id: BidId) -> Response:
    """Steering and settlement then follow the award. Posting again stores a new revision."""
    return post.once(
        lambda: awards.record_award(post.scope, bid_id=bid_id, award=post.json_or_upload()),
        201,
        "/v1/bids/{0.bid_id}/award?revision={0.revision}",
    )


@router.get("/award", summary="Read the award", tags=[_DAY], **described(StoredAward))
def get_award(scope: Caller, bid_id: BidId, query: Annotated[OfRevision, Query()]) -> Response:
    return as_json(awards.get_award(scope, bid_id=bid_id, revision=query.revision))


@router.post(
    "/redispatch",
    summary="Get set-points for the rest of the day",
    tags=[_DAY],
    **described(StoredRedispatch, 201, body=RedispatchRequest, stores=True),
)
def redispatch_bid(post: JsonPost, bid_id: BidId) -> Response:
    return post.once(
        lambda: redispatches.redispatch_bid(
            post.scope, bid_id=bid_id, state=state_to_steer(post.scope, bid_id=bid_id, body=post.json())
        ),
        201,
        "/v1/bids/{0.bid_id}/redispatch?revision={0.revision}",
    )


@router.get(
    "/redispatch",
    summary="Read the latest set-points",
    tags=[_DAY],
    **described(StoredRedispatch, tables=True),
)
def get_redispatch(scope: Caller, bid_id: BidId, query: Annotated[SetPointsQuery, Query()]) -> Response:
    """As a table, each set-point has a column named `device.quantity`."""
    found = redispatches.get_redispatch(scope, bid_id=bid_id, revision=query.revision)
    if query.format == "json":
        return as_json(found)
    columns = {
        f"{key}.{name}": values
        for key, own in found.dispatch.items()
        for name, values in own.items()
        if query.by_session or not _OF_A_SESSION.fullmatch(name)
    }
    rows = (
        {**dict(interval), **{name: values[t] for name, values in columns.items()}}
        for t, interval in enumerate(found.intervals)
    )
    return download(write_table(rows, query.format), query.format, f"set-points-{found.revision}")


@router.get(
    "/redispatches", summary="List the set-points issued", tags=[_DAY], **described(Page[StoredRedispatch])
)
def list_redispatches(
    request: Request, scope: Caller, bid_id: BidId, query: Annotated[Paging, Query()]
) -> Response:
    page = redispatches.list_redispatches(scope, bid_id=bid_id, paging=query)
    return linked(request, page, as_json(page))


@router.post(
    "/measurements",
    summary="4. Post the day's measurements, which settles the bid",
    tags=[STEPS],
    **described(StoredSettlement, 201, body=Measurements, upload=MeasurementsUpload, stores=True),
)
def settle_bid(post: FilePost, bid_id: BidId) -> Response:
    """The meter decides when it is given; with `series` alone the day is simulated."""

    def settle() -> StoredSettlement:
        if not post.is_file:
            return settlements.settle_bid(post.scope, bid_id=bid_id, measurements=post.json())
        given = post.fields(MeasurementsUpload)
        return settlements.settle_bid(
            post.scope, bid_id=bid_id, measurements=post.upload(given), provisional=given.provisional
        )

    return post.once(
        settle,
        201,
        "/v1/bids/{0.bid_id}/settlement?revision={0.revision}",
    )


@router.get(
    "/settlement", summary="4. Read the settlement", tags=[STEPS], **described(StoredSettlement, tables=True)
)
def get_settlement(scope: Caller, bid_id: BidId, query: Annotated[RevisionQuery, Query()]) -> Response:
    """The latest from the meter, or else the latest simulated one."""
    found = settlements.get_settlement(scope, bid_id=bid_id, revision=query.revision)
    name = f"settlement-{found.intervals[0].start.date()}" if found.intervals else "settlement"
    return as_format(found, query.format, name, found.intervals, SettledInterval.model_fields)


@router.get(
    "/settlements",
    summary="List the revisions of the settlement",
    tags=[_DAY],
    **described(Page[StoredSettlement], tables=True),
)
def list_settlements(
    request: Request, scope: Caller, bid_id: BidId, query: Annotated[SettlementsQuery, Query()]
) -> Response:
    page = settlements.list_settlements(scope, bid_id=bid_id, paging=query)
    return as_page(request, page, query.format, "settlements", _COLUMNS)
