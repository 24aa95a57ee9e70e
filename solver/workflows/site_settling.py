"""The sites' side of a settlement: their parts, meters and baselines, and the estimates for what is missing.

Arrays have a row a site, in the order of their names, so that the plant's own order changes no cent.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, raise_faults
from solver.core.messages import Message, first_few
from solver.day import Day
from solver.market.announced_baseline import BaselineOnTheDay
from solver.market.money import exact
from solver.market.obligation import Obligation
from solver.market.payouts import SiteDeliveries
from solver.market.readings import MeasuredDay, times_off
from solver.market.site_meters import gaps_by_site, side_by_side, summed, with_gaps
from solver.market.site_shares import reconciled
from solver.schemas.award import Award
from solver.schemas.history import HistoryDay
from solver.schemas.operation import AwardOutcome, OperatedDay
from solver.schemas.results import BidResult, SiteCurves
from solver.workflows.awarding import assess_award

_WATT = 1e-3
_SUSPICIOUS_METER = 10
"""One site strays further from its plan than a whole plant does."""


@dataclass(frozen=True, eq=False)
class SettledBid:
    day: Day
    result: BidResult
    obligation: Obligation
    award: Award | None
    outcome: AwardOutcome | None
    history: Sequence[HistoryDay]

    @property
    def owed(self) -> list[int]:
        """The intervals in which it owes something."""
        return [int(t) for t in np.flatnonzero(self.obligation.bid_kw > 0)]

    @property
    def site_names(self) -> list[str]:
        return sorted(site.name for site in self.day.case.plant.sites)


@dataclass(frozen=True, eq=False)
class SitePlans:
    """The sites' curves in a bid, or in its award."""

    names: Sequence[str]
    baseline_kw: Floats
    bid_kw: Floats
    grid_kw: Floats
    costs: Mapping[str, float]

    @classmethod
    def of(cls, curves: Mapping[str, SiteCurves], costs: Mapping[str, float]) -> "SitePlans":
        names = sorted(curves)
        return cls(
            names,
            np.array([curves[name].baseline_kw for name in names]),
            np.array([curves[name].bid_kw for name in names]),
            np.array([curves[name].grid_kw for name in names]),
            costs,
        )


def site_plans(bid: SettledBid) -> SitePlans | None:
    """None if the bid has no curves by site."""
    result, obligation, outcome = bid.result, bid.obligation, bid.outcome
    if not result.sites:
        return None
    as_bid = SitePlans.of(result.sites, result.site_costs)
    moved_kw = (
        obligation.bid_kw - [each.bid_kw for each in result.intervals],
        obligation.baseline_kw - [each.baseline_kw for each in result.intervals],
    )
    if bid.award is None or np.abs(moved_kw).max() < _WATT / 2:
        return as_bid
    if outcome is None or not outcome.sites:
        outcome = assess_award(bid.day.case, result, bid.award, bid.history)
    return SitePlans.of(outcome.sites, outcome.site_costs)


def simulated_sites(day: Day, operated: OperatedDay) -> Floats:
    sites = sorted(day.sites, key=lambda site: site.name)
    return np.array([operated.dispatch[site.key("grid")]["import_kw"] for site in sites], dtype=float)


def own_baselines(plans: SitePlans, market: BaselineOnTheDay | None, meters_kw: Floats | None) -> Floats:
    """By the market's rule where it gives one, and else as planned. They need not add up to the plant's."""
    if market is None:
        return plans.baseline_kw
    own = np.array(
        [market.site_kw.get(name, kw) for name, kw in zip(plans.names, plans.baseline_kw, strict=True)]
    )
    if (adjustment := market.adjustment) is None:
        return own
    meters_kw = plans.grid_kw if meters_kw is None else as_planned(meters_kw, plans)
    return np.array(
        [replace(adjustment, unadjusted_kw=kw).baseline_kw(m) for kw, m in zip(own, meters_kw, strict=True)]
    )


def as_planned(meters_kw: Floats, plans: SitePlans | None) -> Floats:
    """For the same-day adjustment, which one silent site must not take from the others."""
    return meters_kw if plans is None else np.where(np.isnan(meters_kw), plans.grid_kw, meters_kw)


def settled_baselines(
    day: Day,
    names: Sequence[str],
    measured: MeasuredDay,
    plant_kw: dict[int, Fraction],
    own_kw: Floats | None,
) -> tuple[dict[int, Fraction], Floats | None, list[Message]]:
    """The plant's baseline and the sites', which add up to it in the owed intervals, and remarks.

    Those that the measurements give for sites stand, unless they contradict the one given for the plant.
    """
    owed, stated = list(plant_kw), measured.site_baselines
    total = np.array([float(kw) for kw in plant_kw.values()])
    if not stated:
        return plant_kw, None if own_kw is None else reconciled(total, own_kw[:, owed]), []
    given = np.array([name in stated for name in names])
    sites_kw = side_by_side(names, stated, day.timeline)[:, owed]
    if own_kw is None:
        message = Message(
            "site_baseline_missing",
            "has no baseline, and this bid has none by site; give every site's, or none",
        )
        raise_faults(Fault(("sites", name), message) for name in names if name not in stated)
    elif not given.all() and measured.baseline:
        sites_kw[~given] = reconciled(total - summed(sites_kw[given]), own_kw[~given][:, owed])
    elif not given.all():
        sites_kw[~given] = reconciled(total, own_kw[:, owed])[~given]
    added, remarks = summed(sites_kw), []
    if not measured.baseline:
        plant_kw = dict(zip(owed, map(exact, added), strict=True))
        return plant_kw, reconciled(added, sites_kw), []
    if (off := np.abs(added - total) > _WATT * len(names)).any():
        message = Message(
            "baselines_unlike_plant",
            "The sites' baselines differ from the plant's by up to {kw:,.1f} kW in sum, at {times}. The "
            "plant's decides, and the difference is shared among the sites by their size.",
            kw=float(np.abs(added - total).max()),
            times=day.timeline.describe(np.array(owed)[off]),
        )
        remarks.append(message)
    return plant_kw, reconciled(total, sites_kw), remarks


def deliveries_of(
    day: Day, plans: SitePlans, owed: Sequence[int], baselines_kw: Floats, meters_kw: Floats
) -> SiteDeliveries:
    """A site is taken to deliver nothing where its reading is missing."""
    gaps = np.isnan(meters_kw[:, owed])
    return SiteDeliveries(
        sites=sorted(day.case.plant.sites, key=lambda site: site.name),
        bid_kw=plans.bid_kw[:, owed],
        planned_kw=(day.terms.sign * (plans.baseline_kw - plans.grid_kw))[:, owed],
        baseline_kw=baselines_kw,
        grid_kw=np.where(gaps, baselines_kw, meters_kw[:, owed]),
        estimated=np.asarray(gaps.any(axis=1)),
        costs=plans.costs,
    )


def site_meter_remarks(
    day: Day,
    plans: SitePlans | None,
    measured: MeasuredDay,
    market: BaselineOnTheDay | None,
    meters_kw: Floats,
    owed: Sequence[int],
) -> Iterator[Message]:
    if measured.meter:
        apart_kw = np.nan_to_num(np.abs(measured.meter.floats() - summed(meters_kw))[owed])
        if (off := apart_kw > _WATT * len(meters_kw)).any():
            yield Message(
                "meters_unlike_plant",
                "The sites' meters differ from the plant's by up to {kw:,.3f} kW in sum, at {times}. The "
                "plant's decides what the market pays, and the sites' how that is shared.",
                kw=float(apart_kw.max()),
                times=day.timeline.describe(np.array(owed)[off]),
            )
    if plans is None:
        return
    if gaps := gaps_by_site(plans.names, meters_kw, owed, day.timeline):
        yield Message(
            "sites_estimated",
            "Provisional: readings are missing for {sites}. There a site is taken to have imported its "
            "baseline, and so to have delivered nothing. Settle again with the readings to make it final.",
            sites=gaps,
        )
    compared = market.adjustment.intervals if market and market.adjustment else ()
    if gaps := gaps_by_site(plans.names, meters_kw, list(compared), day.timeline):
        yield Message(
            "adjustment_assumed",
            "Readings are missing for {sites}, so there the baseline's same-day adjustment is taken as "
            "planned. The market's may differ.",
            sites=gaps,
        )
    if far := [
        name
        for name, kw, planned in zip(plans.names, meters_kw, plans.grid_kw.tolist(), strict=True)
        if times_off(with_gaps(kw), planned, _SUSPICIOUS_METER) is not None
    ]:
        yield Message(
            "site_meters_far_from_plan",
            "These sites' meters read over ten times, or under a tenth of, their planned import: {sites}. "
            "Check their unit, multiplier and sign, and that none writes 0 for a missing reading.",
            sites=first_few(far),
        )


def not_shared(result: BidResult) -> Message:
    if not result.sites:
        return Message(
            "not_shared",
            "The money is not shared among the sites, because the bid was made by an earlier release, which "
            "did not say what each site owes.",
        )
    return Message(
        "not_shared",
        "The money is not shared among the sites, because the plant's meter cannot tell what each of them "
        "delivered. Give each site's meter to pay the owners.",
    )
