"""Readings that do not show what the plant would have drawn: outages, stuck meters and spikes.

A surprise that could be real, such as a closure or a heat wave, is kept, since it is the risk.
"""

from typing import Literal

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.learning.forecasting.lags import quantile_of_known
from solver.schemas.forecast import STANDBY_SHARE

Nature = Literal["load", "net", "pv", "temperature"]
"""`net` is a load that may be negative, as a meter is behind PV."""
Flaw = Literal["outage", "stuck", "spike"]

LASTING_DAYS = 7
"""Zeros that go on for longer, with no recovery, are a shutdown and no outage."""
_LONG_RUN_DAYS = 3
"""Longer than a weekend."""
_NEAR_DAYS = 21
_STUCK_HOURS = 3
_STUCK_LOG_CHANCE = -14.0
_SPIKE_HOURS = 2
_NIGHT_DIP_SHARE = 0.15
"""Of its peak, what a PV plant with its transformer may draw at night."""


def usual_peak(rows: Floats) -> float:
    """A high day's peak, which a few wild days do not move. Idle days do not count."""
    peaks = np.fmax.reduce(np.abs(rows), axis=1, initial=0.0)
    return float(np.quantile(peaks[peaks > 0], 0.85, method="lower")) if peaks.any() else 0.0


def nature_of(rows: Floats, working: Flags) -> Nature:
    """A load that is often negative is net."""
    peak, known = usual_peak(rows), rows[np.isfinite(rows)]
    if not peak:
        return "load"
    if np.quantile(known, 0.01) > -_NIGHT_DIP_SHARE * peak and _follows_sun(rows, working, peak):
        return "pv"
    return "net" if (known < -STANDBY_SHARE * peak).mean() > 0.005 else "load"


def _follows_sun(rows: Floats, working: Flags, peak: float) -> bool:
    """Dark every night, highest around noon, and not resting on days off as a shop does."""
    high = np.nan_to_num(quantile_of_known(rows.T, 0.9))
    if high[_night(len(high))].max() > 0.03 * peak or not 9 <= high.argmax() * 24 / len(high) <= 16:
        return False
    peaks = np.fmax.reduce(rows, axis=1)
    on, off = (peaks[days & np.isfinite(peaks)] for days in (working, ~working))
    return not (len(on) and len(off) and np.quantile(off, 0.9) < 0.25 * np.median(on))


def cleaned(rows: Floats, nature: Nature, working: Flags) -> tuple[Floats, dict[Flaw, Flags]]:
    """The readings with NaN for each flaw, and where the flaws were."""
    peak = usual_peak(rows)
    spikes = _spikes(rows, nature, peak)
    rows = np.where(spikes, np.nan, rows)
    if nature in ("load", "pv"):
        rows = np.maximum(rows, 0)
    if nature == "pv":
        rows = _dark_at_night(rows, peak)
    idle = rows == 0
    groups = working if nature in ("load", "net") else np.ones_like(working)
    if nature == "temperature":
        outages = idle & (_run_lengths(idle) * 24 >= _STUCK_HOURS * rows.shape[1]) & (peak > 0)
    else:
        outages = _outages(rows, idle, groups, nature)
    stuck = _stuck(np.where(idle, np.nan, rows), groups)
    if nature == "pv":
        # An inverter at its limit also repeats one value, but not into the night.
        stuck &= (rows < 0.9 * peak) | (_run_lengths(stuck) * 3 > rows.shape[1])
        stuck &= rows > 0.03 * peak
    return np.where(outages | stuck, np.nan, rows), {"outage": outages, "stuck": stuck, "spike": spikes}


def _night(columns: int) -> Flags:
    hours = np.arange(columns) * 24 / columns
    return (hours < 3) | (hours >= 23)


def _dark_at_night(rows: Floats, peak: float) -> Floats:
    """An inverter reads a little off zero at night, or writes nothing."""
    noise = quantile_of_known(rows[:, _night(rows.shape[1])].reshape(1, -1), 0.99)[0]
    rows = np.where(rows <= np.clip(1.5 * np.nan_to_num(noise), 0.0005 * peak, 0.03 * peak), 0, rows)
    known, columns = np.isfinite(rows), np.arange(rows.shape[1])
    first, last = known.argmax(axis=1), len(columns) - 1 - known[:, ::-1].argmax(axis=1)
    days, noon = np.arange(len(rows)), len(columns) // 2
    dawn = (rows[days, first] < 0.15 * peak) & (first < noon)
    # The latest day's blanks are what has not been measured yet.
    dusk = (
        (rows[days, last] < 0.15 * peak)
        & (last > 1.25 * noon)
        & (days < days[known.any(axis=1)].max(initial=0))
    )
    dark = (dawn[:, None] & (columns < first[:, None])) | (dusk[:, None] & (columns > last[:, None]))
    return np.where(dark, 0.0, rows)


def _runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run begins and ends, with the rows laid end to end."""
    edges = np.flatnonzero(np.diff(flags.ravel(), prepend=False, append=False))
    return edges[::2], edges[1::2]


def _run_sums(flags: Flags, values: Floats) -> Floats:
    """For each flagged cell, the sum of the values over its run."""
    starts, ends = _runs(flags)
    sums, found = np.append(0, np.cumsum(np.where(flags, values, 0))), np.zeros(flags.shape)
    found[flags] = np.repeat(sums[ends] - sums[starts], ends - starts)
    return found


def _run_lengths(flags: Flags) -> Floats:
    return _run_sums(flags, np.ones(flags.shape))


def _spikes(rows: Floats, nature: Nature, peak: float) -> Flags:
    if nature == "temperature":
        return np.abs(rows - np.nanmedian(rows)) > 70 if peak else np.zeros(rows.shape, dtype=bool)
    high = np.abs(rows) > (2 if nature == "pv" else 3) * peak
    hours = _run_lengths(high) * 24 / rows.shape[1]
    # A load that has grown is as high day after day; a spike has no such company.
    days = np.convolve(high.any(axis=1), np.ones(15))[7:-7]
    wild = (np.abs(rows) > 10 * peak) & (hours <= 48)
    found: Flags = high & ((hours <= _SPIKE_HOURS) | wild) & (days <= 3)[:, None]
    lowest = {"load": -STANDBY_SHARE * peak, "pv": -_NIGHT_DIP_SHARE * peak}.get(nature, -np.inf)
    return found | (rows < lowest)


def _outages(rows: Floats, idle: Flags, groups: Flags, nature: Nature) -> Flags:
    """Zeros at a time of day when, on like days of that season, the series is seldom near zero."""
    if not idle.any():
        return idle
    columns, size = rows.shape[1], np.abs(rows)
    quiet = idle | np.isnan(rows)
    long = quiet & (_run_sums(quiet, idle.astype(float)) > _LONG_RUN_DAYS * columns)
    busy = size > (0.15 if nature == "pv" else 0.05) * np.fmax.reduce(size, axis=1, keepdims=True)
    # A day that is dead throughout says nothing of the hours at which the others are busy.
    dead = quiet.all(axis=1, keepdims=True) & (nature == "pv")
    counted, found = np.isfinite(rows) & ~long & ~dead, np.zeros(rows.shape, dtype=bool)
    for group in (groups[:, None], ~groups[:, None]):
        others = _nearby(counted & group) - counted
        found |= idle & group & (others > 0) & (_nearby(busy & counted & group) >= 0.75 * others)
    found &= ~long
    flat = size.ravel()
    for start, end in zip(*_runs(long), strict=True):
        before, after = flat[max(start - 7 * columns, 0) : start], flat[end : end + 2 * columns]
        level, since = (
            float(np.nanmean(part)) if np.isfinite(part).any() else 0.0 for part in (before, after)
        )
        zeros = idle.ravel()[start:end]
        if since > 0.2 * level or (level > 0 and zeros.sum() <= LASTING_DAYS * columns):
            found.ravel()[start:end] = zeros
    return found


def _nearby(flags: Flags) -> Ints:
    """How many are flagged in the same column within some weeks."""
    sums, rows = np.cumsum(np.pad(flags, ((1, 0), (0, 0))), axis=0), np.arange(len(flags))
    counts: Ints = (
        sums[np.minimum(rows + _NEAR_DAYS + 1, len(flags))] - sums[np.maximum(rows - _NEAR_DAYS, 0)]
    )
    return counts


def _stuck(rows: Floats, groups: Flags) -> Flags:
    """Runs of one value that are too unlikely, given how often the series repeats at those hours."""
    columns = rows.shape[1]
    steps = np.diff(rows.ravel(), prepend=np.nan).reshape(rows.shape)
    same = steps == 0
    lengths = _run_lengths(same)
    long_enough: Flags = (lengths + 1) * 24 > _STUCK_HOURS * columns
    if not long_enough.any():
        return long_enough
    counted, chance = np.isfinite(steps) & (lengths <= _LONG_RUN_DAYS * columns), np.ones(rows.shape)
    for group in (groups, ~groups):
        chance[group] = ((same & counted)[group].sum(axis=0) + 0.5) / (counted[group].sum(axis=0) + 0.5)
    found: Flags = long_enough & (_run_sums(same, np.log(chance)) < _STUCK_LOG_CHANCE)
    # The run's first reading may already be the stuck one.
    return found | np.roll(found, -1)
