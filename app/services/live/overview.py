"""Reading back what a plant has reported."""

from datetime import date, datetime

import numpy as np
from pydantic import Field

from app.clock import utc_now
from app.db.tables.plant import PlantRow
from app.services.live.names import METER, ReadingKind, spelled_in, unknown_reading
from app.services.live.samples import as_list, from_ms
from app.services.live.states import Reported, present_interval
from app.services.rosters import roster_near
from app.services.scope import Scope
from solver.core import Fault, IntervalMinutes, Record, Timeline, raise_faults


class LatestReading(Record):
    name: str = Field(description="The name to post it under")
    kind: ReadingKind = Field(
        description="A meter, a series of the forecast, the weather, a device's level now, what a device "
        "does, or the share of it that is available"
    )
    unit: str = Field(description="Such as kW; empty for a share from 0 to 1")
    time: datetime | None = Field(description="The time of its newest sample; null if none was ever sent")
    value: float | None = Field(description="That sample's value, in its unit; null if none was ever sent")


class LatestReadings(Record):
    readings: list[LatestReading] = Field(description="Every reading that the plant takes")


class ReadingMeans(Record):
    day: date = Field(description="The date, in the plant's time zone")
    timezone: str = Field(description="The plant's time zone")
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    starts: list[datetime] = Field(description="When each interval of the day begins")
    means: dict[str, list[float | None]] = Field(
        description="By name, each interval's mean in the reading's own unit, with null for a gap and for an "
        "interval that is not over. A reading with none is left out, unless it was asked for. A plant's "
        "`grid_kw` is the sum of its sites' wherever only they were all read"
    )


def get_readings(scope: Scope, *, plant_id: str) -> LatestReadings:
    with scope.read() as session:
        reported = Reported(session, roster_near(session, scope.get(session, PlantRow, plant_id)))
    found = []
    for name, each in reported.measurands.items():
        ms, value = reported.latest.get(name, (None, None))
        time = None if ms is None else from_ms(ms)
        found.append(LatestReading(name=name, kind=each.kind, unit=each.unit, time=time, value=value))
    return LatestReadings(readings=found)


def get_reading_means(
    scope: Scope,
    *,
    plant_id: str,
    day: date,
    interval_minutes: IntervalMinutes = 15,
    names: list[str] | None = None,
) -> ReadingMeans:
    """Of all readings, or of these `names`. Only a day whose samples are still kept has any."""
    with scope.read() as session:
        roster = roster_near(session, scope.get(session, PlantRow, plant_id), day)
        timeline, reported = Timeline(day, roster.timezone, interval_minutes), Reported(session, roster)
        raise_faults(
            Fault(("name",), unknown_reading(name, reported.measurands))
            for name in (names or ())
            if not spelled_in(reported.measurands, name)
        )
        means = reported.means(timeline)
    sites = [means.get(f"{site.name}/{METER}") for site in roster.plant.sites]
    if sites and all(each is not None for each in sites):
        total = np.array(sites).sum(axis=0).round(6)
        own = means.get(METER, total)
        means = {METER: total} | means | {METER: np.where(np.isnan(own), total, own)}
    is_over = np.arange(len(timeline)) < present_interval(timeline, utc_now())
    wanted = [name for name, values in means.items() if not np.isnan(values[is_over]).all()]
    if names is not None:
        wanted = [spelled_in(reported.measurands, name) or name for name in names]
    return ReadingMeans(
        day=day,
        timezone=roster.timezone,
        interval_minutes=interval_minutes,
        starts=list(timeline.starts),
        means={name: as_list(np.where(is_over, means.get(name, np.nan), np.nan)) for name in wanted},
    )
