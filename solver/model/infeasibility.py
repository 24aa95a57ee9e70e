"""Whether a plant can serve its forecast at all, and exactly what is missing if not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import InfeasibleError, PeakbidError, Shortfall, SolverError
from solver.core.messages import Message
from solver.day import Day
from solver.devices.protocol import Role
from solver.lp.deadline import Deadline, out_of_time
from solver.lp.elastic import least_widening
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.model.audit import audit_dispatch
from solver.model.plant_model import Model


def minimise(program: Program, weights: Floats, deadline: Deadline) -> Floats | None:
    """The solution with the smallest weighted sum, or None if there is no solution."""
    outcome = solve_milp(
        replace(program, objective=-weights, offset=0.0),
        lambda value: 1e-4 * abs(value),
        deadline,
        needed=True,
    )
    if outcome.x is None and outcome.timed_out:
        raise out_of_time()
    return outcome.x


def explain_infeasibility(model: Model, deadline: Deadline) -> PeakbidError:
    """The error for a plant with no dispatch, from the least that would have to give way."""
    day, strict = model.day, model.for_day(model.day.series)
    # The small weight stops missing power from being carried through a storage to some other hour.
    moving = 1e-3 * model.columns_with_role("plan")

    def with_least(role: Role) -> Floats | None:
        return minimise(model.priced(strict, role, 0), model.columns_with_role(role) + moving, deadline)

    x = with_least("slack")
    shortfalls = [] if x is None else audit_dispatch(model, x, day.series).shortfalls()
    causes = [describe_shortfalls(day, shortfalls)] if shortfalls else []
    if blamed := _blamed_overruns(model, strict):
        causes.insert(0, blamed)
    elif (x := with_least("terminal_slack")) is not None and (misses := tuple(_misses(model, x))):
        causes.append(misses)
    if not causes and (overruns := _unavoidable_overruns(model)):
        causes.append(overruns)
    if not causes:
        return SolverError(
            Message("no_cause", "The solver found no dispatch, yet no demand that it cannot serve.")
        )
    if len(causes) == 1:
        message = Message(
            "infeasible_plant", "The plant cannot serve its forecast: {cause}.", cause=causes[0]
        )
    else:
        message = Message(
            "infeasible_plant",
            "The plant cannot serve its forecast: {cause}, or else {other}.",
            cause=causes[0],
            other=causes[1],
        )
    return InfeasibleError(message, shortfalls)


def _misses(model: Model, x: Floats) -> Iterator[Message]:
    for unit in model.day.units:
        for name in model.variables_of(unit.key, "terminal_slack"):
            kwh = float(x[model.columns((unit.key, name))].sum()) * model.day.timeline.step_hours
            if kwh > 1e-6:
                yield unit.device._describe_miss(unit.key, name, kwh)


def _blamed_overruns(model: Model, strict: Program) -> tuple[Message, ...]:
    """What a room's comfort, a ramp or the like would have to give, if nothing else did."""
    blamed = {(unit.key, name) for unit in model.day.units for name in unit.device._blamed}
    owners = {owner for owner, _ in blamed}
    ends = model.by_column(
        [o in owners and s.role == "terminal_slack" for (o, _), s in model.variables.items()]
    )
    states = np.flatnonzero(model.by_column([key in blamed for key in model.variables]))
    return tuple(_overruns(model, strict.bounded(ends, 0, np.inf), states)) if len(states) else ()


def _unavoidable_overruns(model: Model) -> tuple[Message, ...]:
    """The states that leave their bounds even if all else gives way."""
    program = model.program.fixed(model.columns_with_role("input"), model.inputs(model.day.series))
    return tuple(_overruns(model, program, np.flatnonzero(model.columns_with_role("state"))))


def _overruns(model: Model, program: Program, states: Ints) -> Iterator[Message]:
    free = program.bounded(states, -np.inf, np.inf)
    if (needed := least_widening(free, states, program.low[states], program.high[states])) is None:
        return
    widening = np.bincount(states, needed, program.width)
    for unit in model.day.units:
        for name, spec in model.variables_of(unit.key, "state").items():
            if (beyond := widening[model.columns((unit.key, name))]).max() > (
                noise := 1e-6 + 1e-4 * needed.max()
            ):
                when = model.day.timeline.describe(spec.intervals[beyond > noise].tolist())
                yield unit.device._describe_overrun(unit.key, name, float(beyond.max()), when)


def describe_shortfalls(day: Day, shortfalls: list[Shortfall]) -> tuple[Message, ...]:
    """Clauses such as 'cooling is short by up to 300 kW at 14:00-15:00'."""
    alike: defaultdict[tuple[str | None, str, bool], dict[int, float]] = defaultdict(dict)
    for item in shortfalls:
        sizes, t = alike[item.site, item.carrier, item.missing_kw > 0], day.timeline.starts.index(item.start)
        sizes[t] = max(sizes.get(t, 0), abs(item.missing_kw))
    return tuple(_clause(day, *key, sizes) for key, sizes in alike.items())


_CARRIERS = {
    "electricity": Message("electricity", "electricity"),
    "heat": Message("heat", "heat"),
    "cooling": Message("cooling", "cooling"),
}


def _clause(day: Day, site: str | None, carrier: str, short: bool, sizes: dict[int, float]) -> Message:
    what, kw, when = _CARRIERS[carrier], round(max(sizes.values()), 3), day.timeline.describe(sizes)
    if site:
        what = Message("carrier_at_site", "{carrier} at site '{site}'", carrier=what, site=site)
    amount = Message("kw", "{kw:.10g} kW", kw=kw)
    if len(set(sizes.values())) > 1:
        amount = Message("up_to_kw", "up to {kw:.10g} kW", kw=kw)
    if short:
        return Message(
            "carrier_short",
            "{carrier} is short by {amount} at {when}",
            carrier=what,
            amount=amount,
            when=when,
        )
    return Message(
        "carrier_in_excess",
        "{carrier} is in excess by {amount} at {when}",
        carrier=what,
        amount=amount,
        when=when,
    )
