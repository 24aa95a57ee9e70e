"""The meter and the series of a day so far, as real sensors give them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.fields import SENSOR_ERROR
from solver.core.messages import FieldName, Message
from solver.day import Day
from solver.day.so_far import laid_over, series_so_far
from solver.market.readings import meter_remarks, times_off
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch
from solver.schemas.results import BidResult
from solver.schemas.series_checks import standby_remarks

_SUSPICIOUS_SERIES = 50
"""A dull day may have a tenth of the forecast's PV, but a factor like this is a unit."""


@dataclass(frozen=True, eq=False)
class DaySoFar:
    grid_kw: Floats
    """The intervals that are over."""
    measured: dict[str, Floats]
    """The whole day of every series: as measured so far, and else as the bid forecast it."""
    series: dict[str, Floats]
    """The same, with the newer forecasts."""
    present_known: bool
    remarks: list[Message]


def day_so_far(day: Day, result: BidResult, state: DayState, previous: Redispatch | None) -> DaySoFar:
    """For a state whose names and lengths have been checked."""
    first, plant = len(state.grid_kw), day.case.plant
    planned = [interval.grid_kw for interval in result.intervals]
    if previous is not None:
        planned[previous.first_interval :] = [interval.grid_kw for interval in previous.intervals]
    remarks = [*_gaps(day, FieldName("grid_kw"), state.grid_kw), *meter_remarks(state.grid_kw, planned)]
    most_in_kw = np.sum([site.import_limit_kw[:first] for site in day.sites], axis=0)
    most_out_kw = sum(site.export_limit_kw for site in day.sites)
    meter_kw, size_kw = np.array(state.grid_kw, dtype=float), float(np.abs(planned).max())
    remarks += beyond_limits(FieldName("grid_kw"), meter_kw, -most_out_kw, most_in_kw, size_kw)
    so_far, measured = series_so_far(day, state), {}
    for name, signed in day.signed.items():
        measured[name] = laid_over(day.series[name], read := so_far.read[name])
        given = [None if np.isnan(value) else value for value in read.tolist()]
        remarks += _gaps(day, name, state.series.get(name, [])[:first])
        remarks += [] if signed else _unit_remarks(name, given, so_far.newest[name])
    known = (
        len(values := state.series.get(name, [])) > first and values[first] is not None for name in day.bands
    )
    return DaySoFar(
        laid_over(np.array(planned[:first]), state.grid_kw),
        measured,
        so_far.series,
        bool(day.bands) and all(known),
        [*remarks, *standby_remarks(plant, state.series), *standby_remarks(plant, state.forecast)],
    )


def _gaps(day: Day, name: str, given: Sequence[float | None]) -> Iterator[Message]:
    if missing := [t for t, value in enumerate(given) if value is None]:
        yield reading_assumed(name, day.timeline.describe(missing))


def reading_assumed(name: str, when: str) -> Message:
    return Message(
        "reading_assumed",
        "{name} is missing at {when}, and was taken to be as planned.",
        name=name,
        when=when,
    )


def beyond_limits(
    name: str, values: Floats, low: float, high: Floats | float, size: float
) -> Iterator[Message]:
    """For the first reading that is further outside them than a sensor errs on values of this size."""
    nearest = np.clip(values, low, high)
    if len(beyond := np.flatnonzero(np.abs(values - nearest) > SENSOR_ERROR * size)):
        yield Message(
            "reading_beyond_limit",
            "{name} reads {value:,.9g}, where the plant's limit is {limit:,.9g}. It was taken as given. "
            "Check the sensor, and the limit.",
            name=name,
            value=float(values[beyond[0]]),
            limit=float(nearest[beyond[0]]) + 0.0,
        )


def _unit_remarks(name: str, given: Sequence[float | None], forecast: Floats) -> list[Message]:
    factor = times_off(given, forecast.tolist(), _SUSPICIOUS_SERIES)
    if not factor:  # Zero is an outage, which can be right.
        return []
    return [
        Message(
            "series_far_from_forecast",
            "{name} reads about {factor:.3g} times its forecast. Check its unit.",
            name=name,
            factor=factor,
        )
    ]
