"""`expected`: the curve and the modes that earn most on average over whole days, penalties included."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import InputError, SolverError, TimeLimitError
from solver.core.notices import Notice
from solver.day import Series
from solver.lp.branching import solve_warm
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.lp.hull import hull_of
from solver.lp.presolve import reduce
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.audit import audit_dispatch
from solver.model.bid_curve import BID, ON, STEPS, DeliveryRequirement, delivery_bounds
from solver.model.plant_model import Model
from solver.strategies.deterministic import deterministic
from solver.strategies.expected.extensive_form import ExtensiveForm, Objective, day_programs, shortages
from solver.strategies.expected.model import (
    SettlementGroups,
    region_key,
    with_best_pay,
    with_whole_rule,
    without_pay,
)
from solver.strategies.expected.search import Search
from solver.strategies.run import BidRun, StrategyResult, curve_of

_SEARCH_TIME = 0.75
"""The rest is for settling the scenarios and for the bound."""
_CLOSER = 0.02
"""Of the gap asked for. The bound is seldom within it, so the search goes on while it gains this much."""
_SOLVES = 12
"""For each scenario's own search among regions, once the curve is fixed."""
_FORECAST_SOLVES = 200


@dataclass(frozen=True, eq=False)
class _Settled:
    x: Floats
    total: float
    penalised: bool
    short: bool


def expected(run: BidRun) -> StrategyResult:
    day, plant, options = run.day, run.plant, run.day.case.options
    if options.scenarios is None:
        raise InputError.at(
            ("options", "scenarios"),
            "the strategy `expected` needs scenarios, or a history to make them from",
        )
    days: list[Series] = [day.read_series(scenario, ()) for scenario in options.scenarios]
    objective, start = Objective(options.cvar_weight, options.cvar_share), deterministic(run)
    modes = start.x[start.model.having("mode")]
    shortage = np.append(shortages(plant, days, modes, run.deadline), 0.0)
    days.append(day.series)

    reach = delivery_bounds(plant, run.baseline.kw, [plant.inputs(series) for series in days])
    bidding, judging = (
        without_pay(run.bidding(reach, DeliveryRequirement(day.terms.rule.threshold))),
        SettlementGroups(day.terms),
    )
    model = with_whole_rule(bidding, judging, run.baseline.kw, reach)
    ahead = model.having("mode", "offer", "bid")
    together = ExtensiveForm(day_programs(model, days, shortage), ahead, objective)
    search = Search(model, judging, together, run.baseline.kw, run.deadline.share(_SEARCH_TIME))
    first = np.zeros(model.program.width)
    first[model.having("mode")], first[model.columns(ON)] = modes, start.bid_kw > 0
    first[model.columns(BID)] = start.bid_kw
    tolerance = _CLOSER * run.tolerance(start.model.program.worth(start.x))
    upper = search.prove(tolerance)
    timed_out = start.timed_out or search.timed_out
    try:
        if search.best is None or upper - search.best.value > tolerance:
            search.climb(first, tolerance, lambda value: run.report(value, upper))
    except TimeLimitError:
        timed_out = True

    best = search.best
    x = first if best is None else best.x[0]
    obligation = Obligation(day.terms, curve_of(model, x), run.baseline.kw)
    settled = _settle(run, model, judging, days, x, obligation, None if best is None else best.regions)
    at_forecast, totals = settled.pop(), np.array([each.total for each in settled])
    lower = objective.of(totals)
    run.report(lower, upper)
    if upper - lower > run.allowed(lower):
        generous = day_programs(with_best_pay(bidding, judging, run.baseline.kw, reach), days, shortage)
        try:
            upper = min(upper, objective.of(np.array([_bound(p, run.deadline) for p in generous[:-1]])))
        except TimeLimitError:
            timed_out = True
    return StrategyResult(
        model,
        at_forecast.x,
        obligation.bid_kw,
        upper,
        timed_out or not run.deadline.left,
        lower=lower,
        expected_total=round(float(totals.mean()), 6),
        converged=True,
        notices=tuple(_notices(settled, at_forecast)),
    )


def _settle(
    run: BidRun,
    model: Model,
    judging: SettlementGroups,
    days: list[Series],
    ahead: Floats,
    obligation: Obligation,
    regions: Ints | None,
) -> list[_Settled]:
    """Each day dispatched for the rounded curve, checked by arithmetic, and paid by the rule itself."""
    modes, bid_kw = np.round(ahead[model.having("mode")]), obligation.bid_kw
    shortage = shortages(run.plant, days, modes, NO_DEADLINE)
    picks = np.array([model.columns(region_key(n))[judging.leads] for n in range(judging.kept + 1)])
    idle, lp, settled = judging.sums @ bid_kw == 0, None, []
    for number, program in enumerate(day_programs(model, days, shortage)):
        program = program.fixed(model.having("mode"), modes).fixed(model.columns(BID), bid_kw)
        program = program.fixed(model.columns(ON), bid_kw > 0).fixed(picks[-1, idle], 1)
        if STEPS in model.slots:
            program = program.fixed(model.columns(STEPS), bid_kw / judging.terms.step_kw)
        is_forecast = number == len(days) - 1
        known = np.full(len(idle), judging.kept) if is_forecast or regions is None else regions[number]
        solves, found = _FORECAST_SOLVES if is_forecast else _SOLVES if run.deadline.left else 0, []
        for each in (program.fixed(picks, np.arange(len(picks))[:, None] == known), program):
            lp = Lp(each) if lp is None else lp.become(each)
            x = solve_warm(lp, picks.ravel(), each.exclusive, lambda v: 1e-5 * abs(v), NO_DEADLINE, solves)
            found += [] if x is None else [x]
            if found and not is_forecast and (known == judging.kept).all():
                break
        if not found:
            raise SolverError("A scenario was found to have no dispatch.")
        x = max(found, key=program.worth)
        books = audit_dispatch(run.day, model.quantities(x), days[number])
        books.verify(excused=("end of day",) if shortage[number] else ())
        pay = obligation.income(books.grid_kw)
        debt = run.day.unserved_price * run.day.timeline.step_hours * x[model.having("debt")].sum()
        total = books.ledger(float(pay.sum())).total - debt
        settled.append(_Settled(x, total, bool((pay < 0).any()), bool(shortage[number])))
    return settled


def _bound(program: Program, deadline: Deadline) -> float:
    """On what a day could earn with a curve and modes of its own."""
    reduced = reduce(program).program
    ranks = sorted(set(reduced.switch.tolist()) - {0})
    return Lp(hull_of(reduced, ranks[-1:]).program).optimise(deadline)


def _notices(settled: list[_Settled], at_forecast: _Settled) -> list[Notice]:
    notices, count = [], len(settled)
    if penalised := sum(each.penalised for each in settled):
        also = ", and at the forecast itself" if at_forecast.penalised else ""
        detail = f"The bid accepts a penalty in {penalised} of {count} scenarios{also}."
        notices.append(Notice(code="penalties_accepted", detail=detail))
    if short := sum(each.short for each in settled):
        detail = (
            f"In {short} of {count} scenarios the plant cannot serve its demand and end the day as required, "
            "even without a bid. What is missing is counted at the price of unserved energy."
        )
        notices.append(Notice(code="scenarios_not_served", detail=detail))
    return notices
