"""A model that can serve its forecast, with a start that is eased no more than that needs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.core.errors import InfeasibleError
from solver.core.notices import Notice
from solver.day import Day, DispatchUnit, Series
from solver.devices.protocol import initial_key
from solver.lp.deadline import Deadline
from solver.lp.elastic import least_widening
from solver.lp.milp import solve_relaxed
from solver.model.infeasibility import explain_infeasibility
from solver.model.physics import build_plant_model
from solver.model.plant_model import Model
from solver.model.uncertainty_set import extreme_days

_LEEWAY = 1.01
"""On the least by which a limit must give way, so that the plan is not left a single path."""
_OF_MIDNIGHT = ("storage_outside_band", "building_outside_limits", "taken_as_running")


def build_servable_model(
    day: Day, deadline: Deadline, *, known_to_serve: bool = False
) -> tuple[Model, list[Notice]]:
    """The plant's model and its devices' warnings. Raises InfeasibleError."""
    known_to_serve |= day.has_state  # Only the rest of that day must be served, from where it stands.
    awkward = any(
        u.device._starts_outside(u.conditions) or u.device._may_be_found_running(u.conditions)
        for u in day.units
    )
    # Of a large plant, the search will tell as soon as a check would.
    if (known_to_serve or day.is_large) and not (awkward or _notices(day)):
        return build_plant_model(day), []

    def serves(model: Model, series: Series) -> bool:
        return solve_relaxed(model.for_day(series), deadline) is not None

    # A start that only the forecast allows would cost the guarantee, so an easier one comes first.
    extremes, fallback = extreme_days(day) if awkward and day.bands else [], None
    for model in _attempts(day, extremes):
        if serves(model, day.series):
            if all(serves(model, each) for each in extremes):
                return model, _notices(model.day)
            fallback = fallback or model
    if fallback is None and not known_to_serve:
        raise explain_infeasibility(model, deadline)
    return fallback or model, _notices((fallback or model).day)


def _notices(day: Day) -> list[Notice]:
    notices: list[Notice] = []
    for unit in day.units:
        # On a day that has begun, an end that is out of reach gives way, and the bid says so.
        with suppress(*[InfeasibleError] * day.has_state):
            notices += unit.device._notices(unit.conditions)
    return [notice for notice in notices if not (day.first and notice.code in _OF_MIDNIGHT)]


def _attempts(day: Day, extremes: list[Series]) -> Iterator[Model]:
    has_notices = bool(_notices(day))
    yield (model := build_plant_model(day))
    if any(unit.device._may_be_found_running(unit.conditions) for unit in day.units):
        yield (model := build_plant_model(day := day.with_conditions(found_running=True)))
    for eased in filter(None, (_eased(model, series) for series in [*extremes[:1], day.series])):
        yield build_plant_model(day := eased)
    if has_notices:
        yield build_plant_model(day.with_conditions(recovers=False))


def _eased(model: Model, series: Series) -> Day | None:
    """With each state that starts outside its limits returning as fast as the plant allows on this day.

    Only what is owed to that start gives way, and not what a start on the limit would need too.
    """
    outside = {u.key: u.device._blamed for u in model.day.units if u.device._starts_outside(u.conditions)}
    states = np.flatnonzero(
        model.by_column([name in outside.get(owner, ()) for owner, name in model.variables])
    )
    if not len(states):
        return None
    ends = model.by_column(
        [o in outside and s.role == "terminal_slack" for (o, _), s in model.variables.items()]
    )
    program = on_limit = model.for_day(series).bounded(ends, 0, np.inf)
    for unit in model.day.units:
        for name in unit.device._comfort:
            start = model.columns(initial_key((unit.key, name)))
            on_limit = on_limit.fixed(
                start, program.low[start] + unit.device._starts_outside(unit.conditions)
            )
    needed, anyway = (
        least_widening(
            each.bounded(states, -np.inf, np.inf), states, program.low[states], program.high[states]
        )
        for each in (program, on_limit)
    )
    if needed is None or anyway is None:
        return None
    widening = np.bincount(states, _LEEWAY * np.maximum(needed - anyway, 0), program.width).astype(float)

    def eased(unit: DispatchUnit) -> DispatchUnit:
        by_state = {name: widening[model.columns((unit.key, name))] for name in outside.get(unit.key, ())}
        return replace(unit, conditions=replace(unit.conditions, eased=by_state))

    return model.day.with_units(eased)
