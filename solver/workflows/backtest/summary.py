"""Replayed days, added up."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from solver.core.arrays import Floats
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.schemas.operation import Operation
from solver.workflows.backtest.documents import (
    BacktestResult,
    Contender,
    DayRun,
    ReplayedDay,
    SkippedDay,
    Standing,
    Table,
)

_WORDS = {
    "no_bid": "no bid",
    "perfect_foresight": "hindsight",
    "bid_ignored": "bid ignored",
    "plan_followed": "plan followed",
    "redispatched": "re-dispatched",
}
_CAVEATS = (
    Message(
        "reads_past_gate",
        "the bids read all of the day before, though bidding closes earlier. That flatters them; give "
        "{issued_at}, such as 10:00",
        issued_at=FieldName("issued_at"),
    ),
    Message("observed_weather", "the observed weather stood in for its forecast, which flatters the bids"),
    Message(
        "weather_not_forecast",
        "the history had observed weather but no forecast of it, so it was not used; see {observed_weather}",
        observed_weather=FieldName("observed_weather"),
    ),
    Message("load_from_meter", "the meter stood in for the load, which is right only if no storage ran"),
    Message(
        "sites_left_out",
        "some sites lacked measurements, and took no part in any run; each day names them in {field}",
        field=FieldName("sites_left_out"),
    ),
    Message("no_outlook", "a bid had too little history for an outlook, and so stated no risk"),
    Message("time_limit", "the time limit stopped a bid's search, so another run may differ"),
    Message(
        "set_not_served", "the plant could not serve its whole uncertainty set, so a guarantee did not hold"
    ),
    Message(
        "end_of_day_missed", "a storage or a shifted load ended the day short, at no charge in the totals"
    ),
)
"""Each has the code of the warning that it counts."""


def label(strategy: Contender, operation: Operation | None) -> str:
    return ", ".join(_WORDS.get(word, word) for word in (strategy, operation) if word)


def daily_totals(days: list[ReplayedDay]) -> Floats:
    """Runs × days."""
    return np.array([[run.total for run in day.runs] for day in days]).T


def summarise(outcomes: Iterable[ReplayedDay | SkippedDay], currency: str) -> BacktestResult:
    ordered = sorted(outcomes, key=lambda outcome: outcome.day)
    days = [outcome for outcome in ordered if isinstance(outcome, ReplayedDay)]
    return BacktestResult(
        currency=currency,
        days_replayed=len(days),
        days_outside_set=sum(not day.inside_set for day in days),
        summary=list(_standings(days)) if days else [],
        days=days,
        skipped=[outcome for outcome in ordered if isinstance(outcome, SkippedDay)],
        warnings=list(_notices(days)),
    )


def table_of(result: BacktestResult, table: Table) -> tuple[list[str], list[dict[str, Any]]]:
    """Its columns and its rows."""
    if table == "summary":
        return list(Standing.model_fields), [dict(standing) for standing in result.summary]
    if table == "skipped":
        return list(SkippedDay.model_fields), [dict(day) for day in result.skipped]
    columns = ["day", *DayRun.model_fields, "gain", "inside_set", "forecast", "filled_values"]
    for last in ("warnings", "penalty_probability", "stated_pay"):
        columns.append(columns.pop(columns.index(last)))
    columns += ["sites_left_out"] if any(day.sites_left_out for day in result.days) else []
    return columns, [
        {
            **dict(day),
            **dict(run),
            "gain": _money(run.total - day.runs[0].total),
            "warnings": " ".join([*day.warnings, *run.warnings]),
            "sites_left_out": ", ".join(day.sites_left_out),
        }
        for day in result.days
        for run in day.runs
    ]


def _money(amount: float) -> float:
    return round(float(amount), 4) + 0.0


def _sum_stated(stated: Iterable[float | None]) -> float | None:
    given = [each for each in stated if each is not None]
    return _money(sum(given)) if given else None


def _standings(days: list[ReplayedDay]) -> Iterator[Standing]:
    totals = daily_totals(days)
    gains, best = totals - totals[0], 1 + int(totals[1:-1].sum(axis=1).argmax())
    reachable = gains[-1].sum()
    for n, first in enumerate(days[0].runs):
        runs, behind = [day.runs[n] for day in days], totals[best] - totals[n]
        competes = first.operation is not None
        error = _money(behind.std(ddof=1) * np.sqrt(len(days))) if competes and len(days) > 1 else None
        yield Standing(
            strategy=first.strategy,
            operation=first.operation,
            total=_money(totals[n].sum()),
            gain=_money(gains[n].sum()),
            short_of_foresight=_money(reachable - gains[n].sum()),
            captured=round(gains[n].sum() / reachable, 4)
            if reachable > 1e-6 * np.abs(totals[0]).sum()
            else None,
            behind_best=_money(behind.sum()) if competes else None,
            behind_best_error=error,
            income=_money(sum(run.income for run in runs)),
            penalty=_money(sum(run.penalty for run in runs)),
            penalised_days=sum(run.penalty > 0 for run in runs),
            stated_penalised_days=_sum_stated(run.penalty_probability for run in runs),
            stated_pay=_sum_stated(run.stated_pay for run in runs),
            unserved_kwh=round(sum(run.unserved_kwh for run in runs), 3),
            worst_day=days[totals[n].argmin()].day,
            worst_day_total=_money(totals[n].min()),
            least_gain_day=days[gains[n].argmin()].day,
            least_gain=_money(gains[n].min()),
        )


def _notices(days: list[ReplayedDay]) -> Iterator[Notice]:
    def on(count: int, what: Message) -> Notice:
        return Notice.of(
            Message(what.code, "On {count} of {days} days {what}.", count=count, days=len(days), what=what)
        )

    if count := sum(day.forecast == "day_before" and not day.forecaster_chosen for day in days):
        yield on(
            count,
            Message(
                "naive_forecast", "the history lacked a forecast, so the day before's measurements stood in"
            ),
        )
    if count := sum(day.filled_values > 0 for day in days):
        yield on(count, Message("gaps_filled", "short gaps in the measurements were interpolated"))
    codes = [{*day.warnings, *(code for run in day.runs for code in run.warnings)} for day in days]
    for caveat in _CAVEATS:
        if count := sum(caveat.code in each for each in codes):
            yield on(count, caveat)
    if days and any(run.operation == "bid_ignored" for run in days[0].runs):
        yield Notice.of(
            Message(
                "looks_ahead",
                "With the bid ignored, the plant is dispatched as in the paper: knowing the whole day.",
            )
        )
