"""From a history to a day's forecast, its quantiles, and the ways in which it may err."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.core.errors import InputError
from solver.core.messages import Message, listed
from solver.core.timeline import Timeline
from solver.learning.forecasting.cleaning import cleaned, nature_of
from solver.learning.forecasting.day_types import day_types
from solver.learning.forecasting.one_series import SeriesForecast, lead_of, rolling_forecast, with_outcomes
from solver.learning.forecasting.rows import READ_DAYS, PastDays
from solver.learning.forecasting.weather_rows import WeatherRows, weather_of_day, weather_rows
from solver.schemas.baseline_rules import Calendar
from solver.schemas.history import HistoryDay
from solver.schemas.weather import Weather

__all__ = ["READ_DAYS", "DayForecast", "SeriesForecast", "SeriesKind", "forecast_day"]

NEEDED_DAYS = 7
SeriesKind = Literal["load", "pv", "temperature"]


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
    past = PastDays(history, timeline)
    types = day_types(past.days, calendar)
    drivers, notes = weather_rows(past, weather_of_day(weather, timeline), is_observed=weather_is_observed)
    found = {}
    for name, kind in kinds.items():
        rows = past.rows("measured", name, timeline.interval_minutes)
        nature = kind or nature_of(rows, types.working)
        rows, _ = cleaned(rows, nature, types.working)
        ordinary = np.where(past.events[:, None], np.nan, rows)
        if np.isfinite(ordinary).any(axis=1).sum() >= NEEDED_DAYS:
            rows = ordinary
        if (count := int(np.isfinite(rows).any(axis=1).sum())) < NEEDED_DAYS:
            message = Message(
                "too_little_history",
                "a forecast needs {needed} days of measurements before {day}, and the history has {counts}",
                needed=NEEDED_DAYS,
                day=str(timeline.day),
                counts=listed([Message("days_of_series", "{count} for {series}", count=count, series=name)]),
            )
            raise InputError.at(("history",), message)
        own = drivers
        if nature == "pv":
            rows = past.by_sun(rows)
            own = {k: WeatherRows(past.by_sun(w.ahead), past.by_sun(w.behind)) for k, w in drivers.items()}
        lead = lead_of(rows)
        found[name] = with_outcomes(
            rows, *rolling_forecast(rows, nature, types, lead, own), nature, lead, past
        )
    return DayForecast(found, notes + calendar.notes(timeline.day))
