"""An electric load that can be shifted within the day."""

from typing import Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.fields import Carrier, NonNegative, NonNegativeProfile
from solver.core.messages import Message
from solver.devices.protocol import (
    Account,
    Conditions,
    DeviceBuilder,
    Kind,
    Quantities,
    Reading,
    SeriesDevice,
)


class ElectricLoad(SeriesDevice):
    """served = series − shifted ≥ 0, with |shifted| ≤ shift_limit_kw and Σ shifted = 0 over the day.

    Sales are on the series. Each kWh shifted, away or back, costs shift_price_per_kwh.
    """

    type: Literal["electric_load"] = Field(description="A demand for electricity; its series is in kW")
    sale_price_per_kwh: NonNegativeProfile = Field(
        0.0, description="What its users pay the plant, in the plant's currency a kWh"
    )
    shift_limit_kw: NonNegative = Field(
        0.0, description="The most that can be moved out of, or into, any interval, in kW"
    )
    shift_price_per_kwh: NonNegativeProfile = Field(
        0.0,
        description="Paid to its users, in the plant's currency a kWh, both when moved away and when made up",
    )

    def _acts_on(self) -> tuple[Carrier, int]:
        return "electricity", 1

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        return {"demand": values}

    def _build(self, model: DeviceBuilder) -> None:
        demand = model.input("demand")
        model.earn(model.price(self.sale_price_per_kwh), demand)
        model.give("electricity", -demand)
        if not self.shift_limit_kw:
            return
        limit, hours = self.shift_limit_kw * model.conditions.available, model.conditions.timeline.step_hours
        away, back = model.variable("away", "plan", limit), model.variable("back", "plan", limit)
        model.limit("shift_limit", away <= demand)
        model.terminal("shifts_sum_to_zero", hours * (away - back).sum() == 0)
        model.give("electricity", away - back)
        model.earn(-model.price(self.shift_price_per_kwh), away + back)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        shifted = solved["away"] - solved["back"] if self.shift_limit_kw else 0 * solved["demand"]
        return {"served_kw": solved["demand"] - shifted, "shifted_kw": shifted}

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        return {"away": np.maximum(dispatch["shifted_kw"], 0), "back": np.maximum(-dispatch["shifted_kw"], 0)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, demand, shifted = conditions.timeline, series[self.series], dispatch["shifted_kw"]
        hours, limit = timeline.step_hours, self.shift_limit_kw * conditions.available
        account = Account(
            flows_kw={"electricity": shifted - demand},
            money={
                "sales": timeline.profile(self.sale_price_per_kwh) * demand * hours,
                "load_compensation": timeline.profile(self.shift_price_per_kwh) * np.abs(shifted) * hours,
            },
        )
        account.within("shift_limit", Kind.LIMIT, shifted, -limit, np.minimum(limit, demand))
        account.check("served_power", Kind.LIMIT, np.abs(dispatch["served_kw"] + shifted - demand))
        account.check("shifts_sum_to_zero", Kind.TERMINAL, abs(shifted.sum()) * hours)
        return account

    def _readings(self) -> tuple[Reading, ...]:
        shifted = Reading("shifted_kw", "shifted_kw", history=True, rating=self.shift_limit_kw)
        return (shifted,) if self.shift_limit_kw else ()

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        return Message(
            "shifts_not_made_up",
            "the shifts of load '{device}' end {kwh:,.1f} kWh out of balance",
            device=key,
            kwh=kwh,
        )
