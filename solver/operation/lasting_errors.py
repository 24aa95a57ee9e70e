"""The rest of a day, if its forecast goes on erring as it just has."""

import numpy as np

from solver.core.arrays import Floats
from solver.core.error_scale import scale_of
from solver.day import Day
from solver.market.regions import METER_KW
from solver.schemas.plant import series_names


def expected_after(day: Day, name: str, interval: int, value: float) -> Floats:
    """The series in the intervals after one in which it had this value."""
    forecast, hours = day.series[name], (day.case.options.error_fade_hours or {}).get(name)
    later = forecast[interval + 1 :]
    if hours is None:
        return later
    band, is_robust = day.bands.get(name), day.case.options.strategy == "robust"
    if is_robust and band and band.low[interval] - METER_KW <= value <= band.high[interval] + METER_KW:
        return later  # The plan is ready for more of the same, and its guarantee rests on the forecast.
    signed = series_names(day.case.plant)[name]
    if not (scale := scale_of(forecast, signed))[interval]:
        return later
    fading = np.exp(-np.arange(1, len(later) + 1) * day.timeline.step_hours / hours)
    moved = later + (value - forecast[interval]) / scale[interval] * fading * scale[interval + 1 :]
    return np.asarray(moved if signed else np.maximum(moved, 0))
