"""A model whose day has begun: what is over is fixed, is bound by no row, and earns nothing."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import InfeasibleError
from solver.day import DispatchUnit
from solver.devices.protocol import Kind
from solver.lp.rowwise import lp_of
from solver.model.plant_model import FixedPast, Model
from solver.model.uncertainty_set import corner_days, extreme_days

_NOISE = 1e-7
_SERVING = 1e4
"""In multiples of the highest price."""


def with_past_fixed(model: Model, done: Floats, absent: frozenset[str]) -> Model:
    """`done` holds the plant's columns before the day's first interval."""
    program, first = model.program, model.day.first
    before, initial = program.block < first, model.columns_with_role("initial")
    over = (before | initial) & ~model.columns_with_role("input")
    gone, used = program.row_blocks()[1] < first, program.matrix @ np.where(over, done, 0)
    missed = gone & model.rows(Kind.TERMINAL)
    missed &= np.maximum(used - program.row_high, program.row_low - used) > _NOISE
    excused = {(model.groups[number].owner, Kind.TERMINAL) for number in program.row_group[missed]}
    excused |= {(unit.key, Kind.TERMINAL) for unit in model.day.units if _cannot_end_well(unit)}
    # The audit knows where the fields start a device, and not what was measured at midnight.
    restarted = initial & ~before & (done != program.low)
    excused |= {(owner, Kind.TRANSITION) for owner in owners_of(model, restarted)}
    program = program.fixed(over, done[over]).with_objective(before, 0).only_rows(~gone)
    program = replace(program, exclusive=program.exclusive[~before[program.exclusive].any(axis=1)])
    return replace(model, program=program, past=FixedPast(over, frozenset(excused), absent))


def _cannot_end_well(unit: DispatchUnit) -> bool:
    """As when an outage leaves a vehicle no interval to charge in, and so its need no row."""
    try:
        list(unit.device._notices(unit.conditions))
    except InfeasibleError:
        return True
    return False


def owners_of(model: Model, columns: Flags) -> set[str]:
    keys = list(model.variables)
    return {keys[number][0] for number in np.unique(model.by_column(range(len(keys)))[columns])}


def with_absent_at_rest(model: Model, idle: Floats) -> Model:
    """The sites that cannot be steered keep these modes, and use no more flexibility than this."""
    if not (model.past and model.past.absent):
        return model
    program, absent = model.program, _absent_columns(model)
    # A room must always be able to take more, as its path has no slack. Only a valley would pay for that.
    rooms = {unit.key for unit in model.day.units if unit.device._comfort}
    topping_up = model.by_column([owner in rooms for owner, _ in model.variables])
    topping_up &= (program.matrix[model.rows(Kind.BALANCE)].sum(axis=0) < 0) & (model.day.terms.sign >= 0)[
        program.block
    ]
    held = absent & model.columns_with_role("plan", "flex") & ~topping_up
    high = np.clip(idle[held], program.low[held], program.high[held])
    modes = absent & program.integer
    program = program.bounded(held, program.low[held], high)
    return replace(
        model, program=program.fixed(modes, np.minimum(np.round(idle[modes]), program.high[modes]))
    )


def with_absent_unmoved(model: Model, idle: Floats) -> Model:
    """In the windows, their machines also keep to what they do at least cost on some day of the set."""
    day, program = model.day, model.program
    grids = {site.key("grid") for site in day.sites}
    flows = _absent_columns(model) & model.columns_with_role("flow") & (day.terms.sign != 0)[program.block]
    if not (flows := flows & model.by_column([owner not in grids for owner, _ in model.variables])).any():
        return model
    plan, inputs = model.columns_with_role("mode", "plan", "flex"), model.columns_with_role("input")
    free = model.priced(program, "slack", _SERVING * day.highest_price).fixed(plan, idle[plan])
    flex = model.columns_with_role("flex")
    free = free.bounded(flex, np.minimum(idle[flex], 0), idle[flex]).only_rows(
        model.rows(Kind.BALANCE, Kind.LIMIT)
    )
    free = free.fixed(model.columns_with_role("state", "envelope"), 0)
    lp, found = lp_of(free.fixed(inputs, model.inputs(day.series))), [idle]
    scenarios = [day.read_series(each, ()) for each in day.case.options.scenarios or ()]
    for series in [*(corner_days(day) or extreme_days(day)), *scenarios] if day.bands or scenarios else ():
        lp.fix(np.flatnonzero(inputs), model.inputs(series))
        found += [] if (x := lp.solve()) is None else [x]
    low, high = (
        np.clip(pick([x[flows] for x in found], axis=0), program.low[flows], program.high[flows])
        for pick in (np.min, np.max)
    )
    return replace(model, program=program.bounded(flows, low, high))


def _absent_columns(model: Model) -> Flags:
    """Those that are still to come."""
    absent = model.past.absent if model.past else ()
    away = np.array([site.name in absent for site in model.day.sites])
    return np.asarray(
        away[model.by_column([spec.site for spec in model.variables.values()])]
        & (model.program.block >= model.day.first)
    )
