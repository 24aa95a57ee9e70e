"""A day's intervals as the plant's clock shows them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby
from typing import TypeVar

from solver.core import InputError, Timeline
from solver.schemas import Case, OpenCase

_T = TypeVar("_T")
INTERVALS = (60, 30, 15, 5)
"""The lengths that a forecast's intervals may have, in minutes."""
_ANY_DAY = Timeline(date(2001, 1, 1), "UTC", 60)


@dataclass(frozen=True)
class Clock:
    timeline: Timeline

    @classmethod
    def of(cls, case: Case | OpenCase) -> "Clock":
        minutes = case.forecast.interval_minutes or 60
        return cls(Timeline(case.announcement.day, case.plant.timezone, minutes))

    def __len__(self) -> int:
        return len(self.timeline)

    @cached_property
    def spans(self) -> list[str]:
        return [self.span(t, t + 1) for t in range(len(self))]

    @cached_property
    def _passes(self) -> Counter[str]:
        return Counter(self.timeline.clock(t) for t in range(len(self)))

    def span(self, first: int, end: int) -> str:
        """With the offset, where the autumn clock change makes it ambiguous."""
        start, last = self.timeline.starts[first], self.timeline.starts[end - 1]
        # Counted on from the last start, or the hour before a change would read 02:00–02:00.
        finish = f"{last + timedelta(minutes=self.timeline.interval_minutes):%H:%M}".replace("00:00", "24:00")
        twice = [t for t in (last, start) if self._passes[f"{t:%H:%M}"] > 1]
        offset = f" (UTC{twice[0].isoformat()[-6:]})" if twice else ""
        return f"{start:%H:%M}–{finish}{offset}"

    def fitted(self, values: Sequence[float | None], minutes: int) -> list[float | None]:
        """Means from midnight over intervals of another length, in these. One with a gap is None."""
        own, fitted = self.timeline.interval_minutes, list[float | None]()
        for t in range(len(self)):
            first, end = t * own // minutes, -(-(t + 1) * own // minutes)
            known = [value for value in values[first:end] if value is not None]
            fitted.append(round(sum(known) / len(known), 3) if len(known) == end - first else None)
        return fitted

    def index(self, start: datetime) -> int:
        return (start - self.timeline.starts[0]) // timedelta(minutes=self.timeline.interval_minutes)


def clock_for(count: int, day: Timeline | None = None) -> Clock | None:
    """What a list of so many values counts: the intervals of this day, or else of any day of 24 hours."""
    # A list of 24 goes by clock hour, even on a day that has 23 or 25.
    for timeline in (day or _ANY_DAY, _ANY_DAY):
        for minutes in INTERVALS:
            with suppress(InputError):
                if len(fitted := replace(timeline, interval_minutes=minutes)) == count:
                    return Clock(fitted)
    return None


def runs(values: Sequence[_T]) -> list[tuple[_T, int, int]]:
    """Each unbroken run of one true value, with its first interval and the one after its last."""
    found, first = [], 0
    for value, run in groupby(values):
        end = first + len(list(run))
        if value:
            found.append((value, first, end))
        first = end
    return found
