"""Air-conditioned rooms, whose temperature may vary."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Flags, Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier, Number, Positive
from solver.devices.banded_load import BandedLoad, comfort_faults
from solver.devices.protocol import Conditions, SeriesUnit


class SpaceCoolingLoad(BandedLoad):
    """cooling = max(0, rooms × (outdoor − indoor) / resistance_c_per_kw), for min_c ≤ indoor ≤ max_c."""

    type: Literal["space_cooling_load"] = Field(
        description="Air-conditioned rooms; its series is the outdoor temperature in °C"
    )
    rooms: Positive = Field(description="The count of rooms, all alike")
    resistance_c_per_kw: Positive = Field(
        description="Insulation, in °C a kW: how far a kW of cooling holds one room below outdoors"
    )
    min_c: Number = Field(description="The coolest that the rooms may be kept, in °C")
    base_c: Number = Field(description="The temperature at which they are normally kept, in °C")
    max_c: Number = Field(description="The warmest that the rooms may be kept, in °C")

    _series_unit: ClassVar[SeriesUnit] = "°C"
    _signed: ClassVar[bool] = True

    def _faults(self) -> Iterator[Fault]:
        yield from comfort_faults(self.min_c, self.base_c, self.max_c)

    def _acts_on(self) -> tuple[Carrier, int]:
        return "cooling", 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        least, base, most = (
            np.maximum(0, self.rooms * (values - indoor) / self.resistance_c_per_kw)
            for indoor in (self.max_c, self.base_c, self.min_c)
        )
        return least, base, most

    def _saturates(self, values: Floats, end: Floats, conditions: Conditions) -> Flags:
        return ((end < self.min_c) & (self.min_c < values)) | ((end < self.base_c) & (self.base_c < values))
