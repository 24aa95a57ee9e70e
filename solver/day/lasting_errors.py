"""The rest of a day, if its forecast goes on erring as it just has."""

import numpy as np

from solver.core.arrays import Floats
from solver.core.error_scale import scale_of
from solver.day.parts import Day
from solver.market.regions import METER_KW

MOST_SHARE, MOST_DEGREES = 0.5, 10.0
"""A larger error is as likely a faulty sensor, so no more is carried on."""


def expected_after(day: Day, name: str, so_far: Floats, usual_hours: float | None = None) -> Floats:
    """The series in the intervals after these measured ones, in which a gap is NaN.

    `usual_hours` is for a bid that neither states nor has learned how long errors last.
    """
    forecast, stated = day.series[name], day.case.options.error_fade_hours
    hours = usual_hours if stated is None else stated.get(name)
    later, last = forecast[len(so_far) :], len(so_far) - 1
    if hours is None or last < 1:
        return later
    band, is_robust = day.bands.get(name), day.case.options.strategy == "robust"
    if is_robust and band and band.low[last] - METER_KW <= so_far[last] <= band.high[last] + METER_KW:
        return later  # The plan is ready for more of the same, and its guarantee rests on the forecast.
    signed = day.signed[name]
    scale, latest = scale_of(forecast, signed), slice(last - 1, last + 1)
    if not (scale[latest].all() and np.isfinite(so_far[latest]).all() and (signed or so_far[latest].all())):
        return later  # Such as night for PV, or a meter that dropped out.
    # Only what two readings agree on, so that one bad reading cannot give a bid away.
    error = np.median([0, *(so_far[latest] - forecast[latest]) / scale[latest]])
    most = MOST_DEGREES if signed else MOST_SHARE
    fading = np.exp(-np.arange(1, len(later) + 1) * day.timeline.step_hours / hours)
    moved = later + np.clip(error, -most, most) * fading * scale[last + 1 :]
    return np.asarray(moved if signed else np.maximum(moved, 0))
