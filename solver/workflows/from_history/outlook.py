"""A bid's prospects on possible days."""

import numpy as np

from solver.learning.possible_days import PossibleDays
from solver.lp.deadline import Deadline
from solver.operation.committed_bid import commit_to
from solver.operation.prospects import KnownDayDispatcher
from solver.schemas.case import Case
from solver.schemas.outlook import Prospects
from solver.schemas.results import BidResult


def prospects_of(
    case: Case, result: BidResult, possible: PossibleDays, risk: float | None, deadline: Deadline
) -> tuple[Prospects, PossibleDays] | None:
    committed = commit_to(case, result, None)
    own = np.array([i.baseline_kw for i in result.intervals])
    d = KnownDayDispatcher(committed)
    days = [
        d.run(s, own if possible.baseline_kw is None else possible.baseline_kw[n])
        for n, s in enumerate(possible.whole(committed.day))
    ]
    days = [x for x in days if x]
    pay = np.array([x.pay for x in days])
    return Prospects(
        penalty_risk=risk,
        offered_kwh=sum(i.bid_kw for i in result.intervals),
        penalty_probability=np.mean([x.penalised for x in days]),
        mean_pay=pay.mean(),
        pay_p10=np.quantile(pay, 0.1),
        pay_p90=np.quantile(pay, 0.9),
        mean_total=np.mean([x.total for x in days]),
    ), possible
