"""A plant's past: forecasts and measurements, day by day."""

from typing import Annotated

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import MAX_INTERVALS, CalendarDate, Flag, IntervalMinutes, Name, Number
from solver.schemas.plant import MAX_SERIES

Readings = Annotated[list[Number | None], Field(min_length=1, max_length=MAX_INTERVALS)]
"""One value an interval from local midnight; null where it is missing."""


class HistoryDay(Document):
    day: CalendarDate = Field(description="The date, in the plant's time zone")
    interval_minutes: IntervalMinutes = Field(description="The length of each interval, in minutes")
    forecast: dict[Name, Readings] = Field(
        default_factory=dict,
        max_length=MAX_SERIES,
        description="What was forecast for the day, by series: one value an interval from midnight, in the "
        "series' own unit (kW, °C or litres an hour), with null for a gap. It may be left out",
    )
    measured: dict[Name, Readings] = Field(
        default_factory=dict,
        max_length=MAX_SERIES,
        description="What was measured on the day, by series: one value an interval from midnight, in the "
        "series' own unit (kW, °C or litres an hour), with null for a gap. A day without it is not learned "
        "from or replayed",
    )
    grid_kw: Readings | None = Field(
        None,
        description="The metered import, in kW: one value an interval from midnight, negative for export, "
        "with null for a gap. A day without it counts in no baseline from history",
    )
    event: Flag = Field(
        False,
        description="Whether the plant delivered to the market on this day, which keeps it out of baselines "
        "from history",
    )
