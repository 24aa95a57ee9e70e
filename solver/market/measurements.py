"""What was measured on a day, and its readings averaged into the bid's intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from solver.documents import Document, Name, Number, reject_any
from solver.errors import Fault, InputError, Location
from solver.forecast import against_plant
from solver.market.money import exact
from solver.plant import MAX_SERIES
from solver.timeline import Timeline

_Readings = Annotated[list[Number | None], Field(min_length=1, max_length=25 * 60)]


class Measurements(Document):
    """One value an interval from local midnight; null where a reading is missing."""

    interval_minutes: int = Field(strict=True, ge=1, le=60, description="The bid's, or finer")
    grid_kw: _Readings | None = Field(None, description="The meter's mean import. It decides when given")
    grid_kwh: _Readings | None = Field(
        None, description="The meter as energy an interval, in place of grid_kw"
    )
    series: Annotated[dict[Name, _Readings], Field(max_length=MAX_SERIES), against_plant(complete=False)] = (
        Field(default_factory=dict, description="Measured loads, weather and PV; alone, the day is simulated")
    )
    baseline_kw: _Readings | None = Field(
        None, description="The market's own baseline, in these intervals or the bid's"
    )

    @field_validator("series", mode="before")
    @classmethod
    def _null_is_none(cls, value: object) -> object:
        return {} if value is None else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if 60 % self.interval_minutes:
            yield Fault(("interval_minutes",), "must divide an hour, as 1, 5, 15, 30 and 60 do")
        if self.grid_kw is not None and self.grid_kwh is not None:
            yield Fault(("grid_kwh",), "give the meter as grid_kw or as grid_kwh, not both")
        if self.grid_kw is None and self.grid_kwh is None and not self.series:
            yield Fault(("grid_kw",), "give the meter (grid_kw or grid_kwh), or measured series to simulate")


@dataclass(frozen=True)
class Column:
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
            yield Fault(
                (*self.location, i),
                f"the reading for {self.timeline.describe([i])} is missing, and that interval has a bid; "
                "give it, or the estimate agreed with the market",
            )


@dataclass(frozen=True)
class Columns:
    meter: Column | None
    baseline: Column | None
    series: dict[str, Column]


def columns_of(measurements: Measurements, timeline: Timeline) -> Columns:
    """Raises InputError where the measurements do not fit the bid's day."""
    minutes = measurements.interval_minutes
    per_interval, rest = divmod(timeline.interval_minutes, minutes)
    if rest:
        raise InputError.at(
            ("interval_minutes",),
            f"{minutes}-minute readings cannot be averaged into the bid's {timeline.interval_minutes}-minute "
            f"intervals; give readings of {timeline.interval_minutes} minutes, or a divisor of that",
        )
    own, faults = replace(timeline, interval_minutes=minutes), []

    def column(readings: Sequence[float | None], *location: str) -> Column:
        if len(readings) != len(own):
            faults.append(Fault(location, own.length_fault(len(readings))))
        return Column(location, readings, own, per_interval)

    meter = baseline = None
    if measurements.grid_kw is not None:
        meter = column(measurements.grid_kw, "grid_kw")
    elif measurements.grid_kwh is not None:
        meter = replace(column(measurements.grid_kwh, "grid_kwh"), factor=Fraction(60, minutes))
    if (given := measurements.baseline_kw) is not None and len(given) == len(timeline):
        baseline = Column(("baseline_kw",), given, timeline, 1)
    elif given is not None:
        baseline = column(given, "baseline_kw")
    series = {name: column(values, "series", name) for name, values in measurements.series.items()}
    if faults:
        raise InputError(faults)
    return Columns(meter, baseline, series)
