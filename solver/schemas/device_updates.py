"""Fields of devices that change from day to day."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from solver.core.documents import Document
from solver.core.fields import (
    EfficiencyProfile,
    Flag,
    Hours,
    Name,
    NonNegative,
    NonNegativeProfile,
    Number,
    Profile,
    RatioProfile,
    shape_of,
)

ONE_OR_BY_NAME = Discriminator(lambda value: "<object>" if shape_of(value) == "<object>" else "<single>")
Peaks = Annotated[
    Annotated[NonNegative, Tag("<single>")]
    | Annotated[
        dict[Annotated[Name, Field(max_length=401)], NonNegative], Field(max_length=400), Tag("<object>")
    ],
    ONE_OR_BY_NAME,
]
"""One number, or one for each demand charge."""
_PROFILE = "one number, 24 by local clock hour, or one an interval"


class DeviceUpdate(Document):
    """Each field takes the place of the device's own, for this day."""

    initially_running: Flag | None = Field(
        None, description="Whether a machine runs as the day begins. Its own if left out"
    )
    initial_state_hours: Hours | None = Field(
        None,
        description="For how long a machine has then been running, or off, in hours. Its own if left out",
    )
    initial_output_kw: NonNegative | None = Field(
        None, description="A machine's output as the day begins, in kW. Its own if left out"
    )
    efficiency: RatioProfile | None = Field(
        None, description=f"A converter's kW of output for each kW of input: {_PROFILE}. Its own if left out"
    )
    electric_efficiency: EfficiencyProfile | None = Field(
        None,
        description=f"The share of a turbine's gas that becomes electricity: {_PROFILE}. Its own if left out",
    )
    initial_c: Number | None = Field(
        None, description="A building's temperature as the day begins, in °C. Its own if left out"
    )
    min_c: Profile | None = Field(
        None, description=f"A building's lower limit, in °C: {_PROFILE}. Its own if left out"
    )
    base_c: Profile | None = Field(
        None, description=f"A building's setting, in °C: {_PROFILE}. Its own if left out"
    )
    max_c: Profile | None = Field(
        None, description=f"A building's upper limit, in °C: {_PROFILE}. Its own if left out"
    )
    gain_kw: NonNegativeProfile | None = Field(
        None, description=f"A building's heat gains, in kW: {_PROFILE}. Its own if left out"
    )
    owed_kwh: NonNegative | None = Field(
        None,
        description="What a fleet's overnight vehicles still need as the day begins, in kWh. Its own if left "
        "out",
    )
