"""What tells a running total from each interval's own amounts: the shape of its values."""

from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from app.files import limits, words
from app.files.channel import Channel
from app.files.clock import day_edges
from app.files.options import FileError
from app.files.stamps import DAY
from solver.core import Flags, Floats, Ints

HOUR = 3600
SLACK = 30
"""Seconds by which a reading may miss its time."""
FAR = 50
"""A change of this many usual ones is none that a load makes."""
_STEADY = 8
"""This many rises for each fall are no chance: a real load falls about as often as it rises."""
_NEAR_ZERO = 0.25
"""A fall to below this share of the total may be a restart."""
_WHOLE_DAY = 0.9 * DAY
_SELDOM = 0.1
"""The share of its moves at which a net register turns round. Most loads turn at a third or more."""
_JITTER = 3
"""Noise about one level stays within this many of its largest moves. A total adds its moves up."""
_LARGE = 1000
"""From this level on, a value that never changes may be the total of a meter that stands still."""
_SHIFT_HOURS = (12, 8, 6, 4, 3, 2, 1)


class Totals:
    """A channel's values in order of time, looked at as a running total."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        axis, numbers = channel.axis, channel.numbers
        rows = _rows_of(channel)
        false = _false_zeros(numbers[rows], is_total=_shares_zeros(channel, rows))
        self.rows, self.dropouts = rows[~false], rows[false]
        self.totals, self.times = numbers[self.rows], axis.instants[self.rows]
        self.changes = np.diff(self.totals)
        self.rises = self.changes[self.changes > 0]
        self.falls = np.flatnonzero(self.changes < 0)
        self.length = int(np.ptp(axis.instants[rows])) if len(rows) else 0

    @cached_property
    def usual_most(self) -> float:
        """The rise that nine in ten do not pass."""
        return float(np.quantile(self.rises, 0.9, method="lower")) if len(self.rises) > 2 else 0.0

    @cached_property
    def shift_changes(self) -> list[int]:
        """The changes in which it begins anew, if it does so by the clock and several times a day."""
        falls, step = self.falls, self.channel.axis.step or HOUR
        if not self.length // DAY + 1 < len(falls) < len(self.rises) or self.totals.min() < 0:
            return []
        if np.median(self.totals[falls + 1] / self.totals[falls]) > 0.6:
            return []
        wall = self.channel.axis.wall[self.rows] + SLACK
        # A gap in the rows hides when a fall came.
        timed = wall[falls[wall[falls + 1] - wall[falls] <= step + SLACK] + 1]
        for period in (hours * HOUR for hours in _SHIFT_HOURS if hours * HOUR >= 3 * step):
            if len(timed) > 1 and len(phases := np.unique(timed % period // step)) == 1:
                edges = np.flatnonzero(np.diff((wall - phases[0] * step) // period))
                return sorted({*falls.tolist(), *(edges.tolist() if len(falls) > len(edges) / 2 else ())})
        return []

    @cached_property
    def drops(self) -> list[int]:
        """The changes in which it may begin anew: each shift or midnight, or its few falls to near zero."""
        if self.shift_changes or self.runs_backwards:
            return self.shift_changes
        drops = self.falls[self.totals[self.falls + 1] < self.totals[self.falls] * _NEAR_ZERO]
        if not 0 < len(drops) <= self.length // DAY + 1:
            return []
        zone, first = self.channel.table.request.zone, self._local(0).date()
        days = min(self.length // DAY + 2, limits.MAX_DAYS)
        midnights = np.array([day_edges(first + timedelta(n), zone)[1] for n in range(days)])
        # The reading at midnight opens its day, or closes the one before.
        for slack in (SLACK, -SLACK):
            nights = np.flatnonzero(np.diff(np.searchsorted(midnights, self.times + slack)))
            if (self.changes[nights] < 0).sum() > (self.totals[nights] > 0).sum() / 2:
                return sorted({*nights.tolist(), *drops.tolist()})
        return list(drops.tolist())

    def spans_midnight(self, n: int) -> bool:
        return self._local(n).date() != self._local(n + 1, SLACK).date()

    def _local(self, n: int, later: int = -SLACK) -> datetime:
        return datetime.fromtimestamp(int(self.times[n]) + later, self.channel.table.request.zone)

    @cached_property
    def runs_backwards(self) -> bool:
        """Whether it falls for stretches, as a net register does during export. A fault is one fall."""
        in_a_row = int(np.count_nonzero(np.diff(self.falls) == 1))
        return not self.channel.flow and in_a_row >= max(1, len(self.falls) / 4)

    @cached_property
    def _wanders(self) -> bool:
        """Whether it seldom turns round, and does not come back to its level each day as a load does."""
        moves = np.sign(self.changes[self.changes != 0])
        if len(moves) < _STEADY or self.length < _WHOLE_DAY:
            return False
        if np.count_nonzero(np.diff(moves)) > max(2, _SELDOM * len(moves)):
            return False
        reach = np.ptp(self.totals)
        drifts = abs(self.totals[-1] - self.totals[0]) > reach / 2
        # A smooth load looks the same, so the rest takes a level far above its range, or a name.
        height = self.totals.min() / reach
        return drifts or self._is_fenced or height > (2 if self._is_called_a_reading else 10)

    @property
    def _creeps(self) -> bool:
        """Whether it moves by a tiny share of its level. A steady load does too, but gets nowhere."""
        most = np.abs(self.changes).max()
        fewer, more = sorted((len(self.rises), len(self.falls)))
        jitters = fewer >= max(_STEADY, more / 2) and np.ptp(self.totals) < _JITTER * most
        return bool(most < self.totals.min() / (10 * FAR) and not jitters)

    @cached_property
    def climbs(self) -> bool:
        """Whether it moves as no load does, restarts and a faulty fall or two aside."""
        if not self.changes.any():
            level = float(self.totals[0]) if len(self.changes) else 0
            is_odd = len(f"{level:.12g}".replace(".", "").rstrip("0")) > 4
            return level >= _LARGE and (is_odd or self._is_fenced or self._is_called_a_reading)
        if self.shift_changes or self._wanders or self._creeps:
            return True
        drops, rises = [n for n in self.drops if self.changes[n] < 0], len(self.rises)
        if not rises or len(self.falls) - len(drops) > rises / 20:
            return False
        if drops:
            daily = rises > len(drops) and all(map(self.spans_midnight, drops))
            return daily or rises >= max(_STEADY, 4 * len(drops))
        # One or two rises may be a load that is switched on, unless they are small or days lie between.
        small = self.rises.max() < self.totals.min() / 20
        return rises >= 3 or small or self.length > 2 * DAY or self._is_fenced or self._is_hinted

    @cached_property
    def is_certain(self) -> bool:
        if any(map(words.REGISTER.found_in, self.channel.names)):
            return True
        if not self.climbs or len(self.rises) < 3 or self.shift_changes:
            return False
        # A straight ramp may be a made-up load, but no real one rises unevenly for a whole day.
        uneven = np.ptp(self.rises) > 1e-6 * self.rises.max() and self.length > _WHOLE_DAY
        closed = self.length % DAY == 0 and not self.drops
        steady = len(self.rises) >= _STEADY * max(1, len(self.falls))
        return (steady and (closed or uneven)) or (self._is_hinted and len(self.falls) <= len(self.rises) / 4)

    @property
    def _is_fenced(self) -> bool:
        """Whether it has a value more than whole days have intervals, and nothing says why."""
        return self.length > 0 and self.length % DAY == 0 and not self.channel.axis.edge

    @property
    def _is_called_a_reading(self) -> bool:
        return any(map(words.READING.found_in, self.channel.names))

    @property
    def _is_hinted(self) -> bool:
        return self._is_called_a_reading or any(map(words.SUM_SO_FAR.found_in, self.channel.names))


def _rows_of(channel: Channel) -> Ints:
    axis, numbers = channel.axis, channel.numbers
    usable = np.isfinite(numbers) & ~(axis.ghosts & (numbers == 0))
    return np.asarray(axis.order[usable[axis.order]])


def _shares_zeros(channel: Channel, rows: Ints) -> bool:
    """Whether it is zero just when another register of its meter is falsely so."""
    zeros = channel.axis.instants[rows[channel.numbers[rows] == 0]]
    for other in [c for c in channel.siblings[:20] if c.flow or c.tariff] if len(zeros) else ():
        with suppress(FileError):
            theirs = _rows_of(other)
            false = theirs[_false_zeros(other.numbers[theirs], is_total=False)]
            if np.isin(zeros, other.axis.instants[false]).all():
                return True
    return False


def _false_zeros(values: Floats, *, is_total: bool) -> Flags:
    """Loggers write 0 when they cannot reach the meter. The total then goes on from where it was."""
    zeros = values == 0
    real = values[~zeros]
    changes = np.diff(real)
    rises, falls = changes[changes > 0], int(np.count_nonzero(changes < 0))
    far = FAR * np.median(rises) if len(rises) else 0
    is_total = is_total or len(rises) >= _STEADY * max(1, falls) or (not falls and far > 0 and far < real[0])
    if not is_total or not len(real):
        return np.zeros(len(values), dtype=bool)
    # By how many real values come before it. The last zeros may be a restart, if there are no others.
    one_interval = 2 * np.quantile(rises, 0.9) if len(rises) else 0
    goes_on = np.concatenate([[real[0] > far], (changes >= 0) & (real[1:] > one_interval), [False]])
    place = np.cumsum(~zeros)
    goes_on[-1] = real[-1] > far and goes_on[place[zeros]].any()
    return np.asarray(zeros & goes_on[place])
