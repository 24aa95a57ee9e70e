"""Templates to fill in, and a look at how a file is read."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BeforeValidator, Field

from app.api.access import Caller
from app.api.answers import as_json, download
from app.api.parameters import PlantId
from app.api.posts import FileQuestion
from app.api.schema import described
from app.files import DayReading, Format, ReadOptions, TemplateKind, write_template
from app.services import plants, rosters, uploads
from solver.core import CalendarDate, Document, IntervalMinutes, TimeZone

router = APIRouter(tags=["Files"])
_MINUTES = {str(minutes): minutes for minutes in (5, 15, 30, 60)}


class ReadRequest(ReadOptions):
    day: CalendarDate = Field(description="The date to read from the file")
    timezone: TimeZone = Field(
        description="The IANA time zone in which that day is counted, such as Asia/Shanghai"
    )


class TemplateQuery(Document):
    day: CalendarDate | None = Field(
        None, description="The date that the rows are for. Tomorrow in the plant's time zone if left out"
    )
    kind: TemplateKind = Field(
        "forecast", description="Which upload the table is for, which decides its columns"
    )
    interval_minutes: Annotated[IntervalMinutes, BeforeValidator(lambda text: _MINUTES.get(text, text))] = (
        Field(15, description="The length of each row's interval, in minutes")
    )
    format: Format = Field("csv", description="Whether the table is a CSV file or a workbook")


@router.get(
    "/plants/{id}/template",
    summary="Download a table to fill in",
    response_class=Response,
    **described(tables=True),
)
def get_template(scope: Caller, plant_id: PlantId, query: Annotated[TemplateQuery, Query()]) -> Response:
    stored = plants.get_plant(scope, plant_id=plant_id)
    day = query.day or plants.today_in(stored.timezone) + timedelta(days=1)
    plant = rosters.get_roster(scope, plant_id, day).plant
    content = write_template(
        plant, day, query.format, interval_minutes=query.interval_minutes, kind=query.kind
    )
    return download(content, query.format, f"{query.kind}-{day}-{plant.name}")


@router.post("/read", summary="See how a file is understood", **described(DayReading, upload=ReadRequest))
def read_file(post: FileQuestion) -> Response:
    """The same as `peakbid read`. Nothing is stored, and power comes out in kW."""
    given = post.fields(ReadRequest)
    return as_json(uploads.preview(upload=post.upload(given), day=given.day, timezone=given.timezone))
