"""The baseline: the import of the cheapest dispatch with no market and no use of flexibility."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.devices.protocol import ConstraintGroup, Kind, VariableKey
from solver.lp.deadline import Deadline, out_of_time
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_apart, solve_relaxed
from solver.lp.program import Program, picking
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.infeasibility import explain_infeasibility, minimise
from solver.model.plant_model import Model

_TIE_BREAK = 1e-5
"""Import looks dearer by this share of the highest price, so that ties fall towards less of it."""
_SERVING = 1e3
"""A kW of demand, against a kW of flexibility."""
_EXCUSED = (Kind.STATE_BOUND, Kind.TERMINAL)
"""An idle storage leaks, and may so leave its band and end the day lower."""


@dataclass(frozen=True, eq=False)
class BaselineDispatch:
    model: Model
    """The plant from midnight, whatever the forecast's state."""
    kw: Floats
    """What delivery is measured from: the idle plant's import, unless another baseline was given."""
    x: Floats
    """The idle plant's dispatch."""
    audit: DispatchAudit
    notices: tuple[Notice, ...] = ()


def preferring_less_import(model: Model, program: Program) -> Program:
    day = model.day
    nudge = _TIE_BREAK * day.highest_price * day.timeline.step_hours * model.grid_weights()
    return replace(program, objective=program.objective - nudge)


def solve_baseline(model: Model, deadline: Deadline) -> BaselineDispatch:
    day, given = model.day, model.day.case.options.baseline_kw
    program, held = preferring_less_import(model, model.for_day(day.series)), held_variables(model)
    outcome = solve_apart(_idle(model, program, held), 1e-8, deadline)
    is_idle = outcome.bound > -np.inf
    if not is_idle:
        if day.has_state and solve_relaxed(program, deadline) is None:
            program = _with_ends_eased(model, program)
        program, departure = _least_departure(model, program, held, deadline)
        outcome = solve_apart(program, 1e-6, deadline)
    if outcome.x is None:
        raise (
            out_of_time()
            if outcome.timed_out
            else SolverError(Message("no_baseline", "No baseline was found."))
        )
    audit, notices = audit_dispatch(model, outcome.x, day.series), []
    audit.verify(excused=_EXCUSED if is_idle or day.has_state else ())
    if not is_idle:
        used = np.bincount(program.block, departure * outcome.x)
        notices.append(
            Message(
                "baseline_uses_flexibility",
                "The plant cannot serve its forecast without storage or flexible load, so the baseline uses "
                "as little of them as it must, at {when}.",
                when=day.timeline.describe(np.flatnonzero(used > 1e-4 * used.max()).tolist()),
            )
        )
    if outcome.timed_out:
        notices.append(
            Message("baseline_not_proven", "The time limit passed before the baseline was proven cheapest.")
        )
    if given is not None:
        return BaselineDispatch(model, np.round(given, 3), outcome.x, audit)
    return BaselineDispatch(
        model, np.round(audit.grid_kw, 3), outcome.x, audit, tuple(map(Notice.of, notices))
    )


def held_variables(model: Model) -> dict[VariableKey, Floats]:
    held, zeros = {}, np.zeros(len(model.day.timeline))
    for unit in model.day.units:
        idle = dict.fromkeys(model.variables_of(unit.key, "plan", "flex"), zeros)
        for name, values in unit.device._baseline(idle, unit.conditions, model.day.series).items():
            held[unit.key, name] = values[model.variables[unit.key, name].intervals]
    return held


def _idle(model: Model, program: Program, held: dict[VariableKey, Floats]) -> Program:
    resting = {owner for owner, _ in held}
    known = {*held, *(key for key, spec in model.variables.items() if spec.role in ("initial", "input"))}

    def is_left_out(group: ConstraintGroup) -> bool:
        # A transition among known values would only bring its rounding. The audit checks it.
        settled = group.kind is Kind.TRANSITION and model.variables_in(group) <= known
        return group.owner in resting and (group.kind is Kind.TERMINAL or settled)

    states = model.by_column(
        [o in resting and spec.role == "state" for (o, _), spec in model.variables.items()]
    )
    program = program.only_rows(~model.rows_where(is_left_out)).bounded(states, -np.inf, np.inf)
    columns, values = _flattened(model, held)
    # A value outside its variable's bounds, as in an outage, leaves this program with no solution.
    return program.bounded(
        columns, np.maximum(values, program.low[columns]), np.minimum(values, program.high[columns])
    )


def _with_ends_eased(model: Model, program: Program) -> Program:
    """As a bid on a day that has begun may have them: comfort and the day's end give way before demand.

    Demand may go short too, so that what is missing is told of the plant as it stands, not of the idle one.
    """
    program = program.bounded(model.comfort, -np.inf, np.inf)
    return model.priced(program, "slack", 0).only_rows(~model.rows(Kind.TERMINAL))


def _flattened(model: Model, held: dict[VariableKey, Floats]) -> tuple[Ints, Floats]:
    columns = np.concatenate([np.zeros(0, dtype=np.int64), *map(model.columns, held)])
    return columns, np.concatenate([np.zeros(0), *held.values()])


def _least_departure(
    model: Model, program: Program, held: dict[VariableKey, Floats], deadline: Deadline
) -> tuple[Program, Floats]:
    """The program that leaves the held values by no more than it must, and the weights that measure that."""
    held = {
        key: v
        for key, v in held.items()
        if model.variables[key].role not in ("mode", "detail") or not model.variables_of(key[0], "plan")
    }
    steered = {key[0] for key in held if model.variables[key].role != "state"}
    columns, values = _flattened(
        model,
        {key: v for key, v in held.items() if model.variables[key].role != "state" or key[0] not in steered},
    )
    direct = (values == 0) & (program.low[columns] >= 0)
    others, count, first = columns[~direct], int((~direct).sum()), program.width
    program = program.with_columns(count, block=program.block[others])
    value, distance = picking(others, program.width), picking(first + np.arange(count), program.width)
    program = program.with_rows(value - distance, -np.inf, values[~direct])
    program = program.with_rows(value + distance, values[~direct], np.inf)
    weights = np.zeros(program.width)
    weights[columns[direct]] = weights[first:] = 1
    weights[:first] += _SERVING * (model.columns_with_role("slack") & (program.high[:first] > 0))
    if (x := minimise(program, weights, deadline)) is None:
        raise explain_infeasibility(model, deadline.last)
    return program.with_rows(weights[None], -np.inf, with_leeway(weights @ x, x)), weights
