"""The import and the baseline that a day is settled by: read, added up, simulated or estimated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, raise_faults
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day
from solver.market.announced_baseline import BaselineOnTheDay, adjustment_unknown, baseline_on_the_day
from solver.market.money import exact
from solver.market.payouts import SiteDeliveries
from solver.market.readings import MeasuredDay, MeasuredSeries, meter_remarks
from solver.market.site_meters import exactly, missing_meters, side_by_side, summed, with_gaps
from solver.schemas.measurements import NOTHING_MEASURED
from solver.schemas.operation import OperatedDay
from solver.schemas.series_checks import without_spare_weather
from solver.schemas.settlement import BaselineSource
from solver.workflows import site_settling
from solver.workflows.simulated_day import simulate_day
from solver.workflows.site_settling import SettledBid, SitePlans


@dataclass(frozen=True, eq=False)
class SettledCurves:
    """The plant's are by interval, for those in which something is owed."""

    grid_kw: Mapping[int, Fraction]
    baseline_kw: Mapping[int, Fraction]
    baseline_source: BaselineSource
    baseline_days: list[date] | None
    sites: SiteDeliveries | None
    """None if the money cannot be shared."""
    simulated: OperatedDay | None
    is_estimated: bool
    warnings: list[Notice]


class _Meters(NamedTuple):
    """Of the whole day, with NaN for a gap."""

    plant_kw: Floats
    sites_kw: Floats | None
    plans: SitePlans | None
    simulated: OperatedDay | None
    warnings: list[Notice]


def settled_curves(bid: SettledBid, measured: MeasuredDay, *, provisional: bool) -> SettledCurves:
    day, owed = bid.day, bid.owed
    plant_kw, sites_kw, plans, simulated, warnings = _meters(bid, measured, provisional=provisional)
    baseline, source, market, remarks = _plant_baseline(bid, measured, plant_kw)
    own_kw = site_settling.own_baselines(plans, market, sites_kw) if plans else None
    baseline, baselines_kw, unlike = site_settling.settled_baselines(
        day, bid.site_names, measured, baseline, own_kw
    )
    remarks += unlike
    if sites_kw is not None and not simulated:
        remarks += site_settling.site_meter_remarks(day, plans, measured, market, sites_kw, owed)

    # The plant's meter decides. Where it has no reading the sites' do, and else nothing is delivered.
    sites, grid = None, dict(baseline)
    if sites_kw is not None and plans and baselines_kw is not None:
        sites = site_settling.deliveries_of(day, plans, owed, baselines_kw, sites_kw)
        grid = dict(zip(owed, map(exact, summed(sites.grid_kw)), strict=True))
    elif sites_kw is not None:
        grid = exactly(summed(sites_kw), owed)
    if simulated:
        grid = exactly(plant_kw, owed)
    elif measured.meter:
        grid |= _known_means(measured.meter, owed)
    if gaps := [t for t in owed if measured.meter and np.isnan(plant_kw[t])]:
        remarks.append(_meter_estimated(day.timeline.describe(gaps), by_sites=sites_kw is not None))
    if day.case.plant.sites and owed and not sites:
        remarks.append(site_settling.not_shared(bid.result))
    return SettledCurves(
        grid_kw=grid,
        baseline_kw=baseline,
        baseline_source=source,
        baseline_days=market.days_used if market else None,
        sites=sites,
        simulated=simulated,
        is_estimated=bool(gaps or (sites and sites.estimated.any())),
        warnings=[*warnings, *map(Notice.of, remarks)],
    )


def _meters(bid: SettledBid, measured: MeasuredDay, *, provisional: bool) -> _Meters:
    day, result, names = bid.day, bid.result, bid.site_names
    series = without_spare_weather(day.case.plant, measured.series)
    raise_faults(_missing(measured, series, bid.owed, provisional=provisional))
    sites_kw = side_by_side(names, measured.site_meters, day.timeline) if measured.site_meters else None
    if sites_kw is not None and not (provisional and result.sites):
        raise_faults(missing_meters(names, sites_kw, bid.owed, day.timeline, can_estimate=bool(result.sites)))
    by_site = measured.site_meters or measured.site_baselines or not measured.meter
    plans = site_settling.site_plans(bid) if by_site else None
    if measured.meter:
        plant_kw = np.array(measured.meter.means(), dtype=float)
    elif sites_kw is not None:
        plant_kw = summed(site_settling.as_planned(sites_kw, plans))
    else:
        operated, warnings = simulate_day(day, result, bid.award, series, bid.history)
        sites_kw = site_settling.simulated_sites(day, operated) if plans else None
        return _Meters(np.array(operated.grid_kw), sites_kw, plans, operated, warnings)
    remarks = meter_remarks(with_gaps(plant_kw), [interval.grid_kw for interval in result.intervals])
    return _Meters(plant_kw, sites_kw, plans, None, list(map(Notice.of, remarks)))


def _plant_baseline(
    bid: SettledBid, measured: MeasuredDay, meter_kw: Floats
) -> tuple[dict[int, Fraction], BaselineSource, BaselineOnTheDay | None, list[Message]]:
    """Before the baselines that the measurements state for sites are put in."""
    day, owed = bid.day, bid.owed
    if measured.baseline:
        return _known_means(measured.baseline, owed), "measurements", None, []
    source: BaselineSource = "award" if bid.award and bid.award.baseline_kw else "bid"
    all_stated = len(measured.site_baselines) == len(day.case.plant.sites) > 0
    market, baseline_kw, remarks = None, bid.obligation.baseline_kw, tuple[Message, ...]()
    if source == "bid" and not all_stated:
        market = baseline_on_the_day(day.case, day.terms, bid.result, bid.history)
    if market:
        baseline_kw, remarks = _adjusted(day, market, meter_kw)
        source = "history" if market.days_used else "bid"
    return (
        exactly(baseline_kw, owed),
        "measurements" if measured.site_baselines else source,
        market,
        [*remarks],
    )


def _missing(
    measured: MeasuredDay, series: Mapping[str, MeasuredSeries], owed: Sequence[int], *, provisional: bool
) -> Iterator[Fault]:
    needed = [measured.baseline, *measured.site_baselines.values()]
    if not (measured.meter or measured.site_meters):
        needed = [*series.values(), *needed]
        yield from () if series else [NOTHING_MEASURED]
    elif not provisional:
        needed = [measured.meter, *needed]
    yield from (fault for each in needed if each for fault in each.missing(owed))


def _meter_estimated(when: str, *, by_sites: bool) -> Message:
    if by_sites:
        return Message(
            "meter_estimated",
            "Provisional: the plant's meter has no reading for {when}, so the sum of the sites' stands in.",
            when=when,
        )
    return Message(
        "meter_estimated",
        "Provisional: the meter has no reading for {when}. There the plant is taken to have imported its "
        "baseline, and so to have delivered nothing. Settle again with the readings to make it final.",
        when=when,
    )


def _adjusted(day: Day, market: BaselineOnTheDay, meter_kw: Floats) -> tuple[Floats, tuple[Message, ...]]:
    if market.adjustment is None:
        return market.kw, market.remarks
    if market.adjustment.is_known(meter_kw):
        return market.adjustment.baseline_kw(meter_kw), market.remarks
    return market.kw, (*market.remarks, adjustment_unknown(market.adjustment, day.terms))


def _known_means(series: MeasuredSeries, intervals: Sequence[int]) -> dict[int, Fraction]:
    return {t: mean for t in intervals if (mean := series.mean(t)) is not None}
