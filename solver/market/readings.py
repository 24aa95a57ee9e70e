"""A day's readings, averaged into the bid's intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from solver.core.errors import Fault, InputError, Location
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.market.money import exact
from solver.schemas.measurements import Measurements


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

    meter = baseline = None
    if measurements.grid_kw is not None:
        meter = readings_of(measurements.grid_kw, "grid_kw")
    elif measurements.grid_kwh is not None:
        meter = replace(readings_of(measurements.grid_kwh, "grid_kwh"), factor=Fraction(60, minutes))
    if (given := measurements.baseline_kw) is not None and len(given) == len(timeline):
        baseline = MeasuredSeries(("baseline_kw",), given, timeline, 1)
    elif given is not None:
        baseline = readings_of(given, "baseline_kw")
    series = {name: readings_of(values, "series", name) for name, values in measurements.series.items()}
    if faults:
        raise InputError(faults)
    return MeasuredDay(meter, baseline, series)
