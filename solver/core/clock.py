"""Past days laid side by side by the wall clock, whatever their interval length or clock changes."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.arrays import Floats
from solver.core.timeline import Timeline

DAY_MINUTES = 24 * 60


@lru_cache(maxsize=4096)
def minutes_in(day: date, timezone: str) -> int:
    """1,440, unless the clocks change."""
    first, last = (datetime.combine(day + timedelta(days=n), time(), ZoneInfo(timezone)) for n in (0, 1))
    return round((last.timestamp() - first.timestamp()) / 60)


def resample(values: Floats, minutes: int, to_minutes: int) -> Floats:
    """Finer values are averaged, and one gap makes the mean a gap; coarser values are repeated."""
    if minutes >= to_minutes:
        return values if minutes == to_minutes else np.repeat(values, minutes // to_minutes)
    means: Floats = values.reshape(-1, to_minutes // minutes).mean(axis=1)
    return means


def by_clock(
    readings: Sequence[float | None], day: date, timezone: str, minutes: int, to_minutes: int
) -> Floats | None:
    """24 clock hours of values, NaN where missing; None if the readings do not fill the day.

    A repeated hour gives its first pass, and a skipped one is missing.
    """
    length = minutes_in(day, timezone)
    if len(readings) * minutes != length:
        return None
    values = np.array(readings, dtype=float)
    if length != DAY_MINUTES:
        slots, first = np.unique(Timeline(day, timezone, minutes).clock_minutes // minutes, return_index=True)
        placed = np.full(DAY_MINUTES // minutes, np.nan)
        placed[slots] = values[first]
        values = placed
    return resample(values, minutes, to_minutes)


def on_timeline(clock_values: Floats, timeline: Timeline) -> Floats:
    """24 clock hours of values on a real day: a repeated hour takes its value twice."""
    return clock_values[..., timeline.clock_minutes // timeline.interval_minutes]
