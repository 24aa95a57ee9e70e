"""Combined cooling, heat and power: a gas turbine whose waste heat drives a lithium bromide unit."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import EfficiencyProfile, NonNegative, Share
from solver.core.messages import FieldName, Message
from solver.devices.machine import Machine, changes_within_hours
from solver.devices.protocol import Account, Conditions, DeviceBuilder, Kind, Quantities

_Performance = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=5)]


class Cchp(Machine):
    """gas = power / electric_efficiency, and waste = waste_heat_efficiency × gas.

    In heating mode, heat ≤ heating_efficiency × waste, up to heating_rated_kw; in cooling mode, the same
    for cooling. The mode is decided a day ahead for each clock hour. Unused waste heat is vented.
    """

    type: Literal["cchp"] = Field(description="A gas turbine whose waste heat gives heat or cooling")
    electric_efficiency: EfficiencyProfile = Field(
        description="The share of the gas's energy that becomes electricity, up to 1. One number, 24 by "
        "local clock hour, or one an interval of the day"
    )
    waste_heat_efficiency: Share = Field(
        description="The share of the gas's energy that is recovered as waste heat, 0 to 1"
    )
    heating_efficiency: _Performance = Field(
        description="kW of heat for each kW of waste heat, in heating mode"
    )
    cooling_efficiency: _Performance = Field(
        description="kW of cooling for each kW of waste heat, in cooling mode"
    )
    heating_rated_kw: NonNegative = Field(description="The most heat that it gives, in kW")
    cooling_rated_kw: NonNegative = Field(description="The most cooling that it gives, in kW")

    _flags: ClassVar[tuple[str, ...]] = ("running", "heating_mode")
    _output_name: ClassVar[str] = "power_kw"

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if np.max(self.electric_efficiency) + self.waste_heat_efficiency > 1 + 1e-9:
            message = Message(
                "sum_above_one",
                "together with {field} it must not exceed 1",
                field=FieldName("electric_efficiency"),
            )
            yield Fault(("waste_heat_efficiency",), message)

    def _burns_gas(self) -> bool:
        return True

    def _build(self, model: DeviceBuilder) -> None:
        power, heating_mode = self._output(model), model.switch("heating_mode")
        gas_per_kw = 1 / model.price(self.electric_efficiency)
        waste_per_kw = self.waste_heat_efficiency * gas_per_kw
        most_waste = waste_per_kw * self.rated_kw * model.conditions.available
        most_heat = np.minimum(self.heating_rated_kw, self.heating_efficiency * most_waste)
        most_cooling = np.minimum(self.cooling_rated_kw, self.cooling_efficiency * most_waste)
        heat, cooling = model.variable("heat", "flow"), model.variable("cooling", "flow")
        # One row for both modes: a half-decided mode cannot then use the same waste heat twice.
        used = heat / self.heating_efficiency + cooling / self.cooling_efficiency
        model.limit("waste_heat", used <= model.times(waste_per_kw, power))
        model.limit("heat_output", heat <= model.times(most_heat, heating_mode))
        model.limit("cooling_output", cooling <= model.times(most_cooling, 1 - heating_mode))
        model.give("gas", model.times(-gas_per_kw, power))
        model.give("electricity", power)
        model.give("heat", heat)
        model.give("cooling", cooling)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        return {
            "power_kw": solved["output"],
            "heat_kw": solved["heat"],
            "cooling_kw": solved["cooling"],
            "gas_kw": solved["output"] / conditions.timeline.profile(self.electric_efficiency),
            "heating_mode": solved["heating_mode"],
            **self._common_dispatch(solved, conditions),
        }

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        return {**super()._variables(dispatch), "heating_mode": dispatch["heating_mode"]}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        power, heat, cooling = dispatch["power_kw"], dispatch["heat_kw"], dispatch["cooling_kw"]
        gas, heating = power / conditions.timeline.profile(self.electric_efficiency), dispatch["heating_mode"]
        waste = self.waste_heat_efficiency * gas
        account = self._account_output(power, dispatch, conditions)
        account.flows_kw = {"gas": -gas, "electricity": power, "heat": heat, "cooling": cooling}
        most_heat = np.minimum(self.heating_rated_kw, self.heating_efficiency * waste)
        most_cooling = np.minimum(self.cooling_rated_kw, self.cooling_efficiency * waste)
        account.within("heat_output", Kind.LIMIT, heat, 0, most_heat * heating)
        account.within("cooling_output", Kind.LIMIT, cooling, 0, most_cooling * (1 - heating))
        account.check(
            "heating_mode_for_whole_hours", Kind.COMMITMENT, changes_within_hours(heating, conditions)
        )
        return account
