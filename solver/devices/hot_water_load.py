"""Hot water, whose temperature may vary."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import Field

from solver.core.arrays import Floats
from solver.core.common_messages import not_above
from solver.core.errors import Fault
from solver.core.fields import Carrier, Number
from solver.devices.banded_load import BandedLoad, comfort_faults
from solver.devices.protocol import SeriesUnit

_KWH_PER_LITRE_KELVIN = 4.186 / 3600


class HotWaterLoad(BandedLoad):
    """heat = litres an hour × 4.186 / 3600 × (temperature − inlet_c), for min_c ≤ temperature ≤ max_c."""

    type: Literal["hot_water_load"] = Field(
        description="A demand for hot water; its series is in litres an hour"
    )
    inlet_c: Number = Field(description="The temperature of the cold water that comes in, in °C")
    min_c: Number = Field(description="The coolest that the water may be served, in °C")
    base_c: Number = Field(description="The temperature at which it is normally served, in °C")
    max_c: Number = Field(description="The hottest that the water may be served, in °C")

    _series_unit: ClassVar[SeriesUnit] = "L/h"

    def _faults(self) -> Iterator[Fault]:
        yield from comfort_faults(self.min_c, self.base_c, self.max_c)
        if self.inlet_c > self.min_c:
            yield Fault(("inlet_c",), not_above("min_c", self.min_c))

    def _acts_on(self) -> tuple[Carrier, int]:
        return "heat", 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        least, base, most = (
            values * _KWH_PER_LITRE_KELVIN * (target - self.inlet_c)
            for target in (self.min_c, self.base_c, self.max_c)
        )
        return least, base, most
