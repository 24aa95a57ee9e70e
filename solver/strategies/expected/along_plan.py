"""`expected` for a large plant: one plan for all scenarios, and the curve that earns most along it.

Among many sites the errors are small beside the storage, so a plan of its own for each scenario gains little,
and would take a program of the whole plant each. It also serves a day whose events have different rules,
which the search for small plants cannot tell apart.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.lp.milp import solve_apart
from solver.policy.fixed_plan.response import ImportResponse
from solver.strategies.deterministic import deterministic
from solver.strategies.expected.refit import refit
from solver.strategies.expected.scenarios import ScenarioDays
from solver.strategies.expected.supply import Supply, blur_of
from solver.strategies.run import BidRun, StrategyResult

_STRETCH = 1.25
"""The most that is bid, as a multiple of what the plan delivers at the forecast."""
_ONE_PLAN = Message(
    "one_plan",
    "The plant is large, so one plan serves all scenarios and only the curve is fitted to them. No bound on "
    "the best is known.",
)
_UNLIKE_RULES = Message(
    "one_plan",
    "The day's events have different rules, so one plan serves all scenarios and only the curve is fitted to "
    "them. No bound on the best is known.",
)


def expected_along_plan(run: BidRun) -> StrategyResult:
    days, start, terms = ScenarioDays(run), deterministic(run), run.day.terms
    plan = start.x[: run.plant.program.width]
    before_market, grid_kw = _followed(days, plan, start.bid_kw)
    delivered_kw = terms.sign * (days.baseline_kw[:-1] - grid_kw)
    supply = Supply(days.groups, delivered_kw, delivered_kw, 0 * delivered_kw, before_market, blur_of(days))
    bid_kw = refit(
        supply, days.objective, start.bid_kw, np.minimum(_STRETCH * start.bid_kw, terms.max_bid_kw)
    )
    pay = np.array([terms.income(bid_kw, *each) for each in zip(days.baseline_kw, grid_kw, strict=False)])
    totals, notices = before_market + pay.sum(axis=1), [_ONE_PLAN if run.day.is_large else _UNLIKE_RULES]
    # The plan was made for the forecast's pay, and may cost more than the scenarios bring.
    is_free = not terms.owed_kw.any()
    if (
        is_free
        and (apart := solve_apart(run.plant.for_day(run.day.series), 1e-4, run.deadline).x) is not None
    ):
        without = _followed(days, apart, 0 * bid_kw)[0]
        if not bid_kw.any() or days.objective.of(without) > days.objective.of(totals):
            plan, bid_kw, pay, totals = apart, 0 * bid_kw, 0 * pay, without
    if penalised := int((pay < 0).any(axis=1).sum()):
        notices.append(
            Message(
                "penalties_accepted",
                "The bid accepts a penalty in {count} of {total} scenarios.",
                count=penalised,
                total=days.count,
            )
        )
    run.report(lower := days.objective.of(totals), np.inf)
    return StrategyResult(
        run.plant,
        plan,
        bid_kw,
        np.inf,
        start.timed_out,
        lower=lower,
        expected_total=round(float(totals.mean()), 6),
        notices=tuple(map(Notice.of, notices)),
    )


def _followed(days: ScenarioDays, plan: Floats, bid_kw: Floats) -> tuple[Floats, Floats]:
    """By scenario: the revenue before the market, and the import."""
    plant, revenues, imports = days.run.plant, [], []
    response = ImportResponse(plant, plan, plant.day.terms.sign * (bid_kw > 0))
    resting = plant.resting_prices("plan", "flex")
    for series in days.series[:-1]:
        x = response.dispatch(series)
        revenues.append(plant.program.objective_value(x) + resting @ x)
        imports.append(plant.grid_kw(x))
    return np.array(revenues), np.array(imports)
