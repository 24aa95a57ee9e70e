"""The hourly models: a plain profile, and the terms by which a regression corrects it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, first_known
from solver.learning.forecasting.ridge import rolling_ridge
from solver.learning.forecasting.weather_rows import WeatherRows
from solver.schemas.weather import IRRADIANCE, OUTDOOR

Correction = tuple[Floats, float]
"""A correction in the series' unit, and the share of it that applies until the plant's history says more."""
Q = {"hub": 0.3}


@dataclass(frozen=True, eq=False)
class Design:
    plain: Floats
    """NaN until there is a forecast."""
    size: Floats
    """What errors tend to be in proportion to."""
    terms: dict[str, Correction]
    doubt: Floats
    """How far apart the ways of forecasting the day lie."""


def load_design(values: Floats, types: DayTypes, lead: Lead, weather: Mapping[str, WeatherRows]) -> Design:
    groups = types.working.astype(int)
    every, like = LikeDays(groups * 0, lead), LikeDays(groups, lead)
    other, weekday = LikeDays(groups, lead, seen_by=1 - groups), LikeDays(types.weekday, lead)
    usual = np.where(types.half_off | types.holiday, 0.2, 1.0)[:, None]
    recent = every.mean(values, 3)
    slow = first_known(like.mean(values, 5, usual), recent)
    fast = first_known(like.mean(values, 1, usual), slow)
    median = first_known(like.quantile(values, 7), slow)
    size = day_mean(every.mean(np.abs(values), 7)) * np.ones(24)
    surprise = values - slow
    contrast = np.nan_to_num(other.mean(values, 5, usual) - slow)
    early = np.exp(-np.arange(24) / 6)
    terms: dict[str, Correction] = {
        "fast": (fast - slow, 0.3),
        "median": (median - slow, 0.3),
        "weekday": (weekday.mean(surprise, 6, usual, shrink=1), 0.5),
        "last_hours": (lead.last_hours(surprise, 2) * np.ones(24), 0.1),
        "last_hours_early": (lead.last_hours(surprise, 10) * early, 0.2),
        "last_day": (lead.last_hours(surprise, 24) * np.ones(24), 0.1),
        "same_hour": (every.mean(surprise, 0.5), 0.1),
        "half_off": (contrast * types.half_off[:, None], 0.5),
        "holiday": (contrast * types.holiday[:, None], 0.0),
        "near_holiday": (contrast * types.near_holiday[:, None], 0.05),
    }
    for name, unit in ((OUTDOOR, 50), (IRRADIANCE, 2000)):
        if name in weather:
            ahead, behind = weather[name].ahead, np.where(np.isnan(values), np.nan, weather[name].behind)
            shapes: list[Callable[[Floats], Floats]] = [np.positive, _warmth][: 1 + (name == OUTDOOR)]
            for i, shape in enumerate(shapes):
                normal = like.mean(shape(behind), 5, usual)
                terms[f"{name}{i}"] = ((shape(ahead) - normal) * size / unit, 0)
                terms[f"{name}{i}day"] = (day_mean(shape(ahead) - normal) * size / unit, 0)
                terms[f"{name}{i}last"] = (lead.last_hours(shape(behind) - normal, 24) * size / unit, 0)
                terms[f"{name}{i}fast"] = ((like.mean(shape(behind), 1, usual) - normal) * size / unit, 0)
    doubt = np.abs(fast - slow) + np.abs(contrast) * (types.half_off | types.holiday)[:, None] / 2
    return Design(slow, size, terms, doubt)


def pv_design(values: Floats, lead: Lead, weather: Mapping[str, WeatherRows]) -> Design:
    every = LikeDays(np.zeros(len(values), dtype=int), lead)
    mean = every.mean(values, 5)
    median, clear = (
        first_known(every.quantile(values, 14), mean),
        first_known(every.quantile(values, 14, 0.9), mean),
    )
    total = lead.last_hours(np.where(np.isnan(values), np.nan, clear), 24)
    last = lead.last_hours(values - median, 24) / np.where(total > 0, total, np.inf)
    terms: dict[str, Correction] = {
        "clear": (clear - median, 0.1),
        "mean": (mean - median, 0.2),
        "last": (last * clear, 0.3),
    }
    if IRRADIANCE in weather:
        sun = weather[IRRADIANCE]
        paired = np.isfinite(values + sun.behind)
        gain = every.mean(np.where(paired, values, np.nan), 10) / (
            every.mean(np.where(paired, sun.behind, np.nan), 10) + 5
        )
        terms = {name: (term, 0.0) for name, (term, _) in terms.items()} | {
            "sun": (gain * sun.ahead - median, 0.9)
        }
    return Design(median, clear, terms, clear - median)


def temperature_design(values: Floats, lead: Lead) -> Design:
    every = LikeDays(np.zeros(len(values), dtype=int), lead)
    slow = every.mean(values, 7)
    surprise, ones = values - slow, np.ones(24)
    terms: dict[str, Correction] = {
        "last_hours": (lead.last_hours(surprise, 2) * ones, 0.3),
        "last_day": (lead.last_hours(surprise, 24) * ones, 0.1),
        "fast": (every.mean(values, 1) - slow, 0.2),
    }
    return Design(slow, np.full(values.shape, 20.0), terms, np.abs(terms["fast"][0]))


def fitted(design: Design, values: Floats, lead: Lead) -> Floats:
    """Each day's forecast, from what was known at the lead before it."""
    terms = np.nan_to_num(np.stack([term for term, _ in design.terms.values()], axis=2))
    start = design.plain + terms @ np.array([share for _, share in design.terms.values()])
    errors = values - start
    every = LikeDays(np.zeros(len(values), dtype=int), lead)
    scale = first_known(day_mean(every.mean(np.abs(errors), 20)), 0.1 * day_mean(design.size))
    scale = np.nan_to_num(np.maximum(scale, 0.002 * day_mean(design.size))) + 1e-9
    features, target = terms / scale[..., None], errors / scale
    found = np.zeros(values.shape)
    for by_hour in (False, True):
        weights = 1 / np.maximum(np.abs(target - found), Q["hub"])
        found = rolling_ridge(features, target, weights, lead, by_hour=by_hour)
    forecast: Floats = start + found * scale
    return forecast


def _warmth(outdoor_c: Floats) -> Floats:
    return np.maximum(outdoor_c - 15, 0)
