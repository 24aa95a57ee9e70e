"""Bids settled on made-up days that were run with no regard to them, as in the paper."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.day import Day
from solver.market.obligation import obligation_of
from solver.schemas.operation import OperatedDay
from solver.schemas.results import BidResult
from solver.workflows.study.documents import BudgetRow, TradingRow
from solver.workflows.study.estimates import estimate

_A_TIE = 0.005


@dataclass(frozen=True, eq=False)
class DrawnDays:
    """The draws of one error level. They do not depend on the bid, so every bid is settled on the same."""

    day: Day
    error: float
    grid_kw: Floats
    other_income: Floats
    unserved_kwh: Floats

    def settle(self, result: BidResult) -> tuple[Floats, Floats, Floats]:
        """Each draw's income, penalty and total."""
        obligation = obligation_of(self.day.terms, result)
        pay = np.array([obligation.income(grid_kw) for grid_kw in self.grid_kw])
        income, penalty = np.maximum(pay, 0).sum(axis=1), np.maximum(-pay, 0).sum(axis=1)
        return income, penalty, self.other_income + income - penalty


def gathered(day: Day, error: float, runs: list[OperatedDay]) -> DrawnDays:
    return DrawnDays(
        day,
        error,
        np.array([run.grid_kw for run in runs]),
        np.array([run.ledger.total - run.ledger.market for run in runs]),
        np.array([run.unserved_kwh for run in runs]),
    )


def _day_ahead_total(result: BidResult) -> float:
    return (
        result.worst_case.total if result.strategy == "paper" and result.worst_case else result.ledger.total
    )


def trading_row(days: DrawnDays, result: BidResult, deterministic: BidResult) -> TradingRow:
    income, penalty, total = days.settle(result)
    gain, obligation = total - days.settle(deterministic)[2], obligation_of(days.day.terms, result)
    market = result.ledger.market
    if result.strategy == "paper":  # Its worst case delivers the curve in full.
        market = obligation.income(obligation.baseline_kw - obligation.terms.sign * obligation.bid_kw).sum()
    low, high = np.round(np.quantile(gain, [0.025, 0.975]), 6)
    return TradingRow(
        strategy=result.strategy,
        error=days.error,
        draws=len(total),
        day_ahead_total=_day_ahead_total(result),
        day_ahead_market=round(float(market), 6),
        other_income=estimate(days.other_income),
        income=estimate(income),
        penalty=estimate(penalty),
        unserved_kwh=round(float(days.unserved_kwh.mean()), 6),
        total=estimate(total),
        gain=estimate(gain),
        gain_range=(low, high),
        ahead_share=float((gain > _A_TIE).mean()),
    )


def budget_row(days: DrawnDays, result: BidResult, budget_hours: float) -> BudgetRow:
    _, penalty, total = days.settle(result)
    return BudgetRow(
        budget_hours=budget_hours,
        error=days.error,
        day_ahead_total=_day_ahead_total(result),
        offered_kwh=round(sum(i.bid_kw for i in result.intervals) * days.day.timeline.step_hours, 6),
        penalty=estimate(penalty),
        total=estimate(total),
    )
