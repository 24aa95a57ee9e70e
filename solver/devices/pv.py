"""Photovoltaics."""

from typing import ClassVar, Literal

from pydantic import Field

from solver.core.arrays import Floats
from solver.core.fields import Carrier
from solver.devices.protocol import Account, Conditions, DeviceBuilder, Kind, Quantities, SeriesDevice


class Pv(SeriesDevice):
    """0 ≤ power ≤ series. Curtailment is free."""

    type: Literal["pv"] = Field(
        description="Photovoltaics; its series is the power that the sun allows, in kW"
    )

    _curtailable: ClassVar[bool] = True

    def _acts_on(self) -> tuple[Carrier, int]:
        return "electricity", -1

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        return {"sun": values * conditions.available}

    def _build(self, model: DeviceBuilder) -> None:
        power = model.variable("power", "flow")
        model.limit("available_power", power <= model.input("sun"))
        model.give("electricity", power)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        return {"power_kw": solved["power"], "curtailed_kw": solved["sun"] - solved["power"]}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        account = Account(flows_kw={"electricity": dispatch["power_kw"]})
        account.within(
            "available_power", Kind.LIMIT, dispatch["power_kw"], 0, series[self.series] * conditions.available
        )
        return account
