"""The last step of a bid: the best dispatch for the curve as rounded, and of equal ones the evenest."""

from collections.abc import Iterator

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError, TimeLimitError
from solver.devices.protocol import ON_THE_DAY
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.presolve import reduce
from solver.lp.program import Program
from solver.lp.rowwise import lp_of
from solver.lp.ties import evenest, solve_one_way
from solver.market.terms import Terms
from solver.model.bid_curve import curve_of
from solver.model.keys import BID, ON
from solver.model.plant_model import Model


def evened_out(
    model: Model, program: Program, x: Floats, deadline: Deadline, *, level: bool = True
) -> Floats:
    """For a program that begins with the model's columns, and has `x` there in a solution. Modes stay.

    With `level`, the curve is also spread over intervals of one price wherever that earns the same.
    """
    try:
        if program.has_sites:
            return _best_under_plan(model, program, x, deadline)
        return _evened_out(model, program, x, deadline, level)
    except (TimeLimitError, SolverError):  # The answer in hand is proven, and only less tidy.
        return x


def _best_under_plan(model: Model, program: Program, x: Floats, deadline: Deadline) -> Floats:
    """Only what is decided on the day moves. Evening out a large plant would far outlast its search."""
    ahead = np.flatnonzero(~model.columns_with_role(*ON_THE_DAY, "pay"))
    program = program.fixed(ahead, x[ahead]).fixed(model.columns(BID), curve_of(model, x))
    reduced = reduce(program.only_rows(program.touching(program.low < program.high)))
    solved = lp_of(reduced.program).solve(deadline)
    return x if solved is None else reduced.restore(solved)[: model.program.width]


def _evened_out(model: Model, program: Program, x: Floats, deadline: Deadline, level: bool) -> Floats:
    width, curve = model.program.width, np.append(model.columns(ON), model.columns(BID))
    like, keep = np.append(x[:width], np.zeros(program.width - width)), np.zeros(program.width, dtype=bool)
    keep[curve] = True
    whole = np.flatnonzero(model.program.integer & ~model.columns_with_role("offer", "bid"))
    reduced = reduce(program.fixed(whole, np.round(x[whole])), keep)
    small, places = reduced.program, (np.cumsum(reduced.kept) - 1)[curve]
    lp, like = Lp(small), like[reduced.kept]

    def earns(bid_kw: Floats) -> float:
        lp.fix(places, np.append(bid_kw > 0, bid_kw))
        solved = solve_one_way(lp, small.exclusive, like, deadline)
        return -np.inf if solved is None else small.objective_value(solved)

    bid_kw = curve_of(model, x)
    if (best := earns(bid_kw)) == -np.inf:
        return x
    noise = 1e-9 * float(np.abs(small.objective) @ np.abs(lp.x()))
    for alike in _alike(model.day.terms, bid_kw) if level else ():
        for other in _levelled(model.day.terms, bid_kw, alike):
            if (other <= program.high[model.columns(BID)]).all() and earns(other) >= best - noise:
                bid_kw = other
                break
    if earns(bid_kw) < best - noise:
        return x
    weights = np.append(model.evenness_weights(), np.zeros(program.width - width))
    return reduced.restore(evenest(small, lp, lp.x(), weights[reduced.kept], deadline))[:width]


def _alike(terms: Terms, bid_kw: Floats) -> Iterator[Flags]:
    for window, price in dict.fromkeys(
        zip(terms.window[bid_kw > 0], terms.price_per_kwh[bid_kw > 0], strict=True)
    ):
        alike = (terms.window == window) & (terms.price_per_kwh == price)
        yield alike
        if terms.rule.judged_by == "hour":  # Only each hour's sum counts.
            yield from (alike & (terms.judged == group) for group in np.unique(terms.judged[alike]))


def _levelled(terms: Terms, bid_kw: Floats, alike: Flags) -> Iterator[Floats]:
    """The same energy over all of these intervals, and failing that over those that bid."""
    steps = round(float(bid_kw[alike].sum()) / terms.step_kw)
    for chosen in (alike, alike & (bid_kw > 0))[: 1 + (bid_kw[alike] == 0).any()]:
        if not steps or np.ptp(bid_kw[chosen]) <= 1.5 * terms.step_kw:
            return
        other = bid_kw.copy()
        other[chosen] = np.round(terms.step_kw * _spread(steps, int(chosen.sum())), 6)
        if (other[chosen] >= terms.min_bid_kw[chosen]).all():
            yield other


def _spread(steps: int, count: int) -> Ints:
    return steps // count + (np.arange(count) < steps % count)
