"""How hard the rest of a day may be, judging by how far it has strayed so far."""

import numpy as np

from solver.day import Day, Series, series_devices
from solver.documents import Floats

_UNSTATED_BAND = 0.1
"""The yardstick, as a share of the forecast, for a series with no band."""
_NARROWEST = 0.25
"""Of a series' widest band. Without it, a few kW of PV at dawn would count as a huge error."""
_MOST_BANDS = 5.0


def _width(day: Day, name: str) -> Floats:
    band = day.bands.get(name)
    return _UNSTATED_BAND * np.abs(day.series[name]) if band is None else (band.high - band.low) / 2


def bands_strayed(day: Day, series: Series, known: int) -> dict[str, float]:
    """Each series' largest error in the first `known` intervals: 1 at its band's edge."""
    strayed = {}
    for name, forecast in day.series.items():
        width, band, error = _width(day, name), day.bands.get(name), series[name] - forecast
        side = width if band is None else np.where(error > 0, band.high - forecast, forecast - band.low)
        yardstick = np.maximum(np.maximum(side, _NARROWEST * width.max()), 1e-9)
        strayed[name] = min(float((np.abs(error) / yardstick)[:known].max(initial=0)), _MOST_BANDS)
    return strayed


def hard_day(day: Day, series: Series, strayed: dict[str, float]) -> Series:
    """More demand and less PV than is now expected, each by as much as it has strayed."""
    hard = dict(series)
    for _, _, device in series_devices(day):
        name = device.series
        values = series[name] + device._pull()[1] * strayed[name] * _width(day, name)
        hard[name] = values if device._signed else np.maximum(values, 0)
    return hard
