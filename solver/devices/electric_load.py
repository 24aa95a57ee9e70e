"""An electric load that can be shifted within the day."""

from typing import Literal

import numpy as np

from solver.core.arrays import Floats
from solver.core.fields import Carrier, NonNegative, NonNegativeProfile
from solver.devices.base import Account, Quantities, SeriesDevice
from solver.devices.builder import Conditions, DeviceBuilder


class ElectricLoad(SeriesDevice):
    """served = series − shifted ≥ 0, with |shifted| ≤ shift_limit_kw and Σ shifted = 0 over the day.

    Sales are on the series. Each kWh shifted, away or back, costs shift_price_per_kwh.
    """

    type: Literal["electric_load"]
    sale_price_per_kwh: NonNegativeProfile = 0.0
    shift_limit_kw: NonNegative = 0.0
    shift_price_per_kwh: NonNegativeProfile = 0.0

    def _pull(self) -> tuple[Carrier, int]:
        return "electricity", 1

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        return {"demand": values}

    def _build(self, model: DeviceBuilder) -> None:
        demand = model.input("demand")
        model.earn(model.price(self.sale_price_per_kwh), demand)
        model.give("electricity", -demand)
        if not self.shift_limit_kw:
            return
        limit = self.shift_limit_kw * model.conditions.available
        away, back = model.variable("away", "plan", limit), model.variable("back", "plan", limit)
        at_midnight = np.append(np.zeros(len(limit) - 1), np.inf)
        owed, ahead = (
            model.variable("owed", "debt", at_midnight),
            model.variable("ahead", "debt", at_midnight),
        )
        model.require(away <= demand, (away - back).sum() == owed[-1] - ahead[-1])
        model.give("electricity", away - back)
        model.earn(-model.price(self.shift_price_per_kwh), away + back)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        shifted = solved["away"] - solved["back"] if self.shift_limit_kw else 0 * solved["demand"]
        return {"served_kw": solved["demand"] - shifted, "shifted_kw": shifted}

    def _planned(self, dispatch: Quantities) -> dict[str, Floats]:
        if not self.shift_limit_kw:
            return {}
        return {"away": np.maximum(dispatch["shifted_kw"], 0), "back": np.maximum(-dispatch["shifted_kw"], 0)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, demand, shifted = conditions.timeline, series[self.series], dispatch["shifted_kw"]
        account = Account(
            flows_kw={"electricity": shifted - demand},
            money={
                "sales": timeline.profile(self.sale_price_per_kwh) * demand * timeline.step_hours,
                "load_compensation": timeline.profile(self.shift_price_per_kwh)
                * np.abs(shifted)
                * timeline.step_hours,
            },
        )
        limit = self.shift_limit_kw * conditions.available
        account.within("shift limit", shifted, -limit, np.minimum(limit, demand))
        account.excess["served power"] = np.abs(dispatch["served_kw"] + shifted - demand)
        account.excess["end of day: shifts sum to zero"] = np.array([abs(shifted.mean())])
        return account
