"""What a column is, where nobody has said: a load, a meter that may export, or PV."""

import re
from typing import Literal

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import quantile_of_known
from solver.schemas.series_checks import STANDBY_SHARE

Nature = Literal["load", "net", "pv", "temperature"]
"""`net` is a load that may be negative, as a meter is behind PV."""

NIGHT_DIP_SHARE = 0.15
"""Of its peak, what a PV plant with its transformer may draw at night."""
_PV_NAME = re.compile(r"(?<![a-z])pv(?![a-z])|solar|photovoltaic|光伏|太阳能", re.IGNORECASE)
_LOAD_NAME = re.compile(r"load|demand|consumption|import|export|负荷|负载|用电|上网|下网", re.IGNORECASE)


def usual_peak(rows: Floats) -> float:
    """A high day's peak, which a few wild days do not move. Idle days do not count."""
    peaks = np.fmax.reduce(np.abs(rows), axis=1, initial=0.0)
    return float(np.quantile(peaks[peaks > 0], 0.85, method="lower")) if peaks.any() else 0.0


def night(columns: int) -> Flags:
    hours = np.arange(columns) * 24 / columns
    return (hours < 3) | (hours >= 23)


def nature_of(name: str, rows: Floats, types: DayTypes) -> Nature:
    """The name settles only what the readings leave open: no name makes PV of what runs at night."""
    peak, known = usual_peak(rows), rows[np.isfinite(rows)]
    if not peak:
        return "load"
    if np.quantile(known, 0.01) > -NIGHT_DIP_SHARE * peak and _follows_sun(rows, peak):
        named_pv, named_load = (bool(words.search(name)) for words in (_PV_NAME, _LOAD_NAME))
        if named_pv if named_pv != named_load else not _follows_week(rows, types):
            return "pv"
    return "net" if (known < -STANDBY_SHARE * peak).mean() > 0.005 else "load"


def _follows_sun(rows: Floats, peak: float) -> bool:
    """Dark every night, and highest around noon."""
    high = np.nan_to_num(quantile_of_known(rows.T, 0.9))
    return bool(high[night(len(high))].max() <= 0.03 * peak and 9 <= high.argmax() * 24 / len(high) <= 16)


def _follows_week(rows: Floats, types: DayTypes) -> bool:
    """Resting on days off, or differing by weekday more than clouds would by chance."""
    peaks = np.fmax.reduce(rows, axis=1)
    # A day that ends in the morning has not shown its peak.
    known = np.isfinite(rows[:, rows.shape[1] // 2])
    on, off = peaks[known & types.working], peaks[known & ~types.working]
    if len(on) and len(off) and np.quantile(off, 0.9) < 0.25 * np.median(on):
        return True
    # Each day against the week around it, so that seasons do not drown the pattern.
    starts = np.clip(np.arange(len(rows)) - 3, 0, max(np.flatnonzero(known).max(initial=0) - 6, 0))
    sums, counts = (np.convolve(part, np.ones(7))[starts + 6] for part in (np.where(known, peaks, 0), known))
    known &= sums > 0
    shares = peaks[known] * counts[known] / sums[known]
    weekdays, weekday = np.unique(types.weekday[known], return_inverse=True)
    if (free := len(shares) - len(weekdays)) < 3 or len(weekdays) < 2:
        return False
    means = (np.bincount(weekday, shares) / np.bincount(weekday))[weekday]
    between, within = means.var() / (len(weekdays) - 1), (shares - means).var() / free
    # An F test, at about one chance in ten thousand.
    return bool(np.ptp(means) > 0.15 and between > (5 + 60 / free + 600 / free**2) * within)
