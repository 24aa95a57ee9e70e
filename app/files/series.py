"""A channel's values for a day: one an interval, in the plant's units."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.clock import day_edges, usual_step
from app.files.day_values import DayValues
from app.files.multipliers import multipliers
from app.files.numbers import is_missing, is_number, to_number, unit_of
from app.files.options import NOT_CUMULATIVE, FileError, option_name, shown, with_flag
from app.files.stamps import DAY
from app.files.table import text_of
from app.files.units import Unit
from solver.core import LARGEST, FieldName, Floats, Ints, Message, listed

_VOID = re.compile(r"missing|invalid|bad|no ?data|fehl(t|end)|ungültig|缺失|无效", re.I)
_SENTINELS = (-9999.0, -99999.0, -999999.0)


@dataclass(eq=False)
class ChannelSeries:
    """A channel whose unit is settled. Faults in a day's rows are raised only when that day is read."""

    channel: Channel
    unit: Unit
    notes: list[str]

    def _note(self, note: str | None) -> None:
        if note and note not in self.notes:
            self.notes.append(note)

    @cached_property
    def _cell_unit(self) -> Unit | None:
        return unit_of(next((cell for cell in self.channel.cells if not is_missing(cell)), ""))

    def _number(self, row: int) -> float:
        channel = self.channel
        cell, mark = channel.cells[row], channel.decimal[0]
        if channel.flags and _VOID.fullmatch(text_of(channel.flags[row])):
            return math.nan
        try:
            value = to_number(cell, mark, self._cell_unit)
        except ValueError:
            value = math.inf
        if abs(value) > LARGEST * 100:
            if not is_number(cell):
                how = Message("or_empty", "or leave it empty")
            elif mark == "comma":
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
        if value in _SENTINELS:
            self._note(Message("sentinel", "{value:g} was taken for a missing value.", value=value))
            return math.nan
        return value

    @cached_property
    def is_register(self) -> bool:
        channel = self.channel
        if (given := channel.table.request.options.cumulative) is not None:
            # One option serves a file of several series, of which only amounts can be running totals.
            return given and (
                self.unit.amount
                or len(channel.table.value_columns) == 1
                or (self.unit.kind == "power" and self._climb is not None)
            )
        if not self.unit.amount:
            return False
        if any(map(words.REGISTER.found_in, channel.names)):
            return True
        if self._climb is None:
            return False
        length = int(np.ptp(channel.axis.instants))
        closed = length % DAY == 0
        # A straight ramp may be a made-up load, but no real one rises unevenly for a whole day.
        uneven = np.ptp(self._climb) > 1e-6 * self._climb.max() and length > 0.9 * DAY
        if closed or uneven or any(map(words.MAYBE_REGISTER.found_in, channel.names)):
            return True
        cause = Message(
            "maybe_register",
            "{column} rises throughout, so it may be a meter's running total or each interval's own amount",
            column=channel.label,
        )
        raise FileError.ask(
            "cumulative", cause, with_flag(Message("true_or_false", "true or false"), "--no-cumulative")
        )

    @cached_property
    def _climb(self) -> Floats | None:
        """The changes from row to row, if they climb as a register's do, a faulty fall or two aside."""
        cells = [self.channel.cells[i] for i in self.channel.axis.order[:2000].tolist()]
        numbers = []
        for cell in cells:
            try:
                numbers.append(to_number(cell, self.channel.decimal[0], self._cell_unit))
            except ValueError:
                continue
        changes = np.diff([number for number in numbers if abs(number) < LARGEST * 100])
        rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
        # A few rows show a register by how small their rises are beside the total.
        short = (
            rises >= 3
            and not falls
            and numbers[0] > 100 * (numbers[-1] - numbers[0]) / len(changes)
            and len(changes) < 20
        )
        return changes if short or (rises >= max(8, len(changes) / 5) and falls <= rises / 20) else None

    @cached_property
    def _sparse_step(self) -> int:
        """The step of an hourly column in a table of quarter hours; 0 for any other."""
        axis = self.channel.axis
        filled = np.array([not is_missing(cell) for cell in self.channel.cells])
        step = usual_step(np.sort(axis.instants[filled])) or 0
        regular = filled.sum() >= 23 and step in (900, 1800, 3600) and not (axis.wall[filled] % step).any()
        return step if regular and step > (axis.step or step) else 0

    def day(self, day: date) -> DayValues:
        channel, axis = self.channel, self.channel.axis
        first, last = day_edges(day, channel.table.request.zone)
        self._note(channel.decimal[1])
        rows = axis.between(first - 30, last + 30)
        step = self._step(rows, day, last - first)
        edge = "start"
        if not self.is_register:
            edge, why = axis.judge_edge(channel.table.request.zone)
            self._note(
                Message("stamps_start", "Times mark each interval's start: {why}.", why=why)
                if edge == "start"
                else Message("stamps_end", "Times mark each interval's end: {why}.", why=why)
            )
        count = (last - first) // step
        slots, off = np.divmod(axis.instants[rows] - first + step // 2, step)
        slots -= edge == "end"
        inside = (slots >= 0) & (slots < count + self.is_register)
        values, sources = np.full(count + self.is_register, np.nan), np.full(count + self.is_register, -1)
        places = zip(
            rows[inside].tolist(), slots[inside].tolist(), (off[inside] - step // 2).tolist(), strict=True
        )
        # Real times come first, so that one in the hour that spring skips can be judged against them.
        for row, slot, miss in sorted(places, key=lambda place: bool(axis.ghosts[place[0]])):
            if math.isnan(value := self._number(row)):
                continue
            if abs(miss) > min(30, step / 4):
                raise FileError.of(
                    Message(
                        "off_grid",
                        "line {line}: {clock} is not on the day's grid of {minutes:g} minutes in {zone}",
                        line=axis.lines[row],
                        clock=self._clock(row),
                        minutes=step / 60,
                        zone=str(channel.table.request.zone),
                    )
                )
            if axis.ghosts[row]:
                closes = (edge == "end" or self.is_register) and axis.wall[row] % 3600 == 0
                if value == 0 or value == values[slot]:
                    continue
                if not closes or (sources[slot] >= 0 and values[slot] != 0):
                    raise self._ghost_error(row, day, count, step)
            elif sources[slot] >= 0:
                self._check_double(row, int(sources[slot]), value == values[slot])
            values[slot], sources[slot] = value, row
        if self.is_register:
            values, sources = self._differences(values, sources), sources[1:]
        self._note_flags(sources[sources >= 0])
        if self.unit.kind == "power":
            values = values * multipliers(channel, sources, self._note, is_register=self.is_register)
        values = values * self.unit.scale + self.unit.shift
        return DayValues(step, values * 3600 / step if self.unit.amount else values)

    def _step(self, rows: Ints, day: date, length: int) -> int:
        axis = self.channel.axis
        own = usual_step(axis.instants[rows]) if len(rows) > 12 else None
        stated = self.channel.table.request.options.interval_minutes
        # Ranges say how long they are even where rows are left out; but a file's interval may change.
        trusted = own and (not axis.span or len(rows) >= length // own - 1)
        step = self._sparse_step or (own if trusted else axis.step)
        if not step and stated:
            step = stated * 60
        if not step:
            raise FileError.ask(
                "interval_minutes",
                Message("single_time", "{column} has only one time", column=self.channel.label),
                Message("interval_length", "its interval's length"),
            )
        if 3600 % step or length % step:
            raise FileError.of(
                Message(
                    "odd_interval",
                    "has values {minutes:g} minutes apart on {day}; intervals must divide an hour, as "
                    "5, 15, 30 and 60 minutes do",
                    minutes=step / 60,
                    day=day,
                )
            )
        if self._sparse_step:
            self._note(
                Message(
                    "sparse_column",
                    "The values in {column} come only every {minutes} minutes, and were read at that "
                    "interval.",
                    column=self.channel.label,
                    minutes=step // 60,
                )
            )
        if length != DAY and self.channel.table.request.day:
            self._note(
                Message(
                    "clock_change",
                    "The clocks change on {day}, which has {hours:g} hours.",
                    day=day,
                    hours=length / 3600,
                )
            )
        elif self._keeps_standard_time:
            self._note(
                Message(
                    "skipped_hour",
                    "The file has values in an hour that the clocks skip; if it keeps standard time all "
                    "year, set {option}.",
                    option=FieldName("file_timezone"),
                )
            )
        return step

    @cached_property
    def _keeps_standard_time(self) -> bool:
        axis = self.channel.axis
        cells = [self.channel.cells[i] for i in np.flatnonzero(axis.ghosts & (axis.wall % 3600 > 0))]
        return any(re.search("[1-9]", text_of(cell)) for cell in cells)

    def _clock(self, row: int) -> str:
        seconds = int(self.channel.axis.wall[row] % DAY)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (
            f":{seconds % 60:02}" if seconds % 60 else ""
        )

    def _ghost_error(self, row: int, day: date, count: int, step: int) -> FileError:
        axis = self.channel.axis
        standard = datetime.fromtimestamp(int(axis.instants[row]) - DAY, axis.zone).isoformat()[19:]
        return FileError.of(
            Message(
                "skipped_hour",
                "line {line} has a value for {clock}, which the clocks skip: {day} has {hours:g} hours in "
                "{zone}, so give {count} values. If the file keeps standard time all year, set {option} to "
                "UTC{offset}",
                line=axis.lines[row],
                clock=self._clock(row),
                day=day,
                hours=count * step / 3600,
                zone=str(axis.zone),
                count=count,
                option=option_name("file_timezone"),
                offset=standard,
            )
        )

    def _check_double(self, row: int, other: int, same: bool) -> None:
        lines, cells = self.channel.axis.lines, self.channel.cells
        if not same:
            raise FileError.of(
                Message(
                    "time_twice",
                    "lines {first} and {second} both give {clock} in {column}, as {one} and {other}; "
                    "remove one, or add a column that names the meter",
                    first=lines[other],
                    second=lines[row],
                    clock=self._clock(row),
                    column=self.channel.label,
                    one=shown(cells[other]),
                    other=shown(cells[row]),
                )
            )
        self._note(
            Message("repeats_dropped", "Rows that repeat a time with the same value were counted once.")
        )

    def _differences(self, readings: Floats, sources: Ints) -> Floats:
        if not self.unit.amount:
            raise FileError.ask(
                "unit",
                Message("register_unit", "a running total cannot be in {unit}", unit=self.unit.label),
                Message("energy_units", "kWh, MWh or Wh"),
            )
        self._note(
            Message(
                "register",
                "The values in {column} are a running total; each interval is the rise from its start "
                "to its end.",
                column=self.channel.label,
            )
        )
        known = np.flatnonzero(sources >= 0)
        for fall in np.flatnonzero(np.diff(readings[known]) < 0)[:1].tolist():
            before, row = sources[known[fall : fall + 2]].tolist()
            raise FileError.of(
                Message(
                    "register_falls",
                    "line {line}: the running total in {column} falls from {before} to {after} at "
                    "{clock}; correct it, or {advice}",
                    line=self.channel.axis.lines[row],
                    column=self.channel.label,
                    before=shown(self.channel.cells[before]),
                    after=shown(self.channel.cells[row]),
                    clock=self._clock(row),
                    advice=NOT_CUMULATIVE,
                )
            )
        return np.round(np.diff(readings), 14 - len(f"{np.abs(readings[known]).max(initial=0):.0f}"))

    def _note_flags(self, rows: Ints) -> None:
        if self.channel.flags and self.channel.table.request.day:
            counts = Counter(text_of(self.channel.flags[row]) for row in rows.tolist())
            if flags := [
                Message("flag_count", "{flag} {count} times", flag=shown(flag), count=n)
                for flag, n in counts.most_common(5)
                if flag
            ]:
                self._note(
                    Message("flags", "The values that were used are flagged {flags}.", flags=listed(flags))
                )
