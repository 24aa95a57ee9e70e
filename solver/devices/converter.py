"""One carrier in, another out: a chiller, a boiler, a heat pump."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier
from solver.devices.base import Account, Quantities
from solver.devices.builder import Conditions, DeviceBuilder
from solver.devices.machine import Machine


class Converter(Machine):
    """output = efficiency × input, with the rating on the output."""

    type: Literal["converter"]
    input: Literal["gas", "electricity", "heat", "cooling"]
    output: Carrier
    efficiency: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=100)] = Field(
        description="Output per unit of input; a heat pump's or chiller's COP"
    )

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.input == self.output:
            yield Fault(("output",), "must differ from the input")
        if self.efficiency > 30:
            hint = f"for {self.efficiency:g}% write {self.efficiency / 100:g}"
            yield Fault(("efficiency",), f"is output per unit of input; {hint}")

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
