"""A local calendar day cut into intervals, clock changes included."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cached_property
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, Field

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import InputError, Location
from solver.core.messages import Message

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::00)?", re.ASCII)


def read_moment(text: str) -> int | datetime:
    """Minutes after midnight for a clock time; the instant for a stamp."""
    if match := _CLOCK.fullmatch(text):
        minutes = int(match[1]) * 60 + int(match[2])
        if minutes <= 24 * 60:
            return minutes
    try:
        stamp = datetime.fromisoformat(text)
    except ValueError:
        stamp = None
    if stamp is None or stamp.tzinfo is None or not 1980 <= stamp.year <= 2200:
        raise ValueError(
            Message(
                "not_a_time",
                "must be a clock time from 00:00 to 24:00, or a stamp with its offset such as "
                "2026-07-15T08:00:00+08:00",
            )
        )
    return stamp


def _valid_moment(text: str) -> str:
    read_moment(text)
    return text


Moment = Annotated[
    str,
    Field(max_length=40, description="A clock time in the plant's zone, or a stamp with an offset"),
    AfterValidator(_valid_moment),
]


def _valid_clock(text: str) -> str:
    if not _CLOCK.fullmatch(text) or not isinstance(read_moment(text), int):
        raise ValueError(Message("not_a_clock_time", "must be a clock time from 00:00 to 24:00"))
    return text


ClockTime = Annotated[str, Field(max_length=40), AfterValidator(_valid_clock)]


def span_fault(start: str, end: str) -> Message | None:
    """What is wrong with a span of time, as far as can be told without the plant's zone."""
    first, last = read_moment(start), read_moment(end)
    if type(first) is not type(last):
        return Message("mixed_times", "write start and end the same way: both clock times, or both stamps")
    if first >= last:  # type: ignore[operator]
        return Message(
            "end_before_start",
            "must be after the start, {start}; write 24:00 for midnight, and split a span that crosses it",
            start=start,
        )
    return None


def spans_overlap(one: tuple[str, str], other: tuple[str, str]) -> bool:
    """False also where it takes the plant's zone to tell."""
    a, b, c, d = (read_moment(text) for text in (*one, *other))
    return type(a) is type(c) and a < d and c < b  # type: ignore[operator]


@dataclass(frozen=True)
class Timeline:
    day: date
    timezone: str
    interval_minutes: int

    @cached_property
    def edges(self) -> tuple[datetime, ...]:
        """Each interval's start, then the day's end.

        They carry fixed offsets, because Python compares times in one zone by the wall clock
        and would take the two 02:00 of an autumn day for the same instant.
        """
        zone, step = ZoneInfo(self.timezone), timedelta(minutes=self.interval_minutes)
        first, last = (
            datetime.combine(self.day + timedelta(days=n), time(), zone).astimezone(UTC) for n in (0, 1)
        )
        count, rest = divmod(last - first, step)
        if rest or not count:
            message = Message(
                "intervals_do_not_fit",
                "{day} lasts {hours:g} hours in {timezone}, which {minutes}-minute intervals do not fit; "
                "use shorter ones",
                day=str(self.day),
                hours=(last - first) / timedelta(hours=1),
                timezone=self.timezone,
                minutes=self.interval_minutes,
            )
            raise InputError.at(("interval_minutes",), message)
        local = ((first + n * step).astimezone(zone) for n in range(count + 1))
        return tuple(t.replace(tzinfo=timezone(t.utcoffset() or timedelta()), fold=0) for t in local)

    @property
    def starts(self) -> tuple[datetime, ...]:
        return self.edges[:-1]

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def step_hours(self) -> float:
        return self.interval_minutes / 60

    @cached_property
    def clock_minutes(self) -> Ints:
        """What the wall clock shows at each start, in minutes after midnight."""
        return np.array([t.hour * 60 + t.minute for t in self.starts])

    @cached_property
    def hour_index(self) -> Ints:
        """Which hour of the day each interval lies in, counting a repeated clock hour twice."""
        keys = [(t.hour, t.utcoffset()) for t in self.starts]
        numbers = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        return np.array([numbers[key] for key in keys])

    @property
    def hour_count(self) -> int:
        return int(self.hour_index[-1]) + 1

    def length_fault(self, count: int) -> Message:
        return Message(
            "wrong_length",
            "has {count} values, but {day} has {hours:g} hours in {timezone}: give {needed} values of "
            "{minutes} minutes",
            count=count,
            day=str(self.day),
            hours=len(self) * self.step_hours,
            timezone=self.timezone,
            needed=len(self),
            minutes=self.interval_minutes,
        )

    def series(self, values: Sequence[float], location: Location) -> Floats:
        """Exactly one value an interval."""
        if len(values) != len(self):
            raise InputError.at(location, self.length_fault(len(values)))
        return np.array(values, dtype=float)

    def profile(self, values: float | Sequence[float], location: Location = ()) -> Floats:
        """One number, 24 by clock hour, or one an interval, as one an interval."""
        array = np.atleast_1d(np.array(values, dtype=float))
        if len(array) == 1:
            return np.full(len(self), array[0])
        if len(array) == 24:
            return array[self.clock_minutes // 60]
        if len(array) != len(self):
            message = Message(
                "wrong_profile_length",
                "{length_fault}, 24 by clock hour, or one number",
                length_fault=self.length_fault(len(array)),
            )
            raise InputError.at(location, message)
        return array

    def span(self, start: str, end: str, location: Location) -> Flags:
        """The intervals from start to end. A clock span covers both passes of a repeated hour."""
        places = []
        for field, text in (("start", start), ("end", end)):
            moment = read_moment(text)
            if isinstance(moment, int):
                minutes, offsets = float(moment), self.clock_minutes
            elif self.edges[0] <= moment <= self.edges[-1]:
                minutes = (moment - self.edges[0]) / timedelta(minutes=1)
                offsets = np.arange(len(self)) * self.interval_minutes
            else:
                message = Message(
                    "not_on_day",
                    "{time} is not on {day} in {timezone}",
                    time=text,
                    day=str(self.day),
                    timezone=self.timezone,
                )
                raise InputError.at((*location, field), message)
            if minutes % self.interval_minutes:
                message = Message(
                    "cuts_interval",
                    "{time} cuts a {minutes}-minute interval; move it to an interval's edge, or use shorter "
                    "intervals",
                    time=text,
                    minutes=self.interval_minutes,
                )
                raise InputError.at((*location, field), message)
            places.append(offsets >= minutes)
        return places[0] & ~places[1]

    def hours_until(self, moment: int | datetime, days_later: int = 0) -> float:
        """From the day's start to a stamp, or to the first pass of a clock time in minutes."""
        if isinstance(moment, int):
            midnight = datetime.combine(
                self.day + timedelta(days=days_later), time(), ZoneInfo(self.timezone)
            )
            moment = midnight + timedelta(minutes=moment)
            if moment.astimezone(UTC).astimezone(moment.tzinfo).time() != moment.time():
                moment = moment.replace(minute=0)  # The clocks skip it, so it is the moment of their jump.
        return (moment.timestamp() - self.edges[0].timestamp()) / 3600

    def clock_after(self, hours: float) -> str:
        """What the clock shows so long after the day's start."""
        moment = self.edges[0] + timedelta(seconds=round(3600 * hours))
        return "24:00" if moment == self.edges[-1] else f"{moment.astimezone(ZoneInfo(self.timezone)):%H:%M}"

    def clock_minutes_after(self, count: int) -> Ints:
        """`clock_minutes` of so many intervals that follow the day."""
        zone, step = ZoneInfo(self.timezone), timedelta(minutes=self.interval_minutes)
        starts = ((self.edges[-1] + n * step).astimezone(zone) for n in range(count))
        return np.array([t.hour * 60 + t.minute for t in starts])

    def describe(self, intervals: Iterable[int]) -> str:
        """Intervals as clock ranges, such as '08:00-10:00, 14:00-15:00'."""
        chosen = np.array(sorted(set(intervals)), dtype=int)
        runs = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
        return ", ".join(f"{self.clock(run[0])}-{self.clock(run[-1] + 1)}" for run in runs if len(run))

    def clock(self, edge: int) -> str:
        return "24:00" if edge == len(self) else f"{self.edges[edge]:%H:%M}"
