"""Which row of a channel stands for each instant, given repeats, fillers and clock changes."""

import math
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np

from app.files.channel import SENTINELS, Channel
from app.files.clock import day_edges
from app.files.notes import add_note
from app.files.options import FileError, option_name, shown
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS
from app.files.stamps import DAY
from app.files.table import text_of
from solver.core import Ints, Message


@dataclass(eq=False)
class RowsByInstant:
    channel: Channel
    notes: list[str]

    def on(self, rows: Ints, lengths: Ints, day: date, *, closes: bool) -> dict[int, int]:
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
            instant = self._on_grid(row, int(lengths[row]), first, day)
            other = kept.get(instant)
            if doubled and axis.ghosts[row]:
                if value == 0 or (other is not None and value == numbers[other]):
                    continue
                if not closes or axis.wall[row] % 3600 or (other is not None and numbers[other] != 0):
                    raise self._in_skipped_hour(row, int(lengths[row]), day)
            elif other is not None:
                if value != numbers[other]:
                    raise self.twice(row, other)
                add_note(
                    self.notes,
                    Message(
                        "repeats_dropped", "Rows that repeat a time with the same value were counted once."
                    ),
                )
            kept[instant] = row
        return kept

    def _on_grid(self, row: int, length: int, midnight: int, day: date) -> int:
        axis = self.channel.axis
        if 3600 % length and axis.spans is None:
            raise odd_interval(length, day)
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
                add_note(
                    self.notes,
                    Message("sentinel", "{value:g} was taken for a missing value.", value=sentinel),
                )
            return math.nan
        if cell == UNSAVED:
            raise FileError.of(UNSAVED_FORMULAS)
        if channel.decimal[0] == "comma":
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

    def check_clock(self, day: date) -> None:
        """Notes a clock change, and asks before a summer day is read from a file that seems to have none."""
        request, axis = self.channel.table.request, self.channel.axis
        first, last = day_edges(day, request.zone)
        if last - first != DAY and request.day:
            add_note(
                self.notes,
                Message(
                    "clock_change",
                    "The clocks change on {day}, which has {hours:g} hours.",
                    day=day,
                    hours=(last - first) / 3600,
                ),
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
                "{standard} if it keeps standard time all year, or else to {zone}",
                standard=f"UTC{axis.offset_before(row)}",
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

    def _in_skipped_hour(self, row: int, length: int, day: date) -> FileError:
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
                count=(last - first) // length,
                option=option_name("file_timezone"),
                offset=axis.offset_before(row),
            )
        )

    def twice(self, row: int, other: int) -> FileError:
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


def odd_interval(step: int, day: date) -> FileError:
    return FileError.of(
        Message(
            "odd_interval",
            "has values {minutes:g} minutes apart on {day}; intervals must divide an hour, as "
            "5, 15, 30 and 60 minutes do",
            minutes=step / 60,
            day=day,
        )
    )
