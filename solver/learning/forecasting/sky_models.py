"""The designs of what follows the sky and no working week: PV, and a temperature."""

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, first_known
from solver.learning.forecasting.ridge import Correction, Design
from solver.learning.forecasting.weather_rows import WeatherRows

_STIFFNESS = 20.0
"""Clouds and fronts last for hours, so a day's hours are not that many pieces of evidence."""
_DIM_W_M2 = 5.0


def pv_design(values: Floats, lead: Lead, sun: WeatherRows | None) -> Design:
    """The usual day of the last weeks, moved by how bright the last hours were, or by the forecast sun."""
    every = LikeDays.all(len(values), lead)
    mean = every.mean(values, 5)
    median, clear = (first_known(every.quantile(values, 14, share), mean) for share in (0.5, 0.9))

    def brightness(hours: int) -> Floats:
        possible = lead.last_hours(np.where(np.isnan(values), np.nan, clear), hours)
        return lead.last_hours(values - median, hours) / (possible + 0.05 * day_mean(clear) + 1e-9) * clear

    corrections: list[Correction] = [
        (0.1, mean - median),
        (0.12, every.quantile(values, 5) - median),
        (0.2, every.quantile(values, 28) - median),
        (0.14, every.quantile(values, 14, 0.7) - median),
        (0.1, every.quantile(values, 7, 0.8) - median),
        (0.23 * lead.freshness, every.mean(values, 0.5) - median),
        (0.32 * lead.freshness, brightness(2)),
        (-0.18 * lead.freshness, brightness(24)),
    ]
    if sun is None:
        return Design(
            median, corrections, clear, 0.1 * (clear - median) + 0.03 * clear, _STIFFNESS, usual_error=0.25
        )
    blind = median + sum(share * np.nan_to_num(term) for share, term in corrections)
    # Output over irradiance, hour by hour, holds the panels' size, tilt and shade without being told them.
    paired = np.isfinite(values + sun.behind)
    output, light = (every.mean(np.where(paired, each, np.nan), 10) for each in (values, sun.behind))
    lit = output * (np.maximum(sun.ahead, 0) + _DIM_W_M2) / (np.maximum(light, 0) + _DIM_W_M2)
    lit = np.minimum(lit, np.maximum(2 * clear, np.fmax.reduce(clear, axis=1, keepdims=True)))
    news = lit - blind
    corrections = [
        (0.9, news),
        (0.0, np.abs(news)),
        (0.0, lit),
        (0.0, clear * (day_mean(news) / (day_mean(clear) + 1e-9))),
    ]
    return Design(
        blind,
        corrections,
        first_known((clear + lit) / 2, clear),
        0.02 * clear,
        _STIFFNESS / 4,
        usual_error=0.2,
    )


def temperature_design(values: Floats, lead: Lead) -> Design:
    """The last week's day, with a fading part of how much warmer the last hours were."""
    every = LikeDays.all(len(values), lead)
    profile = every.mean(values, 7)
    last = lead.last_hours(values - profile, 2)
    corrections: list[Correction] = [
        (0.45 * lead.freshness, last),
        (0.1 * lead.freshness, last * np.exp(-np.arange(24) / 6)),
        (0.05, every.mean(values, 1) - profile),
    ]
    size_c, doubt_c = (np.full(values.shape, degrees) for degrees in (25.0, 0.6))
    return Design(profile, corrections, size_c, doubt_c, _STIFFNESS)
