"""Checking past days against a plant, merging two records of one day, and holding many in little room."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

from solver.core import Fault, InputError, Location, Message, Timeline
from solver.schemas import (
    MAX_SOURCES,
    HistoryDay,
    IssuedForecast,
    Plant,
    series_faults,
    without_spare_weather,
)

_DayValues = list[float | None]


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
    for place, series in _groups(day).items():
        # Only names are checked: real meters read a little below zero at night, and the past is as it was.
        unknown = series_faults(plant, dict.fromkeys(without_spare_weather(plant, series)), complete=False)
        yield from (Fault((*place, *fault.location), fault.message) for fault in unknown)
        lists += [((*place, name), values) for name, values in series.items()]
    yield from (Fault(place, timeline.length_fault(len(v))) for place, v in lists if len(v) != count)


def _groups(day: HistoryDay) -> dict[Location, dict[str, _DayValues]]:
    named: dict[Location, dict[str, _DayValues]] = {
        ("forecasts", source, "series"): issued.series for source, issued in day.forecasts.items()
    }
    return {("forecast",): day.forecast, ("measured",): day.measured, **named}


def differing(one: HistoryDay, other: HistoryDay) -> int:
    """How many values of `one` would change if `other` were laid over it."""
    after = merged(one, other)
    before, groups = (
        merged(HistoryDay(day=one.day, interval_minutes=after.interval_minutes), one),
        _groups(after),
    )
    pairs = [(v, groups[place][k]) for place, series in _groups(before).items() for k, v in series.items()]
    pairs += [(before.grid_kw, after.grid_kw or [])] if before.grid_kw else []
    return sum(a not in (None, b) for old, new in pairs for a, b in zip(old, new, strict=True))


def is_earlier(one: IssuedForecast, other: IssuedForecast) -> bool:
    return bool(one.issued_at and other.issued_at and one.issued_at < other.issued_at)


def merged(under: HistoryDay, over: HistoryDay) -> HistoryDay:
    """`over`'s readings, and `under`'s wherever it has none, at the finer interval so that none is lost.

    Of one source's forecasts, the later issue is on top. Raises InputError if the sources are too many.
    """
    minutes = min(under.interval_minutes, over.interval_minutes)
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

    def refined(day: HistoryDay, series: Mapping[str, _DayValues]) -> dict[str, _DayValues]:
        repeats = range(day.interval_minutes // minutes)
        return {name: [value for value in values for _ in repeats] for name, values in series.items()}

    def issued(source: str) -> IssuedForecast:
        issues = [(day, day.forecasts[source]) for day in (under, over) if source in day.forecasts]
        if is_earlier(issues[-1][1], issues[0][1]):
            issues.reverse()
        return IssuedForecast(
            issued_at=issues[-1][1].issued_at or issues[0][1].issued_at,
            series=reduce(_laid_over, (refined(day, each.series) for day, each in issues)),
        )

    meters = (refined(day, {"": day.grid_kw} if day.grid_kw else {}) for day in (under, over))
    return HistoryDay(
        day=over.day,
        interval_minutes=minutes,
        forecast=_laid_over(refined(under, under.forecast), refined(over, over.forecast)),
        forecasts={source: issued(source) for source in sources},
        measured=_laid_over(refined(under, under.measured), refined(over, over.measured)),
        grid_kw=_laid_over(*meters).get(""),
        event=under.event or over.event,
    )


def _laid_over(below: dict[str, _DayValues], above: dict[str, _DayValues]) -> dict[str, _DayValues]:
    both = {
        name: [old if new is None else new for old, new in zip(below[name], above[name], strict=True)]
        for name in below.keys() & above.keys()
    }
    return below | above | both
