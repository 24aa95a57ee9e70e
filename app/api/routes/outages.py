"""Devices and sites that are out of service, and caps on import."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Caller
from app.api.answers import as_json, linked
from app.api.parameters import OutageId, PlantId
from app.api.posts import JsonPost
from app.api.schema import described
from app.services.live import outages
from app.services.live.outages import Outage, OutageFilter, OutageRequest
from app.services.paging import Page

router = APIRouter(tags=["Live"])


@router.post(
    "/plants/{id}/outages",
    summary="Report an outage, or a cap on import",
    **described(Outage, 201, body=OutageRequest, stores=True),
)
def report_outage(post: JsonPost, plant_id: PlantId) -> Response:
    """Bids, and steering from the readings, count it on every day that it touches."""
    return post.once(
        lambda: outages.report_outage(post.scope, plant_id=plant_id, outage=post.json()),
        201,
        "/v1/outages/{0.id}",
    )


@router.get("/plants/{id}/outages", summary="List the outages", **described(Page[Outage]))
def list_outages(
    request: Request, scope: Caller, plant_id: PlantId, query: Annotated[OutageFilter, Query()]
) -> Response:
    page = outages.list_outages(scope, plant_id=plant_id, where=query)
    return linked(request, page, as_json(page))


@router.get("/outages/{id}", summary="Read an outage", **described(Outage))
def get_outage(scope: Caller, outage_id: OutageId) -> Response:
    return as_json(outages.get_outage(scope, outage_id=outage_id))


@router.post("/outages/{id}/end", summary="End an outage now", **described(Outage, stores=True))
def end_outage(post: JsonPost, outage_id: OutageId) -> Response:
    """One that is still to come is called off. Ending one twice is no fault."""
    return post.once(lambda: outages.end_outage(post.scope, outage_id=outage_id))
