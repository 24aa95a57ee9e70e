"""A history as arrays: one row for each calendar day up to the one to forecast, by the wall clock."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.clock import DAY_MINUTES, by_clock
from solver.core.timeline import Timeline
from solver.schemas.history import HistoryDay

READ_DAYS = 400
"""No older day is read."""


class PastDays:
    """The last row is the day to forecast, and is always empty. The events are those of `site`."""

    def __init__(self, history: Sequence[HistoryDay], timeline: Timeline, site: str = "") -> None:
        self.timeline = timeline
        self._entries = {e.day: e for e in history if 0 < (timeline.day - e.day).days <= READ_DAYS}
        self.count = len(self._entries)
        first = min(self._entries, default=timeline.day)
        self.days = [first + timedelta(days=n) for n in range((timeline.day - first).days + 1)]
        self.events: Flags = np.array(
            [d in self._entries and self._entries[d].had_event(site) for d in self.days]
        )
        self.misfits: set[date] = set()
        """Days whose readings do not fill them."""
        self.coarse: set[date] = set()
        """Days whose readings were repeated over shorter intervals."""

    def rows(self, part: str, name: str, minutes: int) -> Floats:
        """NaN where nothing was read."""
        rows = np.full((len(self.days), DAY_MINUTES // minutes), np.nan)
        for day, entry in self._entries.items():
            if (readings := getattr(entry, part).get(name)) is None:
                continue
            row = by_clock(readings, day, self.timeline.timezone, entry.interval_minutes, minutes)
            if row is None:
                self.misfits.add(day)
                continue
            rows[(day - self.days[0]).days] = row
            if entry.interval_minutes > minutes:
                self.coarse.add(day)
        return rows

    def by_sun(self, rows: Floats) -> Floats:
        """Each day by the clock of the last one, since the sun keeps no summer time."""
        if not self._clock_shifts_minutes.any():
            return rows
        cells = np.arange(rows.size).reshape(rows.shape)
        cells += (self._clock_shifts_minutes * rows.shape[1] // DAY_MINUTES)[:, None]
        moved = rows.ravel()[np.clip(cells, 0, rows.size - 1)]
        # The hour that a day would borrow from a neighbour is left as it was.
        return np.where(cells // rows.shape[1] == np.arange(len(rows))[:, None], moved, rows)

    @cached_property
    def _clock_shifts_minutes(self) -> Ints:
        zone = ZoneInfo(self.timeline.timezone)
        offsets = [datetime.combine(day, time(12), zone).utcoffset() or timedelta() for day in self.days]
        return np.array([(offset - offsets[-1]) // timedelta(minutes=1) for offset in offsets])


def hourly(rows: Floats) -> Floats:
    """The mean of what is known of each hour."""
    if rows.shape[1] == 24:
        return rows
    parts = rows.reshape(len(rows), 24, -1)
    counts = np.isfinite(parts).sum(axis=2)
    means: Floats = np.nansum(parts, axis=2) / np.where(counts, counts, np.nan)
    return means


def refined(hours: Floats, columns: int) -> Floats:
    """Hourly rows at a shorter interval, on straight lines between the hours' middles."""
    if columns == 24:
        return hours
    place = np.clip((np.arange(columns) + 0.5) * 24 / columns - 0.5, 0, 23)
    below = place.astype(int)
    share: Floats = place - below
    return hours[:, below] * (1 - share) + hours[:, np.minimum(below + 1, 23)] * share


def bridged(rows: Floats, longest_hours: float) -> Floats:
    """Gaps are interpolated within each row that lacks no more than `longest_hours` in all."""
    gaps, rows = np.isnan(rows), rows.copy()
    counts, columns = gaps.sum(axis=1), np.arange(rows.shape[1])
    for i in np.flatnonzero(
        (counts > 0) & (counts < len(columns)) & (counts * 24 <= longest_hours * len(columns))
    ):
        rows[i] = np.interp(columns, columns[~gaps[i]], rows[i, ~gaps[i]])
    return rows
