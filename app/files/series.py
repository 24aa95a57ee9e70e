"""A channel's values for a day: one an interval, in the plant's units."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.files.channel import Channel
from app.files.clock import day_edges
from app.files.day_values import DayValues
from app.files.instants import RowsByInstant, odd_interval
from app.files.lengths import lengths_of
from app.files.multipliers import multipliers
from app.files.notes import add_note
from app.files.options import FileError, option_name, shown
from app.files.registers import Register, register_of
from app.files.stamps import DAY
from app.files.table import text_of
from app.files.totals import HOUR, SLACK
from app.files.units import Unit
from solver.core import Fault, Flags, Ints, Message, listed


class _IntervalValue(NamedTuple):
    """What a row says of one interval."""

    row: int
    start: int
    length: int
    value: float


@dataclass(eq=False)
class ChannelSeries:
    """A channel whose unit is settled. Faults in a day's rows are raised only when that day is read."""

    channel: Channel
    unit: Unit
    notes: list[str]
    _flags_noted: bool = False

    def day(self, day: date) -> DayValues:
        channel = self.channel
        first, last = day_edges(day, channel.table.request.zone)
        self._note(channel.decimal[1])
        self._rows.check_clock(day)
        pieces = list(self._rises(self._register, day) if self._register else self._own_values(day))
        step = math.gcd(3600, *(piece.length for piece in pieces)) if pieces else self._usual_step(day)
        if (last - first) % step:
            raise odd_interval(step, day)
        values, sources = np.full((last - first) // step, np.nan), np.full((last - first) // step, -1)
        for row, start, length, value in pieces:
            slots = slice(max(0, start - first) // step, (start + length - first) // step)
            if (other := max(sources[slots].tolist())) >= 0:
                raise self._rows.twice(row, other)
            values[slots], sources[slots] = value * 3600 / length if self.unit.amount else value, row
        self._note_lengths({piece.length for piece in pieces}, step)
        self._note_flags(sources[sources >= 0])
        if self.unit.kind == "power":
            values *= multipliers(channel, sources, self._note, is_register=self._register is not None)
        return DayValues(step, values * self.unit.scale + self.unit.shift, sources < 0)

    def _note(self, note: str | None) -> None:
        add_note(self.notes, note)

    @cached_property
    def _rows(self) -> RowsByInstant:
        return RowsByInstant(self.channel, self.notes)

    @cached_property
    def _register(self) -> Register | None:
        register = register_of(self.channel, self.unit)
        if register and not self.unit.amount:
            raise FileError.ask(
                "unit",
                Message("register_unit", "a running total cannot be in {unit}", unit=self.unit.label),
                Message("energy_units", "kWh, MWh or Wh"),
            )
        return register

    @cached_property
    def _marks_ends(self) -> bool:
        request, axis = self.channel.table.request, self.channel.axis
        try:
            edge, why = axis.judge_edge(request.zone)
        except FileError as error:
            # A value more than whole days have intervals is how running totals come.
            if not self.unit.amount or request.options.cumulative is False or np.ptp(axis.instants) % DAY:
                raise
            (fault,) = error.faults
            advice = Message(
                fault.code,
                "{cause}. If the values are a meter's running total, set {option} instead",
                cause=fault.message,
                option=option_name("cumulative"),
            )
            raise FileError([Fault(fault.location, advice)]) from None
        self._note(
            Message("stamps_start", "Times mark each interval's start: {why}.", why=why)
            if edge == "start"
            else Message("stamps_end", "Times mark each interval's end: {why}.", why=why)
        )
        return edge == "end"

    @cached_property
    def _lengths(self) -> tuple[Ints, Flags]:
        ends = self._register.delay < 0 if self._register else self._marks_ends
        lengths, doubtful = lengths_of(self.channel.axis, self.channel.numbers, ends=ends)
        return np.where(lengths > 0, lengths, self._usual_step(None) if not lengths.all() else 0), doubtful

    def _usual_step(self, day: date | None) -> int:
        stated = self.channel.table.request.options.interval_minutes
        if step := self.channel.axis.step or (stated or 0) * 60:
            if day and 3600 % step:
                raise odd_interval(step, day)
            return step
        raise FileError.ask(
            "interval_minutes",
            Message("single_time", "{column} has only one time", column=self.channel.label),
            Message("interval_length", "its interval's length"),
        )

    def _own_values(self, day: date) -> Iterator[_IntervalValue]:
        axis, (lengths, doubtful) = self.channel.axis, self._lengths
        first, last = day_edges(day, self.channel.table.request.zone)
        rows = axis.between(first - DAY, last + DAY)
        starts = axis.instants[rows] - lengths[rows] * self._marks_ends
        slack = np.minimum(30, lengths[rows] // 4)
        rows = rows[(starts + slack < last) & (starts + lengths[rows] - slack > first)]
        for instant, row in self._rows.on(rows, lengths, day, closes=self._marks_ends).items():
            length, value = int(lengths[row]), float(self.channel.numbers[row])
            # A rate holds for any range that the file states. How an amount spreads over hours is unknown.
            if 3600 % length and (axis.spans is None or length % 300):
                raise odd_interval(length, day)
            if self.unit.amount and (doubtful[row] or length > 3600):
                self._usual_step(day)
                self._note(
                    Message(
                        "length_unknown",
                        "Some amounts in {column} may be those of a longer interval, and were left out.",
                        column=self.channel.label,
                    )
                )
                value = math.nan
            yield _IntervalValue(row, instant - length * self._marks_ends, length, value)

    def _rises(self, register: Register, day: date) -> Iterator[_IntervalValue]:
        axis, (lengths, doubtful) = self.channel.axis, self._lengths
        first, last = day_edges(day, self.channel.table.request.zone)
        self._note(
            Message(
                "register",
                "The values in {column} are a running total; each interval is the rise from a reading at its "
                "start to one at its end.",
                column=self.channel.label,
            )
        )
        self._usual_step(day)
        delays = lengths * register.delay
        rows = axis.between(first - HOUR - SLACK, last + HOUR + SLACK)
        read_at = axis.instants[rows] + delays[rows]
        rows = rows[(first - SLACK <= read_at) & (read_at <= last + SLACK)]
        if (false := np.isin(rows, register.dropouts)).any():
            self._note(
                Message(
                    "register_zeros",
                    "Zeros amid the running total in {column} were taken for missing readings.",
                    column=self.channel.label,
                )
            )
        before, since, moved = None, first, first
        for stamp, row in sorted(self._rows.on(rows[~false], lengths, day, closes=True).items()):
            instant = stamp + int(delays[row])
            own = row if before is None or delays[row] > 0 else before
            # When a total was read depends on its interval's length, unless that is its row's time.
            if instant - since == lengths[own] and not (delays[row] and doubtful[[row, before or row]].any()):
                rise = register.rise(before, row, since)
                moved = moved if rise == 0 else instant
                self._note(self._remark(register, before, row, still=instant - moved))
                yield _IntervalValue(row, since, instant - since, rise)
            else:
                moved = instant
            before, since = row, instant

    def _remark(self, register: Register, before: int | None, row: int, still: int) -> Message | None:
        """`still` is for how many seconds the total has not moved."""
        channel, column = self.channel, self.channel.label
        if register.is_swapped(before, row):
            return Message(
                "meter_swapped",
                "The meter in {column} changes at {clock}; no rise is taken from one to the other.",
                column=column,
                clock=channel.axis.clock(row),
            )
        if row in register.restarts:
            return Message(
                "register_restarts",
                "The total in {column} restarts from zero; no rise is taken across a restart.",
                column=column,
            )
        if row in register.frozen:
            return Message(
                "register_still",
                "The total in {column} stands still and then catches up; those intervals are missing.",
                column=column,
            )
        if row in register.jumps:
            return Message(
                "register_jumps",
                "The total in {column} jumps in line {line}. If that is a new meter, empty the reading.",
                column=column,
                line=channel.axis.lines[row],
            )
        # A tariff's register, or either of two ways, stands still while another counts.
        if still >= HOUR and not channel.tariff and not any(c.flow == "export" for c in channel.siblings):
            return Message(
                "register_still",
                "The total in {column} stands still for an hour or more, which was read as 0 kW. Check that "
                "the meter was not frozen.",
                column=column,
            )
        return None

    def _note_lengths(self, lengths: set[int], step: int) -> None:
        for length in sorted(lengths):
            if length > min(step, self.channel.axis.step or step):
                self._note(
                    Message(
                        "longer_intervals",
                        "Where {column} has a value only every {minutes:g} minutes, it holds for that long.",
                        column=self.channel.label,
                        minutes=length / 60,
                    )
                )

    def _note_flags(self, rows: Ints) -> None:
        flags = self.channel.flags
        if not flags or (self.channel.table.request.day is None and self._flags_noted):
            return
        self._flags_noted = True
        used = rows if self.channel.table.request.day else np.flatnonzero(np.isfinite(self.channel.numbers))
        counts = Counter(text_of(flags[row]) for row in set(used.tolist()))
        if counted := [
            Message("flag_count", "{flag} {count} times", flag=shown(flag), count=n)
            for flag, n in counts.most_common(6)
            if flag
        ]:
            self._note(
                Message(
                    "flags",
                    "The values that were used of {column} are flagged {flags}.",
                    column=self.channel.label,
                    flags=listed(counted),
                )
            )
