"""A frame as a forecast's document, for a request whose one file is the weather."""

from __future__ import annotations

from typing import Any

from peakbid._bodies import plain

_BESIDE_SERIES = ("grid_price_per_kwh", "export_price_per_kwh", "import_limit_kw")


def as_forecast(frame: Any, day: str, timezone: str) -> dict[str, Any]:
    """A document has no times, so they are checked here. Those without a zone are on the plant's clock."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("load_kw" if frame.name is None else frame.name)
    if not (isinstance(frame, pd.DataFrame) and isinstance(frame.index, pd.DatetimeIndex)):
        raise TypeError("give `forecast` as a dict, or as a pandas frame or series that is indexed by time")
    zone = timezone if frame.index.tz else None
    frame = frame.tz_convert(zone).sort_index() if zone else frame.sort_index()
    frame = frame[frame.index.strftime("%Y-%m-%d") == day]
    steps = set(frame.index[1:] - frame.index[:-1])
    # Where the clocks skip midnight, a day starts later.
    if len(steps) != 1 or frame.index[0] != pd.Timestamp(day).tz_localize(zone, True, "shift_forward"):
        raise ValueError(f"`forecast` needs a row at the start of each interval of {day} in {timezone}")
    series = plain(frame)
    beside = {name: series.pop(name) for name in _BESIDE_SERIES if name in series}
    return {"interval_minutes": round(steps.pop().total_seconds() / 60), "series": series, **beside}
