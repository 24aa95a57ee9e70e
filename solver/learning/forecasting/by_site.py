"""Forecasts of one site after another, each by its own calendar and event days, under one weather."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import on_timeline
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.learning.forecasting.day_forecast import SeriesKind, forecast_series
from solver.learning.forecasting.day_types import DayTypes, day_types
from solver.learning.forecasting.lags import quantile_of_known
from solver.learning.forecasting.notes import Findings
from solver.learning.forecasting.outcomes import SeriesForecast
from solver.learning.forecasting.rows import READ_DAYS, PastDays, bridged
from solver.learning.forecasting.weather_rows import KnownWeather
from solver.schemas.baseline_rules import Calendar
from solver.schemas.history import HistoryDay
from solver.schemas.weather import Weather

_MILD_C = 20.0
_ROUGH_DAYS = 14


class SiteForecaster:
    """A site's forecast does not depend on which others the history holds, or were forecast before."""

    def __init__(
        self, history: Sequence[HistoryDay], timeline: Timeline, weather: Weather | None, *, is_observed: bool
    ) -> None:
        self._history = [entry for entry in history if 0 < (timeline.day - entry.day).days <= READ_DAYS]
        self._timeline, self._weather, self._is_observed = timeline, weather, is_observed
        self._known: dict[date, KnownWeather] = {}
        self._types: dict[tuple[date, str], DayTypes] = {}
        """Both by a site's first day, which most sites share."""
        self._of_calendars = set[Message]()

    def forecast(
        self, site: str, calendar: Calendar, kinds: Mapping[str, SeriesKind]
    ) -> tuple[dict[str, SeriesForecast], Findings]:
        """Of the series that have enough days."""
        own = [entry for entry in self._history if any(name in entry.measured for name in kinds)]
        past = PastDays(own, self._timeline, site)
        if (first := past.days[0]) not in self._known:
            every = PastDays([e for e in self._history if e.day >= first], self._timeline)
            self._known[first] = KnownWeather(every, self._weather, is_observed=self._is_observed)
        if (key := (first, calendar.model_dump_json())) not in self._types:
            self._types[key] = day_types(past.days, calendar)
            self._of_calendars.update(calendar.notes(self._timeline.day))
        return forecast_series(past, self._known[first], self._types[key], kinds, pooled=True)

    def notes(self) -> dict[date, list[Message]]:
        """On the weather and the calendars, by the first day of the sites that they are about."""
        return {first: [*known.notes(), *sorted(self._of_calendars)] for first, known in self._known.items()}

    def rough(self, name: str, kind: SeriesKind, meter: str | None) -> SeriesForecast:
        """For a series with too few days: the middle of those that it has, or else of this site's `meter`.

        Its outcomes are those days themselves.
        """
        past = PastDays(self._history, self._timeline)
        rows = past.rows("measured", name, self._timeline.interval_minutes)
        if meter and np.isnan(rows).all():
            days = [e.model_copy(update={"measured": {name: e.meter_of(meter)}}) for e in self._history]
            rows = PastDays(days, self._timeline).rows("measured", name, self._timeline.interval_minutes)
        days_known = np.flatnonzero(np.isfinite(rows).any(axis=1))[-_ROUGH_DAYS:]
        if not len(days_known):
            flat: Floats = np.full(len(self._timeline), _MILD_C * (kind == "temperature"))
            return SeriesForecast(flat, flat, flat, {})
        rows = rows[days_known] if kind == "temperature" else np.maximum(rows[days_known], 0)
        low, middle, high = bridged(np.array([quantile_of_known(rows.T, q) for q in (0.1, 0.5, 0.9)]), 24)
        filled = on_timeline(np.where(np.isnan(rows), middle, rows), self._timeline)
        outcomes = {past.days[n]: row for n, row in zip(days_known, filled, strict=True)}
        low, middle, high = on_timeline(np.array([low, middle, high]), self._timeline)
        return SeriesForecast(low, middle, high, outcomes)
