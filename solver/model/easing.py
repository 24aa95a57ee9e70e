"""Limits that the day so far has put out of reach give way, by no more than they must.

Demand is served first. Then come the states' limits, and last how the day must end.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.day import Series
from solver.devices.protocol import Kind, initial_key
from solver.lp.deadline import Deadline
from solver.lp.highs import with_leeway
from solver.lp.program import Program, picking
from solver.model.infeasibility import minimise
from solver.model.past import owners_of
from solver.model.plant_model import Model
from solver.model.uncertainty_set import extreme_days

_END, _LIMIT, _STEP_NOW, _DEMAND, _UNPHYSICAL = 1e-2, 1.0, 30.0, 1e3, 3e4
"""What it costs to miss by a kWh: an end-of-day condition, a state's limit, a ramp from the last reading,
demand, and what no device can do."""
_LEEWAY = 1.01
"""On the least by which comfort must give way, so that the plan is not left a single path."""
_NOISE = 1e-9


def with_mode_rules_eased(model: Model, modes: Floats | None, deadline: Deadline) -> Model:
    """The rules among modes alone, such as a load's stops. `modes` are the bid's, if it has been made."""
    program, rows = model.program, np.flatnonzero(model.rows(Kind.COMMITMENT))
    if not len(rows):
        return model
    is_mode = model.columns_with_role("mode")
    own = program.only_rows(rows).fixed(~is_mode, 0)
    if modes is not None:
        used = own.matrix @ (modes * is_mode)
        missed = used - np.clip(used, own.row_low, own.row_high)
    else:
        sizes, width, count = abs(own.matrix).max(axis=1).toarray().ravel(), own.width, len(rows)
        column = own.matrix.indices[own.matrix.indptr[:-1]]
        wide = own.with_columns(
            2 * count, block=np.tile(own.row_blocks()[1], 2), site=np.tile(own.site[column], 2)
        )
        give = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)])
        wide = replace(wide, matrix=sparse.hstack([own.matrix, give], format="csr"))
        wide = replace(wide, unitless=np.append(own.unitless, np.ones(2 * count, dtype=bool)))
        # What was carried over from midnight is the first to go, since the readings are newer.
        cost = np.where(own.touching(_last_resorts(model)), 0.1, 1.0) / np.maximum(sizes, 1)
        # A row that makes a start cost its price is the last, or the start would go unpaid.
        charging = own.matrix.minimum(0) @ (own.objective < 0) < 0
        cost = np.where(charging, _DEMAND * cost, cost)
        x = minimise(wide, np.append(np.zeros(width), np.tile(cost, 2)), deadline)
        assert x is not None  # Every row can give way.
        missed = x[width : width + count] - x[width + count :]
    missed = np.bincount(rows, np.where(np.abs(missed) > 1e-5, missed, 0), len(program.row_low))
    return _with_rows_eased(model, np.minimum(missed, 0), np.maximum(missed, 0))


def with_limits(model: Model, low: Floats, high: Floats) -> Model:
    """With the states that are still to come allowed at least so low and so high."""
    program, states = model.program, _states(model)
    low, high = np.minimum(low, program.low), np.maximum(high, program.high)
    wider = states & ((low < program.low) | (high > program.high))
    eased = replace(model, program=program.bounded(wider, low[wider], high[wider]))
    return _excusing(eased, {(owner, Kind.STATE_BOUND) for owner in owners_of(model, wider)})


def with_reach_eased(
    model: Model, low: Floats, high: Floats, modes: Floats | None, deadline: Deadline
) -> tuple[Model, bool]:
    """And whether its forecast can then be served. A state may go as far as `low` and `high` at a pinch."""
    day, outside = model.day, _outside(model)
    run = model
    if modes is not None:
        whole = model.columns_with_role("mode") & model.program.integer & (model.program.block >= day.first)
        run = replace(model, program=model.program.fixed(whole, modes[whole]))
    serves = minimise(run.for_day(day.series), np.zeros(model.program.width), deadline) is not None
    if serves and not (outside and day.bands):
        return model, True
    if (needs := _needs(run, day.series, low, high, deadline)) is None:
        return model, False
    serves = serves or not needs[1, model.columns_with_role("slack")].any()
    # A start that only the forecast allows would cost the guarantee.
    troubled = outside | owners_of(model, needs.max(axis=0) > 0)
    own = model.by_column([owner in troubled for owner, _ in model.variables])
    for series in extreme_days(day) if day.bands else ():
        if (more := _needs(run, series, low, high, deadline)) is not None:
            needs = np.maximum(needs, more * own)
    program, (below, above) = model.program, needs * np.where(model.comfort, _LEEWAY, 1)
    eased = with_limits(model, program.low - below, program.high + above)
    give = above * (model.columns_with_role("terminal_slack") | _last_resorts(model))
    lower, higher = -(program.matrix.maximum(0) @ give), -(program.matrix.minimum(0) @ give)
    return _with_rows_eased(eased, lower, higher), serves


def _needs(model: Model, series: Series, low: Floats, high: Floats, deadline: Deadline) -> Floats | None:
    """By column, in two rows: how far it must go below, and above, what it is allowed on that day."""
    strict, width = model.for_day(series), model.program.width
    last, slack = _last_resorts(model), model.columns_with_role("slack")
    ends = model.columns_with_role("terminal_slack")
    giving = (last | slack | ends) & (strict.block >= model.day.first)
    weights = _END * ends + _DEMAND * slack
    weights += last * np.where(strict.block == model.day.first, _STEP_NOW, _UNPHYSICAL)
    states = np.flatnonzero(_states(model))
    program, comfort = strict.bounded(giving, 0, np.inf).bounded(states, -np.inf, np.inf), model.comfort
    for columns, lowest, highest, cost in (
        (states, strict.low, strict.high, _LIMIT),
        (states[~comfort[states]], np.minimum(low, strict.low), np.maximum(high, strict.high), _UNPHYSICAL),
    ):
        program = _elastic(program, columns, lowest[columns], highest[columns])
        weights = np.append(weights, np.full(len(columns), cost))
    if (x := minimise(program, weights, deadline)) is None:
        return None
    beyond = np.where(giving | _states(model), [strict.low - x[:width], x[:width] - strict.high], 0)
    # Rounded readings may miss an end by next to nothing, and that too leaves no solution.
    return with_leeway(np.where(beyond > _NOISE * np.abs(x).max() * ~ends, beyond, 0), x)


def _elastic(program: Program, columns: Ints, low: Floats, high: Floats) -> Program:
    """With a further column for each of these, by which it may pass the two ends."""
    wide = program.with_columns(len(columns), block=program.block[columns], site=program.site[columns])
    value, give = picking(columns, wide.width), picking(program.width + np.arange(len(columns)), wide.width)
    return wide.with_rows(value - give, -np.inf, high).with_rows(value + give, low, np.inf)


def _with_rows_eased(model: Model, lower: Floats, higher: Floats) -> Model:
    """The audit takes a last resort for a state's limit."""
    program = model.program
    eased = replace(program, row_low=program.row_low + lower, row_high=program.row_high + higher)
    groups = [model.groups[number] for number in np.unique(program.row_group[(lower < 0) | (higher > 0)])]
    excused = {(g.owner, Kind.STATE_BOUND if g.kind is Kind.TRANSITION else g.kind) for g in groups}
    return _excusing(replace(model, program=eased), excused)


def _excusing(model: Model, more: set[tuple[str, Kind]]) -> Model:
    assert model.past is not None
    return replace(model, past=replace(model.past, excused=model.past.excused | more))


def _last_resorts(model: Model) -> Flags:
    return model.by_column([spec.is_last_resort for spec in model.variables.values()])


def _states(model: Model) -> Flags:
    return model.columns_with_role("state") & ~_last_resorts(model) & (model.program.block >= model.day.first)


def _outside(model: Model) -> set[str]:
    """The devices whose comfort, as it is now, lies outside the next interval's limits."""
    program, first, found = model.program, model.day.first, set()
    for unit in model.day.units:
        for name in unit.device._comfort:
            columns = model.columns((unit.key, name))
            now = program.low[
                columns[first - 1] if first else model.columns(initial_key((unit.key, name)))[0]
            ]
            if not program.low[columns[first]] <= now <= program.high[columns[first]]:
                found.add(unit.key)
    return found
