"""Hot water, whose temperature may vary."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier, Number
from solver.devices.banded_load import BandedLoad, comfort_faults
from solver.devices.base import SeriesUnit

_KWH_PER_LITRE_KELVIN = 4.186 / 3600


class HotWaterLoad(BandedLoad):
    """heat = litres an hour × 4.186 / 3600 × (temperature − inlet_c), for min_c ≤ temperature ≤ max_c."""

    type: Literal["hot_water_load"]
    inlet_c: Number
    min_c: Number
    base_c: Number
    max_c: Number

    _series_unit: ClassVar[SeriesUnit] = "L/h"

    def _faults(self) -> Iterator[Fault]:
        yield from comfort_faults(self.min_c, self.base_c, self.max_c)
        if self.inlet_c > self.min_c:
            yield Fault(("inlet_c",), f"must not be above min_c, {self.min_c:g}")

    def _pull(self) -> tuple[Carrier, int]:
        return "heat", 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        least, base, most = (
            values * _KWH_PER_LITRE_KELVIN * (target - self.inlet_c)
            for target in (self.min_c, self.base_c, self.max_c)
        )
        return least, base, most
