"""What a plant's readings say of a day. For a plant of very many sites, it may be some seconds old."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.plant import PlantRow
from app.services.automatic.staleness import Staleness, staleness_of
from app.services.desk_day.kept import Kept
from app.services.history_rows import stored_readings
from app.services.live.names import METER, Measurand
from app.services.live.samples import from_ms
from app.services.live.states import Reported
from app.services.rosters import Roster, roster_near
from solver.core import Floats, Timeline
from solver.schemas import placed_devices


@dataclass(frozen=True)
class LatestSample:
    name: str
    measurand: Measurand
    time: datetime
    value: float


@dataclass(frozen=True)
class WatchedDevice:
    key: str
    site: str | None
    kind: str
    """Its type, or `grid` for a connection."""
    carrier: str | None
    readings: list[str]


@dataclass(frozen=True)
class DayReadings:
    at: datetime
    """When this was read."""
    sites: list[str]
    devices: list[WatchedDevice]
    latest: dict[str, LatestSample]
    staleness: Staleness
    meter_kw: Floats
    """The plant's own meter, or else the history's, with NaN for a gap."""
    site_meters_kw: dict[str, Floats]

    @property
    def heard_at(self) -> datetime | None:
        return max((each.time for each in self.latest.values()), default=None)


_MOST_SITES_READ_ANEW = 100
_days = Kept[DayReadings](16, briefly=lambda day: len(day.sites) > _MOST_SITES_READ_ANEW)


def measured_day(
    session: Session, plant: PlantRow, timeline: Timeline, stale_after_minutes: int
) -> DayReadings:
    """Raises ConflictError for a portfolio that has no members."""
    key = plant.id, plant.revision, timeline.day, timeline.interval_minutes, stale_after_minutes
    return _days.get(
        key, lambda: _read(session, roster_near(session, plant, timeline.day), timeline, stale_after_minutes)
    )


def _read(session: Session, roster: Roster, timeline: Timeline, stale_after_minutes: int) -> DayReadings:
    now, reported = utc_now(), Reported(session, roster)
    means, sites = reported.means(timeline), [site.name for site in roster.plant.sites]
    by_site = {site: means[name] for site in sites if (name := f"{site}/{METER}") in means}
    meter_kw = means.get(METER, np.full(len(timeline), np.nan))
    is_over = np.array([end <= now for end in timeline.edges[1:]])
    if not by_site and np.isnan(meter_kw[is_over]).any():
        meter_kw = np.where(np.isnan(meter_kw), _from_history(session, roster, timeline), meter_kw)
    latest = {
        name: LatestSample(name, reported.measurands[name], from_ms(ms), value)
        for name, (ms, value) in reported.latest.items()
    }
    staleness = staleness_of(session, roster, stale_after_minutes, now)
    return DayReadings(now, sites, _devices(roster, reported), latest, staleness, meter_kw, by_site)


def _from_history(session: Session, roster: Roster, timeline: Timeline) -> Floats:
    """Samples are not kept for long, and a plant may send none."""
    for day in stored_readings(session, roster, [timeline.day]):
        if day.get("grid_kw"):
            return on_timeline(day["grid_kw"], day["interval_minutes"], timeline)
    return np.full(len(timeline), np.nan)


def on_timeline(values: list[float | None] | Floats, minutes: int, timeline: Timeline) -> Floats:
    """Means from midnight over intervals of any length, with NaN for a gap and for what follows them."""
    by_minute = np.full(len(timeline) * timeline.interval_minutes, np.nan)
    given = np.repeat(np.array(values, dtype=float), minutes)[: len(by_minute)]
    by_minute[: len(given)] = given
    means: Floats = by_minute.reshape(len(timeline), -1).mean(axis=1)
    return means


def _devices(roster: Roster, reported: Reported) -> list[WatchedDevice]:
    own: dict[str, list[str]] = {}
    for name, measurand in reported.measurands.items():
        own.setdefault(measurand.device, []).append(name)
    places = [site.name for site in roster.plant.sites]
    found = [WatchedDevice(f"{site}/grid", site, "grid", None, [f"{site}/{METER}"]) for site in places]
    found = found or [WatchedDevice("grid", None, "grid", None, [METER])]
    for key, site, device, _ in placed_devices(roster.plant):
        given = dict(device)
        series = [given["series"]] if given.get("series") in reported.measurands else []
        readings = [*series, *own.get(key, ())]
        found.append(WatchedDevice(key, site.name or None, given["type"], given.get("carrier"), readings))
    return found
