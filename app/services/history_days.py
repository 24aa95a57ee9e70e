"""Checking past days against a plant, merging two records of one day, and holding many in little room."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from functools import reduce
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.files.day_values import DayValues
from solver.core import Fault, InputError, Location, Message, Timeline
from solver.schemas import (
    MAX_SOURCES,
    HistoryDay,
    IssuedForecast,
    Plant,
    SiteHistory,
    series_faults,
    without_spare_weather,
)

_DayValues = list[float | None]
_ROUNDING_KW = 1e-3
_UNKNOWN_SITE = Message("not_a_site", "is not one of the plant's sites")


class PackedDays(Sequence[HistoryDay]):
    """Stored days in a fraction of the memory of their lists of floats. Unpickled, it is a plain list."""

    def __init__(self, readings: Iterable[Mapping[str, Any]]) -> None:
        self._packed = [zlib.compress(pickle.dumps(day), 1) for day in readings]

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        found = self._packed[index]
        return _unpacked(found) if isinstance(index, slice) else _unpacked([found])[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


def _unpacked(packed: Iterable[bytes]) -> list[HistoryDay]:
    return [HistoryDay.model_validate(pickle.loads(zlib.decompress(day))) for day in packed]


def day_faults(plant: Plant, days: Sequence[HistoryDay]) -> Iterator[Fault]:
    first_seen: dict[object, int] = {}
    for i, day in enumerate(days):
        if (first := first_seen.setdefault(day.day, i)) != i:
            message = Message(
                "day_twice", "{day} is also days[{index}]; give each day once", day=str(day.day), index=first
            )
            yield Fault(("days", i, "day"), message)
        yield from (Fault(("days", i, *fault.location), fault.message) for fault in _faults(plant, day))


def _faults(plant: Plant, day: HistoryDay) -> Iterator[Fault]:
    timeline = Timeline(day.day, plant.timezone, day.interval_minutes)
    try:
        count = len(timeline)
    except InputError as error:
        yield from error.faults
        return
    lists: list[tuple[Location, _DayValues]] = [(("grid_kw",), day.grid_kw)] if day.grid_kw else []
    lists += [(("sites", name, "grid_kw"), values) for name, values in site_meters(day).items()]
    sites = {site.name for site in plant.sites}
    yield from (Fault(("sites", name), _UNKNOWN_SITE) for name in day.sites if name not in sites)
    for place, series in _groups(day).items():
        # Only names are checked: real meters read a little below zero at night, and the past is as it was.
        unknown = series_faults(plant, dict.fromkeys(without_spare_weather(plant, series)), complete=False)
        yield from (Fault((*place, *fault.location), fault.message) for fault in unknown)
        lists += [((*place, name), values) for name, values in series.items()]
    yield from (Fault(place, timeline.length_fault(len(v))) for place, v in lists if len(v) != count)


def site_meters(day: HistoryDay) -> dict[str, _DayValues]:
    return {name: site.grid_kw for name, site in day.sites.items() if site.grid_kw}


def _groups(day: HistoryDay) -> dict[Location, dict[str, _DayValues]]:
    named: dict[Location, dict[str, _DayValues]] = {
        ("forecasts", source, "series"): issued.series for source, issued in day.forecasts.items()
    }
    return {("forecast",): day.forecast, ("measured",): day.measured, **named}


def differing(one: HistoryDay, other: HistoryDay, plant: Plant) -> int:
    """How many values of `one` would change if `other` were laid over it."""
    after = merged(one, other, plant)
    before, groups = _at_interval(one, after.interval_minutes), _groups(after)
    pairs = [
        (v, groups[place].get(k, [None] * len(v)))
        for place, series in _groups(before).items()
        for k, v in series.items()
    ]
    pairs += [(before.grid_kw, after.grid_kw or [])] if before.grid_kw else []
    pairs += [(v, after.sites[name].grid_kw or []) for name, v in site_meters(before).items()]
    return sum(a not in (None, b) for old, new in pairs for a, b in zip(old, new, strict=True))


def is_earlier(one: IssuedForecast, other: IssuedForecast) -> bool:
    return bool(one.issued_at and other.issued_at and one.issued_at < other.issued_at)


def is_late(issue: IssuedForecast, day: date, plant: Plant) -> bool:
    """Whether it is known to have been made after its day began."""
    return bool(issue.issued_at and issue.issued_at > datetime.combine(day, time(), ZoneInfo(plant.timezone)))


def merged(under: HistoryDay, over: HistoryDay, plant: Plant) -> HistoryDay:
    """`over`'s readings, and `under`'s wherever it has none, at the finer interval so that none is lost.

    Spare weather alone takes the other's interval, which the next bid follows. Of one source's forecasts,
    the later issue is on top. Raises InputError if the sources are too many.
    """
    of_plant = [day for day in (under, over) if _has_own_values(day, plant)]
    minutes = min(day.interval_minutes for day in of_plant or (under, over))
    under, over = _at_interval(under, minutes), _at_interval(over, minutes)
    if len(sources := under.forecasts | over.forecasts) > MAX_SOURCES:
        message = Message(
            "too_many_sources",
            "{day} would have forecasts of {count} sources, and a day holds at most {limit}; it has {names}. "
            "Use one of those names, or delete the day and upload it again",
            day=str(over.day),
            count=len(sources),
            limit=MAX_SOURCES,
            names=", ".join(under.forecasts),
        )
        raise InputError.at(("forecasts",), message)

    def issued(source: str) -> IssuedForecast:
        issues = [day.forecasts[source] for day in (under, over) if source in day.forecasts]
        # Hindsight must not even fill a gap, where it would pass for a forecast.
        issues = [each for each in issues if not is_late(each, over.day, plant)] or issues
        if is_earlier(issues[-1], issues[0]):
            issues.reverse()
        return IssuedForecast(
            issued_at=issues[-1].issued_at or issues[0].issued_at,
            series=reduce(_laid_over, (each.series for each in issues)),
        )

    meters = ({"": day.grid_kw} if day.grid_kw else {} for day in (under, over))
    by_site = _laid_over(site_meters(under), site_meters(over))
    events = {name for day in (under, over) for name, site in day.sites.items() if site.event}
    return HistoryDay(
        day=over.day,
        interval_minutes=minutes,
        forecast=_laid_over(under.forecast, over.forecast),
        forecasts={source: issued(source) for source in sources},
        measured=_laid_over(under.measured, over.measured),
        grid_kw=_laid_over(*meters).get(""),
        event=under.event or over.event,
        sites={
            name: SiteHistory(grid_kw=by_site.get(name), event=name in events)
            for name in under.sites | over.sites
        },
    )


def with_detail(day: HistoryDay, finer: HistoryDay, minutes: int) -> HistoryDay:
    """With the meters of `finer` in each stretch of `minutes` for which the day only holds their mean.

    An hourly settlement from the samples would else hide the quarter of an hour that set the month's peak.
    """
    if minutes == finer.interval_minutes or finer.interval_minutes != day.interval_minutes:
        return day

    def detailed(own: _DayValues | None, other: _DayValues | None) -> _DayValues | None:
        if not own or not other:
            return own
        held, fine = (np.array(v, float).reshape(-1, minutes // day.interval_minutes) for v in (own, other))
        is_mean = (np.abs(held - fine.mean(axis=1, keepdims=True)) < _ROUNDING_KW).all(axis=1, keepdims=True)
        return DayValues(day.interval_minutes * 60, np.where(is_mean, fine, held).ravel()).as_list()

    sites = {
        name: site.model_copy(update={"grid_kw": detailed(site.grid_kw, finer.meter_of(name))})
        for name, site in day.sites.items()
    }
    return day.model_copy(update={"grid_kw": detailed(day.grid_kw, finer.grid_kw), "sites": sites})


def with_sites_summed(day: HistoryDay, plant: Plant) -> HistoryDay:
    """Wherever the plant's meter has a gap, and every site's was read."""
    if not (sums := _sums_of_sites(day, plant)):
        return day
    pairs = zip(day.grid_kw or sums, sums, strict=True)
    return day.model_copy(update={"grid_kw": [total if own is None else own for own, total in pairs]})


def without_sites_summed(day: HistoryDay, plant: Plant) -> HistoryDay:
    if not (day.grid_kw and (sums := _sums_of_sites(day, plant))):
        return day
    pairs = zip(day.grid_kw, sums, strict=True)
    return day.model_copy(update={"grid_kw": [None if own == total else own for own, total in pairs]})


def _sums_of_sites(day: HistoryDay, plant: Plant) -> _DayValues:
    read = site_meters(day)
    if not (meters := [read.get(site.name) for site in plant.sites]) or not all(meters):
        return []
    return DayValues(day.interval_minutes * 60, np.array(meters, float).sum(axis=0).round(6)).as_list()


def _has_own_values(day: HistoryDay, plant: Plant) -> bool:
    return bool(day.grid_kw or site_meters(day)) or any(
        without_spare_weather(plant, each) for each in _groups(day).values()
    )


def at_minutes(values: _DayValues, own_minutes: int, minutes: int) -> _DayValues:
    """Held over shorter intervals, or averaged into longer ones."""
    if minutes == own_minutes:
        return values
    if own_minutes % minutes == 0:
        return [value for value in values for _ in range(own_minutes // minutes)]
    return DayValues(own_minutes * 60, np.array(values, dtype=float)).at_step(minutes * 60).as_list()


def _at_interval(day: HistoryDay, minutes: int) -> HistoryDay:
    if minutes == day.interval_minutes:
        return day

    def fitted(values: _DayValues) -> _DayValues:
        return at_minutes(values, day.interval_minutes, minutes)

    def each_of(series: Mapping[str, _DayValues]) -> dict[str, _DayValues]:
        return {name: fitted(values) for name, values in series.items()}

    update = {
        "interval_minutes": minutes,
        "forecast": each_of(day.forecast),
        "forecasts": {
            source: issue.model_copy(update={"series": each_of(issue.series)})
            for source, issue in day.forecasts.items()
        },
        "measured": each_of(day.measured),
        "grid_kw": day.grid_kw and fitted(day.grid_kw),
        "sites": {
            name: site.model_copy(update={"grid_kw": site.grid_kw and fitted(site.grid_kw)})
            for name, site in day.sites.items()
        },
    }
    return day.model_copy(update=update)


def _laid_over(below: dict[str, _DayValues], above: dict[str, _DayValues]) -> dict[str, _DayValues]:
    both = {
        name: [old if new is None else new for old, new in zip(below[name], above[name], strict=True)]
        for name in below.keys() & above.keys()
    }
    return below | above | both
