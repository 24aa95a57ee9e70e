"""Heat or cooling that is metered in kW."""

from typing import Literal

from solver.core.arrays import Floats
from solver.core.fields import Carrier, Share
from solver.devices.banded_load import BandedLoad


class ThermalLoad(BandedLoad):
    """(1 − flexibility) × series ≤ served ≤ (1 + flexibility) × series."""

    type: Literal["thermal_load"]
    carrier: Literal["heat", "cooling"]
    flexibility: Share = 0.0

    def _pull(self) -> tuple[Carrier, int]:
        return self.carrier, 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        return values * (1 - self.flexibility), values, values * (1 + self.flexibility)
