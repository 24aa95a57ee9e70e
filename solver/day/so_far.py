"""What a forecast's state changes in the day that it is for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.day.lasting_errors import expected_after
from solver.day.later_sessions import from_now
from solver.day.parts import Day, DispatchUnit, Series, series_devices
from solver.schemas.case import Case, OpenCase
from solver.schemas.day_state import DayState

_AnyCase = TypeVar("_AnyCase", Case, OpenCase)
CHANGES = ("availability", "import_limit_kw", "grid_price_per_kwh", "export_price_per_kwh")


def with_state(case: _AnyCase, state: DayState | None) -> _AnyCase:
    return case.model_copy(update={"forecast": case.forecast.model_copy(update={"state": state})})


def with_changes_stated(case: _AnyCase) -> _AnyCase:
    """The same day, with the state's outages, limits and prices moved into the forecast.

    Each takes the place of the forecast's own. One that is given by site does so for those sites.
    """
    if (state := case.forecast.state) is None:
        return case
    changes = {field: new for field in CHANGES if (new := getattr(state, field)) is not None}
    if not changes:
        return case
    changes = {field: in_place_of(getattr(case.forecast, field), new, case) for field, new in changes.items()}
    rest = state.model_copy(update=dict.fromkeys(changes))
    return case.model_copy(update={"forecast": case.forecast.model_copy(update={**changes, "state": rest})})


def in_place_of(old: Any, new: Any, case: Case | OpenCase) -> Any:
    """One of the `CHANGES`. It stays as it was if none is given, and at the sites that are not named."""
    if isinstance(new, dict) and old is not None:
        return (old if isinstance(old, dict) else {site.name: old for site in case.plant.sites}) | new
    return old if new is None else new


@dataclass(frozen=True, eq=False)
class SeriesSoFar:
    """The whole day of every series, by a state whose names and lengths have been checked."""

    read: dict[str, Floats]
    """What was measured, with NaN for a gap. It may end early."""
    newest: dict[str, Floats]
    """The state's newer forecast, or else the day's own with any error that is expected to last."""
    series: dict[str, Floats]
    """The second, with the first in its place."""


def series_so_far(day: Day, state: DayState) -> SeriesSoFar:
    found, unseen, count = SeriesSoFar({}, {}, {}), _unseen(day), len(day.timeline)
    for name, signed in day.signed.items():
        newer, least = state.forecast.get(name, []), -np.inf if signed else 0.0
        read = np.maximum(np.array(state.series.get(name, []), dtype=float), least)
        if name in unseen:
            read[unseen[name][: len(read)]] = np.nan
        newest = np.maximum(np.append(day.series[name][: count - len(newer)], newer), least)
        if not newer and len(known := np.flatnonzero(np.isfinite(read))):
            end = known[-1] + 1
            newest[end:] = expected_after(day, name, read[:end], state.error_fade_hours)
        found.read[name], found.newest[name], found.series[name] = read, newest, laid_over(newest, read)
    return found


def meter_so_far(case: Case, state: DayState | None) -> Floats:
    """A gap is NaN, unless every site has a reading."""
    if state is None:
        return np.zeros(0)
    kw, count = np.array(state.grid_kw, dtype=float), len(state.grid_kw)
    if sites := [state.sites.get(site.name) for site in case.plant.sites]:
        meters = [[*((site and site.grid_kw) or ()), *[None] * count][:count] for site in sites]
        kw = np.where(np.isnan(kw), np.array(meters, dtype=float).sum(axis=0), kw)
    return kw


def laid_over(assumed: Floats, given: Floats | Sequence[float | None]) -> Floats:
    values = np.append(np.array(given, dtype=float), np.full(len(assumed) - len(given), np.nan))
    return np.where(np.isnan(values), assumed, values)


def _unseen(day: Day) -> dict[str, Flags]:
    """By series: where all PV that follows it is out, so that its meter says nothing of the sun."""
    unseen: dict[str, Flags] = {}
    for _, unit, device in series_devices(day):
        out = (unit.conditions.available == 0) & device._curtailable
        unseen[device.series] = out & unseen.get(device.series, True)
    return {name: out for name, out in unseen.items() if out.any()}


def with_forecast_from_now(case: _AnyCase, series: Series) -> _AnyCase:
    """With the rest of these whole days as its state's newer forecasts."""
    state = case.forecast.state
    assert state is not None
    newer = {name: values[len(state.grid_kw) :].tolist() for name, values in series.items()}
    return with_state(case, state.model_copy(update={"forecast": state.forecast | newer}))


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
