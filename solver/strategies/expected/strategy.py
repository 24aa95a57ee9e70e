"""`expected`: the curve and the modes that earn most on average over whole days, penalties included."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import InputError, TimeLimitError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Series
from solver.devices.protocol import Kind
from solver.lp.branching import solve_warm
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.lp.hull import hull_of
from solver.lp.milp import solve_milp
from solver.lp.presolve import reduce
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.audit import audit_dispatch
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryRequirement, delivery_bounds
from solver.model.groups import SettlementGroups
from solver.model.keys import BID, ON, STEPS
from solver.model.payment import RegionChoice
from solver.model.plant_model import Model
from solver.strategies.deterministic import best_at_forecast
from solver.strategies.expected.extensive_form import (
    ExtensiveForm,
    MeanCvar,
    day_programs,
    no_dispatch,
    shortages,
)
from solver.strategies.expected.model import with_best_pay, with_exact_pay
from solver.strategies.expected.search import CurveSearch
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.ties import evened_out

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
        message = Message(
            "needs_scenarios", "the strategy `expected` needs scenarios, or a history to make them from"
        )
        raise InputError.at(("options", "scenarios"), message)
    days: list[Series] = [day.read_series(scenario, ()) for scenario in options.scenarios]
    objective, start = MeanCvar(options.cvar_weight, options.cvar_share), best_at_forecast(run)
    modes = start.x[start.model.columns_with_role("mode")]
    shortage = np.append(shortages(plant, days, modes, run.deadline), 0.0)
    days.append(day.series)

    deliverable, groups = delivery_bounds(plant, run.baseline_kw, days), SettlementGroups(day.terms)
    curve = run.curve_model(deliverable, DeliveryRequirement(day.terms.rule.threshold))
    model = with_exact_pay(curve, groups, run.baseline_kw, deliverable)
    ahead = model.columns_with_role("mode", "offer", "bid")
    programs = day_programs(model, days, shortage)
    extensive = ExtensiveForm(
        programs, ahead, model.rows(Kind.COMMITMENT, Kind.CURVE, of=programs[0]), objective
    )
    search = CurveSearch(model, groups, extensive, run.baseline_kw, run.deadline.share(_SEARCH_TIME))
    first = np.zeros(model.program.width)
    first[model.columns_with_role("mode")], first[model.columns(ON)] = modes, start.bid_kw > 0
    first[model.columns(BID)] = start.bid_kw
    tolerance = _CLOSER * run.tolerance(start.model.program.objective_value(start.x))
    upper = np.inf
    try:
        search.improve(first, tolerance, lambda value: run.report(value, np.inf))
        upper = search.prove(tolerance)
        timed_out = start.timed_out or search.timed_out
    except TimeLimitError:
        timed_out = True

    best = search.best
    x = first if best is None else best.x[0]
    obligation = Obligation(day.terms, curve_of(model, x), run.baseline_kw)
    settled = _settle(run, model, groups, days, x, obligation, None if best is None else best.regions)
    at_forecast, totals = settled.pop(), np.array([each.total for each in settled])
    lower = objective.of(totals)
    run.report(lower, upper)
    if upper - lower > run.worst_case_tolerance(lower):
        generous = day_programs(with_best_pay(curve, groups, run.baseline_kw, deliverable), days, shortage)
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
        notices=tuple(_notices(settled, at_forecast)),
    )


def _settle(
    run: BidRun,
    model: Model,
    groups: SettlementGroups,
    days: list[Series],
    ahead: Floats,
    obligation: Obligation,
    regions: Ints | None,
) -> list[_Settled]:
    """Each day dispatched for the rounded curve, checked by arithmetic, and paid by the rule itself."""
    modes, bid_kw = np.round(ahead[model.columns_with_role("mode")]), obligation.bid_kw
    shortage = shortages(run.plant, days, modes, NO_DEADLINE)
    picks, kept = RegionChoice(model).picked, groups.terms.regions.kept_number
    idle, lp, settled = groups.sums @ bid_kw == 0, None, []
    for number, program in enumerate(day_programs(model, days, shortage)):
        program = program.fixed(model.columns_with_role("mode"), modes).fixed(model.columns(BID), bid_kw)
        program = program.fixed(model.columns(ON), bid_kw > 0).fixed(picks[-1, idle], 1)
        if STEPS in model.variables:
            program = program.fixed(model.columns(STEPS), bid_kw / groups.terms.step_kw)
        is_forecast = number == len(days) - 1
        known = np.full(len(idle), kept) if is_forecast or regions is None else regions[number]
        solves, found = _FORECAST_SOLVES if is_forecast else _SOLVES if run.deadline.left else 0, []
        for each in (program.fixed(picks, np.arange(len(picks))[:, None] == known), program):
            lp = Lp(each) if lp is None else lp.become(each)
            x = solve_warm(lp, picks.ravel(), each.exclusive, lambda v: 1e-5 * abs(v), NO_DEADLINE, solves)
            found += [] if x is None else [x]
            if found and not is_forecast and (known == kept).all():
                break
        if not found:
            if (x := solve_milp(program, run.worst_case_tolerance).x) is None:
                raise no_dispatch()
            found.append(x)
        x = max(found, key=program.objective_value)
        x = evened_out(model, program, x, run.deadline, level=False) if is_forecast else x
        audit = audit_dispatch(model, x, days[number])
        audit.verify(excused=[Kind.TERMINAL] if shortage[number] else ())
        pay = obligation.income(audit.grid_kw)
        missed_ends = (
            run.day.unserved_price
            * run.day.timeline.step_hours
            * x[model.columns_with_role("terminal_slack")].sum()
        )
        total = audit.ledger(float(pay.sum())).total - missed_ends
        settled.append(_Settled(x, total, bool((pay < 0).any()), bool(shortage[number])))
    return settled


def _bound(program: Program, deadline: Deadline) -> float:
    """On what a day could earn with a curve and modes of its own."""
    reduced = reduce(program).program
    ranks = sorted(set(reduced.switch.tolist()) - {0})
    return Lp(hull_of(reduced, ranks[-1:]).program).optimise(deadline)


def _notices(settled: list[_Settled], at_forecast: _Settled) -> list[Notice]:
    notices, total = [], len(settled)
    penalised, short = sum(each.penalised for each in settled), sum(each.short for each in settled)
    if penalised and at_forecast.penalised:
        notices.append(
            Message(
                "penalties_accepted",
                "The bid accepts a penalty in {count} of {total} scenarios, and at the forecast itself.",
                count=penalised,
                total=total,
            )
        )
    elif penalised:
        notices.append(
            Message(
                "penalties_accepted",
                "The bid accepts a penalty in {count} of {total} scenarios.",
                count=penalised,
                total=total,
            )
        )
    if short:
        notices.append(
            Message(
                "scenarios_not_served",
                "In {count} of {total} scenarios the plant cannot serve its demand and end the day as "
                "required, even without a bid. What is missing is counted at the price of unserved energy.",
                count=short,
                total=total,
            )
        )
    return [Notice.of(message) for message in notices]
