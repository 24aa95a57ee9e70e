"""`paper`: the most worst-case revenue, as Li et al. published it. The curve is the worst case's."""

import numpy as np

from solver.ccg.adversary import Adversary, BudgetAdversary, ListAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.problem import Scenario
from solver.ccg.responses import Responder
from solver.ccg.sets import ScenarioList
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.notices import Notice
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_milp
from solver.model.bid_curve import BID, MISSED, DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import impossible
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, opposing_shares
from solver.policy.fixed_plan import end_points
from solver.policy.full_recourse import hourly_cells, paper_problem
from solver.strategies.foresight_bound import fixed_plan_bound
from solver.strategies.run import BidRun, StrategyResult, curve_of
from solver.strategies.worst_case import worst_case_of, worst_day

_SEARCH_TIME = 0.95


def paper_model(run: BidRun, *, firm: bool = False) -> Model:
    """The bid quantities are part of a linear second stage, so they are rounded to steps only afterwards."""
    reach = delivery_bounds(
        run.plant, run.baseline.kw, [run.plant.inputs(run.day.series), *end_points(run.plant)]
    )
    return run.bidding(reach, DeliveryRequirement(), firm=firm, may_step=False)


def paper(run: BidRun) -> StrategyResult:
    day, model = run.day, paper_model(run)
    problem, region, opposing = paper_problem(model), budget_set(model), opposing_shares(day)
    adversary: Adversary = ListAdversary(problem, ScenarioList(region.centre[None]))
    responder = None
    if day.bands:
        floor = fixed_plan_bound(
            model, lambda: paper_model(run, firm=True), problem.shared, day.unserved_price
        )
        adversary = BudgetAdversary(problem, region, [opposing], floor)
        responder = Responder(problem, region, hourly_cells(model))
    bounds = run_ccg(
        responder.problem if responder else problem,
        adversary,
        run.allowed,
        run.deadline.share(_SEARCH_TIME),
        seeds=[Scenario(region.point(region.nearest(opposing)))],
        respond=responder,
        on_round=lambda bounds: run.report(bounds.lower, bounds.upper),
    )
    if bounds.x is None or bounds.verdict is None:
        raise TimeLimitError("The time limit passed.")
    worst = worst_day(model, problem, bounds.x, bounds.verdict)
    bid_kw = curve_of(model, worst.x)
    x, notices = _at_forecast(run, model, worst.x, bid_kw)
    return StrategyResult(
        model,
        x,
        bid_kw,
        bounds.upper,
        bounds.timed_out,
        lower=bounds.lower,
        worst_case=worst_case_of(day, bounds.lower, worst.total, worst.shares),
        notices=(*worst.notices, *notices),
    )


def _at_forecast(run: BidRun, model: Model, decided: Floats, bid_kw: Floats) -> tuple[Floats, list[Notice]]:
    """The best dispatch that delivers the curve in full, or as much of it as it can."""
    day, notices = run.day, []
    program = model.priced(model.at(day.series), "missed", 100 * day.highest_price)
    offers, modes = model.having("offer"), model.having("mode")
    program = program.fixed(offers, decided[offers]).fixed(model.columns(BID), bid_kw)
    outcome = solve_milp(program.fixed(modes, decided[modes]), run.tolerance, Deadline(), thorough=False)
    if outcome.x is None:
        outcome = solve_milp(program, run.tolerance, Deadline(max(run.deadline.left, 1.0)), start=decided)
        detail = "The worst case's modes cannot serve the forecast, so the dispatch shows others."
        notices.append(Notice(code="modes_changed", detail=detail))
    if outcome.x is None:
        raise (
            TimeLimitError("The time limit passed.")
            if outcome.timed_out
            else impossible(run.plant, Deadline())
        )
    missed = outcome.x[model.columns(MISSED)]
    if missed.max() > 0.01:
        when = day.timeline.describe(np.flatnonzero(missed > 0.01).tolist())
        detail = (
            f"The curve is the worst case's, and the forecast day falls short of it by up to "
            f"{missed.max():,.1f} kW at {when}. The `robust` strategy bids what can be delivered."
        )
        notices.append(Notice(code="curve_not_deliverable", detail=detail))
    return outcome.x, notices
