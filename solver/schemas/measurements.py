"""What was measured on a day."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import LARGEST, Name, Number
from solver.core.messages import FieldName, Message
from solver.schemas.forecast import against_plant
from solver.schemas.history import MAX_WITH_WEATHER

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
        "`grid_kwh` are left out, the day is simulated from `series`",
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
            message = Message("must_divide_hour", "must divide an hour, as 1, 5, 15, 30 and 60 do")
            yield Fault(("interval_minutes",), message)
        if self.grid_kw is not None and self.grid_kwh is not None:
            message = Message(
                "meter_twice",
                "give the meter as {grid_kw} or as {grid_kwh}, not both",
                grid_kw=FieldName("grid_kw"),
                grid_kwh=FieldName("grid_kwh"),
            )
            yield Fault(("grid_kwh",), message)
        most_kwh = LARGEST * self.interval_minutes / 60
        for i, kwh in enumerate(self.grid_kwh or []):
            if kwh is not None and abs(kwh) > most_kwh:
                message = Message(
                    "energy_too_large",
                    "is more than {limit:g} kWh, the most that one interval can hold",
                    limit=most_kwh,
                )
                yield Fault(("grid_kwh", i), message)
        if self.grid_kw is None and self.grid_kwh is None and not self.series:
            yield NOTHING_MEASURED
