"""Running totals: how they are told from each interval's own amounts, and what they rose by."""

import math
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from app.files import limits, words
from app.files.channel import Channel
from app.files.clock import day_edges
from app.files.options import NOT_CUMULATIVE, FileError, shown, with_flag
from app.files.stamps import DAY
from app.files.units import Unit
from solver.core import Message


class Register:
    """A channel's values in order of time, looked at as a running total."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        axis, numbers = channel.axis, channel.numbers
        usable = np.isfinite(numbers) & ~(axis.ghosts & (numbers == 0))
        self.rows = axis.order[usable[axis.order]]
        self.totals, self.times = numbers[self.rows], axis.instants[self.rows]
        self.changes = np.diff(self.totals)
        self.rises = self.changes[self.changes > 0]
        self.falls = np.flatnonzero(self.changes < 0)
        self.length = int(np.ptp(self.times)) if len(self.times) else 0

    @cached_property
    def _drops(self) -> list[int]:
        """The changes in which it may begin anew: each midnight, or else its few falls to near zero."""
        drops = self.falls[self.totals[self.falls + 1] < self.totals[self.falls] / 4]
        if not 0 < len(drops) <= self.length // DAY + 1:
            return []
        zone, first = self.channel.table.request.zone, self._local(0).date()
        days = min(self.length // DAY + 2, limits.MAX_DAYS)
        midnights = np.array([day_edges(first + timedelta(n), zone)[1] for n in range(days)])
        # The reading at midnight opens its day, or closes the one before.
        for slack in (30, -30):
            nights = np.flatnonzero(np.diff(np.searchsorted(midnights, self.times + slack)))
            if (self.changes[nights] < 0).sum() > (self.totals[nights] > 0).sum() / 2:
                return sorted({*nights.tolist(), *drops.tolist()})
        return list(drops.tolist())

    @cached_property
    def restarts(self) -> set[int]:
        """The rows at which it counts anew. One that comes back to its old level was only misread."""
        found = set()
        for n in self._drops:
            later = self.totals[n + 1 : n + 2000]
            back = later[later != later[0]][:1] >= self.totals[n]
            if not back.any() or self._local(n).date() != self._local(n + 1, 30).date():
                found.add(int(self.rows[n + 1]))
        return found

    @cached_property
    def climbs(self) -> bool:
        """Whether it rises as no load does, restarts and a faulty fall or two aside."""
        drops, rises = [n for n in self._drops if self.changes[n] < 0], len(self.rises)
        if not rises or len(self.falls) - len(drops) > rises / 20:
            # One that also runs backwards shows by how small its changes are.
            return bool(rises) and np.abs(self.changes).max() < 0.002 * self.totals.min()
        if rises >= max(8, 4 * len(drops)):
            return True
        if drops:
            return rises > len(drops) and all(
                self._local(n).date() != self._local(n + 1, 30).date() for n in drops
            )
        return rises >= 3 or self._is_hinted or self.rises.max() < 0.01 * self.totals.min()

    @property
    def _is_hinted(self) -> bool:
        return any(map(words.MAYBE_REGISTER.found_in, self.channel.names))

    @cached_property
    def _leaps(self) -> set[int]:
        """The rows at which it comes back from a false zero, or jumps as no other does."""
        beside = np.maximum(np.append(self.changes[1:], 0), np.append(0, self.changes[:-1]))
        lone = self.changes > 50 * np.maximum(beside, self._usual_most or math.inf)
        second = np.sort(self.rises)[-2:-1].sum()
        leaps = lone & ((self.totals[:-1] < self.totals[1:] / 4) | (self.changes > 100 * second))
        return set(self.rows[1:][leaps & (np.diff(self.times) <= 3630)].tolist())

    @cached_property
    def is_certain(self) -> bool:
        if any(map(words.REGISTER.found_in, self.channel.names)):
            return True
        if not self.climbs or len(self.rises) < 3:
            return False
        # A straight ramp may be a made-up load, but no real one rises unevenly for a whole day.
        uneven = np.ptp(self.rises) > 1e-6 * self.rises.max() and self.length > 0.9 * DAY
        closed = self.length % DAY == 0 and not self._drops
        steady = len(self.rises) >= 8 * max(1, len(self.falls))
        return (steady and (closed or uneven)) or (self._is_hinted and len(self.falls) <= len(self.rises) / 4)

    def _local(self, n: int, later: int = -30) -> datetime:
        return datetime.fromtimestamp(int(self.times[n]) + later, self.channel.table.request.zone)

    def _at_midnight(self, instant: int) -> bool:
        moment = datetime.fromtimestamp(instant + 30, self.channel.table.request.zone)
        return (moment.hour, moment.minute) == (0, 0)

    @cached_property
    def is_read_late(self) -> bool:
        """Whether each total was read at the end of the interval that its time begins."""
        channel, axis = self.channel, self.channel.axis
        given = channel.table.request.options.stamps
        if axis.span and axis.edge == "start":
            starts, ends = words.START.found_in(channel.name), words.END.found_in(channel.name)
            if given or starts != ends:
                return given == "end" if given else ends
            cause = Message(
                "ambiguous_stamps",
                "the running total in {column} may have been read at each interval's start or at its end",
                column=channel.label,
            )
            raise FileError.ask("stamps", cause, Message("start_or_end", "start or end"))
        # A counter that begins each day with an interval's worth at 00:00 has counted ahead of its times.
        openings = [n + 1 for n in self._drops] or ([0] if self.length % DAY else [])
        ahead = [
            n
            for n in openings
            if self._at_midnight(int(self.times[n])) and 0 < self.totals[n] <= 2 * self._usual_most
        ]
        if len(ahead) <= len(openings) / 2:
            return False
        if given or axis.edge:
            return (given or axis.edge) == "start"
        cause = Message(
            "ambiguous_stamps",
            "the running total in {column} is above zero when it begins at 00:00",
            column=channel.label,
        )
        choices = Message(
            "counted_ahead", "start if it includes the interval that begins at its time, or else to end"
        )
        raise FileError.ask("stamps", cause, choices)

    def rise(self, before: int | None, after: int, since: int) -> float:
        """From one row to a later one, over a time that begins at the instant `since`. NaN if unknown."""
        numbers = self.channel.numbers
        now = float(numbers[after])
        if before is None or after in self.restarts:
            # What was counted between the last reading and a restart is lost, unless both are at midnight.
            opens = after in self.restarts or (after == self.rows[0] and now <= 2 * self._usual_most)
            return (
                now if opens and 0 < now <= 50 * self._usual_most and self._at_midnight(since) else math.nan
            )
        then = float(numbers[before])
        if now < then or after in self._leaps:
            raise self._fault(before, after)
        return round(now - then, 14 - len(f"{abs(now):.0f}"))

    @cached_property
    def _usual_most(self) -> float:
        return float(np.quantile(self.rises, 0.9, method="lower")) if len(self.rises) > 2 else 0.0

    def _fault(self, before: int, after: int) -> FileError:
        channel = self.channel
        facts: dict[str, str | int] = {
            "line": channel.axis.lines[after],
            "column": channel.label,
            "before": shown(channel.cells[before]),
            "after": shown(channel.cells[after]),
            "clock": channel.axis.clock(after),
        }
        if channel.numbers[after] > channel.numbers[before]:
            message = Message(
                "register_leaps",
                "line {line}: the running total in {column} leaps from {before} to {after} at {clock}; "
                "correct the wrong reading, or leave it empty",
                **facts,
            )
        else:
            message = Message(
                "register_falls",
                "line {line}: the running total in {column} falls from {before} to {after} at {clock}; "
                "correct the wrong reading, or leave it empty",
                **facts,
            )
        if not self.climbs:
            message = Message(message.code, "{cause}; or {advice}", cause=message, advice=NOT_CUMULATIVE)
        return FileError.of(message)


def register_of(channel: Channel, unit: Unit) -> Register | None:
    """None if each value is its interval's own."""
    given = channel.table.request.options.cumulative
    if given is False or (given is None and (not unit.amount or channel.is_per_interval)):
        return None
    register = Register(channel)
    if given:
        # One option serves a file of several series, of which only amounts can be running totals.
        alone = len(channel.table.value_columns) == 1
        return register if unit.amount or alone or (unit.kind == "power" and register.climbs) else None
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


def _stands_beside_one(register: Register) -> bool:
    """A tariff's or the export's register may stand still for days, while another of its meter moves."""
    channel = register.channel
    if len(register.falls) > len(register.restarts):
        return False
    for other in [c for c in channel.siblings if c is not channel and c.stated_kind in (None, "power")][:20]:
        with suppress(FileError):
            if (beside := Register(other)).is_certain and len(beside.rises):
                # A column of what that register rose by is no larger than its rises.
                larger = register.totals.max() > 1.01 * beside.rises.max()
                twin = channel.flow == "export" != other.flow or bool(channel.tariff and other.tariff)
                if (larger and not other.factors) or twin or (channel.flow and not register.totals.any()):
                    return True
    return False
