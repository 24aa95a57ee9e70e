"""What the readings say of a day: as re-dispatch, a bid and a settlement take it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, TypeVar

import numpy as np
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.services.live.availability import DayOutages
from app.services.live.feeds import Feeds, StoredName
from app.services.live.names import METER, Measurand, measurands_of, places_of
from app.services.live.samples import as_list, from_ms, to_ms
from app.services.rosters import Roster
from solver.core import Floats, Timeline
from solver.schemas import Availability, DayState, Forecast, Measurements
from solver.workflows import opening_fields

_OPENING_AGE = timedelta(hours=24)
"""An older level says nothing of how a day or a bid will open."""
_ON_TIME, _NEARLY = timedelta(minutes=1), timedelta(minutes=5)
"""How far from an interval's start a moment may lie, and stand for it."""
_ERROR_FADE_HOURS = 4.0
"""For a bid that has learned none of its own, so that the readings still update its forecast."""
_T = TypeVar("_T")


@dataclass(frozen=True)
class ReportedState:
    state: DayState
    """The day up to the interval that holds `now`, with gaps as null, and the outages that are reported."""
    heard_at: dict[str, datetime | None]
    """By name, the newest sample of each reading that steering rests on. None if none was ever sent."""


class Reported:
    """A roster's readings, by the names that its plant gives them."""

    def __init__(self, session: Session, roster: Roster) -> None:
        self.measurands = measurands_of(roster.plant)
        self._roster, self._feeds = roster, Feeds(session, roster.plant_ids)
        self._places = {name: places_of(roster, name) for name in self.measurands}
        self.latest = self._named(self._feeds.latest)

    def _named(self, stored: Mapping[StoredName, _T]) -> dict[str, _T]:
        return {name: stored[p] for name, places in self._places.items() for p in places[::-1] if p in stored}

    def means(self, timeline: Timeline) -> dict[str, Floats]:
        """Intervals that are not over have what the samples so far say of them."""
        return self._named(self._feeds.means(timeline))

    def states(self, *spans: tuple[datetime, datetime]) -> dict[str, dict[str, float]]:
        """By device and reading, the newest in the last of these times that has any.

        Of two readings of one quantity, only the newer.
        """
        chosen: dict[tuple[str, str], tuple[Measurand, float]] = {}
        for since, until in dict.fromkeys(spans):
            newest = self._named(self._feeds.newest_between(to_ms(since), to_ms(until)))
            for name, (_, value) in sorted(newest.items(), key=lambda pair: pair[1][0]):
                if (each := self.measurands[name]).quantity:
                    chosen[each.device, each.quantity] = each, min(max(value, each.low), each.high)
        found = defaultdict[str, dict[str, float]](dict)
        for each, value in chosen.values():
            found[each.device][each.reading] = value
        return found

    def heard_at(self) -> dict[str, datetime | None]:
        """Of the meters and one reading of each level, and of the series that the plant sends."""
        meters = [name for name, each in self.measurands.items() if each.kind == "meter" and name != METER]
        by_site = any(name in self.latest for name in meters)
        names = [*(meters if by_site else ()), *([METER] if METER in self.latest or not by_site else ())]
        names += [
            name for name, each in self.measurands.items() if each.kind == "series" and name in self.latest
        ]
        levels = defaultdict[tuple[str, str], list[str]](list)
        for name, each in self.measurands.items():
            if each.is_needed or (each.kind == "level" and name in self.latest):
                levels[each.device, each.quantity].append(name)
        names += [max(own, key=lambda name: self.latest.get(name, (0,))[0]) for own in levels.values()]
        return {name: from_ms(self.latest[name][0]) if name in self.latest else None for name in names}


def present_interval(timeline: Timeline, now: datetime) -> int:
    """How many of the day's intervals are over."""
    return max(bisect_right(timeline.edges, now) - 1, 0)


def reported_state(
    session: Session,
    roster: Roster,
    day: date,
    interval_minutes: int,
    now: datetime,
    planned: Forecast | None = None,
) -> ReportedState:
    """`planned` holds the outages and caps that stay beside the reported ones: see `stated_by_bid`."""
    timeline, reported = Timeline(day, roster.timezone, interval_minutes), Reported(session, roster)
    first, outages = present_interval(timeline, now), DayOutages(session, roster, timeline, now)
    edge = timeline.edges[first]
    ends = now, min(now, edge + _NEARLY), min(now, edge + _ON_TIME)
    levels = reported.states(*((edge - _ON_TIME, end) for end in ends))
    state = _day_so_far(reported, outages, reported.means(timeline), first, levels)
    state |= outages.fields(planned, of_a_bid=True)
    return ReportedState(DayState.model_validate(state), reported.heard_at())


def first_to_bid(timeline: Timeline, now: datetime) -> int:
    """An interval that has begun is passed over, since a bid would count on all of it."""
    return min(bisect_left(timeline.edges, now - _ON_TIME), len(timeline) - 1)


def state_for_bid(reported: Reported, outages: DayOutages, timeline: Timeline, now: datetime) -> DayState:
    """A bid has no plan to stand in for a level, so it takes the newest. Its forecast holds the outages."""
    levels = reported.states((now - _OPENING_AGE, now))
    means, first = reported.means(timeline), first_to_bid(timeline, now)
    if (running := present_interval(timeline, now)) < first:
        # Too little of it has passed for a mean, which is no gap while samples keep coming.
        for name, (time_ms, value) in reported.latest.items():
            if name in means and np.isnan(means[name][running]) and time_ms >= to_ms(now - _NEARLY):
                means[name] = np.where(np.arange(len(timeline)) == running, value, means[name])
    return DayState.model_validate(_day_so_far(reported, outages, means, first, levels))


def _day_so_far(
    reported: Reported,
    outages: DayOutages,
    by_name: Mapping[str, Floats],
    first: int,
    levels: Mapping[str, Json],
) -> Json:
    state: Json = {"grid_kw": [None] * first, "series": {}, "error_fade_hours": _ERROR_FADE_HOURS}
    sites, readings = defaultdict[str, Json](dict), defaultdict[str, dict[str, Any]](dict)
    dimmed = outages.dimmed()
    for name, means in by_name.items():
        each, means = reported.measurands[name], np.where(dimmed.get(name, False), np.nan, means)
        if each.kind not in ("meter", "series", "activity"):
            continue
        values = as_list(means[: first + 1].clip(each.low, each.high))
        if each.kind == "series":
            state["series"][name] = values[:first] if values[-1] is None else values
        elif each.kind == "activity":
            readings[each.device][each.reading] = values[:first]
        elif name == METER:
            state["grid_kw"] = values[:first]
        else:
            sites[name.partition("/")[0]]["grid_kw"] = values[:first]
    named = set[tuple[str, str]]()
    for each in (each for each in reported.measurands.values() if each.kind == "level"):
        if (value := levels.get(each.device, {}).get(each.reading)) is not None:
            readings[each.device][each.reading] = value
            named.add((each.device, each.quantity))
    for each in reported.measurands.values() if first else ():
        if each.kind == "level" and (each.device, each.quantity) not in named:
            readings[each.device][each.reading] = None
            named.add((each.device, each.quantity))
    for site in outages.sites_out():
        sites[site]["out_of_service"] = True
    return state | {"sites": sites, "readings": readings}


def reported_opening(
    session: Session, roster: Roster, day: date, now: datetime, interval_minutes: int = 60
) -> Json:
    """A forecast's fields for a day that has not begun: how its devices start, and their outages."""
    outages = DayOutages(session, roster, Timeline(day, roster.timezone, interval_minutes), now)
    return opening_of(Reported(session, roster), roster, day, now, outages.availability()) | outages.fields()


def opening_of(
    reported: Reported, roster: Roster, day: date, now: datetime, outages: Sequence[Availability]
) -> Json:
    return opening_fields(roster.plant, day, reported.states((now - _OPENING_AGE, now)), availability=outages)


def meters_of(session: Session, roster: Roster, day: date, interval_minutes: int) -> Measurements | None:
    """The intervals that are over, with gaps as null. None if no meter was read on the day."""
    timeline, reported = Timeline(day, roster.timezone, interval_minutes), Reported(session, roster)
    is_over = np.arange(len(timeline)) < present_interval(timeline, utc_now())
    meters = {
        name.removesuffix(METER).rstrip("/"): as_list(np.where(is_over, means, np.nan))
        for name, means in reported.means(timeline).items()
        if reported.measurands[name].kind == "meter" and not np.isnan(means[is_over]).all()
    }
    if not meters:
        return None
    own, sites = meters.pop("", None), roster.plant.sites if meters else ()
    by_site = {site.name: {"grid_kw": meters.get(site.name, [None] * len(timeline))} for site in sites}
    return Measurements.model_validate(
        {"interval_minutes": interval_minutes, "grid_kw": own, "sites": by_site}
    )
