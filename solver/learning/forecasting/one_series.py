"""One series' forecast for every day of its history, and from their errors the last day's outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import on_timeline
from solver.learning.forecasting.cleaning import Nature
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays
from solver.learning.forecasting.models import fitted, load_design, pv_design, temperature_design
from solver.learning.forecasting.rows import PastDays, bridged, hourly, refined
from solver.learning.forecasting.spread import spread_of
from solver.learning.forecasting.weather_rows import WeatherRows

OUTCOME_DAYS = 240
"""Older errors say more about an older plant than about tomorrow."""
_FIRST_FORECAST_DAYS = 5
"""The errors of forecasts made from fewer days are not counted."""
_BRIDGED_HOURS = 4
_BAND = (0.1, 0.9)


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """Every array has one value for each interval of the day's timeline."""

    low: Floats
    middle: Floats
    high: Floats
    """The 10%, 50% and 90% points."""
    outcomes: dict[date, Floats]
    """By past day, oldest first: how the day would turn out if it erred as that day's forecast did."""


def lead_of(rows: Floats) -> Lead:
    """From the last hour that is known to the last row."""
    day, hour = divmod(int(np.flatnonzero(np.isfinite(hourly(rows)))[-1]), 24)
    return Lead(len(rows) - 1 - day, hour + 1)


def rolling_forecast(
    rows: Floats, nature: Nature, types: DayTypes, lead: Lead, weather: Mapping[str, WeatherRows]
) -> tuple[Floats, Floats]:
    """Each day's forecast and the expected size of its errors, both from what was known at the lead."""
    hours, columns = hourly(rows), rows.shape[1]
    groups = types.working.astype(int) * (nature in ("load", "net"))
    if nature == "pv":
        design = pv_design(hours, lead, weather)
    elif nature == "temperature":
        design = temperature_design(hours, lead)
    else:
        design = load_design(hours, types, lead, weather)
    forecast = fitted(design, hours, lead)
    if nature in ("load", "pv"):
        forecast = np.maximum(forecast, 0)
    spread = spread_of(hours - forecast, forecast, design, groups, lead)
    forecast = bridged(forecast, 24)
    if columns == 24:
        return forecast, spread
    like = LikeDays(groups, lead, columns)
    if nature == "pv":
        shape = like.mean(rows, 5)
        smooth = refined(hourly(shape), columns)
        ratio = np.nan_to_num(shape / np.where(smooth > 0, smooth, np.inf), nan=1)
        return refined(forecast, columns) * ratio, refined(spread, columns) * ratio
    within = like.mean(rows - refined(hours, columns), 10, shrink=1)
    return refined(forecast, columns) + within, refined(spread, columns)


def with_outcomes(
    rows: Floats, forecast: Floats, spread: Floats, nature: Nature, lead: Lead, past: PastDays
) -> SeriesForecast:
    lowest = 0 if nature in ("load", "pv") else -np.inf
    middle = np.maximum(forecast[-1], lowest)
    errors = np.where(spread > 0, (rows - forecast) / np.where(spread > 0, spread, 1), rows * 0)
    errors = bridged(errors, _BRIDGED_HOURS)
    seen = np.cumsum(np.isfinite(rows).any(axis=1))
    ready = np.pad(seen, (lead.days, 0))[: len(rows)] >= _FIRST_FORECAST_DAYS
    days = np.flatnonzero(ready & np.isfinite(errors).all(axis=1))[-OUTCOME_DAYS:]
    outcomes = np.maximum(middle + errors[days] * spread[-1], lowest)
    band = np.quantile(errors[days], _BAND, axis=0) if len(days) > 5 else np.array([[-1.6], [1.6]])
    low, high = middle + band * spread[-1]
    low, middle, high, outcomes = (
        on_timeline(values, past.timeline)
        for values in (np.clip(low, lowest, middle), middle, np.maximum(high, middle), outcomes)
    )
    return SeriesForecast(
        low, middle, high, {past.days[i]: row for i, row in zip(days, outcomes, strict=True)}
    )
