"""A plant's past: forecasts and measurements, day by day."""

from typing import Annotated

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import MAX_INTERVALS, CalendarDate, Flag, IntervalMinutes, Name, Number
from solver.schemas.plant import MAX_SERIES

Readings = Annotated[list[Number | None], Field(min_length=1, max_length=MAX_INTERVALS)]
"""One value an interval from local midnight; null where it is missing."""


class HistoryDay(Document):
    day: CalendarDate
    interval_minutes: IntervalMinutes
    forecast: dict[Name, Readings] = Field(default_factory=dict, max_length=MAX_SERIES)
    measured: dict[Name, Readings] = Field(default_factory=dict, max_length=MAX_SERIES)
    grid_kw: Readings | None = Field(None, description="The meter, for baselines from history")
    event: Flag = Field(False, description="The plant delivered to the market on this day")
