"""A plant's past forecasts and stated risks, against what happened."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_format
from app.api.parameters import Formatted, PlantId
from app.api.schema import described
from app.services import track_record
from app.services.track_record import TABLES, TrackRange, TrackRecord

router = APIRouter(prefix="/plants/{id}", tags=["History"])


class TrackQuery(Formatted, TrackRange):
    table: Literal["bids", "forecasts"] = Field(
        "bids", description="Which rows a `csv` or `xlsx` download holds"
    )


@router.get(
    "/track-record",
    summary="Compare past forecasts and stated risks with what happened",
    **described(TrackRecord, tables=True),
)
def get_track_record(scope: Caller, plant_id: PlantId, query: Annotated[TrackQuery, Query()]) -> Response:
    """Each stated figure is the one that its bid stored. Read a longer record a year at a time."""
    found = track_record.get_track_record(scope, plant_id=plant_id, days=query)
    name = f"track-record-{query.table}-{found.last_day}"
    return as_format(found, query.format, name, getattr(found, query.table), TABLES[query.table])
