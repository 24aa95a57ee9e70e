"""Running totals: which channels are such, and what they rose by."""

import math
from contextlib import suppress
from datetime import datetime
from functools import cached_property

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.flows import subject
from app.files.options import NOT_CUMULATIVE, FileError, shown, with_flag
from app.files.stamps import DAY
from app.files.totals import FAR, HOUR, SLACK, Totals
from app.files.units import Unit, stem
from solver.core import Floats, Ints, Message

_STANDS_OUT = 2.5
"""A rise of this many usual ones, after readings that did not move, makes up for them."""
_JUMP = 10
"""A rise of this many usual ones may be real, or a new meter's first reading."""


class Register(Totals):
    @cached_property
    def restarts(self) -> set[int]:
        """The rows at which it counts anew. One that comes back to its old level was only misread."""
        found = set()
        for n in self.drops:
            later = self.totals[n + 1 : n + 2000]
            back = later[later != later[0]][:1] >= self.totals[n]
            if self.shift_changes or not back.any() or self.spans_midnight(n):
                found.add(int(self.rows[n + 1]))
        return found

    @cached_property
    def _beside(self) -> Floats:
        """For each change, the largest of the one before, the one after and the usual ones."""
        padded = np.pad(self.changes, 1)
        return np.maximum(np.maximum(padded[2:], padded[:-2]), self.usual_most or math.inf)

    @cached_property
    def _leaps(self) -> set[int]:
        """The rows at which it comes back from a false zero, or jumps as no other does."""
        second = np.sort(self.rises)[-2:-1].sum()
        unique = (self.totals[:-1] < self.totals[1:] / 4) | (self.changes > 2 * FAR * second)
        return set(self.rows[1:][(self.changes > FAR * self._beside) & unique].tolist())

    @cached_property
    def jumps(self) -> set[int]:
        return set(self.rows[1:][self.changes > _JUMP * self._beside].tolist())

    @cached_property
    def frozen(self) -> set[int]:
        """The rows at which it repeats an old reading, and those at which it then catches up."""
        moves = np.flatnonzero(self.changes)
        still, lumps = np.diff(moves, prepend=-1) - 1, self.changes[moves]
        # The lump holds at least half of what is usual for the whole stretch.
        owed = (still + 1) * (np.median(self.rises) if len(self.rises) else 0) / 2
        found = (still > 1) & (lumps > _STANDS_OUT * self._beside[moves]) & (lumps >= owed)
        return {
            int(row)
            for move, count in zip(moves[found], still[found], strict=True)
            for row in self.rows[move - count + 1 : move + 2]
        }

    def _may_restart(self, instant: int) -> bool:
        moment = datetime.fromtimestamp(instant + SLACK, self.channel.table.request.zone)
        return moment.minute == 0 and (moment.hour == 0 or bool(self.shift_changes))

    @cached_property
    def delay(self) -> int:
        """How many intervals after its row's time each total was read: 1, 0 or -1."""
        channel, axis = self.channel, self.channel.axis
        given = channel.table.request.options.stamps
        opens, closes = _names_edge(channel, words.OPENING), _names_edge(channel, words.CLOSING)
        if opens != closes:
            return closes - (axis.judge_edge(channel.table.request.zone)[0] == "end")
        if axis.span and axis.edge == "start":
            if given:
                return given == "end"
            cause = Message(
                "ambiguous_stamps",
                "the running total in {column} may have been read at each interval's start or at its end",
                column=channel.label,
            )
            raise FileError.ask("stamps", cause, Message("start_or_end", "start or end"))
        # A counter that has an interval's worth at the time of each restart has counted ahead of its times.
        openings = [n + 1 for n in self.drops] or ([0] if self.length % DAY else [])
        ahead = [
            n
            for n in openings
            if self._may_restart(int(self.times[n])) and 0 < self.totals[n] <= 2 * self.usual_most
        ]
        if len(ahead) <= len(openings) / 2:
            return 0
        if given or axis.edge:
            return (given or axis.edge) == "start"
        cause = Message(
            "ambiguous_stamps",
            "the running total in {column} is above zero when it begins at {clock}",
            column=channel.label,
            clock=axis.clock(int(self.rows[ahead[0]])),
        )
        choices = Message(
            "counted_ahead", "start if it includes the interval that begins at its time, or else to end"
        )
        raise FileError.ask("stamps", cause, choices)

    def rise(self, before: int | None, after: int, since: int) -> float:
        """From one row to the next, over an interval that begins at the instant `since`. NaN if unknown."""
        numbers = self.channel.numbers
        now = float(numbers[after])
        if before is None or after in self.restarts:
            # What was counted between the last reading and a restart is lost, unless both are at one time.
            opens = after in self.restarts or (after == self.rows[0] and now <= 2 * self.usual_most)
            # By the hour, a zero may be the reading at the restart as well as an idle hour after it.
            is_clear = now > 0 or (now == 0 and bool(self.shift_changes) and self.channel.axis.step != HOUR)
            is_own = opens and is_clear and now <= FAR * self.usual_most and self._may_restart(since)
            return now if is_own else math.nan
        if after in self.frozen or self.is_swapped(before, after):
            return math.nan
        change = now - float(numbers[before])
        if after in self._leaps or change < (-FAR * self._usual_move if self._is_net else 0):
            raise self._fault(before, after)
        return round(change, 14 - len(f"{max(abs(now), abs(change)):.0f}"))

    def is_swapped(self, before: int | None, after: int) -> bool:
        return before is not None and any(ids[before] != ids[after] for ids in self.channel.meter_ids)

    @cached_property
    def _is_net(self) -> bool:
        named = self.channel.says(words.NET) and not self.channel.flow
        return (self.runs_backwards or named) and (
            self.climbs or self.channel.table.request.options.cumulative is True
        )

    @cached_property
    def _usual_move(self) -> float:
        return float(np.median(np.abs(self.changes[self.changes != 0]))) if self.changes.any() else 0.0

    def _fault(self, before: int, after: int) -> FileError:
        channel = self.channel
        facts: dict[str, str | int] = {
            "line": channel.axis.lines[after],
            "column": channel.label,
            "before": shown(channel.cells[before]),
            "after": shown(channel.cells[after]),
            "clock": channel.axis.clock(after),
            "advice": Message(
                "mend_total", "correct the wrong readings, or empty them; for a new meter, empty its first"
            ),
        }
        if channel.numbers[after] > channel.numbers[before]:
            message = Message(
                "register_leaps",
                "line {line}: the running total in {column} leaps from {before} to {after} at {clock}; "
                "{advice}",
                **facts,
            )
        else:
            message = Message(
                "register_falls",
                "line {line}: the running total in {column} falls from {before} to {after} at {clock}; "
                "{advice}",
                **facts,
            )
        # Values that fall about as often as they rise are a load, whatever they are called.
        if not self.climbs and len(self.falls) > max(2, len(self.rises) / 2):
            message = Message(message.code, "{cause}; or {advice}", cause=message, advice=NOT_CUMULATIVE)
        return FileError.of(message)


def _names_edge(channel: Channel, edge: words.Keywords) -> bool:
    """In "Final assembly" and "East End meter" the word is part of a name, and says nothing of a reading."""
    labels = [stem(words.apart(label)) for label in (channel.name, *channel.site)]
    return any(
        channel.says(words.READING, words.REGISTER)
        or not label.isascii()
        or edge.found_in(label.split()[-1])
        or not subject([edge.without(label)])
        for label in filter(edge.found_in, labels)
    )


def register_of(channel: Channel, unit: Unit) -> Register | None:
    """None if each value is its interval's own."""
    given = channel.table.request.options.cumulative
    if given is False or (given is None and (not unit.amount or channel.is_per_interval)):
        return None
    register = Register(channel)
    if given:
        # One option serves a file of several series, of which only amounts can be running totals.
        alone = len(channel.table.value_columns) == 1
        climbs = unit.kind == "power" and register.climbs and len(register.rises) > len(register.falls) * 4
        return register if unit.amount or alone or climbs else None
    if register.is_certain or _stands_beside_one(register):
        return register
    if not register.climbs:
        return None
    cause = Message(
        "maybe_register",
        "{column} looks like a meter's running total, but may be each interval's own amount",
        column=channel.label,
    )
    choices = Message("total_or_own", "true if it is a running total, or else to false")
    raise FileError.ask("cumulative", cause, with_flag(choices, "--no-cumulative"))


def counting_times(channel: Channel) -> Ints:
    """When something flowed: when a total rose, or else when a value was not zero."""
    given, unit = channel.table.request.options.cumulative, channel.stated_unit
    if given is not False and not channel.is_per_interval and (not unit or unit[0].amount):
        register = Register(channel)
        if given or register.climbs or register.is_certain or _stands_beside_one(register):
            adjacent = np.diff(register.times) <= HOUR + SLACK
            return np.unique(register.times[1:][(register.changes > 0) & adjacent])
    return channel.busy_times


def _stands_beside_one(register: Register) -> bool:
    """A tariff's or the export's register may stand still for days, while another of its meter moves."""
    channel = register.channel
    if len(register.falls) > len(register.restarts):
        return False
    for other in [c for c in channel.siblings if c is not channel and c.stated_kind in (None, "power")][:20]:
        with suppress(FileError):
            if (beside := Register(other)).is_certain and len(beside.rises) and len(register.totals):
                # A column of what that register rose by is no larger than its rises.
                larger = register.totals.max() > 1.01 * beside.rises.max()
                twin = channel.flow == "export" != other.flow or bool(channel.tariff and other.tariff)
                if (larger and not other.factors) or twin or (channel.flow and not register.totals.any()):
                    return True
    return False
