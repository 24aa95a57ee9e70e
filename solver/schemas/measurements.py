"""What was measured on a day."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import LARGEST, Flag, Name, Number
from solver.core.messages import FieldName, Message
from solver.schemas.history import MAX_WITH_WEATHER
from solver.schemas.plant import MAX_SITES
from solver.schemas.series_checks import against_plant

_FineReadings = Annotated[list[Number | None], Field(min_length=1, max_length=25 * 60)]
NOTHING_MEASURED = Fault(
    ("grid_kw",),
    Message(
        "nothing_measured",
        "give the meter ({grid_kw} or {grid_kwh}), or measured series to simulate",
        grid_kw=FieldName("grid_kw"),
        grid_kwh=FieldName("grid_kwh"),
    ),
)


class SiteMeasurements(Document):
    """One site's own readings, in the intervals of the measurements; null where one is missing."""

    grid_kw: _FineReadings | None = Field(
        None, description="The site's mean import in each interval, in kW; negative for export"
    )
    grid_kwh: _FineReadings | None = Field(
        None,
        description="The site's imported energy in each interval, in kWh; negative for export. Give it in "
        "place of `grid_kw`",
    )
    baseline_kw: _FineReadings | None = Field(
        None,
        description="The market's own baseline for the site, in kW, in these intervals or the bid's. If left "
        "out, it comes from the site's history under a `baseline_rule`, or else from the award or the bid",
    )


class Measurements(Document):
    """One value an interval from local midnight; null where a reading is missing."""

    interval_minutes: int = Field(
        strict=True,
        ge=1,
        le=60,
        description="The length of each reading's interval, in minutes: the bid's, or one that divides it. "
        "Finer readings are averaged",
    )
    grid_kw: _FineReadings | None = Field(
        None,
        description="The meter's mean import in each interval, in kW; negative for export. If both this and "
        "`grid_kwh` are left out, it is the sum of the `sites`' meters, or without those the day "
        "is simulated from `series`",
    )
    grid_kwh: _FineReadings | None = Field(
        None,
        description="The meter's imported energy in each interval, in kWh; negative for export. Give it in "
        "place of `grid_kw`",
    )
    series: Annotated[
        dict[Name, _FineReadings],
        Field(max_length=MAX_WITH_WEATHER),
        against_plant(complete=False, measured=True, weather=True),
    ] = Field(
        default_factory=dict,
        description="Measured loads, weather and PV by series, each in the series' own unit (kW, °C or "
        "litres an hour). Without a meter the day is simulated from them, and a series that is left out "
        "keeps its forecast. `outdoor_c` and `ghi_w_m2` (W/m²) may be given for the history though no device "
        "uses them",
    )
    baseline_kw: _FineReadings | None = Field(
        None,
        description="The market's own baseline import, in kW, in these intervals or the bid's. If left out, "
        "it is the award's, or else the bid's",
    )
    sites: dict[Name, SiteMeasurements] = Field(
        default_factory=dict,
        max_length=MAX_SITES,
        exclude_if=lambda sites: not sites,
        description="Each site's own meter, by its name, by which the money is shared among the owners. "
        "Give every site's, or none",
    )
    provisional: Flag = Field(
        False,
        exclude_if=lambda provisional: not provisional,
        description="Whether to settle though meter readings are missing. Nothing is then taken to be "
        "delivered where they are, and the settlement is marked `provisional`",
    )

    @property
    def has_meter(self) -> bool:
        """The plant's, or a site's. Without one the day is simulated."""
        return bool(
            self.grid_kw or self.grid_kwh or any(s.grid_kw or s.grid_kwh for s in self.sites.values())
        )

    @field_validator("series", "sites", mode="before")
    @classmethod
    def _null_is_none(cls, value: object) -> object:
        return {} if value is None else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if 60 % self.interval_minutes:
            message = Message("must_divide_hour", "must divide an hour, as 1, 5, 15, 30 and 60 do")
            yield Fault(("interval_minutes",), message)
        yield from self._meter_faults(self)
        for name, site in self.sites.items():
            yield from self._meter_faults(site, "sites", name)
        if not self.has_meter and not self.series:
            yield NOTHING_MEASURED

    def _meter_faults(self, meter: "Measurements | SiteMeasurements", *location: str) -> Iterator[Fault]:
        if meter.grid_kw is not None and meter.grid_kwh is not None:
            message = Message(
                "meter_twice",
                "give the meter as {grid_kw} or as {grid_kwh}, not both",
                grid_kw=FieldName("grid_kw"),
                grid_kwh=FieldName("grid_kwh"),
            )
            yield Fault((*location, "grid_kwh"), message)
        most_kwh = LARGEST * self.interval_minutes / 60
        for i, kwh in enumerate(meter.grid_kwh or []):
            if kwh is not None and abs(kwh) > most_kwh:
                message = Message(
                    "energy_too_large",
                    "is more than {limit:g} kWh, the most that one interval can hold",
                    limit=most_kwh,
                )
                yield Fault((*location, "grid_kwh", i), message)
