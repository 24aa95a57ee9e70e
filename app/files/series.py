"""A channel's values for a day: one an interval, in the plant's units."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.files.channel import SENTINELS, Channel
from app.files.clock import day_edges
from app.files.day_values import DayValues
from app.files.lengths import lengths_of
from app.files.multipliers import multipliers
from app.files.notes import add_note
from app.files.numbers import is_number
from app.files.options import FileError, option_name, shown
from app.files.registers import Register, register_of
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS
from app.files.stamps import DAY
from app.files.table import text_of
from app.files.units import Unit
from solver.core import Flags, Ints, Message, listed


class _Piece(NamedTuple):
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

    def day(self, day: date) -> DayValues:
        channel = self.channel
        first, last = day_edges(day, channel.table.request.zone)
        self._note(channel.decimal[1])
        self._check_clock(day, first, last)
        pieces = list(self._rises(self._register, day) if self._register else self._own_values(day))
        step = math.gcd(3600, *(piece.length for piece in pieces)) if pieces else self._usual_step(day)
        if (last - first) % step:
            raise _odd_interval(step, day)
        values, sources = np.full((last - first) // step, np.nan), np.full((last - first) // step, -1)
        for row, start, length, value in pieces:
            slots = slice(max(0, start - first) // step, (start + length - first) // step)
            if length > step and (others := [n for n in sources[slots].tolist() if n >= 0]):
                raise self._twice(row, others[0])
            if sources[slots.start] >= 0:
                raise self._twice(row, int(sources[slots.start]))
            values[slots], sources[slots] = value * 3600 / length if self.unit.amount else value, row
        self._note_lengths({piece.length for piece in pieces}, step)
        self._note_flags(sources[sources >= 0])
        if self.unit.kind == "power":
            values *= multipliers(channel, sources, self._note, is_register=self._register is not None)
        return DayValues(step, values * self.unit.scale + self.unit.shift, sources < 0)

    def _note(self, note: str | None) -> None:
        add_note(self.notes, note)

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
        edge, why = self.channel.axis.judge_edge(self.channel.table.request.zone)
        self._note(
            Message("stamps_start", "Times mark each interval's start: {why}.", why=why)
            if edge == "start"
            else Message("stamps_end", "Times mark each interval's end: {why}.", why=why)
        )
        return edge == "end"

    @cached_property
    def _lengths(self) -> tuple[Ints, Flags]:
        ends = not self._register and self._marks_ends
        lengths, doubtful = lengths_of(self.channel.axis, ~np.isnan(self.channel.numbers), ends=ends)
        return np.where(lengths > 0, lengths, self._usual_step(None) if not lengths.all() else 0), doubtful

    def _usual_step(self, day: date | None) -> int:
        stated = self.channel.table.request.options.interval_minutes
        if step := self.channel.axis.step or (stated or 0) * 60:
            if day and 3600 % step:
                raise _odd_interval(step, day)
            return step
        raise FileError.ask(
            "interval_minutes",
            Message("single_time", "{column} has only one time", column=self.channel.label),
            Message("interval_length", "its interval's length"),
        )

    def _own_values(self, day: date) -> Iterator[_Piece]:
        axis, (lengths, doubtful) = self.channel.axis, self._lengths
        first, last = day_edges(day, self.channel.table.request.zone)
        rows = axis.between(first - DAY, last + DAY)
        starts = axis.instants[rows] - lengths[rows] * self._marks_ends
        slack = np.minimum(30, lengths[rows] // 4)
        rows = rows[(starts + slack < last) & (starts + lengths[rows] - slack > first)]
        for instant, row in self._readings(rows, day, closes=self._marks_ends).items():
            length, value = int(lengths[row]), float(self.channel.numbers[row])
            # A rate holds for any range that the file states. How an amount spreads over hours is unknown.
            if 3600 % length and (axis.spans is None or length % 300):
                raise _odd_interval(length, day)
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
            yield _Piece(row, instant - length * self._marks_ends, length, value)

    def _rises(self, register: Register, day: date) -> Iterator[_Piece]:
        axis, lengths = self.channel.axis, self._lengths[0]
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
        delays = lengths * register.is_read_late
        rows = axis.between(first - 3630, last + 30)
        rows = rows[
            np.abs(axis.instants[rows] + delays[rows] - (first + last) / 2) <= (last - first) / 2 + 30
        ]
        before, since = None, first
        for stamp, row in sorted(self._readings(rows, day, closes=True).items()):
            if (instant := stamp + int(delays[row])) > since:
                rise = register.rise(before, row, since)
                if row in register.restarts:
                    self._note(
                        Message(
                            "register_restarts",
                            "The total in {column} restarts from zero; no rise is taken across a restart.",
                            column=self.channel.label,
                        )
                    )
                if instant - since == lengths[row if before is None or delays[row] else before]:
                    yield _Piece(row, since, instant - since, rise)
            before, since = row, instant

    def _readings(self, rows: Ints, day: date, *, closes: bool) -> dict[int, int]:
        """The one row that has a value for each instant. `closes` if a time may close its interval."""
        axis, numbers = self.channel.axis, self.channel.numbers
        first, _ = day_edges(day, self.channel.table.request.zone)
        ghosts = axis.ghosts[rows]
        # Where the hour after the clocks' change is absent, the file calls it by the skipped hour's name.
        doubled = ghosts.any() and np.isin(axis.instants[rows[ghosts]], axis.instants[rows[~ghosts]]).any()
        kept: dict[int, int] = {}
        for row in [*rows[~ghosts].tolist(), *rows[ghosts].tolist()]:
            if math.isnan(value := self._number(row)):
                continue
            instant = self._on_grid(row, first, day)
            other = kept.get(instant)
            if doubled and axis.ghosts[row]:
                if value == 0 or (other is not None and value == numbers[other]):
                    continue
                if not closes or axis.wall[row] % 3600 or (other is not None and numbers[other] != 0):
                    raise self._in_skipped_hour(row, day)
            elif other is not None:
                if value != numbers[other]:
                    raise self._twice(row, other)
                self._note(
                    Message(
                        "repeats_dropped", "Rows that repeat a time with the same value were counted once."
                    )
                )
            kept[instant] = row
        return kept

    def _on_grid(self, row: int, midnight: int, day: date) -> int:
        axis, length = self.channel.axis, int(self._lengths[0][row])
        if 3600 % length and axis.spans is None:
            raise _odd_interval(length, day)
        step, instant = math.gcd(length, 3600), int(axis.instants[row])
        miss = (instant - midnight + step // 2) % step - step // 2
        if abs(miss) > min(30, step / 4):
            raise FileError.of(
                Message(
                    "off_grid",
                    "line {line}: {clock} is not on the day's grid of {minutes:g} minutes in {zone}",
                    line=axis.lines[row],
                    clock=axis.clock(row),
                    minutes=step / 60,
                    zone=str(self.channel.table.request.zone),
                )
            )
        return instant - miss

    def _number(self, row: int) -> float:
        channel = self.channel
        if math.isfinite(value := channel.numbers[row]):
            return float(value)
        cell = channel.cells[row]
        if math.isnan(value):
            for sentinel in (s for s in SENTINELS if text_of(cell).startswith(f"{s:.0f}")):
                self._note(Message("sentinel", "{value:g} was taken for a missing value.", value=sentinel))
            return math.nan
        if cell == UNSAVED:
            raise FileError.of(UNSAVED_FORMULAS)
        if not is_number(cell):
            how = Message("or_empty", "or leave it empty")
        elif channel.decimal[0] == "comma":
            how = Message("with_comma", "with a decimal comma and in the unit of the others")
        else:
            how = Message("with_point", "with a decimal point and in the unit of the others")
        raise FileError.of(
            Message(
                "unreadable_number",
                "line {line}, {column}: cannot read {text}; write a finite number, {how}",
                line=channel.axis.lines[row],
                column=channel.label,
                text=shown(cell),
                how=how,
            )
        )

    def _check_clock(self, day: date, first: int, last: int) -> None:
        request, axis = self.channel.table.request, self.channel.axis
        if last - first != DAY and request.day:
            self._note(
                Message(
                    "clock_change",
                    "The clocks change on {day}, which has {hours:g} hours.",
                    day=day,
                    hours=(last - first) / 3600,
                )
            )
        if (row := self._row_on_standard_time) is None or request.options.file_timezone:
            return
        if datetime.fromtimestamp(first, axis.zone).dst():
            cause = Message(
                "skipped_hour",
                "line {line} has a value for {clock}, which the clocks skip that day, so the file's summer "
                "times may be an hour off",
                line=axis.lines[row],
                clock=axis.clock(row),
            )
            choices = Message(
                "standard_or_local",
                "UTC{offset} if it keeps standard time all year, or else to {zone}",
                offset=axis.offset_before(row),
                zone=str(axis.zone),
            )
            raise FileError.ask("file_timezone", cause, choices)

    @cached_property
    def _row_on_standard_time(self) -> int | None:
        """One in the hour that spring skips, whose value is no filler and no copy of the next hour's."""
        axis, numbers = self.channel.axis, self.channel.numbers
        for row in np.flatnonzero(axis.ghosts & (np.nan_to_num(numbers) != 0)).tolist():
            twins = np.nan_to_num(numbers[axis.between(axis.instants[row], axis.instants[row])])
            if len(set(twins.tolist()) - {0}) > 1:
                return int(row)
        return None

    def _in_skipped_hour(self, row: int, day: date) -> FileError:
        axis = self.channel.axis
        first, last = day_edges(day, axis.zone)
        return FileError.of(
            Message(
                "skipped_hour",
                "line {line} has a value for {clock}, which the clocks skip: {day} has {hours:g} hours in "
                "{zone}, so give {count} values. If the file keeps standard time all year, set {option} to "
                "UTC{offset}",
                line=axis.lines[row],
                clock=axis.clock(row),
                day=day,
                hours=(last - first) / 3600,
                zone=str(axis.zone),
                count=(last - first) // int(self._lengths[0][row]),
                option=option_name("file_timezone"),
                offset=axis.offset_before(row),
            )
        )

    def _twice(self, row: int, other: int) -> FileError:
        axis, cells = self.channel.axis, self.channel.cells
        return FileError.of(
            Message(
                "time_twice",
                "lines {first} and {second} both give {clock} in {column}, as {one} and {other}; "
                "remove one, or add a column that names the meter",
                first=axis.lines[other],
                second=axis.lines[row],
                clock=axis.clock(row),
                column=self.channel.label,
                one=shown(cells[other]),
                other=shown(cells[row]),
            )
        )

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

    _flags_noted = False


def _odd_interval(step: int, day: date) -> FileError:
    return FileError.of(
        Message(
            "odd_interval",
            "has values {minutes:g} minutes apart on {day}; intervals must divide an hour, as "
            "5, 15, 30 and 60 minutes do",
            minutes=step / 60,
            day=day,
        )
    )
