"""Plants that run by themselves."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_json, linked
from app.api.parameters import PlantId
from app.api.posts import JsonPost
from app.api.schema import described
from app.services.automatic import prices, steps, switching
from app.services.automatic.documents import Automatic, AutomaticRecord, Step, StepFilter, StoredAutomatic
from app.services.automatic.prices import DayPrices, StoredPrices
from app.services.paging import Page
from solver.core import CalendarDate, Document

router = APIRouter(prefix="/plants/{id}", tags=["Live"])


class _PricedDay(Document):
    day: CalendarDate | None = Field(
        None, description="The date, in the plant's time zone; today if left out"
    )


@router.put(
    "/automatic", summary="Switch a plant to automatic, or back", **described(StoredAutomatic, body=Automatic)
)
def set_automatic(post: JsonPost, plant_id: PlantId) -> Response:
    """It replaces all the settings. What was read can be edited and put back as it is."""
    data = post.json()
    if isinstance(data, dict) and data.get("plant_id") == plant_id:
        data = {name: value for name, value in data.items() if name not in AutomaticRecord.model_fields}
    return as_json(switching.set_automatic(post.scope, plant_id=plant_id, automatic=data))


@router.get("/automatic", summary="Read what a plant does by itself", **described(StoredAutomatic))
def get_automatic(scope: Caller, plant_id: PlantId) -> Response:
    """Its `warnings` say what it still lacks."""
    return as_json(switching.get_automatic(scope, plant_id=plant_id))


@router.get("/steps", summary="List a plant's automatic steps", **described(Page[Step]))
def list_steps(
    request: Request, scope: Caller, plant_id: PlantId, query: Annotated[StepFilter, Query()]
) -> Response:
    page = steps.list_steps(scope, plant_id=plant_id, where=query)
    return linked(request, page, as_json(page))


@router.post(
    "/prices", summary="Give an automatic plant a day's own prices", **described(StoredPrices, body=DayPrices)
)
def set_prices(post: JsonPost, plant_id: PlantId) -> Response:
    """Its bids, plans and re-dispatches of that day use them from now on."""
    return as_json(prices.set_prices(post.scope, plant_id=plant_id, prices=post.json()))


@router.get("/prices", summary="Read a day's own prices", **described(StoredPrices))
def get_prices(scope: Caller, plant_id: PlantId, query: Annotated[_PricedDay, Query()]) -> Response:
    """A price that was not posted is null."""
    return as_json(prices.get_prices(scope, plant_id=plant_id, day=query.day))
