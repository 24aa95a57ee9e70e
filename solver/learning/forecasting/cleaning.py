"""Readings that do not show what the plant would have drawn: outages, stuck meters and spikes.

A surprise that could be real, such as a closure or a heat wave, is kept, since it is the risk. What is
only doubtful is not fitted to, but still counts as something that may happen.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import quantile_of_known
from solver.learning.forecasting.natures import NIGHT_DIP_SHARE, Nature, night, usual_peak
from solver.schemas.series_checks import STANDBY_SHARE

Flaw = Literal["outage", "stuck", "spike"]

LASTING_DAYS = 7
"""Zeros that go on for longer, with no recovery, are a shutdown and no outage."""
_LONG_RUN_DAYS = 3
"""Longer than a weekend. Hours that are idle anyway do not count."""
_NEAR_DAYS = 21
_STUCK_HOURS = 3
_STUCK_LOG_CHANCE = -14.0
_SPIKE_HOURS = 2
_WILD_PEAKS, _ABSURD_PEAKS = 10, 50
"""In usual peaks: what is a meter's fault unless it recurs, and what is one even then."""


@dataclass(frozen=True, eq=False)
class Cleaned:
    trusted: Floats
    """What to fit to, with NaN for each flaw."""
    possible: Floats
    """What to judge risk by, with NaN only where the meter was almost surely at fault."""
    flaws: dict[Flaw, Flags]


def cleaned(rows: Floats, nature: Nature, types: DayTypes) -> Cleaned:
    peak, is_load = usual_peak(rows), nature in ("load", "net")
    groups = types.working if is_load else np.ones_like(types.working)
    weekdays = types.weekday * is_load
    spikes, faults = _spikes(rows, nature, peak, weekdays)
    read, rows = rows, np.where(spikes, np.nan, rows)
    if nature in ("load", "pv"):
        rows = np.maximum(rows, 0)
    if nature == "pv":
        rows = _dark_at_night(rows, peak)
    idle = rows == 0
    if nature == "temperature":
        outages = idle & (_run_lengths(idle) * 24 >= _STUCK_HOURS * rows.shape[1]) & (peak > 0)
    else:
        outages = _outages(rows, idle, groups, weekdays, nature)
    # A meter that often reads a true zero gives no reason to doubt one more.
    rests = is_load and (idle & ~outages).sum() > 0.02 * np.isfinite(rows).sum()
    if nature == "temperature" or not (rests or _spells(outages) > 1):
        faults = faults | outages
    stuck = _stuck(np.where(idle, np.nan, rows), groups)
    if nature == "pv":
        # An inverter at its limit also repeats one value, but not into the night.
        stuck &= (rows < 0.9 * peak) | (_run_lengths(stuck) * 3 > rows.shape[1])
        stuck &= rows > 0.03 * peak
    if is_load:
        stuck &= ~_set_points(rows, stuck)
    # A load may well be held at one power for a shift.
    faults = faults | (stuck & (_run_lengths(stuck) >= is_load * rows.shape[1]))
    return Cleaned(
        np.where(outages | stuck, np.nan, rows),
        np.where(faults, np.nan, np.where(spikes, read, rows)),
        {"outage": outages, "stuck": stuck, "spike": spikes},
    )


def _dark_at_night(rows: Floats, peak: float) -> Floats:
    """An inverter reads a little off zero at night, or writes nothing."""
    noise = quantile_of_known(rows[:, night(rows.shape[1])].reshape(1, -1), 0.99)[0]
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


def _spells(flags: Flags) -> int:
    """How many separate stretches of days have a flag."""
    return len(_runs(np.asarray(flags.any(axis=1)))[0])


def _run_sums(flags: Flags, values: Floats) -> Floats:
    """For each flagged cell, the sum of the values over its run."""
    starts, ends = _runs(flags)
    sums, found = np.append(0, np.cumsum(np.where(flags, values, 0))), np.zeros(flags.shape)
    found[flags] = np.repeat(sums[ends] - sums[starts], ends - starts)
    return found


def _run_lengths(flags: Flags) -> Floats:
    return _run_sums(flags, np.ones(flags.shape))


def _spikes(rows: Floats, nature: Nature, peak: float, weekdays: Ints) -> tuple[Flags, Flags]:
    """All spikes, and those of them that are almost surely the meter's."""
    if nature == "temperature":
        absurd = np.abs(rows - np.nanmedian(rows)) > 70 if peak else np.zeros(rows.shape, dtype=bool)
        return absurd, absurd
    size, columns = np.abs(rows), rows.shape[1]
    impossible = rows < {"load": -STANDBY_SHARE * peak, "pv": -NIGHT_DIP_SHARE * peak}.get(nature, -np.inf)
    high = size > (2 if nature == "pv" else 3) * peak
    if not high.any():
        return impossible, impossible
    hours = _run_lengths(high) * 24 / columns
    # A load that has grown is as high day after day; a spike has no such company.
    days = np.convolve(high.any(axis=1), np.ones(15))[7:-7]
    wild = (size > _WILD_PEAKS * peak) & (hours <= 48)
    found = high & ((hours <= _SPIKE_HOURS) | wild) & (days <= 3)[:, None]
    if nature != "pv":
        plausible = high & ~impossible & (size <= _ABSURD_PEAKS * peak)
        # A batch does not start at the same minute each time.
        about = np.any(
            [np.roll(plausible, n, axis=1) for n in range(-columns // 24, columns // 24 + 1)], axis=0
        )
        found &= ~(plausible & _weekly(about, np.isfinite(rows), weekdays))
        wild &= ~(plausible & (_spells(plausible) > 3))
    return found | impossible, (found & wild) | impossible


def _weekly(flags: Flags, counted: Flags, weekdays: Ints) -> Flags:
    """Where at least half of the weeks around are flagged, on that weekday and at that time."""
    found = np.zeros(flags.shape, dtype=bool)
    for weekday in np.unique(weekdays):
        days = np.flatnonzero(weekdays == weekday)
        near = (np.abs(days[:, None] - days) <= _NEAR_DAYS) - np.eye(len(days))
        alike = near @ (flags & counted)[days]
        found[days] = (alike > 0) & (2 * alike >= near @ counted[days])
    return found


def _outages(rows: Floats, idle: Flags, groups: Flags, weekdays: Ints, nature: Nature) -> Flags:
    """Zeros at a time when, on like days and on that weekday, the series is seldom near zero."""
    if not idle.any():
        return idle
    columns, size = rows.shape[1], np.abs(rows)
    quiet = idle | np.isnan(rows)
    busy = size > (0.15 if nature == "pv" else 0.05) * np.fmax.reduce(size, axis=1, keepdims=True)
    # A day that is dead throughout says nothing of the hours at which the others are busy.
    dead = quiet.all(axis=1, keepdims=True) & (nature == "pv")
    # No weekly timetable rests for over a week.
    lasting = _run_sums(quiet, idle.astype(float)) > LASTING_DAYS * columns
    resting = _weekly(~busy, np.isfinite(rows) & ~lasting & ~dead, weekdays)
    lost_days = (idle & ~resting) / np.maximum((~resting).sum(axis=1, keepdims=True), columns / 4)
    long = _run_sums(quiet, lost_days) > _LONG_RUN_DAYS + 1e-6
    counted, found = np.isfinite(rows) & ~long & ~dead & ~resting, np.zeros(rows.shape, dtype=bool)
    for group in (groups[:, None], ~groups[:, None]):
        others = _nearby(counted & group) - counted
        found |= idle & group & (others > 0) & (_nearby(busy & counted & group) >= 0.75 * others)
    found &= ~long & ~resting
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


def _set_points(rows: Floats, flat: Flags) -> Flags:
    """Flat runs at a value that is held on separate days, where a meter sticks at a new one each time."""
    if not flat.any():
        return flat
    # A gap does not end a run.
    cells = np.flatnonzero(np.isfinite(rows))
    starts = cells[(np.diff(rows.ravel()[cells], prepend=np.nan) != 0) & flat.ravel()[cells]]
    held = np.unique(np.column_stack([rows.ravel()[starts], starts // rows.shape[1]]), axis=0)
    values, days = np.unique(held[:, 0], return_counts=True)
    return flat & np.isin(rows, values[days > 1])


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
