"""What an award leaves of a bid's guarantee, ledger and floor."""

from collections.abc import Sequence

import numpy as np

from solver.core.messages import Message
from solver.lp.deadline import Deadline
from solver.market.regions import METER_KW
from solver.model.audit import audit_dispatch
from solver.operation.committed_bid import CommittedBid, commit_to
from solver.operation.redispatcher import Schedule
from solver.policy.fixed_plan.certificate import describe_missing
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from solver.schemas.operation import AwardCheck, AwardOutcome
from solver.schemas.results import BidResult, WorstCase
from solver.strategies.worst_case import worst_case_of
from solver.workflows.redispatching import somewhere_in_set
from solver.workflows.site_results import baselines_as_bid, costs_by_site, curves_by_site


def assess_award(
    case: Case, result: BidResult, award: Award, history: Sequence[HistoryDay] = ()
) -> AwardOutcome:
    """For a fixed plan that is made anew for the award, with the bid's modes."""
    committed = commit_to(case, result, award, history)
    schedule = committed.opening_schedule()
    holds, detail = _judge_award(committed, schedule)
    guarantee = AwardCheck(holds=holds, detail=detail)
    moved_kw = committed.obligation.baseline_kw - [interval.baseline_kw for interval in result.intervals]
    if not committed.awarded and np.abs(moved_kw).max() <= METER_KW:
        return AwardOutcome(
            guarantee=guarantee,
            ledger=result.ledger,
            worst_case=result.worst_case,
            sites=result.sites,
            site_costs=result.site_costs,
        )
    audit = audit_dispatch(committed.plant, schedule.x, committed.day.series)
    return AwardOutcome(
        guarantee=guarantee,
        ledger=audit.ledger(committed.obligation.income(audit.grid_kw)),
        worst_case=_worst_case(committed, schedule) if schedule.proven else None,
        sites=curves_by_site(
            audit, committed.obligation.bid_kw * committed.day.terms.is_own, baselines_as_bid(committed)
        ),
        site_costs=costs_by_site(committed.plant, audit, Deadline(case.options.time_limit_s)),
    )


def _worst_case(committed: CommittedBid, schedule: Schedule) -> WorstCase | None:
    day, proof = committed.day, committed.certify(schedule.x)
    if not np.isfinite(proof.firm_kw).all():
        return None
    floor = committed.policy.revenue_floor(schedule.x, committed.obligation, proof, None)
    return None if floor is None else worst_case_of(day, floor.proven, floor.found, floor.shares)


def _judge_award(committed: CommittedBid, schedule: Schedule) -> tuple[bool, Message]:
    day, obligation, result = committed.day, committed.obligation, committed.result
    if result.guarantee is None:
        return False, Message(
            "no_guarantee", "A {strategy} bid carries no guarantee.", strategy=result.strategy
        )
    own = np.array([interval.baseline_kw for interval in result.intervals])
    bound = day.terms.engaged(obligation.bid_kw) if committed.policy.limit else obligation.bid_kw > 0
    harder = bound & (day.terms.sign * (obligation.baseline_kw - own) < 0)
    is_easier = not (harder.any() or day.terms.others) and day.terms.rule.judged_by == "interval"
    if result.guarantee.holds and is_easier:
        return True, Message("award_within_bid", "The award asks no more than the bid in any interval.")
    if not committed.policy.applies:
        return False, committed.policy.not_applicable()
    if not schedule.proven:
        proof = committed.certify(schedule.x)
        if proof.shortfalls:
            return False, somewhere_in_set(proof.causes(day))
        if (missing := proof.missing_kw(obligation, committed.requirement)).any():
            return False, somewhere_in_set((describe_missing(day, missing),))
    return True, Message(
        "award_met", "A new plan meets the award anywhere in the set; re-dispatch to get it."
    )
