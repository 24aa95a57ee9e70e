"""Other hours for the machines, when those that were ordered leave demand unserved or lose a bid."""

from dataclasses import replace

from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_milp
from solver.market.regions import METER_KW
from solver.operation.rest_of_day import RestOfDay
from solver.operation.state import OperatingState

_SECONDS, _SITES = 5.0, 100
"""Only a bound on the wait for each search, for up to so many sites."""
_SHORTAGE_GAP = 1e-3


def modes_with_least_loss(rest: RestOfDay, now: OperatingState, gap: float) -> Floats | None:
    """`now.done` with the modes that serve most, and of those earn most. None if no others are found."""
    day, short = rest.committed.model.day, rest.short(now)
    seconds = _SECONDS * max(1, len(day.sites) / _SITES)
    program = rest.at(replace(now, limits=now.limits[-1:]), rest.hard_inputs(now))
    program = rest.stops.freed(program, now.done, now.first)
    if not program.integer.any():
        return None
    serving = solve_milp(
        rest.serving(program, short, now),
        lambda value: METER_KW * day.highest_price + _SHORTAGE_GAP * abs(value),
        Deadline(seconds),
        start=now.done,
    ).x
    if serving is None:
        return None
    program = program.bounded(short, 0, with_leeway(serving[short], serving[: len(now.done)]))
    x = None
    if (regions := rest.best_regions(program, now)) is not None:
        x = solve_milp(
            rest.insured(program, regions, now), lambda _: gap, Deadline(seconds), start=now.done
        ).x
    found = rest.stops.taken(now.done, serving if x is None else x)
    return None if (found == now.done).all() else found
