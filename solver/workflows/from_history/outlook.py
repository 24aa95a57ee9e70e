"""A bid's prospects on possible days."""

import numpy as np

from solver.learning.possible_days import PossibleDays
from solver.learning.risk import FEWEST_DAYS
from solver.lp.deadline import Deadline
from solver.operation.committed_bid import commit_to
from solver.operation.prospects import pay_on_days
from solver.schemas.case import Case
from solver.schemas.outlook import Outlook
from solver.schemas.results import BidResult


def outlook_of(
    case: Case, result: BidResult, possible: PossibleDays, risk: float | None, deadline: Deadline
) -> Outlook | None:
    """With no other risks. None if time ran out before enough days were run."""
    committed = commit_to(case, result, None)
    obligation, baselines_kw = committed.obligation, possible.baseline_kw
    if baselines_kw is None:
        baselines_kw = np.tile(obligation.baseline_kw, (len(possible), 1))
    paid = pay_on_days(committed, possible.whole(committed.day), baselines_kw, deadline)
    if len(paid) < FEWEST_DAYS:
        return None
    pay, penalised = [day.pay for day in paid.values()], sum(day.penalised for day in paid.values())
    # Half a day more, in Jeffreys's way: a month without a penalty does not make one impossible.
    possible_at_all = obligation.bid_kw.any() and obligation.terms.regions.factor(-1.0) < 0
    return Outlook(
        penalty_risk=risk,
        offered_kwh=round(float(obligation.bid_kw.sum()) * committed.day.timeline.step_hours, 3),
        penalty_probability=round((penalised + 0.5) / (len(paid) + 1), 4) if possible_at_all else 0.0,
        mean_pay=_money(np.mean(pay)),
        pay_p10=_money(np.quantile(pay, 0.1)),
        pay_p90=_money(np.quantile(pay, 0.9)),
        mean_total=_money(np.mean([day.total for day in paid.values()])),
        days=len(paid),
        first_day=possible.dates[min(paid)],
        last_day=possible.dates[max(paid)],
        other_risks=[],
    )


def _money(amount: np.floating) -> float:
    return round(float(amount), 4) + 0.0
