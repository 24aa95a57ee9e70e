"""Settle a bid from the meter, or from a day simulated on measured series."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np

from solver.core.clock import resample
from solver.core.errors import InputError, raise_faults
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.day import Day, lay_out_day
from solver.market.money import to_money
from solver.market.obligation import Obligation, obligation_of
from solver.market.payouts import payouts_of
from solver.market.readings import MeasuredDay, measured_day
from solver.market.settlement import settled_intervals
from solver.market.site_meters import side_by_side, summed, unknown_sites, with_gaps
from solver.schemas.award import Award
from solver.schemas.case import Case, OpenCase, under_edition
from solver.schemas.history import HistoryDay, IssuedForecast, SiteHistory
from solver.schemas.measurements import Measurements
from solver.schemas.operation import AwardOutcome
from solver.schemas.results import BidResult, Ledger
from solver.schemas.series_checks import series_faults, without_spare_weather
from solver.schemas.settlement import Settlement
from solver.workflows.left_out import readings_without
from solver.workflows.settled_curves import settled_curves
from solver.workflows.site_settling import SettledBid


def settle(
    case: Case,
    result: BidResult,
    measurements: Measurements,
    *,
    award: Award | None = None,
    history: Sequence[HistoryDay] = (),
    outcome: AwardOutcome | None = None,
) -> Settlement:
    """Settle a bid, or its award. Faults are located within the measurements, or under `award`.

    Under a `baseline_rule`, the baseline comes from the meter's `history`, unless one is stated. The sites'
    parts of an award are those of its `outcome`, which takes a solve if it is not given.
    """
    today, case = case, under_edition(case, result.preset_edition)
    day = lay_out_day(case)
    obligation = _obligation(day, result, award)
    measurements, ignored = readings_without(measurements, result.sites_left_out)
    measured = _measured(case, day.timeline, measurements)
    found = settled_curves(
        SettledBid(day, result, obligation, award, outcome, history),
        measured,
        provisional=measurements.provisional,
    )
    baseline, grid, deliveries, operated = found.baseline_kw, found.grid_kw, found.sites, found.simulated
    warnings = [*map(Notice.of, ignored), *found.warnings]
    lines = sorted(settled_intervals(case, obligation, award, baseline, grid), key=lambda line: line.start)
    income = sum((Fraction(line.income) for line in lines), Fraction())
    penalty = sum((Fraction(line.penalty) for line in lines), Fraction())
    currency = case.plant.currency
    if today is not case:
        owed = _obligation(lay_out_day(today), result, award)
        again = settled_intervals(today, owed, award, baseline, grid)
        net = sum((Fraction(line.income - line.penalty) for line in again), Fraction())
        warnings += [Notice.of(_earlier_preset(today, net))] if net != income - penalty else []
    payouts = payouts_of(deliveries, obligation, lines, currency)._asdict() if deliveries else {}
    return Settlement(
        currency=currency,
        interval_minutes=day.timeline.interval_minutes,
        source="simulated" if operated else "meter",
        status="provisional" if found.is_estimated else "final",
        baseline_source=found.baseline_source,
        baseline_days=found.baseline_days,
        intervals=lines,
        income=to_money(income, currency),
        penalty=to_money(penalty, currency),
        net=to_money(income - penalty, currency),
        **payouts,
        ledger=_with_market(operated.ledger, float(income - penalty)) if operated else None,
        warnings=[*warnings, *_baseline_notices(day.timeline, result, baseline)],
    )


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
    # What was posted during the day may hold its readings. Only a time of issue can mark it as late.
    is_ahead = not (given.state and given.state.grid_kw)
    unnamed, named = dict(given.series) if is_ahead and not given.source else {}, {}
    if given.source and given.series and (is_ahead or given.issued_at):
        named[given.source] = IssuedForecast.model_validate(given.model_dump(include={"issued_at", "series"}))
    if own:
        named[own.source] = IssuedForecast.model_validate(own.model_dump(include={"issued_at", "series"}))
    for name, values in case.weather or () if isinstance(case, OpenCase) else ():
        if values and name not in unnamed:
            unnamed[name] = resample(
                np.array(values), len(timeline) * minutes // len(values), minutes
            ).tolist()
    grid_kw = measured.meter.means() if measured.meter else None
    if grid_kw is None and len(measured.site_meters) == len(case.plant.sites) > 0:
        grid_kw = with_gaps(summed(side_by_side(list(measured.site_meters), measured.site_meters, timeline)))
    return HistoryDay(
        day=timeline.day,
        interval_minutes=timeline.interval_minutes,
        forecast={name: list(values) for name, values in unnamed.items()},
        forecasts=named,
        measured={name: each.means() for name, each in measured.series.items()},
        grid_kw=grid_kw,
        sites={name: SiteHistory(grid_kw=with_gaps(m.floats())) for name, m in measured.site_meters.items()},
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
    raise_faults(unknown_sites(list(measurements.sites), [site.name for site in case.plant.sites]))
    return measured_day(measurements, timeline)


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
