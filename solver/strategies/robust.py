"""`robust`: the most revenue at the forecast, from a plan that keeps its promise anywhere in the set."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.adversary import Adversary, check_feasibility
from solver.ccg.algorithm import run_ccg
from solver.ccg.loop import CcgState
from solver.ccg.problem import Scenario, TwoStage, build_master, with_copy
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day
from solver.lp.deadline import Deadline, out_of_time
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryBounds, delivery_bounds, requirement_of
from solver.model.infeasibility import explain_infeasibility
from solver.model.keys import ON, firm_key
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, extreme_days
from solver.policy.fixed_plan.certificate import CornerCertificate, describe_missing
from solver.policy.fixed_plan.oracle import choose_adversary
from solver.policy.fixed_plan.rows import feasibility_problem, opposing_seeds
from solver.schemas.results import Guarantee
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.ties import evened_out
from solver.strategies.worst_case import worst_case_of

_SEARCH_TIME = 0.92
"""The rest is for the floor and the check."""
_TIDYING_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class BestPlan:
    """The best fixed plan that was found."""

    model: Model
    deliverable: DeliveryBounds
    problem: TwoStage
    adversary: Adversary
    state: CcgState
    serves_set: bool


def robust(run: BidRun) -> StrategyResult:
    return prove_guarantee(run, find_best_plan(run, run.deadline.share(_SEARCH_TIME)))


def find_best_plan(run: BidRun, deadline: Deadline, *, report: bool = True) -> BestPlan:
    day, plant = run.day, run.plant
    deliverable = delivery_bounds(plant, run.baseline_kw, extreme_days(day))
    model = run.market_model(deliverable, requirement_of(day), fixed_plan=True)
    problem = feasibility_problem(model, run.at_forecast(model))
    seeds = opposing_seeds(model, problem, day.terms.sign)

    def on_round(state: CcgState) -> None:
        if report and state.upper > -np.inf:
            run.report(state.lower, state.upper)

    adversary = choose_adversary(model, problem)
    state = run_ccg(problem, adversary, run.tolerance, deadline, seeds=seeds, on_round=on_round)
    serves_set = state.upper > -np.inf
    if not serves_set:
        problem = _with_allowances(run, model, problem, deadline)
        adversary = choose_adversary(model, problem)
        state = run_ccg(problem, adversary, run.tolerance, deadline, seeds=seeds, on_round=on_round)
    if state.x is None:
        raise (out_of_time() if state.timed_out else explain_infeasibility(plant, run.deadline))
    return BestPlan(model, deliverable, problem, adversary, state, serves_set)


def _evened_out(plan: BestPlan, deadline: Deadline) -> Floats:
    """The tidier plan must be proven like the one that the search found, which otherwise stays."""
    found, scenarios, adversary = plan.state.x, list(plan.state.scenarios), plan.adversary
    assert found is not None
    if plan.model.day.is_large:  # Its plan stays as it is, and so stays proven.
        return evened_out(plan.model, plan.problem.first, found, deadline)
    with suppress(TimeLimitError):
        for _ in range(_TIDYING_ROUNDS):
            x = evened_out(plan.model, build_master(plan.problem, scenarios), found, deadline)
            subproblem = check_feasibility(adversary, x, deadline)
            if subproblem.proven >= -adversary.feasibility_tolerance:
                return x
            scenarios += subproblem.scenarios
    return found


def _with_allowances(run: BidRun, model: Model, problem: TwoStage, deadline: Deadline) -> TwoStage:
    """For a plant that cannot serve the whole set: allow each balance the slack that it needs with no bid."""
    slack, second = model.columns_with_role("slack"), problem.second
    price = 100 * max(run.day.highest_price, run.day.peak_price) * run.day.timeline.step_hours
    master: Program = problem.first.fixed(model.columns(ON), 1.0 * (run.day.terms.owed_kw > 0))
    copies = []
    for u in map(model.inputs, corner_days(run.day) or extreme_days(run.day)):
        master, where, _ = with_copy(master, replace(problem, feasibility_only=False), Scenario(u))
        master = replace(master, objective=master.objective - price * (slack @ where))
        copies.append(where)
    outcome = solve_milp(master, lambda value: 0.01 * abs(value), deadline.share(0.5), needed=True)
    if outcome.x is None:
        raise (out_of_time() if outcome.timed_out else explain_infeasibility(run.plant, run.deadline))
    least = slack * np.max([where @ outcome.x[: where.shape[1]] for where in copies], axis=0)
    needed = with_leeway(least, outcome.x)
    widened = replace(
        second,
        row_low=second.row_low - second.matrix.maximum(0) @ needed,
        row_high=second.row_high - second.matrix.minimum(0) @ needed,
    )
    return replace(problem, second=widened)


def prove_guarantee(run: BidRun, plan: BestPlan) -> StrategyResult:
    """Round the curve, then prove the guarantee and the floor for what is really bid."""
    day, model, x, policy = run.day, plan.model, _evened_out(plan, run.deadline), run.policy
    obligation = Obligation(day.terms, curve_of(model, x), run.baseline_kw)
    unproven = StrategyResult(model, x, obligation.bid_kw, plan.state.upper, plan.state.timed_out)

    def guarantee(holds: bool) -> Guarantee:
        return Guarantee(holds=holds, foresight=day.case.options.foresight, min_delivery=day.min_delivery)

    if not policy.applies:
        return replace(unproven, guarantee=guarantee(False), notices=(Notice.of(policy.not_applicable()),))
    # With too many corners to list, the search's exact subproblem has proven the deliveries that it named.
    named = np.array([x[model.columns(firm_key(site.name))] for site in day.sites])
    proof = policy.certify(x, obligation) or CornerCertificate(named, [])
    missing = proof.missing_kw(obligation, requirement_of(day))
    holds = plan.serves_set and not proof.shortfalls and not missing.any()
    floor = policy.revenue_floor(x, obligation, proof, None if holds else day.unserved_price)
    return replace(
        unproven,
        guarantee=guarantee(holds),
        worst_case=None if floor is None else worst_case_of(day, floor.proven, floor.found, floor.shares),
        firm_kw=proof.sure_kw,
        notices=()
        if holds
        else (
            _set_not_served(day, proof, missing)
            if proof.shortfalls or not plan.serves_set or missing[day.terms.is_own].any()
            else _commitment_at_risk(day, missing),
        ),
    )


def _set_not_served(day: Day, proof: CornerCertificate, missing_kw: Floats) -> Notice:
    causes = proof.causes(day)
    if missing_kw.any():
        causes += (describe_missing(day, missing_kw),)
    return Notice.of(
        Message(
            "set_not_served",
            "The plant serves the forecast but not the whole uncertainty set, even without a bid, so the "
            "guarantee does not hold: {causes}.",
            causes=causes or Message("some_days_unserved", "some days leave demand unserved"),
        )
    )


def _commitment_at_risk(day: Day, missing_kw: Floats) -> Notice:
    message = Message(
        "commitment_at_risk",
        "What is already owed cannot be made safe, so the day's guarantee does not hold: somewhere in the "
        "set, {cause}.",
        cause=describe_missing(day, missing_kw),
    )
    return Notice.of(message)
