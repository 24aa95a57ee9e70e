"""`robust` with `foresight`: the same guarantee, for a dispatch that knows the whole day."""

from dataclasses import replace

import numpy as np

from solver.ccg.adversary import BudgetAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.loop import CcgState
from solver.ccg.problem import Scenario, split_stages
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.notices import Notice
from solver.lp.deadline import NO_DEADLINE
from solver.model.bid_curve import curve_of, with_market
from solver.model.delivery import DeliveryBounds, requirement_of
from solver.model.keys import BID
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, opposing_shares
from solver.policy.full_recourse import check_full_recourse, foresight_problem, with_priced_slack
from solver.schemas.results import Guarantee, WorstCase
from solver.strategies.foresight_bound import fixed_plan_bound
from solver.strategies.robust import find_best_plan, prove_guarantee, robust
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.ties import evened_out
from solver.strategies.worst_case import worst_case_of, worst_day

_PLAN_TIME, _SEARCH_TIME, _FLOOR_TIME = 0.4, 0.75, 0.8


def foresight(run: BidRun) -> StrategyResult:
    """A fixed plan's bid holds with foresight too, so the search starts from that one."""
    day = run.day
    if not day.bands:
        return robust(run)
    check_full_recourse(run.plant)
    plan = find_best_plan(run, run.deadline.share(_PLAN_TIME), report=False)
    model = run.market_model(plan.deliverable, requirement_of(day))
    problem, region, opposing = (
        foresight_problem(model, run.at_forecast(model)),
        budget_set(model),
        opposing_shares(day),
    )
    start = None
    if run.policy.applies and plan.serves_set and plan.state.x is not None:
        start = CcgState(plan.state.x[: model.program.width], plan.state.lower)
    state = run_ccg(
        problem,
        BudgetAdversary(problem, region, [opposing, *(opposing * (opposing == sign) for sign in (1, -1))]),
        run.tolerance,
        run.deadline.share(_SEARCH_TIME),
        seeds=[Scenario(region.point(region.nearest(opposing)))],
        start=start,
        on_round=lambda state: run.report(state.lower, state.upper) if state.upper > -np.inf else None,
    )
    if state.x is None or state.subproblem is None:
        upper = plan.state.upper if state.upper == -np.inf else state.upper
        timed_out = state.timed_out or (state.upper == -np.inf and plan.state.timed_out)
        return replace(prove_guarantee(run, plan), upper=upper, timed_out=timed_out)
    bid_kw = curve_of(model, state.x)
    worst_case, notices = _floor(run, plan.deliverable, model, state.x, bid_kw)
    x = evened_out(model, problem.first, state.x, run.deadline, level=False)
    guarantee = Guarantee(holds=True, foresight=True, min_delivery=day.min_delivery)
    return StrategyResult(
        model, x, bid_kw, state.upper, state.timed_out, None, guarantee, worst_case, notices=notices
    )


def _floor(
    run: BidRun, deliverable: DeliveryBounds, searched: Model, found: Floats, bid_kw: Floats
) -> tuple[WorstCase | None, tuple[Notice, ...]]:
    day = run.day

    def market(firm: bool = False) -> Model:
        return with_market(run.plant, run.baseline_kw, deliverable, requirement_of(day), run.limit, firm=firm)

    model = market()
    decided, x = (
        model.columns_with_role("mode", "offer", "bid"),
        np.concatenate([found[searched.columns(key)] for key in model.variables]),
    )
    x[model.columns(BID)] = bid_kw
    # The guarantee is proven, so the price only has to keep slack out of use.
    price = max(day.unserved_price, 20 * day.highest_price)
    problem = split_stages(with_priced_slack(model, price), decided, model.columns_with_role("input"))
    floor = fixed_plan_bound(run.policy, model, lambda: market(firm=True), decided, price)
    adversary = BudgetAdversary(problem, budget_set(model), [opposing_shares(day)], floor)
    own, subproblem = problem.first.objective_value(x), adversary.search(x, NO_DEADLINE)
    allowed = max(run.worst_case_tolerance(own + subproblem.found), 1e-4 * run.stake)
    deadline = run.deadline.share(_FLOOR_TIME)
    try:
        subproblem = adversary.bound(x, subproblem, subproblem.found - allowed, deadline)
        if subproblem.proven < subproblem.found - allowed:
            subproblem = adversary.prove(x, subproblem, subproblem.found - allowed, allowed / 2, deadline)
    except TimeLimitError:
        if subproblem.proven == -np.inf:  # Like a fixed plan's, the first floor is worth running over for.
            subproblem = adversary.bound(x, subproblem, -np.inf, NO_DEADLINE)
    worst = worst_day(model, problem, x, subproblem)
    return worst_case_of(day, own + subproblem.proven, worst.total, worst.shares), worst.notices
