"""One past day, bid by each strategy from what was known before it, and run as it turned out."""

from collections.abc import Sequence
from datetime import date

from solver.core.errors import PeakbidError
from solver.core.messages import Message
from solver.learning.meter_as_load import with_load_from_meter
from solver.learning.prepare import with_history
from solver.learning.some_sites import only
from solver.operation.simulator import Simulator
from solver.schemas.announcement import Announcement
from solver.schemas.case import Case, Options, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.operation import OperatedDay, Operation
from solver.schemas.plant import series_names
from solver.schemas.results import BidResult
from solver.workflows.backtest.days import (
    BacktestSetting,
    event_days,
    measured_on,
    sites_without_past,
    without_sites,
)
from solver.workflows.backtest.documents import Contender, DayRun, ReplayedDay, SkippedDay
from solver.workflows.backtest.gate import AtTheGate, at_the_gate
from solver.workflows.bidding import bid
from solver.workflows.from_history import HistoryBid, HistoryBidder
from solver.workflows.from_history.ordinary_days import ordinary_meters

_YARDSTICK_GAP = 0.2
"""Of the gap asked for. Every strategy is measured against the two bounds, so they are solved closer."""
_ROUTINE = ("penalties_accepted", "risk_learned", "scenarios", "peak_from_history", "peak_expected")


def replay(
    setting: BacktestSetting, history: Sequence[HistoryDay], day: date, variants: Sequence[Options] = ()
) -> ReplayedDay | SkippedDay:
    """Days after `day` are never read, and its own measurements only once the bids are made.

    `variants` are bid in place of the request's strategies.
    """
    try:
        return _replayed(setting, history, day, variants)
    except PeakbidError as error:
        return SkippedDay(day=day, code=error.code, detail=error.message)


def _bids(
    setting: BacktestSetting, gate: AtTheGate, minutes: int, options: Sequence[Options]
) -> list[HistoryBid]:
    given = gate.case
    if not setting.states_risks:
        case = Case.model_validate(given.model_dump(exclude={"weather"}))
        # Learning comes first, so that a day with too little history costs no solve.
        cases = [with_history(case.model_copy(update={"options": each}), gate.history)[0] for each in options]
        return [HistoryBid(each, bid(each)) for each in cases]
    bidder = HistoryBidder(
        given.model_copy(update={"options": options[0]}),
        gate.history,
        meters=_meters(setting, given.announcement, minutes, gate.history),
        weather_is_observed="observed_weather" in gate.caveats,
    )
    return [bidder.bid(each.model_copy(update={"other_risks": []})) for each in options]


def _meters(
    setting: BacktestSetting, announcement: Announcement, minutes: int, history: Sequence[HistoryDay]
) -> list[HistoryDay]:
    if announcement.baseline_rule is None:
        return []
    return ordinary_meters(
        setting.plant, announcement, minutes, history, event_days(setting, announcement.day)
    )


def _replayed(
    setting: BacktestSetting, history: Sequence[HistoryDay], day: date, variants: Sequence[Options]
) -> ReplayedDay:
    inferred = list[Message]()
    if setting.states_risks or setting.plant.sites:
        history, inferred = with_load_from_meter(history, setting.plant)
    past, every_site = measured_on(setting, history, day), [site.name for site in setting.plant.sites]
    setting = without_sites(setting, past.sites_left_out)
    setting = without_sites(setting, sites_without_past(setting, history, day))
    request, minutes = setting.request, past.timeline.interval_minutes
    variants = variants or [
        request.options.model_copy(
            update={"strategy": name} | ({} if name == "robust" else {"penalty_risk": None})
        )
        for name in request.strategies
    ]
    gate = at_the_gate(setting, history, past.timeline)
    bids = _bids(setting, gate, minutes, variants)
    setting = without_sites(setting, bids[0].result.sites_left_out)
    kept, measured = (
        {site.name for site in setting.plant.sites},
        only(past.series, series_names(setting.plant)),
    )
    left_out = [name for name in every_site if name not in kept]
    meters = _meters(setting, gate.case.announcement, minutes, history)

    close = with_options(bids[0].case, gap=_YARDSTICK_GAP * request.options.gap)
    hindsight = Simulator(close, bids[0].result, history=meters).hindsight(measured)
    idle = with_options(
        close,
        strategy="deterministic",
        scenarios=None,
        scenario_baselines_kw=None,
        error_fade_hours=None,
        resting=None,
    ).model_copy(
        update={"announcement": close.announcement.model_copy(update={"windows": [], "baseline_rule": None})}
    )
    idle_bid = bid(idle)
    runs = [_run("no_bid", None, idle_bid, Simulator(idle, idle_bid).run(measured, "redispatched"))]
    for made in bids:
        result, simulator = made.result, Simulator(made.case, made.result, history=meters)
        for operation in request.operations:
            # A plant that ignores its bid runs the same day whatever the bid was.
            operated = (
                simulator.settled(hindsight)
                if operation == "bid_ignored"
                else simulator.run(measured, operation)
            )
            runs.append(_run(result.strategy, operation, result, operated))
    runs.append(_run("perfect_foresight", None, None, hindsight))
    return ReplayedDay(
        day=day,
        forecast=gate.forecaster,
        forecaster_chosen=request.forecaster is not None,
        warnings=[*gate.caveats, *(each.code for each in inferred), *["sites_left_out"] * bool(left_out)],
        sites_left_out=left_out,
        filled_values=past.filled_values,
        inside_set=hindsight.inside_set,
        runs=runs,
    )


def _run(name: Contender, operation: Operation | None, result: BidResult | None, day: OperatedDay) -> DayRun:
    notices, offered = [*(result.warnings if result else []), *day.warnings], None
    if result:
        offered = round(sum(each.bid_kw for each in result.intervals) * result.interval_minutes / 60, 3)
    outlook = result.outlook if result else None
    return DayRun(
        strategy=name,
        operation=operation,
        offered_kwh=offered,
        total=round(day.ledger.total, 4),
        income=round(day.income, 4),
        penalty=round(day.penalty, 4),
        unserved_kwh=round(day.unserved_kwh, 3),
        penalty_probability=outlook.penalty_probability if outlook else None,
        stated_pay=outlook.mean_pay if outlook else None,
        warnings=sorted({notice.code for notice in notices if notice.code not in _ROUTINE}),
    )
