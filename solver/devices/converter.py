"""One carrier in, another out: a chiller, a boiler, a heat pump."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier
from solver.core.messages import Message
from solver.devices.machine import Machine
from solver.devices.protocol import Account, Conditions, DeviceBuilder, Quantities


class Converter(Machine):
    """output = efficiency × input, with the rating on the output."""

    type: Literal["converter"] = Field(description="A chiller, boiler or heat pump")
    input: Literal["gas", "electricity", "heat", "cooling"] = Field(description="What it consumes")
    output: Carrier = Field(description="What it produces")
    efficiency: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=100)] = Field(
        description="kW of output for each kW of input: an efficiency, or a heat pump's or chiller's COP"
    )

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.input == self.output:
            yield Fault(("output",), Message("same_carrier", "must differ from the input"))
        if self.efficiency > 30:
            message = Message(
                "efficiency_in_percent",
                "is output per unit of input; for {percent:g}% write {ratio:g}",
                percent=self.efficiency,
                ratio=self.efficiency / 100,
            )
            yield Fault(("efficiency",), message)

    def _burns_gas(self) -> bool:
        return self.input == "gas"

    def _build(self, model: DeviceBuilder) -> None:
        output = self._output(model)
        model.give(self.output, output)
        model.give(self.input, -output / self.efficiency)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        output = solved["output"]
        return {"output_kw": output, "input_kw": output / self.efficiency, **self._running(solved)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        output = dispatch["output_kw"]
        account = self._account_output(output, dispatch, conditions)
        account.flows_kw = {self.output: output, self.input: -output / self.efficiency}
        return account
