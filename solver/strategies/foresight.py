"""`robust` with `foresight`: the same promise, for a dispatch that knows the whole day."""

from dataclasses import replace

import numpy as np

from solver.ccg.adversary import BudgetAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.loop import Bounds
from solver.ccg.problem import Scenario, split_stages
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.notices import Notice
from solver.lp.deadline import NO_DEADLINE
from solver.model.bid_curve import BID, DeliveryBounds, requirement_of, with_market
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, opposing_shares
from solver.policy.full_recourse import foresight_problem, with_priced_slack
from solver.schemas.results import Guarantee, WorstCase
from solver.strategies.foresight_bound import fixed_plan_bound
from solver.strategies.robust import fixed_plan, promised, robust
from solver.strategies.run import BidRun, StrategyResult, curve_of
from solver.strategies.worst_case import worst_case_of, worst_day

_PLAN_TIME, _SEARCH_TIME, _FLOOR_TIME = 0.4, 0.75, 0.8


def foresight(run: BidRun) -> StrategyResult:
    """A fixed plan's bid holds with foresight too, so the search starts from that one."""
    day = run.day
    if not day.bands:
        return robust(run)
    plan = fixed_plan(run, run.deadline.share(_PLAN_TIME), report=False)
    model = run.bidding(plan.reach, requirement_of(day))
    problem, region, opposing = foresight_problem(model), budget_set(model), opposing_shares(day)
    start = None
    if plan.serves_set and plan.bounds.x is not None:
        start = Bounds(plan.bounds.x[: model.program.width], plan.bounds.lower)
    bounds = run_ccg(
        problem,
        BudgetAdversary(problem, region, [opposing, *(opposing * (opposing == sign) for sign in (1, -1))]),
        run.tolerance,
        run.deadline.share(_SEARCH_TIME),
        seeds=[Scenario(region.point(region.nearest(opposing)))],
        start=start,
        on_round=lambda bounds: run.report(bounds.lower, bounds.upper) if bounds.upper > -np.inf else None,
    )
    if bounds.x is None or bounds.verdict is None:
        upper = plan.bounds.upper if bounds.upper == -np.inf else bounds.upper
        timed_out = bounds.timed_out or (bounds.upper == -np.inf and plan.bounds.timed_out)
        return replace(promised(run, plan), upper=upper, timed_out=timed_out)
    bid_kw = curve_of(model, bounds.x)
    worst_case, notices = _floor(run, plan.reach, bounds.x, bid_kw)
    guarantee = Guarantee(holds=True, foresight=True, min_delivery=day.min_delivery)
    return StrategyResult(
        model, bounds.x, bid_kw, bounds.upper, bounds.timed_out, None, guarantee, worst_case, notices=notices
    )


def _floor(
    run: BidRun, reach: DeliveryBounds, found: Floats, bid_kw: Floats
) -> tuple[WorstCase | None, tuple[Notice, ...]]:
    day = run.day

    def market(firm: bool = False) -> Model:
        return with_market(run.plant, run.baseline.kw, reach, requirement_of(day), firm=firm)

    model = market()
    decided, x = model.having("mode", "offer", "bid"), found[: model.program.width].copy()
    x[model.columns(BID)] = bid_kw
    # The promise is proven, so the price only has to keep slack out of use.
    price = max(day.unserved_price, 20 * day.highest_price)
    problem = split_stages(with_priced_slack(model, price), decided, model.having("input"))
    floor = fixed_plan_bound(model, lambda: market(firm=True), decided, price)
    adversary = BudgetAdversary(problem, budget_set(model), [opposing_shares(day)], floor)
    own, verdict = problem.first.worth(x), adversary.search(x, NO_DEADLINE)
    allowed = max(run.allowed(own + verdict.found), 1e-4 * abs(own + verdict.found))
    deadline = run.deadline.share(_FLOOR_TIME)
    try:
        verdict = adversary.bound(x, verdict, verdict.found - allowed, deadline)
        if verdict.proven < verdict.found - allowed:
            verdict = adversary.prove(x, verdict, verdict.found - allowed, allowed / 2, deadline)
    except TimeLimitError:
        pass
    worst = worst_day(model, problem, x, verdict)
    return worst_case_of(day, own + verdict.proven, worst.total, worst.shares), worst.notices
