"""What a forecast's state changes in the day that it is for."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from solver.core.arrays import Floats
from solver.day.later_sessions import from_now
from solver.day.parts import Day, DispatchUnit, Series
from solver.schemas.case import Case, OpenCase
from solver.schemas.day_state import DayState

_AnyCase = TypeVar("_AnyCase", Case, OpenCase)
_CHANGES = ("availability", "import_limit_kw", "grid_price_per_kwh", "export_price_per_kwh")


def with_state(case: _AnyCase, state: DayState | None) -> _AnyCase:
    return case.model_copy(update={"forecast": case.forecast.model_copy(update={"state": state})})


def with_changes_stated(case: _AnyCase) -> _AnyCase:
    """The same day, with the state's outages, limits and prices moved into the forecast.

    Each takes the place of the forecast's own. One that is given by site does so for those sites.
    """
    if (state := case.forecast.state) is None:
        return case
    changes = {field: new for field in _CHANGES if (new := getattr(state, field)) is not None}
    for field, new in changes.items():
        if isinstance(new, dict) and (old := getattr(case.forecast, field)) is not None:
            by_site = old if isinstance(old, dict) else {site.name: old for site in case.plant.sites}
            changes[field] = by_site | new
    rest = state.model_copy(update=dict.fromkeys(changes))
    return case.model_copy(update={"forecast": case.forecast.model_copy(update={**changes, "state": rest})})


def newest_forecast(day: Day, state: DayState) -> dict[str, Floats]:
    """The day's series, with the state's newer forecasts in their place."""
    newest = dict(day.series)
    for name, newer in state.forecast.items():
        values = np.append(newest[name][: len(day.timeline) - len(newer)], newer)
        newest[name] = values if day.signed[name] else np.maximum(values, 0)
    return newest


def as_measured(day: Day, state: DayState, forecast: Series) -> dict[str, Floats]:
    """With every value that the state has measured in place of the forecast's."""
    series = dict(forecast)
    for name, given in state.series.items():
        values = np.append(np.array(given, dtype=float), np.full(len(day.timeline) - len(given), np.nan))
        possible = values if day.signed[name] else np.maximum(values, 0)
        series[name] = np.where(np.isnan(values), forecast[name], possible)
    return series


def with_sessions_now(day: Day, state: DayState) -> Day:
    """With each device as a day that has begun has it."""

    def changed(unit: DispatchUnit) -> DispatchUnit:
        device = unit.device
        if unit.key in state.sessions:
            sessions = [from_now(each, day.timeline, day.first) for each in state.sessions[unit.key]]
            device = device.model_copy(update={"sessions": sessions, "owed_kwh": None})
        elif day.first:
            device = device._begun(unit.conditions)
        return unit if device is unit.device else DispatchUnit(unit.key, device, replace(unit.conditions))

    return day.with_units(changed)
