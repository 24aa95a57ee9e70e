"""Photovoltaics."""

from typing import Literal

from solver.core.arrays import Floats
from solver.core.fields import Carrier
from solver.devices.base import Account, Quantities, SeriesDevice
from solver.devices.builder import Conditions, DeviceBuilder


class Pv(SeriesDevice):
    """0 ≤ power ≤ series. Curtailment is free."""

    type: Literal["pv"]

    def _pull(self) -> tuple[Carrier, int]:
        return "electricity", -1

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        return {"sun": values * conditions.available}

    def _build(self, model: DeviceBuilder) -> None:
        power = model.variable("power", "flow")
        model.require(power <= model.input("sun"))
        model.give("electricity", power)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        return {"power_kw": solved["power"], "curtailed_kw": solved["sun"] - solved["power"]}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        account = Account(flows_kw={"electricity": dispatch["power_kw"]})
        account.within("available power", dispatch["power_kw"], 0, series[self.series] * conditions.available)
        return account
