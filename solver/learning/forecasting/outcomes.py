"""Past days' errors, laid on a day's forecast: the ways in which it may turn out, and its quantiles."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import on_timeline
from solver.learning.forecasting.lags import Lead, first_known, quantile_of_known, smoothed
from solver.learning.forecasting.natures import Nature
from solver.learning.forecasting.rows import PastDays, bridged, refined

OUTCOME_DAYS = 240
"""Older errors say more about an older plant than about tomorrow."""
_FIRST_FORECAST_DAYS = 5
"""The errors of forecasts made from fewer days are not counted."""
_BRIDGED_HOURS = 4
_USUAL_BAND = {0.1: -1.6, 0.9: 1.6}
"""The 10% and 90% points of errors whose mean size is 1."""


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """Every array has one value for each interval of the day's timeline."""

    low: Floats
    middle: Floats
    high: Floats
    """The 10%, 50% and 90% points."""
    outcomes: dict[date, Floats]
    """By past day, oldest first: how the day would turn out if it erred as that day's forecast did."""


def from_rolling(
    rows: Floats,
    possible: Floats,
    forecast: Floats,
    spread: Floats,
    nature: Nature,
    lead: Lead,
    past: PastDays,
    *,
    pooled: bool = False,
) -> SeriesForecast:
    """Each past error, in its own day's spread, is scaled by the last day's.

    `rows` were fitted to. `possible` also has the readings that were only doubted. The errors of a series
    that is `pooled` with others keep the mean that they really had.
    """
    errors = (rows - forecast) / np.where(spread > 0, spread, np.nan)
    seen = np.cumsum(np.isfinite(rows).any(axis=1))
    # A closure or a furnace's run is no larger for coming on an uncertain day, so it keeps its size.
    jumps = np.where(possible == 0, -forecast[-1], possible - forecast)
    errors = np.where(np.isnan(rows), jumps / np.where(spread[-1] > 0, spread[-1], np.inf), errors)
    counts = np.isfinite(possible).any(axis=1) & (
        np.pad(seen, (lead.days, 0))[: len(rows)] >= _FIRST_FORECAST_DAYS
    )
    errors[~counts] = np.nan
    band = _band(np.where(np.isnan(rows) & (spread[-1] <= 0), np.nan, errors))
    if pooled:
        errors -= _scaling_bias(errors, np.where(np.isnan(rows), spread[-1], spread))
    # Where nothing could go wrong, as with PV at night, no error is missing.
    errors[(spread <= 0) & counts[:, None]] = 0
    limits = _limits(rows if nature == "pv" else possible, forecast[-1], nature)
    middle, scale, lowest, highest = (
        on_timeline(np.broadcast_to(each, rows.shape[1]), past.timeline)
        for each in (forecast[-1], spread[-1], *limits)
    )
    return _laid_on(middle, scale, errors, band, past, (lowest, highest))


def _scaling_bias(errors: Floats, spread: Floats) -> Floats:
    """By interval. Loads jump up from calm days and fall back from hard ones, so scaled errors lean upwards.

    That is lost in one series' noise. Over many sites the noise cancels, and the leaning adds up.
    """
    known = np.isfinite(errors)
    errors, weights = np.where(known, errors, 0), known * spread
    plain = errors.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.asarray(plain - (errors * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300))


def from_given(middle: Floats, errors: Floats, usual_error: float, past: PastDays) -> SeriesForecast:
    """Someone else's forecast, on the timeline, with its hourly errors on past days."""
    scale = usual_error or 1.0
    errors = refined(errors, 24 * 60 // past.timeline.interval_minutes) / scale
    return _laid_on(middle, scale, errors, _band(errors, usual_error / scale), past, (-np.inf, np.inf))


def _laid_on(
    middle: Floats,
    scale: Floats | float,
    errors: Floats,
    band: Floats,
    past: PastDays,
    limits: tuple[Floats | float, Floats | float],
) -> SeriesForecast:
    errors = bridged(errors, _BRIDGED_HOURS)
    days = np.flatnonzero(np.isfinite(errors).all(axis=1))[-OUTCOME_DAYS:]
    outcomes, (low, high) = (
        np.clip(middle + on_timeline(each, past.timeline) * scale, *limits) for each in (errors[days], band)
    )
    by_day = {past.days[i]: outcome for i, outcome in zip(days, outcomes, strict=True)}
    return SeriesForecast(np.minimum(low, middle), middle, np.maximum(high, middle), by_day)


def _band(errors: Floats, usual_size: float = 1.0) -> Floats:
    """The 10% and 90% points by interval. Few days borrow from the other hours, and fewer from the usual."""
    errors = errors[np.isfinite(errors).any(axis=1)][-OUTCOME_DAYS:]
    days, points = len(errors), []
    for share, usual in _USUAL_BAND.items():
        point = np.full(errors.shape[1], usual * usual_size)
        if days:
            pooled = (days * np.nanquantile(errors, share) + 4 * point) / (days + 4)
            own = first_known(smoothed(quantile_of_known(errors.T, share)[None], 1)[0], pooled)
            point = (days * own + 40 * pooled) / (days + 40)
        points.append(point)
    return np.array(points)


def _limits(rows: Floats, middle: Floats, nature: Nature) -> tuple[Floats | float, Floats | float]:
    """A calm day's wild error, scaled by a hard day's spread, must not ask for what the plant cannot do."""
    if nature == "temperature":
        return -np.inf, np.inf
    if nature == "pv":
        recent = rows[np.isfinite(rows).any(axis=1)][-30:]
        # A short history may not have seen a clear day.
        return 0.0, np.fmax(np.fmax.reduce(recent, axis=0), middle) * (1.05 + 3 / len(recent))
    lowest, highest = min(np.nanmin(rows), middle.min()), max(np.nanmax(rows), middle.max())
    room = 0.5 * max(highest, -lowest)
    return (0.0 if nature == "load" else lowest - room), highest + room
