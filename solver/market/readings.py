"""A day's readings, averaged into the bid's intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from statistics import median

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, InputError, Location
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline
from solver.market.money import exact
from solver.schemas.measurements import Measurements, SiteMeasurements

_SUSPICIOUS_METER = 3


@dataclass(frozen=True)
class MeasuredSeries:
    """One list of readings, seen from the bid's intervals."""

    location: Location
    readings: Sequence[float | None]
    timeline: Timeline
    per_interval: int
    factor: Fraction = Fraction(1)

    def _indices(self, interval: int) -> range:
        return range(interval * self.per_interval, (interval + 1) * self.per_interval)

    def mean(self, interval: int) -> Fraction | None:
        """None if any of the interval's readings is missing."""
        known = [exact(value) for i in self._indices(interval) if (value := self.readings[i]) is not None]
        return self.factor * sum(known) / len(known) if len(known) == self.per_interval else None

    def means(self) -> list[float | None]:
        means = (self.mean(t) for t in range(len(self.readings) // self.per_interval))
        return [None if mean is None else float(mean) for mean in means]

    def floats(self) -> Floats:
        """The means, quickly and not exactly, with NaN for a gap."""
        readings = np.array(self.readings, dtype=float).reshape(-1, self.per_interval)
        return np.asarray(readings.mean(axis=1) * float(self.factor))

    def missing(self, intervals: Sequence[int]) -> Iterator[Fault]:
        for i in (i for t in intervals for i in self._indices(t) if self.readings[i] is None):
            message = Message(
                "reading_missing",
                "the reading for {when} is missing, and that interval has a bid; give it, or the estimate "
                "agreed with the market",
                when=self.timeline.describe([i]),
            )
            yield Fault((*self.location, i), message)


@dataclass(frozen=True)
class MeasuredDay:
    meter: MeasuredSeries | None
    baseline: MeasuredSeries | None
    series: dict[str, MeasuredSeries]
    site_meters: dict[str, MeasuredSeries]
    site_baselines: dict[str, MeasuredSeries]


def measured_day(measurements: Measurements, timeline: Timeline) -> MeasuredDay:
    """Raises InputError where the measurements do not fit the bid's day."""
    minutes = measurements.interval_minutes
    per_interval, rest = divmod(timeline.interval_minutes, minutes)
    if rest:
        message = Message(
            "readings_do_not_fit",
            "{minutes}-minute readings cannot be averaged into the bid's {bid_minutes}-minute intervals; "
            "give readings of {bid_minutes} minutes, or a divisor of that",
            minutes=minutes,
            bid_minutes=timeline.interval_minutes,
        )
        raise InputError.at(("interval_minutes",), message)
    own, faults = replace(timeline, interval_minutes=minutes), []

    def readings_of(readings: Sequence[float | None], *location: str) -> MeasuredSeries:
        if len(readings) != len(own):
            faults.append(Fault(location, own.length_fault(len(readings))))
        return MeasuredSeries(location, readings, own, per_interval)

    def meter_of(given: Measurements | SiteMeasurements, *location: str) -> MeasuredSeries | None:
        if given.grid_kwh is not None:
            return replace(readings_of(given.grid_kwh, *location, "grid_kwh"), factor=Fraction(60, minutes))
        return None if given.grid_kw is None else readings_of(given.grid_kw, *location, "grid_kw")

    def baseline_of(given: Measurements | SiteMeasurements, *location: str) -> MeasuredSeries | None:
        if (kw := given.baseline_kw) is not None and len(kw) == len(timeline):
            return MeasuredSeries((*location, "baseline_kw"), kw, timeline, 1)
        return None if kw is None else readings_of(kw, *location, "baseline_kw")

    meter, baseline, sites = meter_of(measurements), baseline_of(measurements), measurements.sites.items()
    meters = {name: found for name, site in sites if (found := meter_of(site, "sites", name))}
    baselines = {name: found for name, site in sites if (found := baseline_of(site, "sites", name))}
    series = {name: readings_of(values, "series", name) for name, values in measurements.series.items()}
    if faults:
        raise InputError(faults)
    return MeasuredDay(meter, baseline, series, meters, baselines)


def times_off(measured: Sequence[float | None], expected: Sequence[float], suspicious: float) -> float | None:
    """The typical ratio of the two, if it is so far from 1 that a unit or a sign is more likely wrong."""
    noise = 1e-3 + 0.01 * max(map(abs, expected), default=0)
    ratios = [a / b for a, b in zip(measured, expected, strict=False) if a is not None and abs(b) > noise]
    return median(ratios) if ratios and not 1 / suspicious <= median(ratios) <= suspicious else None


def meter_remarks(meter_kw: Sequence[float | None], planned_kw: Sequence[float]) -> Iterator[Message]:
    if (factor := times_off(meter_kw, planned_kw, _SUSPICIOUS_METER)) is not None:
        yield Message(
            "meter_far_from_plan",
            "The meter reads about {factor:.3g} times the planned import. Check its unit, multiplier and "
            "sign: import is positive, and {field} is the mean power in kW.",
            factor=factor,
            field=FieldName("grid_kw"),
        )
