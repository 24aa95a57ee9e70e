"""`robust`: the most revenue at the forecast, from a plan that keeps its promise anywhere in the set."""

from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.adversary import Adversary, BudgetAdversary, ListAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.loop import Bounds
from solver.ccg.problem import Scenario, TwoStage, with_copy
from solver.ccg.sets import ScenarioList
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.notices import Notice
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.audit import describe_shortfalls
from solver.model.bid_curve import ON, DeliveryBounds, delivery_bounds, firm_key, requirement_of
from solver.model.contract import payment_lower_bound, with_payment_lower_bound
from solver.model.infeasibility import impossible
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, corner_shares, pattern_shares, strayed
from solver.policy.certificate import AHEAD, CornerCertificate, site_deliveries, with_plan, witness
from solver.policy.fixed_plan import corner_points, end_points, guarded, opposing_seeds
from solver.policy.floor import PlanFloor
from solver.schemas.results import Guarantee, WorstCase
from solver.strategies.run import BidRun, StrategyResult, curve_of
from solver.strategies.worst_case import worst_case_of

_SEARCH_TIME = 0.92
"""The rest is for the floor and the check."""


@dataclass(frozen=True, eq=False)
class FixedPlan:
    """The best fixed plan that was found."""

    model: Model
    reach: DeliveryBounds
    bounds: Bounds
    serves_set: bool


def robust(run: BidRun) -> StrategyResult:
    return promised(run, fixed_plan(run, run.deadline.share(_SEARCH_TIME)))


def fixed_plan(run: BidRun, deadline: Deadline, *, report: bool = True) -> FixedPlan:
    day, plant = run.day, run.plant
    reach = delivery_bounds(plant, run.baseline.kw, [plant.inputs(day.series), *end_points(plant)])
    model = run.bidding(reach, requirement_of(day), firm=True)
    problem = guarded(model, model.at(day.series))
    seeds = opposing_seeds(model, problem, day.terms.sign)

    def solve(problem: TwoStage) -> Bounds:
        def on_round(bounds: Bounds) -> None:
            if report and bounds.upper > -np.inf:
                run.report(bounds.lower, bounds.upper)

        return run_ccg(
            problem, _adversary(model, problem), run.tolerance, deadline, seeds=seeds, on_round=on_round
        )

    bounds = solve(problem)
    serves_set = bounds.upper > -np.inf
    if not serves_set:
        bounds = solve(_with_allowances(run, model, problem, deadline))
    if bounds.x is None:
        raise (
            TimeLimitError("The time limit passed.") if bounds.timed_out else impossible(plant, run.deadline)
        )
    return FixedPlan(model, reach, bounds, serves_set)


def _adversary(model: Model, problem: TwoStage) -> Adversary:
    if len(points := corner_points(model)):
        return ListAdversary(problem, ScenarioList(points))
    # Any hour can be the bad one, so the budgets ration nothing.
    region = budget_set(model)
    return BudgetAdversary(problem, replace(region, budgets=np.full(len(region.budgets), 25.0)))


def _with_allowances(run: BidRun, model: Model, problem: TwoStage, deadline: Deadline) -> TwoStage:
    """For a plant that cannot serve the whole set: allow each balance the slack that it needs with no bid."""
    slack, second = model.having("slack"), problem.second
    price = 100 * run.day.highest_price * run.day.timeline.step_hours
    master: Program = problem.first.fixed(model.columns(ON), 0)
    copies = []
    for u in list(corner_points(model)) or end_points(model):
        master, where, _ = with_copy(master, replace(problem, must_hold=False), Scenario(u))
        master = replace(master, value=master.value - price * (slack @ where))
        copies.append(where)
    outcome = solve_milp(master, lambda value: 0.01 * abs(value), deadline.share(0.5))
    if outcome.x is None:
        raise (
            TimeLimitError("The time limit passed.")
            if outcome.timed_out
            else impossible(run.plant, run.deadline)
        )
    needed = slack * np.max([where @ outcome.x[: where.shape[1]] for where in copies], axis=0) * (1 + 1e-7)
    widened = replace(
        second,
        row_low=second.row_low - second.matrix.maximum(0) @ needed,
        row_high=second.row_high - second.matrix.minimum(0) @ needed,
    )
    return replace(problem, second=widened)


def promised(run: BidRun, plan: FixedPlan) -> StrategyResult:
    """Round the curve, then prove the guarantee and the floor for what is really bid."""
    day, model, x = run.day, plan.model, plan.bounds.x
    assert x is not None
    obligation, promise = Obligation(day.terms, curve_of(model, x), run.baseline.kw), requirement_of(day)
    if corners := corner_shares(day):
        proof = witness(run.plant, x, obligation, [strayed(day, shares) for shares in corners])
    else:
        proof = CornerCertificate(np.array([x[model.columns(firm_key(site.name))] for site in day.sites]), [])
    missing = proof.missing_kw(obligation, promise)
    holds = plan.serves_set and not proof.shortfalls and not missing.any()
    notices = []
    if not holds:
        causes = [describe_shortfalls(day, proof.shortfalls)] if proof.shortfalls else []
        if missing.any():
            when = day.timeline.describe(np.flatnonzero(missing).tolist())
            causes.append(f"delivery falls short by up to {missing.max():,.1f} kW at {when}")
        cause = "; ".join(causes) or "some days leave demand unserved"
        notices.append(
            Notice(
                code="set_not_served",
                detail="The plant serves the forecast but not the whole uncertainty set, even without a "
                f"bid, so the guarantee does not hold: {cause}.",
            )
        )
    return StrategyResult(
        model,
        x,
        obligation.bid_kw,
        plan.bounds.upper,
        plan.bounds.timed_out,
        guarantee=Guarantee(holds=holds, foresight=day.case.options.foresight, min_delivery=day.min_delivery),
        worst_case=_floor(run, x, obligation, proof, holds),
        firm_kw=proof.firm_kw.sum(axis=0),
        notices=tuple(notices),
    )


def _floor(
    run: BidRun, x: Floats, obligation: Obligation, proof: CornerCertificate, holds: bool
) -> WorstCase | None:
    day = run.day
    planned, firm = site_deliveries(run.plant, x, obligation), proof.firm_kw
    if pattern_shares(day) is not None:
        planned, firm = planned.sum(axis=0, keepdims=True), firm.sum(axis=0, keepdims=True)
    model = with_payment_lower_bound(
        run.plant, payment_lower_bound(obligation, requirement_of(day), planned, firm)
    )
    # Where the promise holds, the price only has to keep slack out of use.
    price = 1e3 * day.highest_price if holds else day.unserved_price
    program = model.priced(model.priced(model.program, "slack", price), "missed", price)
    program = with_plan(model, program, x[: run.plant.program.width])
    ahead = model.having(*AHEAD)
    floor = PlanFloor(model, program, ahead).of(np.where(ahead, program.low, 0.0))
    return worst_case_of(day, floor.proven, floor.found, floor.shares)
