"""One past day, bid by each strategy from what was known before it, and run as it turned out."""

from collections.abc import Sequence
from datetime import date

from solver.core.errors import PeakbidError
from solver.learning.prepare import with_history
from solver.operation.simulator import Simulator
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from solver.schemas.operation import OperatedDay, Operation
from solver.schemas.results import BidResult
from solver.workflows.backtest.days import BacktestSetting, PastDay, past_day
from solver.workflows.backtest.documents import Contender, DayRun, ReplayedDay, SkippedDay
from solver.workflows.bidding import bid

_YARDSTICK_GAP = 0.2
"""Of the gap asked for. Every strategy is measured against the two bounds, so they are solved closer."""
_ROUTINE = ("penalties_accepted",)


def replay(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> ReplayedDay | SkippedDay:
    """Days after `day` are never read, and its own measurements only once the bids are made."""
    try:
        past = past_day(setting, history, day)
        return _replayed(setting, past, [entry for entry in history if entry.day < day])
    except PeakbidError as error:
        return SkippedDay(day=day, code=error.code, detail=error.message)


def _replayed(setting: BacktestSetting, past: PastDay, earlier: list[HistoryDay]) -> ReplayedDay:
    request, measured = setting.request, past.measured
    # Learning comes first, so that a day with too little history costs no solve.
    cases = [with_history(_with(past.case, strategy=name), earlier)[0] for name in request.strategies]
    bids = [bid(case) for case in cases]

    close = _with(cases[0], gap=_YARDSTICK_GAP * request.options.gap)
    hindsight = Simulator(close, bids[0]).hindsight(measured)
    idle = _with(close, strategy="deterministic", scenarios=None).model_copy(
        update={"announcement": close.announcement.model_copy(update={"windows": []})}
    )
    idle_bid = bid(idle)
    runs = [_run("no_bid", None, idle_bid, Simulator(idle, idle_bid).run(measured, "redispatched"))]
    for case, result in zip(cases, bids, strict=True):
        simulator = Simulator(case, result)
        for operation in request.operations:
            # A plant that ignores its bid runs the same day whatever the bid was.
            day = (
                simulator.settled(hindsight)
                if operation == "bid_ignored"
                else simulator.run(measured, operation)
            )
            runs.append(_run(result.strategy, operation, result, day))
    runs.append(_run("perfect_foresight", None, None, hindsight))
    return ReplayedDay(
        day=past.case.announcement.day,
        forecast="day_before" if past.naive else "history",
        filled_values=past.filled_values,
        inside_set=hindsight.inside_set,
        runs=runs,
    )


def _with(case: Case, **options: object) -> Case:
    return case.model_copy(update={"options": case.options.model_copy(update=options)})


def _run(name: Contender, operation: Operation | None, result: BidResult | None, day: OperatedDay) -> DayRun:
    notices, offered = [*(result.warnings if result else []), *day.warnings], None
    if result:
        offered = round(sum(each.bid_kw for each in result.intervals) * result.interval_minutes / 60, 3)
    return DayRun(
        strategy=name,
        operation=operation,
        offered_kwh=offered,
        total=round(day.ledger.total, 4),
        income=round(day.income, 4),
        penalty=round(day.penalty, 4),
        unserved_kwh=round(day.unserved_kwh, 3),
        warnings=sorted({notice.code for notice in notices if notice.code not in _ROUTINE}),
    )
