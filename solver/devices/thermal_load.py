"""Heat or cooling that is metered in kW."""

from typing import Literal

from pydantic import Field

from solver.core.arrays import Floats
from solver.core.fields import Carrier, Share
from solver.devices.banded_load import BandedLoad


class ThermalLoad(BandedLoad):
    """(1 − flexibility) × series ≤ served ≤ (1 + flexibility) × series."""

    type: Literal["thermal_load"] = Field(description="A demand for heat or cooling; its series is in kW")
    carrier: Literal["heat", "cooling"] = Field(description="What it consumes")
    flexibility: Share = Field(
        0.0, description="The share, 0 to 1, by which what is served may differ from the series, either way"
    )

    def _acts_on(self) -> tuple[Carrier, int]:
        return self.carrier, 1

    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        return values * (1 - self.flexibility), values, values * (1 + self.flexibility)
