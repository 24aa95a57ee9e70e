"""All that the live page shows of a plant's day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.automatic import AutomaticRow
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.tables.webhook import AlertRow
from app.services.automatic.documents import Automatic, Setpoints, Step, StepFilter
from app.services.automatic.setpoints import get_setpoints
from app.services.automatic.steps import list_steps
from app.services.automatic.switching import USUAL_MINUTES, steers_itself
from app.services.desk import ComingDay, PlantName, open_announcements, plant_name
from app.services.desk_day.measured import DayReadings, LatestSample, measured_day, on_timeline
from app.services.desk_day.plan import Curves, SubmittedBid, covered, plan_of, submitted_bids
from app.services.live.names import METER
from app.services.live.outages import Outage, OutageFilter, list_outages
from app.services.rosters import is_member_on
from app.services.scope import Scope
from app.services.webhooks.alerts import Alert, alert_view
from solver.core import Timeline

_MOST_READ = 500
_MOST_ALERTS = 10


@dataclass
class WatchedInterval:
    service: str | None = None
    baseline_kw: float | None = None
    owed_kw: float = 0.0
    threshold: float = 0.0
    meter_kw: float | None = None
    """Only once it is over."""
    is_estimated: bool = False
    """The meter counts some silent sites at their baselines, or without one as nothing."""
    planned_kw: float | None = None

    @property
    def sign(self) -> int:
        return -1 if self.service == "valley_filling" else 1

    @property
    def target_kw(self) -> float | None:
        """The import that delivers all that is owed."""
        return (
            self.baseline_kw - self.sign * self.owed_kw
            if self.owed_kw and self.baseline_kw is not None
            else None
        )

    def delivered_kw(self, grid_kw: float | None) -> float | None:
        if grid_kw is None or self.baseline_kw is None or not self.owed_kw:
            return None
        return round(self.sign * (self.baseline_kw - grid_kw), 3)

    def is_short(self, grid_kw: float | None) -> bool:
        delivered_kw = self.delivered_kw(grid_kw)
        return delivered_kw is not None and delivered_kw < round(self.threshold * self.owed_kw, 3)


@dataclass(frozen=True)
class WatchedDay:
    plant: PlantName
    now: datetime
    timeline: Timeline
    intervals: list[WatchedInterval]
    bids: list[SubmittedBid]
    redispatch: Curves | None
    measured: DayReadings
    automatic: Automatic
    steers_itself: bool
    """Whether it is automatic, and no portfolio does that for it."""
    portfolio: tuple[str, str] | None
    """The id and name of the one that it is a member of."""
    outages: list[Outage]
    """Those that touch the day and, for today, all that are to come."""
    steps: list[Step]
    alerts: list[Alert]
    setpoints: Setpoints | None
    """This and the following are only for today."""
    stale: list[str]
    coming: list[ComingDay]

    @property
    def elapsed(self) -> float:
        """How many intervals have passed since midnight. It is negative before the day."""
        return _elapsed(self.timeline, self.now)

    @property
    def present(self) -> WatchedInterval | None:
        return self.intervals[int(self.elapsed)] if self.setpoints else None

    @property
    def _meters_now(self) -> dict[str, LatestSample]:
        """The newest samples that are not stale: the plant's own, under "", or else its sites'."""
        measured = self.measured
        oldest = measured.at - timedelta(minutes=self.automatic.stale_after_minutes)
        names = {"": METER} | {site: f"{site}/{METER}" for site in measured.sites}
        latest = {site: measured.latest.get(name) for site, name in names.items()}
        fresh = {site: sample for site, sample in latest.items() if sample and sample.time > oldest}
        return {"": fresh[""]} if "" in fresh else fresh

    @property
    def import_now(self) -> tuple[float | None, list[str]]:
        """The sum of those, and the sites that it lacks."""
        if not (meters := self._meters_now):
            return None, []
        missing = [] if "" in meters else [site for site in self.measured.sites if site not in meters]
        return sum(sample.value for sample in meters.values()), missing

    def lagging_meters(self, after: timedelta = timedelta(0)) -> list[str]:
        """Those that are not stale, but were last sampled less than so long into the present interval."""
        since = self.timeline.edges[int(self.elapsed)] + after
        return [site for site, sample in self._meters_now.items() if sample.time < since]

    def estimated_import_kw(self, after: timedelta = timedelta(0)) -> float | None:
        """With lagging sites as they are ordered and silent ones at their baselines, if any meter is in."""
        meters, lagging = self._meters_now, self.lagging_meters(after)
        silent_kw = self._baseline_now_kw(self.import_now[1])
        if len(lagging) == len(meters) or silent_kw is None:
            return None
        kw = {site: sample.value for site, sample in meters.items()}
        for site in lagging:
            if not (self.setpoints and self.setpoints.now and f"{site}/grid" in self.setpoints.now.devices):
                return None
            kw[site] = self.setpoints.now.devices[f"{site}/grid"]["import_kw"]
        return sum(kw.values()) + silent_kw

    def _baseline_now_kw(self, sites: Sequence[str]) -> float | None:
        """Of these together. None unless the latest bid of record has each one's."""
        known = self.bids[-1].curves.site_baselines_kw if self.bids else {}
        if not known.keys() >= set(sites):
            return None
        t, count = int(self.elapsed), len(self.intervals)
        return float(sum(known[site][t * len(known[site]) // count] for site in sites))


def watch_day(scope: Scope, *, plant_id: str, day: date | None = None) -> WatchedDay:
    """Today if left out. Raises ConflictError for a portfolio that has no members."""
    plant, now = plant_name(scope, plant_id=plant_id), utc_now()
    day = day or plant.today(now)
    is_today, timeline = day == plant.today(now), Timeline(day, plant.timezone, USUAL_MINUTES)
    with scope.read() as session:
        row = scope.get(session, PlantRow, plant_id)
        bids, plan = list(submitted_bids(session, row, day, now)), plan_of(session, row, timeline)
        lengths = [each.curves.minutes for each in bids] + ([plan[0].minutes] if plan else [])
        timeline = replace(timeline, interval_minutes=min(lengths, default=USUAL_MINUTES))
        stored = session.get(AutomaticRow, row.id)
        automatic = Automatic.model_validate(stored.settings) if stored else Automatic(enabled=False)
        is_steering = automatic.enabled and steers_itself(session, row, day)
        measured = measured_day(session, row, timeline, automatic.stale_after_minutes)
        alerts = _alerts(
            scope, session, row, now - timedelta(days=1) if is_today else timeline.edges[0], timeline
        )
        owner = select(PlantRow.id, PlantRow.name).join(MemberRow, MemberRow.portfolio_id == PlantRow.id)
        portfolio = session.execute(owner.where(MemberRow.plant_id == row.id, is_member_on(day))).first()
    intervals, over = (
        _planned(timeline, bids, plan),
        int(max(_elapsed(timeline, min(now, measured.at)), 0)),
    )
    _add_meter(intervals[:over], timeline, measured, bids, plan[0] if plan else None)
    steps = StepFilter(day=None if is_today else day, limit=_MOST_READ)
    return WatchedDay(
        plant=plant,
        now=now,
        timeline=timeline,
        intervals=intervals,
        bids=bids,
        redispatch=plan[0] if plan and plan[1] else None,
        measured=measured,
        automatic=automatic,
        steers_itself=is_steering,
        portfolio=(portfolio.id, portfolio.name) if portfolio else None,
        outages=_outages(scope, plant, timeline, is_today=is_today),
        steps=list_steps(scope, plant_id=plant.id, where=steps).items if stored else [],
        alerts=alerts,
        setpoints=get_setpoints(scope, plant_id=plant.id) if is_today else None,
        stale=measured.staleness.names if is_today and measured.latest else [],
        coming=open_announcements(scope, plant_id=plant.id, now=now) if is_today else [],
    )


def _elapsed(timeline: Timeline, now: datetime) -> float:
    return (now - timeline.edges[0]) / timedelta(minutes=timeline.interval_minutes)


def _planned(
    timeline: Timeline, bids: Sequence[SubmittedBid], plan: tuple[Curves, bool] | None
) -> list[WatchedInterval]:
    """An interval has the baseline of the bid that owes it, or else of the latest."""
    found, is_settled = [WatchedInterval() for _ in timeline.starts], set[int]()
    for each in bids:
        lines = zip(each.curves.intervals, each.owed_kw, each.baseline_kw, strict=True)
        for line, owed_kw, baseline_kw in list(lines)[each.curves.first_interval :]:
            for t in covered(timeline, line["start"], each.curves.minutes):
                if owed_kw > found[t].owed_kw:
                    found[t] = WatchedInterval(line["service"], baseline_kw, owed_kw, each.threshold)
                    is_settled |= {t} if each.settlement else set()
                elif not found[t].owed_kw:
                    found[t] = WatchedInterval(line["service"] or found[t].service, baseline_kw)
    for line in plan[0].intervals if plan else ():
        assert plan
        for t in covered(timeline, line["start"], plan[0].minutes):
            found[t].planned_kw = line["grid_kw"]
            if plan[1] and line["bid_kw"] and found[t].owed_kw and t not in is_settled:
                found[t].baseline_kw = line["baseline_kw"]
    return found


def _add_meter(
    past: Sequence[WatchedInterval],
    timeline: Timeline,
    measured: DayReadings,
    bids: Sequence[SubmittedBid],
    plan: Curves | None,
) -> None:
    """From the first that has it: a settlement, the plant's meter, all its sites', a re-dispatch, or some."""
    gaps = np.full(len(timeline), np.nan)
    meter_kw, estimate_kw = gaps.copy(), gaps
    for settlement in (each.settlement for each in bids if each.settlement):
        for line in settlement["intervals"]:
            meter_kw[covered(timeline, line["start"], settlement["interval_minutes"])] = line["grid_kw"]
    sources = [measured.meter_kw]
    if measured.site_meters_kw:
        by_site = np.array([measured.site_meters_kw.get(site, gaps) for site in measured.sites])
        sources.append(by_site.sum(axis=0))
        is_silent, latest = np.isnan(by_site), bids[-1].curves if bids else None
        for n in np.flatnonzero(is_silent[:, : len(past)].any(axis=1)):
            if latest and (kw := latest.site_baselines_kw.get(measured.sites[n])) is not None:
                by_site[n] = np.where(is_silent[n], np.repeat(kw, len(timeline) // len(kw)), by_site[n])
        estimate_kw = np.where(is_silent.all(axis=0), np.nan, np.nansum(by_site, axis=0))
    if plan:
        sources.append(on_timeline(plan.meter_kw, plan.minutes, timeline))
    for source in sources:
        meter_kw = np.where(np.isnan(meter_kw), source, meter_kw)
    for interval, kw, estimate in zip(past, meter_kw.tolist(), estimate_kw.tolist(), strict=False):
        interval.is_estimated = bool(np.isnan(kw) and not np.isnan(estimate))
        kw = estimate if interval.is_estimated else kw
        interval.meter_kw = None if np.isnan(kw) else round(kw, 3)


def _alerts(
    scope: Scope, session: Session, plant: PlantRow, since: datetime, timeline: Timeline
) -> list[Alert]:
    query = scope.select(AlertRow).where(AlertRow.plant_id == plant.id, AlertRow.type != "setpoints.issued")
    query = query.where(AlertRow.created_at >= since, AlertRow.created_at < timeline.edges[-1])
    return [
        alert_view(row) for row in session.scalars(query.order_by(AlertRow.id.desc()).limit(_MOST_ALERTS))
    ]


def _outages(scope: Scope, plant: PlantName, timeline: Timeline, *, is_today: bool) -> list[Outage]:
    """Those that hold now come first, and those that are over last."""
    found, start, end = [], timeline.edges[0], timeline.edges[-1]
    for ended in (False, True):
        where = OutageFilter(ended=ended, limit=_MOST_READ)
        found += [
            each
            for each in list_outages(scope, plant_id=plant.id, where=where).items
            if (is_today and not ended)
            or (each.start < end and (each.end is None or each.end > max(start, each.start)))
        ]
    return sorted(found, key=lambda each: (("current", "planned", "ended").index(each.status), each.start))
