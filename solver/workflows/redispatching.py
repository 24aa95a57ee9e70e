"""Set-points for the rest of the day, and whether the guarantee still holds."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import listed
from solver.core.notices import Notice
from solver.model.audit import audit_dispatch, describe_shortfalls
from solver.model.bid_curve import DeliveryRequirement
from solver.operation.committed_bid import CommittedBid, commit_to, split_pay
from solver.operation.redispatcher import OperatingState, Schedule
from solver.operation.state import operating_state_of, shifts_so_far
from solver.policy.certificate import CornerCertificate, site_deliveries
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.operation import (
    AwardCheck,
    DayState,
    ExpectedSettlement,
    Redispatch,
    Risk,
    SteeredInterval,
)
from solver.schemas.results import BidResult

_MET_BY_A_NEW_PLAN = AwardCheck(
    holds=True, detail="A new plan meets the award anywhere in the set; re-dispatch to get it."
)


def redispatch(
    case: Case,
    result: BidResult,
    state: DayState,
    *,
    award: Award | None = None,
    previous: Redispatch | None = None,
) -> Redispatch:
    """Steer to the award, or else the bid. `previous` tells what was shifted, where the state does not."""
    committed = commit_to(case, result, award)
    day, obligation, terms = committed.day, committed.obligation, committed.day.terms
    now = operating_state_of(committed, state, previous)
    course, first = committed.steering().plan(now), now.first
    books = audit_dispatch(day, committed.plant.quantities(course.x), now.series)
    books.verify(
        first, excused=("level", "end of day") if first else ("level", "end of day", "energy balance")
    )
    pay, grid = obligation.income(books.grid_kw), listed(books.grid_kw)
    delivered = listed(terms.sign * (obligation.baseline_kw - books.grid_kw))
    expected, worst = _witnesses(committed, course, now)
    warnings = [
        Notice(code="end_of_day_missed", detail=f"{fault}.")
        for fault in books.violations(first, excused=("level", "energy balance"))
    ]
    if shortfalls := [item for item in books.shortfalls() if item.start >= day.timeline.starts[first]]:
        warnings.append(
            Notice(code="demand_unserved", detail=f"At the forecast, {describe_shortfalls(day, shortfalls)}.")
        )
    elif worst.shortfalls:
        detail = f"Somewhere in the set, {describe_shortfalls(day, worst.shortfalls)}."
        warnings.append(Notice(code="set_not_served", detail=detail))
    measured = {
        name: np.append(values, day.series[name][len(values) :]) for name, values in state.series.items()
    }
    if day.bands and not day.contains({**day.series, **measured}):
        warnings.append(
            Notice(code="outside_set", detail="The day so far has left the bid's uncertainty set.")
        )
    income, penalty = split_pay(pay)
    return Redispatch(
        currency=result.currency,
        interval_minutes=result.interval_minutes,
        first_interval=first,
        intervals=[
            SteeredInterval(
                start=day.timeline.starts[t],
                service=terms.service(t),
                baseline_kw=obligation.baseline_kw[t],
                bid_kw=obligation.bid_kw[t],
                grid_kw=grid[t],
                delivered_kw=delivered[t] if obligation.bid_kw[t] else None,
            )
            for t in range(first, len(day.timeline))
        ],
        dispatch=books.dispatch(first),
        shifted_so_far_kw={
            key: listed(done) for key, done in shifts_so_far(committed, state, previous).items()
        },
        expected_settlement=ExpectedSettlement(
            income=income, penalty=penalty, net=round(income - penalty, 6)
        ),
        at_risk=[] if course.proven else _risks(committed, expected, worst, first),
        guarantee_holds=result.guarantee is not None
        and not (shortfalls or worst.shortfalls)
        # The margin above the threshold is there to be used up by rounded measurements.
        and (
            course.proven
            or not worst.missing_kw(obligation, DeliveryRequirement(committed.promise.share))[first:].any()
        ),
        warnings=warnings,
    )


def _witnesses(
    committed: CommittedBid, course: Schedule, now: OperatingState
) -> tuple[CornerCertificate, CornerCertificate]:
    """The deliveries at the forecast, and those that are sure both there and anywhere in the set."""
    planned = site_deliveries(committed.plant, course.x, committed.obligation)
    expected, count = CornerCertificate(planned, []), planned.shape[1]
    if course.proven or now.known == count or not committed.day.bands:
        return expected, expected
    worst = committed.witness(course.x, now.known)
    firm = np.where(np.arange(count) < now.known, planned, np.minimum(planned, worst.firm_kw))
    return expected, replace(worst, firm_kw=firm)


def _risks(
    committed: CommittedBid, expected: CornerCertificate, worst: CornerCertificate, first: int
) -> list[Risk]:
    cliff = DeliveryRequirement(committed.day.terms.rule.threshold)
    lost, exposed = (witness.missing_kw(committed.obligation, cliff) for witness in (expected, worst))
    return [
        Risk(
            start=committed.day.timeline.starts[t],
            status="given_up" if lost[t] else "exposed",
            missing_kw=round(
                float(lost[t] or (exposed[t] if np.isfinite(exposed[t]) else committed.obligation.bid_kw[t])),
                3,
            ),
        )
        for t in np.flatnonzero(lost + exposed)
        if t >= first
    ]


def check_award(case: Case, result: BidResult, award: Award) -> AwardCheck:
    """Whether a fixed plan, with the bid's modes, meets the award anywhere in the bid's set."""
    committed = commit_to(case, result, award)
    day, obligation = committed.day, committed.obligation
    if result.guarantee is None:
        return AwardCheck(holds=False, detail=f"A {result.strategy} bid carries no guarantee.")
    own = np.array([interval.baseline_kw for interval in result.intervals])
    harder = (obligation.bid_kw > 0) & (day.terms.sign * (obligation.baseline_kw - own) < 0)
    if result.guarantee.holds and not harder.any() and day.terms.rule.judged_by == "interval":
        return AwardCheck(holds=True, detail="The award asks no more than the bid in any interval.")
    course = committed.opening_schedule()
    if course.proven:
        return _MET_BY_A_NEW_PLAN
    proof = committed.witness(course.x)
    missing = proof.missing_kw(obligation, committed.promise)
    if proof.shortfalls:
        return AwardCheck(
            holds=False, detail=f"Somewhere in the set, {describe_shortfalls(day, proof.shortfalls)}."
        )
    if missing.any():
        when = day.timeline.describe(np.flatnonzero(missing).tolist())
        amount = f"by up to {missing.max():,.1f} kW " if np.isfinite(missing.max()) else ""
        return AwardCheck(
            holds=False, detail=f"Somewhere in the set, delivery falls short {amount}at {when}."
        )
    return _MET_BY_A_NEW_PLAN
