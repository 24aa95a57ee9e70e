"""Settle a bid from the meter, or from a day simulated on measured series."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import resample
from solver.core.errors import InputError, raise_faults
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.day import Day, lay_out_day
from solver.market.announced_baseline import BaselineOnTheDay, adjustment_unknown, baseline_on_the_day
from solver.market.money import exact, to_money
from solver.market.obligation import Obligation, obligation_of
from solver.market.readings import MeasuredDay, MeasuredSeries, measured_day, meter_remarks
from solver.market.settlement import settled_intervals
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.schemas.case import Case, OpenCase, under_edition
from solver.schemas.forecast import series_faults, standby_remarks, without_spare_weather
from solver.schemas.history import HistoryDay, IssuedForecast
from solver.schemas.measurements import NOTHING_MEASURED, Measurements
from solver.schemas.operation import OperatedDay
from solver.schemas.plant import series_names
from solver.schemas.results import BidResult, Ledger
from solver.schemas.settlement import BaselineSource, Settlement


def settle(
    case: Case,
    result: BidResult,
    measurements: Measurements,
    *,
    award: Award | None = None,
    history: Sequence[HistoryDay] = (),
) -> Settlement:
    """Settle a bid, or its award. Faults are located within the measurements, or under `award`.

    Under a `baseline_rule`, the baseline comes from the meter's `history`, unless one is stated.
    """
    today, case = case, under_edition(case, result.preset_edition)
    day = lay_out_day(case)
    obligation = _obligation(day, result, award)
    measured = _measured(case, day.timeline, measurements)
    bidden: list[int] = np.flatnonzero(obligation.bid_kw > 0).tolist()
    series = without_spare_weather(case.plant, measured.series)
    if not (needed := [measured.meter] if measured.meter else list(series.values())):
        raise InputError([NOTHING_MEASURED])
    raise_faults(f for each in (*needed, measured.baseline) if each for f in each.missing(bidden))

    if measured.meter:
        operated, grid = None, _known_means(measured.meter, bidden)
        planned = [interval.grid_kw for interval in result.intervals]
        warnings = list(map(Notice.of, meter_remarks(measured.meter.means(), planned)))
    else:
        operated, warnings = _simulate(day, result, award, series, history)
        grid = {t: exact(operated.grid_kw[t]) for t in bidden}
    baseline_kw, days_used = obligation.baseline_kw, None
    source: BaselineSource = "award" if award and award.baseline_kw else "bid"
    if (
        source == "bid"
        and not measured.baseline
        and (market := baseline_on_the_day(case, day.terms, result, history))
    ):
        days_used = market.days_used
        meter = measured.meter.means() if measured.meter else operated and operated.grid_kw
        baseline_kw, remarks = _adjusted(day, market, np.array(meter, dtype=float))
        source, warnings = "history" if market.days_used else "bid", [*warnings, *map(Notice.of, remarks)]
    baseline = {t: exact(baseline_kw[t]) for t in bidden}
    if measured.baseline:
        baseline, source = _known_means(measured.baseline, bidden), "measurements"

    lines = sorted(settled_intervals(case, obligation, award, baseline, grid), key=lambda line: line.start)
    income = sum((Fraction(line.income) for line in lines), Fraction())
    penalty = sum((Fraction(line.penalty) for line in lines), Fraction())
    currency = case.plant.currency
    if today is not case:
        owed = _obligation(lay_out_day(today), result, award)
        again = settled_intervals(today, owed, award, baseline, grid)
        net = sum((Fraction(line.income - line.penalty) for line in again), Fraction())
        warnings += [Notice.of(_earlier_preset(today, net))] if net != income - penalty else []
    return Settlement(
        currency=currency,
        interval_minutes=day.timeline.interval_minutes,
        source="simulated" if operated else "meter",
        baseline_source=source,
        baseline_days=days_used,
        intervals=lines,
        income=to_money(income, currency),
        penalty=to_money(penalty, currency),
        net=to_money(income - penalty, currency),
        ledger=_with_market(operated.ledger, float(income - penalty)) if operated else None,
        warnings=[*warnings, *_baseline_notices(day.timeline, result, baseline)],
    )


def _adjusted(day: Day, market: BaselineOnTheDay, meter_kw: Floats) -> tuple[Floats, tuple[Message, ...]]:
    if market.adjustment is None:
        return market.kw, market.remarks
    if market.adjustment.is_known(meter_kw):
        return market.adjustment.baseline_kw(meter_kw), market.remarks
    return market.kw, (*market.remarks, adjustment_unknown(market.adjustment, day.terms))


def _earlier_preset(case: Case, net: Fraction) -> Message:
    return Message(
        "earlier_preset",
        "The bid is settled by the preset {name} as it was when the bid was made. As it is now, the preset "
        "would give {net} {currency}.",
        name=str(case.announcement.rule),
        net=f"{to_money(net, case.plant.currency):,f}",
        currency=case.plant.currency,
    )


def early_notices(settlement: Settlement, now: datetime) -> list[Notice]:
    """A warning if the last interval that is settled has not ended yet."""
    length = timedelta(minutes=settlement.interval_minutes)
    if not settlement.intervals or (end := settlement.intervals[-1].start.astimezone(UTC) + length) <= now:
        return []
    when = f"{end.astimezone(settlement.intervals[-1].start.tzinfo):%Y-%m-%d %H:%M}"
    message = Message(
        "day_not_over",
        "The last interval of this settlement ends at {when}, so it cannot have been measured yet.",
        when=when,
    )
    return [Notice.of(message)]


def history_day(
    case: Case | OpenCase, measurements: Measurements, result: BidResult | None = None
) -> HistoryDay:
    """What a settled day adds to the plant's history. Give the case as it was before anything was learned.

    Each forecast is filed under its source. An open case needs its `result`.
    """
    given, own = case.forecast, result and result.forecast
    minutes = result.interval_minutes if result else given.interval_minutes
    timeline = Timeline(case.announcement.day, case.plant.timezone, minutes)
    measured = _measured(case, timeline, measurements)
    unnamed, named = {} if given.source else dict(given.series), {}
    if given.source and given.series:
        named[given.source] = IssuedForecast.model_validate(given.model_dump(include={"issued_at", "series"}))
    if own:
        named[own.source] = IssuedForecast.model_validate(own.model_dump(include={"issued_at", "series"}))
    for name, values in case.weather or () if isinstance(case, OpenCase) else ():
        if values and name not in unnamed:
            unnamed[name] = resample(
                np.array(values), len(timeline) * minutes // len(values), minutes
            ).tolist()
    return HistoryDay(
        day=timeline.day,
        interval_minutes=timeline.interval_minutes,
        forecast={name: list(values) for name, values in unnamed.items()},
        forecasts=named,
        measured={name: each.means() for name, each in measured.series.items()},
        grid_kw=measured.meter.means() if measured.meter else None,
    )


def _obligation(day: Day, result: BidResult, award: Award | None) -> Obligation:
    if tuple(interval.start for interval in result.intervals) != day.timeline.starts:
        raise InputError.at(
            ("bid",),
            Message(
                "bid_of_other_day", "was made for another day, time zone or interval length than the case's"
            ),
        )
    try:
        return obligation_of(day.terms, result, award)
    except InputError as error:
        raise error.under("award") from None


def _measured(case: Case | OpenCase, timeline: Timeline, measurements: Measurements) -> MeasuredDay:
    own = without_spare_weather(case.plant, measurements.series)
    if faults := list(series_faults(case.plant, own, complete=False, measured=True)):
        raise InputError(faults).under("series")
    return measured_day(measurements, timeline)


def _known_means(series: MeasuredSeries, intervals: Sequence[int]) -> dict[int, Fraction]:
    return {t: mean for t in intervals if (mean := series.mean(t)) is not None}


def _simulate(
    day: Day,
    result: BidResult,
    award: Award | None,
    measured: Mapping[str, MeasuredSeries],
    history: Sequence[HistoryDay],
) -> tuple[OperatedDay, list[Notice]]:
    series, assumed = {}, []
    for name, forecast in day.series.items():
        if name not in measured:
            assumed.append(Message("all_day", "{name} all day", name=name))
            continue
        means = measured[name].means()
        series[name] = [float(forecast[t]) if mean is None else mean for t, mean in enumerate(means)]
        if gaps := [t for t, mean in enumerate(means) if mean is None]:
            assumed.append(
                Message("at_times", "{name} at {times}", name=name, times=day.timeline.describe(gaps))
            )
    signed = series_names(day.case.plant)
    possible = {
        name: each if signed[name] else [max(kw, 0.0) for kw in each] for name, each in series.items()
    }
    operated = Simulator(day.case, result, award, history).run(possible, "plan_followed")
    warnings = [*operated.warnings, *map(Notice.of, standby_remarks(day.case.plant, series))]
    if assumed:
        detail = Message(
            "forecast_assumed",
            "The forecast stands in for what was not measured: {what}.",
            what=tuple(assumed),
        )
        warnings.append(Notice.of(detail))
    if result.guarantee and not operated.inside_set:
        detail = Message(
            "outside_set",
            "The measured day lies outside the bid's uncertainty set, "
            "which is all that its guarantee covers.",
        )
        warnings.append(Notice.of(detail))
    return operated, warnings


def _with_market(ledger: Ledger, net: float) -> Ledger:
    return ledger.model_copy(update={"market": net, "total": round(ledger.total - ledger.market + net, 6)})


def _baseline_notices(
    timeline: Timeline, result: BidResult, baseline_kw: Mapping[int, Fraction]
) -> Iterator[Notice]:
    if not baseline_kw:
        yield Notice.of(Message("nothing_to_settle", "No interval has a bid or an award."))
    gaps = {t: abs(float(kw) - result.intervals[t].baseline_kw) for t, kw in baseline_kw.items()}
    if moved := [t for t, gap in gaps.items() if gap > 1e-3]:
        yield Notice.of(
            Message(
                "market_baseline",
                "The market's baseline differs from the bid's by up to {kw:,.1f} kW, at {times}. "
                "A bid's guarantee is against its own baseline.",
                kw=max(gaps.values()),
                times=timeline.describe(moved),
            )
        )
