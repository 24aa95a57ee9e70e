"""Plants."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Caller
from app.api.answers import as_json, as_page
from app.api.parameters import Formatted, OfRevision, PlantId
from app.api.posts import JsonPost
from app.api.schema import described
from app.api.swagger import STEPS
from app.services import plants
from app.services.paging import Page
from app.services.plants import PlantFilter, PlantRecord, StoredPlant
from solver.core import parse
from solver.schemas import Plant

router = APIRouter()
_COLUMNS = (
    "id",
    "name",
    "timezone",
    "currency",
    "revision",
    "created_at",
    "updated_at",
    "archived_at",
    "is_portfolio",
)


class PlantQuery(Formatted, PlantFilter):
    pass


@router.post(
    "/plants",
    summary="1. Describe a plant",
    tags=[STEPS],
    **described(StoredPlant, 201, body=Plant, stores=True),
)
def create_plant(post: JsonPost) -> Response:
    plant = parse(Plant, post.json())
    return post.once(lambda: plants.create_plant(post.scope, plant=plant), 201, "/v1/plants/{0.id}")


@router.get("/plants", summary="List plants", tags=["Plants"], **described(Page[StoredPlant], tables=True))
def list_plants(request: Request, scope: Caller, query: Annotated[PlantQuery, Query()]) -> Response:
    return as_page(request, plants.list_plants(scope, where=query), query.format, "plants", _COLUMNS)


@router.get("/plants/{id}", summary="Read a plant", tags=["Plants"], **described(StoredPlant))
def get_plant(scope: Caller, plant_id: PlantId, query: Annotated[OfRevision, Query()]) -> Response:
    return as_json(plants.get_plant(scope, plant_id=plant_id, revision=query.revision))


@router.put(
    "/plants/{id}", summary="Make a new revision", tags=["Plants"], **described(StoredPlant, body=Plant)
)
def revise_plant(post: JsonPost, plant_id: PlantId) -> Response:
    """Bids keep the revision that they were made from. What was read can be edited and put back as it is."""
    data = post.json()
    if isinstance(data, dict) and data.get("id") == plant_id:
        data = {name: value for name, value in data.items() if name not in PlantRecord.model_fields}
    return as_json(plants.revise_plant(post.scope, plant_id=plant_id, plant=data))


@router.post(
    "/plants/{id}/archive", summary="Archive a plant", tags=["Plants"], **described(StoredPlant, stores=True)
)
def archive_plant(post: JsonPost, plant_id: PlantId) -> Response:
    """It leaves the lists and takes no new bid or revision. All that it has can still be read and settled."""
    return post.once(lambda: plants.archive_plant(post.scope, plant_id=plant_id))


@router.post(
    "/plants/{id}/restore",
    summary="Put an archived plant back in use",
    tags=["Plants"],
    **described(StoredPlant, stores=True),
)
def restore_plant(post: JsonPost, plant_id: PlantId) -> Response:
    return post.once(lambda: plants.restore_plant(post.scope, plant_id=plant_id))
