"""What today's readings say of the rest of the day, by how long errors lasted on past days."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.error_scale import scale_of
from solver.day.lasting_errors import MOST_DEGREES, MOST_SHARE

_FEWEST_READINGS = 2
"""One bad reading must not move a bid."""


@dataclass(frozen=True, eq=False)
class Informed:
    moved: Floats
    """By interval: how far the readings move the forecast."""
    rows: Floats
    """The possible days, each as it would go on had it begun like today."""


def informed(
    forecast: Floats, rows: Floats, read: Floats, step_hours: float, *, signed: bool
) -> Informed | None:
    """None if the readings, in which a gap is NaN, say nothing. `rows` are the series' possible days.

    What counts is the mean error of the last hour that was read. How much of that is left at each
    later lag is a regression over all hours of all past days.
    """
    scale, known = scale_of(forecast, signed), np.flatnonzero(np.isfinite(read))
    length = max(round(1 / step_hours), _FEWEST_READINGS)
    latest = known[known > known.max(initial=0) - length]
    # A load of zero is as likely a meter that dropped out.
    latest = latest[(scale[latest] > 0) & (signed | (read[latest] != 0))]
    if len(latest) < _FEWEST_READINGS:
        return None
    usual, unit = rows.mean(axis=0, dtype=float), np.where(scale > 0, scale, np.inf)
    errors, most = (rows - usual) / unit, MOST_DEGREES if signed else MOST_SHARE
    today = float(np.clip(((read - usual[: len(read)]) / unit[: len(read)])[latest].mean(), -most, most))
    carried = np.zeros(len(forecast))
    carried[latest[-1] + 1 :] = _left(errors, scale > 0, length)[1 : len(forecast) - latest[-1]]
    carried *= scale
    moved = rows + np.outer(today - errors[:, latest].mean(axis=1), carried)
    return Informed(today * carried, (moved if signed else np.maximum(moved, 0)).astype(rows.dtype))


def _left(errors: Floats, counts: Flags, length: int) -> Floats:
    """By lag in intervals: the share of the mean error of `length` intervals that is left by then."""
    count = errors.shape[1]
    window = np.tri(count) - np.tri(count, k=-length)
    means = errors @ window.T / length * (window @ counts == length)
    lag = np.subtract.outer(np.arange(count), np.arange(count)).T
    ahead = lag >= 0
    shared = np.bincount(lag[ahead], (means.T @ errors)[ahead], count)
    own = np.bincount(lag[ahead], np.outer((means**2).sum(axis=0), counts)[ahead], count)
    # What is left never grows with the lag, which keeps the few pairs of the longest lags from misleading.
    return np.minimum.accumulate(np.clip(shared / np.maximum(own, 1e-300), 0, 1))
