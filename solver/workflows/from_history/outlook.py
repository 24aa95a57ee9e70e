"""A bid's prospects on possible days."""

import math
from dataclasses import dataclass

import numpy as np

from solver.learning.risk import FEWEST_DAYS
from solver.lp.deadline import Deadline
from solver.market.regions import METER_KW
from solver.operation.committed_bid import commit_to
from solver.operation.prospects import pay_on_days
from solver.schemas.outlook import Outlook
from solver.schemas.results import BidResult
from solver.workflows.from_history.learner import LearnedCase
from solver.workflows.from_history.market_baseline import BaselineAtBid


@dataclass(frozen=True, eq=False)
class Judgement:
    outlook: Outlook
    """With no other risks."""
    more_margin_kw: float = 0.0
    """What would bring the outlook down to the risk that was asked for."""
    too_bold: bool = False
    """Whether it lies further above that risk than chance explains."""


def judge(
    learned: LearnedCase, result: BidResult, market: BaselineAtBid | None, deadline: Deadline
) -> Judgement | None:
    """None if time ran out before enough days were run."""
    committed, possible, risk = commit_to(learned.case, result, None), learned.held_out, learned.risk
    obligation, own_kw = committed.obligation, np.array([each.baseline_kw for each in result.intervals])
    baselines_kw = (
        np.tile(own_kw, (len(possible), 1)) if possible.baseline_kw is None else possible.baseline_kw
    )
    if market and committed.adjustment:
        # A plan that needs its flexibility, or other machines, in the compared hours moves the baseline.
        baselines_kw = baselines_kw + obligation.baseline_kw - market.kw
    baselines_kw, bid_kw = (
        obligation.terms.with_others_baselines(baselines_kw),
        obligation.bid_kw * obligation.terms.is_own,
    )
    paid = pay_on_days(committed, possible.whole(committed.day), baselines_kw, deadline)
    if len(paid) < FEWEST_DAYS:
        return None
    pay, penalised = [day.pay for day in paid.values()], sum(day.penalised for day in paid.values())
    # A month without a penalty does not make one impossible. And a set that is learned for a risk is passed
    # by as many of the past days as of those days and the next one together.
    probability = max(penalised, 0.5) / (len(paid) + (risk is not None))
    possible_at_all = bid_kw.any() and obligation.terms.regions.penalty_edge > -np.inf
    outlook = Outlook(
        penalty_risk=risk,
        offered_kwh=round(float(bid_kw.sum()) * committed.day.timeline.step_hours, 3),
        penalty_probability=round(probability, 4) if possible_at_all else 0.0,
        mean_pay=_money(np.mean(pay)),
        pay_p10=_money(np.quantile(pay, 0.1)),
        pay_p90=_money(np.quantile(pay, 0.9)),
        mean_total=_money(np.mean([day.total for day in paid.values()])),
        days=len(paid),
        first_day=possible.dates[min(paid)],
        last_day=possible.dates[max(paid)],
        other_risks=[],
    )
    if risk is None or penalised <= (allowed := risk * (len(paid) + 1)):
        return Judgement(outlook)
    short_kw = sorted((day.short_kw for day in paid.values() if day.penalised), reverse=True)
    too_bold = penalised > allowed + 1 + 0.5 * math.sqrt(allowed * (1 - risk))
    return Judgement(outlook, short_kw[max(math.floor(allowed) - 1, 0)] + METER_KW, too_bold)


def _money(amount: np.floating) -> float:
    return round(float(amount), 4) + 0.0
