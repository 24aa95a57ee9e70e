"""What a plant's devices should do."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.access import Caller
from app.api.answers import as_json, download
from app.api.parameters import Formatted, PlantId
from app.api.schema import described
from app.files import write_table
from app.services.automatic import setpoints
from app.services.automatic.documents import Setpoints

router = APIRouter(tags=["Live"])
_COLUMNS = ["start", "end", "device", "quantity", "value"]


@router.get(
    "/plants/{id}/setpoints",
    summary="Read what each device should do now and next",
    **described(Setpoints, tables=True),
)
def get_setpoints(scope: Caller, plant_id: PlantId, query: Annotated[Formatted, Query()]) -> Response:
    """Follow them until `valid_until`. A table has a row for each valid set-point, and no others."""
    found = setpoints.get_setpoints(scope, plant_id=plant_id)
    if query.format == "json":
        return as_json(found)
    rows = (
        dict(zip(_COLUMNS, (interval.start, interval.end, device, quantity, value), strict=True))
        for interval in filter(None, (found.now, found.next))
        for device, quantities in interval.devices.items()
        for quantity, value in quantities.items()
    )
    return download(write_table(rows, query.format, columns=_COLUMNS), query.format, "setpoints")
