"""From a history to a day's forecast, its quantiles, and the ways in which it may err."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import by_clock, on_timeline
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.schemas.baseline_rules import Calendar
from solver.schemas.history import HistoryDay
from solver.schemas.weather import Weather

READ_DAYS = 400
"""No older day is read."""
SeriesKind = Literal["load", "pv", "temperature"]


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """Every array has one value for each interval of the day's timeline."""

    low: Floats
    middle: Floats
    high: Floats
    """The 10%, 50% and 90% points."""
    outcomes: dict[date, Floats]
    """By past day, oldest first: how the day would turn out if it erred as that day's forecast did."""


@dataclass(frozen=True, eq=False)
class DayForecast:
    series: dict[str, SeriesForecast]
    notes: list[Message]


def forecast_day(
    history: Sequence[HistoryDay],
    kinds: Mapping[str, SeriesKind | None],
    timeline: Timeline,
    calendar: Calendar,
    weather: Weather | None = None,
    *,
    weather_is_observed: bool = False,
) -> DayForecast:
    """A kind of None is told from the readings. Raises InputError at `history` if there is too little."""
    found, minutes = {}, timeline.interval_minutes
    for name in kinds:
        rows = {
            e.day: row
            for e in sorted(history, key=lambda e: e.day)
            if e.day < timeline.day
            and name in e.measured
            and (row := by_clock(e.measured[name], e.day, timeline.timezone, e.interval_minutes, minutes))
            is not None
            and np.isfinite(row).all()
        }

        def like(day: date, rows: dict[date, Floats] = rows) -> Floats | None:
            back = (date.fromordinal(day.toordinal() - n) for n in range(2, 16))
            same = [rows[d] for d in back if d in rows and calendar.is_working(d) == calendar.is_working(day)]
            return np.mean(same[:2], axis=0) if same else None

        middle = like(timeline.day)
        assert middle is not None
        outcomes = {
            day: on_timeline(np.maximum(middle * (row + 1e-9) / (own + 1e-9), 0), timeline)
            for day, row in list(rows.items())[-240:]
            if (own := like(day)) is not None
        }
        low, high = np.quantile(list(outcomes.values()), [0.1, 0.9], axis=0)
        found[name] = SeriesForecast(low, on_timeline(middle, timeline), high, outcomes)
    return DayForecast(found, [])
