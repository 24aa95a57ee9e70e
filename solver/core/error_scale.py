"""The size in which a forecast's errors are measured."""

import numpy as np

from solver.core.arrays import Floats


def scale_of(forecast: Floats, signed: bool) -> Floats:
    """What an error is measured in: degrees for a temperature, and otherwise a size like the forecast's.

    Half of that size is the day's mean, or dawn's few kW of PV would give errors of thousands of percent.
    It is 0 where the forecast is, so that no band or bias puts sun into the night.
    """
    if signed:
        return np.ones_like(forecast)
    known = np.isfinite(forecast)
    mean = np.nansum(forecast, axis=-1, keepdims=True) / np.maximum(known.sum(axis=-1, keepdims=True), 1)
    return np.where(forecast > 0, (forecast + mean) / 2, 0.0)
