"""A plant's history, and what is learned from it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_format, as_json, as_json_page, download, linked
from app.api.parameters import Formatted, PlantId
from app.api.posts import BulkFilePost, JsonQuestion
from app.api.schema import described
from app.files import ReadOptions
from app.files.writing import stream_history
from app.services import history, history_adding, rosters
from app.services.history import DayRange, HistoryFilter
from app.services.history_adding import HistoryReceipt
from app.services.history_contents import require_source, sites_held, weather_held
from app.services.history_sources import HistorySources
from app.services.history_upload import History
from app.services.idempotency import KeyedRequest
from app.services.paging import Page
from solver.core import CalendarDate, Document, InputError, Message, Name
from solver.learning import Calibration
from solver.schemas import BaselineInterval, BaselineRequest, HistoryBaseline, HistoryDay

router = APIRouter(prefix="/plants/{id}", tags=["History"])


class HistoryUpload(ReadOptions):
    source: Name | None = Field(
        None,
        description="Who made the table's forecasts of the plant's series, such as a vendor's name. They "
        "are unnamed if left out",
    )


class HistoryQuery(Formatted, HistoryFilter):
    source: Name | None = Field(
        None, description="For a table: whose forecasts fill its columns. The unnamed ones if left out"
    )


class DeleteQuery(DayRange):
    first_day: CalendarDate = Field(description="The first date to delete")
    last_day: CalendarDate = Field(description="The last date to delete, itself included")
    members: bool | None = Field(
        None, description="Required for a portfolio: whether these days of its members are deleted too"
    )


class SourcesQuery(Document):
    day: CalendarDate = Field(description="The date, in the plant's time zone")


class CalibrationQuery(Document):
    coverage: float = Field(
        0.9,
        ge=0.5,
        le=0.995,
        description="The share of values, from 0.5 to 0.995, that the bands are to hold",
    )
    before: CalendarDate | None = Field(
        None,
        description="Learn only from days before this date, as a bid for it would. From the latest days if "
        "left out",
    )
    source: Name | None = Field(
        None, description="Whose forecasts to judge, by their source's name. The unnamed ones if left out"
    )


@router.post(
    "/history",
    summary="Add past forecasts and measurements",
    **described(HistoryReceipt, 201, body=History, upload=HistoryUpload, stores=True),
)
def add_history(post: BulkFilePost, plant_id: PlantId) -> Response:
    """New readings replace stored ones, and a gap erases nothing. Submitted bids add their meters."""

    def add(keyed: KeyedRequest | None) -> HistoryReceipt:
        if not post.is_file:
            return history_adding.add_history(
                post.scope, plant_id=plant_id, history=post.unread(), keyed=keyed
            )
        given = post.fields(HistoryUpload)
        return history_adding.add_history(
            post.scope, plant_id=plant_id, history=post.upload(given), source=given.source, keyed=keyed
        )

    return post.once_in_steps(
        add,
        201,
        f"/v1/plants/{plant_id}/history?first_day={{0.first_day}}&last_day={{0.last_day}}",
    )


@router.get("/history", summary="Read the history, oldest first", **described(Page[HistoryDay], tables=True))
def list_history(
    request: Request, scope: Caller, plant_id: PlantId, query: Annotated[HistoryQuery, Query()]
) -> Response:
    page = history.list_history(scope, plant_id=plant_id, where=query)
    if query.format == "json":
        if query.source:
            message = Message("layout_without_table", "applies to tables; add format=csv or format=xlsx")
            raise InputError.at(("source",), message)
        return linked(request, page, as_json_page(page.days, page.next_cursor))
    plant = (roster := rosters.get_whole_roster(scope, plant_id)).plant
    require_source(scope, plant_id=plant_id, source=query.source)
    weather = weather_held(scope, plant_id=plant_id)
    content = stream_history(
        page.days, plant, query.format, source=query.source, weather=weather, sites=sites_held(scope, roster)
    )
    return linked(request, page, download(content, query.format, f"history-{plant.name}"))


@router.get("/history/sources", summary="See where a day's readings came from", **described(HistorySources))
def get_history_sources(
    scope: Caller, plant_id: PlantId, query: Annotated[SourcesQuery, Query()]
) -> Response:
    """The list is empty for a day that is not in the history."""
    return as_json(history.get_history_sources(scope, plant_id=plant_id, day=query.day))


@router.delete("/history", summary="Delete a range of days", status_code=204)
def delete_history(scope: Caller, plant_id: PlantId, query: Annotated[DeleteQuery, Query()]) -> None:
    history.delete_history(scope, plant_id=plant_id, days=query, members=query.members)


@router.get("/calibration", summary="Learn the uncertainty set", **described(Calibration))
def get_calibration(
    scope: Caller, plant_id: PlantId, query: Annotated[CalibrationQuery, Query()]
) -> Response:
    """With the coverage achieved on days that the fit did not see. Bid with it through `options.coverage`."""
    return as_json(history.get_calibration(scope, plant_id=plant_id, **dict(query)))


@router.post(
    "/baseline",
    summary="Compute a baseline from meter history",
    **described(HistoryBaseline, body=BaselineRequest, tables=True),
)
def get_history_baseline(
    post: JsonQuestion, plant_id: PlantId, query: Annotated[Formatted, Query()]
) -> Response:
    """Nothing is stored. Pass its values as `baseline_kw` in a bid's options, an award or measurements."""
    found = history.get_history_baseline(post.scope, plant_id=plant_id, request=post.json(has_query=True))
    return as_format(
        found, query.format, f"baseline-{found.day}", found.intervals, BaselineInterval.model_fields
    )
