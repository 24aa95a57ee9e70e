"""A store of electricity, heat or cooling."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault, InfeasibleError
from solver.core.fields import Carrier, Efficiency, NonNegative, NonNegativeProfile, Positive, Share
from solver.core.notices import Notice
from solver.devices.base import Account, Device, Quantities
from solver.devices.builder import Conditions, DeviceBuilder

_RECOVERY_SHARE = 0.5
"""A storage outside its band heads back with at least this share of its power."""


class Storage(Device):
    """level = (1 − loss_per_hour)^hours × previous + hours × (η_charge × charge − discharge / η_discharge).

    The level stays between min_soc and max_soc, and ends no lower than it began, or than final_soc.
    It never charges and discharges at once. Each kWh in or out costs cost_per_kwh.
    """

    type: Literal["storage"]
    carrier: Carrier
    capacity_kwh: Positive
    power_kw: NonNegative
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    loss_per_hour: Share = 0.0
    min_soc: Share = 0.0
    max_soc: Share = 1.0
    initial_soc: Share | None = Field(None, description="min_soc if left out")
    final_soc: Share | None = Field(None, description="The least level at the day's end")
    cost_per_kwh: NonNegativeProfile = 0.0

    def _faults(self) -> Iterator[Fault]:
        if self.min_soc > self.max_soc:
            yield Fault(("min_soc",), f"must not be above max_soc, {self.max_soc:g}")
        if self.final_soc is not None and self.final_soc > self.max_soc:
            yield Fault(("final_soc",), f"must not be above max_soc, {self.max_soc:g}")

    def _start_kwh(self, conditions: Conditions) -> float:
        given = (conditions.initial_soc, self.initial_soc, self.min_soc)
        return next(soc for soc in given if soc is not None) * self.capacity_kwh

    def _kept(self, conditions: Conditions) -> float:
        return float((1 - self.loss_per_hour) ** conditions.timeline.step_hours)

    def _path(self, conditions: Conditions, share: float, start_kwh: float, first: int = 0) -> Floats:
        """The levels from interval `first` on, at a steady share of the power; below 0 it discharges."""
        factor = self.charge_efficiency if share > 0 else 1 / self.discharge_efficiency
        gains = share * factor * self.power_kw * conditions.available * conditions.timeline.step_hours
        levels, level, kept = np.full(len(gains), start_kwh), start_kwh, self._kept(conditions)
        for t in range(first, len(gains)):
            ceiling = max(self.max_soc * self.capacity_kwh, kept * level)
            levels[t] = level = min(ceiling, kept * level + gains[t])
        return levels

    def _band_kwh(self, conditions: Conditions, start_kwh: float, first: int = 0) -> tuple[Floats, Floats]:
        """The band of the level, widened just enough for one that starts outside it or cannot charge."""
        share = _RECOVERY_SHARE if conditions.recovers else 0.0
        low, high = self.min_soc * self.capacity_kwh, self.max_soc * self.capacity_kwh
        rising = self._path(conditions, share if start_kwh < low else 1.0, start_kwh, first)
        return np.minimum(low, rising), np.maximum(high, self._path(conditions, -share, start_kwh, first))

    def _end_kwh(self, conditions: Conditions) -> float:
        if self.final_soc is not None:
            return self.final_soc * self.capacity_kwh
        start = self._start_kwh(conditions)
        end = min(start, self.max_soc * self.capacity_kwh)
        out_of_service = conditions.available.min() < 1 or not self.power_kw
        return min(end, self._path(conditions, 1.0, start)[-1]) if out_of_service else end

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        start, end = self._start_kwh(conditions), self._end_kwh(conditions)
        reach = self._path(conditions, 1.0, start)[-1]
        if end > reach + 1e-9 * self.capacity_kwh:
            raise InfeasibleError(
                f"Storage '{conditions.key}' cannot reach its final level of {end:,.1f} kWh: charging "
                f"all day gives {reach:,.1f} kWh, which is {end - reach:,.1f} kWh short. Lower its final_soc."
            )
        if not self.min_soc * self.capacity_kwh <= start <= self.max_soc * self.capacity_kwh:
            outcome = (
                "the plan brings it back into it" if conditions.recovers else "the plant cannot force it back"
            )
            yield Notice(
                code="storage_outside_band",
                detail=f"Storage '{conditions.key}' starts at {start / self.capacity_kwh:g}, outside "
                f"its band of {self.min_soc:g} to {self.max_soc:g}; {outcome}.",
            )

    def _build(self, model: DeviceBuilder) -> None:
        conditions, hours = model.conditions, model.conditions.timeline.step_hours
        power, start = self.power_kw * conditions.available, self._start_kwh(conditions)
        charge, discharge = (
            model.variable("charge", "plan", power),
            model.variable("discharge", "plan", power),
        )
        low, high = self._band_kwh(conditions, start)
        level = model.variable("level", "state", high, low)
        short = model.variable("short", "debt", np.append(np.zeros(len(power) - 1), np.inf))
        gain = hours * self.charge_efficiency * charge - hours / self.discharge_efficiency * discharge
        model.require(
            level[0] == self._kept(conditions) * start + gain[0],
            level[1:] == self._kept(conditions) * level[:-1] + gain[1:],
            level[-1] + hours * short[-1] >= self._end_kwh(conditions),
        )
        model.sheet.exclusive.append((charge, discharge))
        model.give(self.carrier, discharge - charge)
        model.earn(-model.price(self.cost_per_kwh), charge + discharge)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        return {
            "charge_kw": solved["charge"],
            "discharge_kw": solved["discharge"],
            "level_kwh": solved["level"],
        }

    def _planned(self, dispatch: Quantities) -> dict[str, Floats]:
        return {
            "charge": dispatch["charge_kw"],
            "discharge": dispatch["discharge_kw"],
            "level": dispatch["level_kwh"],
        }

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, power = conditions.timeline, self.power_kw * conditions.available
        charge, discharge, level = dispatch["charge_kw"], dispatch["discharge_kw"], dispatch["level_kwh"]
        wear = timeline.profile(self.cost_per_kwh) * (charge + discharge) * timeline.step_hours
        account = Account(flows_kw={self.carrier: discharge - charge}, money={"storage": wear})
        start = self._start_kwh(conditions)
        gain = (self.charge_efficiency * charge - discharge / self.discharge_efficiency) * timeline.step_hours
        account.within("charging power", charge, 0, power)
        account.within("discharging power", discharge, 0, power)
        account.within("level", level, *self._band_kwh(conditions, start))
        account.excess["energy balance"] = np.abs(
            level - self._kept(conditions) * np.append(start, level[:-1]) - gain
        )
        account.excess["one direction at a time"] = np.minimum(charge, discharge)
        account.excess["end of day: final level"] = self._end_kwh(conditions) - level[-1:]
        return account
