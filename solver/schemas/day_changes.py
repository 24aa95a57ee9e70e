"""What a day may have that its plant does not say: prices, limits on import, and outages."""

from typing import Annotated, Self

from pydantic import (
    Field,
    Tag,
    model_validator,
)

from solver.core.documents import Document, reject
from solver.core.errors import Fault
from solver.core.fields import (
    Name,
    NonNegativeProfile,
    Profile,
    Share,
)
from solver.core.timeline import Moment, span_fault
from solver.schemas.device_updates import ONE_OR_BY_NAME

ImportLimits = Annotated[
    Annotated[NonNegativeProfile, Tag("<single>")]
    | Annotated[dict[Name, NonNegativeProfile], Tag("<object>")],
    ONE_OR_BY_NAME,
]
Prices = Annotated[
    Annotated[Profile, Tag("<single>")] | Annotated[dict[Name, Profile], Tag("<object>")], ONE_OR_BY_NAME
]


class Availability(Document):
    """Takes a device out of service, or derates it. For a load, it scales the flexibility."""

    device: Annotated[Name, Field(max_length=401)] = Field(
        description="The device's name; `site/device` in a plant with sites"
    )
    start: Moment = Field(
        "00:00",
        description="When the outage or derating starts: a clock time in the plant's zone, such as 08:00, "
        "or a stamp with its UTC offset",
    )
    end: Moment = Field(
        "24:00", description="When it ends, written the same way as `start`; 24:00 is the day's end"
    )
    share: Share = Field(
        0.0,
        description="The share of the device's rating that remains, from 0 (out of service) to 1. For a "
        "load, it is the share of its flexibility",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := span_fault(self.start, self.end):
            reject([Fault(("end",), fault)])
        return self
