"""Air-conditioned rooms, whose temperature may vary."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier, Number, Positive
from solver.devices.banded_load import BandedLoad, comfort_faults
from solver.devices.base import SeriesUnit


class SpaceCoolingLoad(BandedLoad):
    """cooling = max(0, rooms × (outdoor − indoor) / resistance_c_per_kw), for min_c ≤ indoor ≤ max_c."""

    type: Literal["space_cooling_load"]
    rooms: Positive
    resistance_c_per_kw: Positive
    min_c: Number
    base_c: Number
    max_c: Number

    _series_unit: ClassVar[SeriesUnit] = "°C"
    _signed: ClassVar[bool] = True

    def _faults(self) -> Iterator[Fault]:
        yield from comfort_faults(self.min_c, self.base_c, self.max_c)

    def _pull(self) -> tuple[Carrier, int]:
        return "cooling", 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        least, base, most = (
            np.maximum(0, self.rooms * (values - indoor) / self.resistance_c_per_kw)
            for indoor in (self.max_c, self.base_c, self.min_c)
        )
        return least, base, most

    def _bends(self, low: Floats, values: Floats) -> Flags:
        return ((low < self.min_c) & (self.min_c < values)) | ((low < self.base_c) & (self.base_c < values))
