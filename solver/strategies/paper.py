"""`paper`: the most worst-case revenue, as Li et al. published it. The curve is the worst case's."""

import numpy as np

from solver.ccg.adversary import Adversary, BudgetAdversary, ListAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.problem import Scenario
from solver.ccg.responses import Responder
from solver.ccg.sets import ScenarioList
from solver.core.arrays import Floats
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.lp.deadline import Deadline, out_of_time
from solver.lp.milp import solve_milp
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import explain_infeasibility
from solver.model.keys import BID, MISSED
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, extreme_days, opposing_shares
from solver.policy.full_recourse import check_full_recourse, hourly_cells, paper_problem
from solver.strategies.foresight_bound import fixed_plan_bound
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.ties import evened_out
from solver.strategies.worst_case import worst_case_of, worst_day

_SEARCH_TIME = 0.95


def paper_model(run: BidRun, *, firm: bool = False) -> Model:
    """The bid quantities are part of a linear second stage, so they are rounded to steps only afterwards."""
    deliverable = delivery_bounds(run.plant, run.baseline_kw, extreme_days(run.day))
    return run.market_model(deliverable, DeliveryRequirement(), firm=firm, may_step=False)


def paper(run: BidRun) -> StrategyResult:
    check_full_recourse(run.plant)
    day, model = run.day, paper_model(run)
    problem, region, opposing = paper_problem(model), budget_set(model), opposing_shares(day)
    adversary: Adversary = ListAdversary(problem, ScenarioList(region.centre[None]))
    responder = None
    if day.bands:
        floor = fixed_plan_bound(
            run.policy, model, lambda: paper_model(run, firm=True), problem.shared, day.unserved_price
        )
        adversary = BudgetAdversary(problem, region, [opposing], floor)
        responder = Responder(problem, region, hourly_cells(model))
    state = run_ccg(
        responder.problem if responder else problem,
        adversary,
        run.worst_case_tolerance,
        run.deadline.share(_SEARCH_TIME),
        seeds=[Scenario(region.point(region.nearest(opposing)))],
        respond=responder,
        on_round=lambda state: run.report(state.lower, state.upper),
    )
    if state.x is None or state.subproblem is None:
        raise out_of_time()
    worst = worst_day(model, problem, state.x, state.subproblem)
    bid_kw = curve_of(model, worst.x)
    x, notices = _at_forecast(run, model, worst.x, bid_kw)
    return StrategyResult(
        model,
        x,
        bid_kw,
        state.upper,
        state.timed_out,
        lower=state.lower,
        worst_case=worst_case_of(day, state.lower, worst.total, worst.shares),
        notices=(*worst.notices, *notices),
    )


def _at_forecast(run: BidRun, model: Model, decided: Floats, bid_kw: Floats) -> tuple[Floats, list[Notice]]:
    """The best dispatch that delivers the curve in full, or as much of it as it can."""
    day, notices = run.day, []
    program = model.priced(model.for_day(day.series), "missed", 100 * day.highest_price)
    offers, modes = model.columns_with_role("offer"), model.columns_with_role("mode")
    program = program.fixed(offers, decided[offers]).fixed(model.columns(BID), bid_kw)
    outcome = solve_milp(program.fixed(modes, decided[modes]), run.tolerance, Deadline(), thorough=False)
    if outcome.x is None:
        outcome = solve_milp(program, run.tolerance, Deadline(max(run.deadline.left, 1.0)), start=decided)
        notices.append(
            Message(
                "modes_changed",
                "The worst case's modes cannot serve the forecast, so the dispatch shows others.",
            )
        )
    if outcome.x is None:
        raise (out_of_time() if outcome.timed_out else explain_infeasibility(run.plant, Deadline()))
    missed = outcome.x[model.columns(MISSED)]
    if missed.max() > 0.01:
        notices.append(
            Message(
                "curve_not_deliverable",
                "The curve is the worst case's, and the forecast day falls short of it by up to {kw:,.1f} kW "
                "at {when}. The `robust` strategy bids what can be delivered.",
                kw=float(missed.max()),
                when=day.timeline.describe(np.flatnonzero(missed > 0.01).tolist()),
            )
        )
    x = evened_out(model, program, outcome.x, run.deadline, level=False)
    return x, [Notice.of(message) for message in notices]
