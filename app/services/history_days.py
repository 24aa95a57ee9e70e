"""Checking past days against a plant, merging two records of one day, and holding many in little room."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from solver.core import Fault, InputError, Location, Message, Timeline
from solver.schemas import HistoryDay, Plant, series_faults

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
    for role, series in (("forecast", day.forecast), ("measured", day.measured)):
        # Only names are checked: real meters read a little below zero at night, and the past is as it was.
        unknown = series_faults(plant, dict.fromkeys(series), complete=False)
        yield from (Fault((role, *fault.location), fault.message) for fault in unknown)
        lists += [((role, name), values) for name, values in series.items()]
    yield from (Fault(place, timeline.length_fault(len(v))) for place, v in lists if len(v) != count)


def differing(one: HistoryDay, other: HistoryDay) -> int:
    """How many values of `one` would change if `other` were laid over it."""
    before, after = merged(other, one), merged(one, other)
    pairs = [
        (before.grid_kw or [], after.grid_kw or []),
        *((v, after.measured[k]) for k, v in before.measured.items()),
        *((v, after.forecast[k]) for k, v in before.forecast.items()),
    ]
    return sum(a != b for old, new in pairs for a, b in zip(old, new, strict=True))


def merged(under: HistoryDay, over: HistoryDay) -> HistoryDay:
    """`over`'s readings, and `under`'s wherever it has none, at the finer interval so that none is lost."""
    minutes = min(under.interval_minutes, over.interval_minutes)

    def refined(day: HistoryDay, values: _DayValues | None) -> _DayValues:
        return [value for value in values or [] for _ in range(day.interval_minutes // minutes)]

    def one(below: _DayValues | None, above: _DayValues | None) -> _DayValues:
        below, above = refined(under, below), refined(over, above)
        if not below or not above:
            return below or above
        return [old if new is None else new for old, new in zip(below, above, strict=True)]

    def many(below: dict[str, _DayValues], above: dict[str, _DayValues]) -> dict[str, _DayValues]:
        return {name: one(below.get(name), above.get(name)) for name in below | above}

    return HistoryDay(
        day=over.day,
        interval_minutes=minutes,
        forecast=many(under.forecast, over.forecast),
        measured=many(under.measured, over.measured),
        grid_kw=one(under.grid_kw, over.grid_kw) or None,
        event=under.event or over.event,
    )
