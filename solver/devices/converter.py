"""One carrier in, another out: a chiller, a boiler, a heat pump."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier, RatioProfile
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.devices.machine import Machine
from solver.devices.protocol import Account, Conditions, Conversion, DeviceBuilder, Quantities


class Converter(Machine):
    """output = efficiency × input, with the rating on the output."""

    type: Literal["converter"] = Field(description="A chiller, boiler or heat pump")
    input: Literal["gas", "electricity", "heat", "cooling"] = Field(description="What it consumes")
    output: Carrier = Field(description="What it produces")
    efficiency: RatioProfile = Field(
        description="kW of output for each kW of input: an efficiency, or a heat pump's or chiller's COP. "
        "One number, 24 by local clock hour, or one an interval of the day"
    )

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.input == self.output:
            yield Fault(("output",), Message("same_carrier", "must differ from the input"))
        if (most := float(np.max(self.efficiency))) > 30:
            message = Message(
                "efficiency_in_percent",
                "is output per unit of input; for {percent:g}% write {ratio:g}",
                percent=most,
                ratio=most / 100,
            )
            yield Fault(("efficiency",), message)

    def _burns_gas(self) -> bool:
        return self.input == "gas"

    def _conversion(self, timeline: Timeline) -> Conversion:
        return Conversion(self.input, self.output, timeline.profile(self.efficiency))

    def _build(self, model: DeviceBuilder) -> None:
        output = self._output(model)
        model.give(self.output, output)
        model.give(self.input, model.times(-1 / model.price(self.efficiency), output))

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        output = solved["output"]
        taken = output / conditions.timeline.profile(self.efficiency)
        return {"output_kw": output, "input_kw": taken, **self._common_dispatch(solved, conditions)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        output = dispatch["output_kw"]
        account = self._account_output(output, dispatch, conditions)
        account.flows_kw = {
            self.output: output,
            self.input: -output / conditions.timeline.profile(self.efficiency),
        }
        return account
