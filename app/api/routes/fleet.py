"""Many plants under one announcement."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.access import Caller
from app.api.answers import as_format
from app.api.parameters import AnnouncementId, Formatted
from app.api.posts import BulkJsonPost
from app.api.schema import described
from app.services import fleet
from app.services.fleet import Fleet, FleetBids, FleetPoint, FleetRequest

router = APIRouter(prefix="/announcements/{id}", tags=["Fleet"])


@router.post(
    "/forecasts",
    summary="Queue a bid for each of many plants",
    **described(FleetBids, 202, body=FleetRequest, stores=True),
)
def create_fleet_bids(post: BulkJsonPost, announcement_id: AnnouncementId) -> Response:
    """All or nothing: the faults of every plant are reported together, and then none is queued."""
    return post.once(
        lambda: fleet.create_fleet_bids(
            post.scope, announcement_id=announcement_id, request=post.json(packed=True)
        ),
        202,
        "/v1/announcements/{0.announcement_id}/curve",
    )


@router.get("/curve", summary="Read the summed curve and each plant's state", **described(Fleet, tables=True))
def get_fleet(
    scope: Caller, announcement_id: AnnouncementId, query: Annotated[Formatted, Query()]
) -> Response:
    """Only submitted bids are summed."""
    found = fleet.get_fleet(scope, announcement_id=announcement_id)
    return as_format(found, query.format, f"fleet-{found.day}", found.intervals, FleetPoint.model_fields)
