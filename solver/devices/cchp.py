"""Combined cooling, heat and power: a gas turbine whose waste heat drives a lithium bromide unit."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Efficiency, NonNegative, Share
from solver.devices.base import Account, Quantities
from solver.devices.builder import Conditions, DeviceBuilder
from solver.devices.machine import Machine, changes_within_hours

_Performance = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=5)]


class Cchp(Machine):
    """gas = power / electric_efficiency, and waste = waste_heat_efficiency × gas.

    In heating mode, heat ≤ heating_efficiency × waste, up to heating_rated_kw; in cooling mode, the same
    for cooling. The mode is decided a day ahead for each clock hour. Unused waste heat is vented.
    """

    type: Literal["cchp"]
    electric_efficiency: Efficiency
    waste_heat_efficiency: Share
    heating_efficiency: _Performance
    cooling_efficiency: _Performance
    heating_rated_kw: NonNegative
    cooling_rated_kw: NonNegative

    _flags: ClassVar[tuple[str, ...]] = ("running", "heating_mode")

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.electric_efficiency + self.waste_heat_efficiency > 1 + 1e-9:
            yield Fault(("waste_heat_efficiency",), "together with electric_efficiency it must not exceed 1")

    def _burns_gas(self) -> bool:
        return True

    def _build(self, model: DeviceBuilder) -> None:
        power, heating_mode = self._output(model), model.switch("heating_mode")
        waste_per_kw = self.waste_heat_efficiency / self.electric_efficiency
        most_waste = waste_per_kw * self.rated_kw * model.conditions.available
        most_heat = np.minimum(self.heating_rated_kw, self.heating_efficiency * most_waste)
        most_cooling = np.minimum(self.cooling_rated_kw, self.cooling_efficiency * most_waste)
        heat, cooling = model.variable("heat", "flow"), model.variable("cooling", "flow")
        model.require(
            # One row for both modes: a half-decided mode cannot then use the same waste heat twice.
            heat / self.heating_efficiency + cooling / self.cooling_efficiency <= waste_per_kw * power,
            heat <= model.times(most_heat, heating_mode),
            cooling <= model.times(most_cooling, 1 - heating_mode),
        )
        model.give("gas", -power / self.electric_efficiency)
        model.give("electricity", power)
        model.give("heat", heat)
        model.give("cooling", cooling)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        return {
            "power_kw": solved["output"],
            "heat_kw": solved["heat"],
            "cooling_kw": solved["cooling"],
            "gas_kw": solved["output"] / self.electric_efficiency,
            "heating_mode": solved["heating_mode"],
            **self._running(solved),
        }

    def _planned(self, dispatch: Quantities) -> dict[str, Floats]:
        return {**super()._planned(dispatch), "heating_mode": dispatch["heating_mode"]}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        power, heat, cooling = dispatch["power_kw"], dispatch["heat_kw"], dispatch["cooling_kw"]
        gas, heating = power / self.electric_efficiency, dispatch["heating_mode"]
        waste = self.waste_heat_efficiency * gas
        account = self._account_output(power, dispatch, conditions)
        account.flows_kw = {"gas": -gas, "electricity": power, "heat": heat, "cooling": cooling}
        most_heat = np.minimum(self.heating_rated_kw, self.heating_efficiency * waste)
        most_cooling = np.minimum(self.cooling_rated_kw, self.cooling_efficiency * waste)
        account.within("heat output", heat, 0, most_heat * heating)
        account.within("cooling output", cooling, 0, most_cooling * (1 - heating))
        account.excess["keeps its mode for whole hours"] = changes_within_hours(heating, conditions)
        return account
