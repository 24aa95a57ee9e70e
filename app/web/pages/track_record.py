"""A plant's past forecasts and stated risks, against what happened."""

from datetime import timedelta
from typing import Literal

from fastapi import Response
from pydantic import Field

from app.api.answers import as_format
from app.files import Format
from app.services import desk, plants, rosters, track_record
from app.services.track_record import TABLES, TrackRange
from app.web.charts import forecasts as charts
from app.web.forms.plant_part import is_shown_in_part
from app.web.listing import listing
from app.web.queries import query_of
from app.web.visit import Get, page_router
from solver.core import CalendarDate
from solver.schemas import WEATHER_SERIES

router = page_router()


class _TrackView(TrackRange):
    series: str | None = Field(None, description="The name of the series to draw")
    day: CalendarDate | None = Field(None, description="The last date to draw")
    span: int = Field(7, ge=1, le=31, description="The count of days to draw")
    format: Format | None = Field(None, description="The format of a download; none for the page")
    table: Literal["bids", "forecasts"] = Field("bids", description="Which rows a download holds")


@router.get("/plants/{plant_id}/track-record")
def show_track_record(visit: Get, plant_id: str) -> Response:
    plant, query = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id), query_of(visit, _TrackView)
    if is_shown_in_part(plant) and not query.first_day:
        # Each day reads every site's history.
        today, stored = (
            plants.today_in(plant.timezone),
            desk.history_extent(visit.scope, plant_id=plant.id)[2],
        )
        end = query.last_day or min(stored or today, today)
        query = query.model_copy(update={"first_day": end - timedelta(days=6), "last_day": end})
    record, _ = track_record.get_track_record(visit.scope, plant_id=plant.id, days=query), visit.words
    if query.format:
        name = f"track-record-{query.table}-{record.last_day}-{plant.name}"
        return as_format(record, query.format, name, getattr(record, query.table), TABLES[query.table])
    scores = sorted(record.forecasts, key=lambda score: score.series in WEATHER_SERIES)
    shown = listing(visit, scores, lambda score: score.series)
    names = list(dict.fromkeys(score.series for score in scores))
    listed = list(dict.fromkeys(score.series for score in shown.rows)) or names[:1]
    series = query.series if query.series in names else next(iter(listed), None)
    last = query.day or record.last_day
    first = last - timedelta(days=query.span - 1)
    compared = track_record.compare_forecasts(visit.scope, plant_id=plant.id, first_day=first, last_day=last)
    drawn = [each for each in compared if each.series == series] if series else []
    return visit.render(
        "track_record.html",
        plant=plant,
        record=record,
        scores=scores,
        list=shown,
        units=charts.units_of(plant),
        view={
            "names": list(dict.fromkeys([*listed, series])),
            "series": series,
            "day": last,
            "span": query.span,
        },
        picture=charts.against_measured(_, plant, drawn) if drawn else None,
        added_up=charts.penalised_days(_, record.bids) if len(record.bids) > 1 else None,
    )
