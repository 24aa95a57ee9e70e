"""What the owners of a plant's sites are due."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.access import Caller
from app.api.answers import as_json, download
from app.api.parameters import Formatted, PlantId
from app.api.schema import described
from app.services import owners
from app.services.history import DayRange
from app.services.owner_documents import OwnerStatement, owner_table
from app.services.owners import OwnerRequest, Owners

router = APIRouter(prefix="/plants/{id}", tags=["Markets"])


class OwnersQuery(Formatted, DayRange):
    pass


class OwnerQuery(Formatted, OwnerRequest):
    pass


@router.get("/owners", summary="List what each owner is due", **described(Owners, tables=True))
def list_owners(scope: Caller, plant_id: PlantId, query: Annotated[OwnersQuery, Query()]) -> Response:
    """It shares out the plant's statement for the same days. A table ends with that statement's totals."""
    found = owners.list_owners(scope, plant_id=plant_id, days=query)
    if query.format == "json":
        return as_json(found)
    return download(owners.table_of(found, query.format), query.format, f"owners-{found.plant_name}")


@router.get(
    "/owner-statement", summary="Read one owner's statement", **described(OwnerStatement, tables=True)
)
def get_owner_statement(scope: Caller, plant_id: PlantId, query: Annotated[OwnerQuery, Query()]) -> Response:
    """It can be handed to the owner: it holds nothing of other owners, and none of the plant's totals."""
    found = owners.get_owner_statement(scope, plant_id=plant_id, request=query)
    if query.format == "json":
        return as_json(found)
    return download(owner_table(found, query.format), query.format, f"statement-{found.owner}")
