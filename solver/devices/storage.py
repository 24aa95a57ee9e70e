"""A store of electricity, heat or cooling."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.common_messages import not_above
from solver.core.errors import Fault, InfeasibleError
from solver.core.fields import Carrier, Efficiency, NonNegative, NonNegativeProfile, Positive, Share
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.devices.protocol import (
    Account,
    Conditions,
    Device,
    DeviceBuilder,
    DevicePast,
    Kind,
    Quantities,
    Reading,
)

_RECOVERY_SHARE = 0.5
"""A storage outside its band heads back with at least this share of its power."""


class Storage(Device):
    """level = (1 − loss_per_hour)^hours × previous + hours × (η_charge × charge − discharge / η_discharge).

    The level stays between min_soc and max_soc, and ends no lower than it began, or than final_soc.
    It never charges and discharges at once. Each kWh in or out costs cost_per_kwh.
    """

    type: Literal["storage"] = Field(description="A battery, or a tank of heat or cold")
    carrier: Carrier = Field(description="What it stores")
    capacity_kwh: Positive = Field(description="The energy that it holds when full, in kWh")
    power_kw: NonNegative = Field(description="The most that it takes or gives, in kW at its terminals")
    charge_efficiency: Efficiency = Field(
        1.0, description="The share of what it takes that is stored, up to 1"
    )
    discharge_efficiency: Efficiency = Field(
        1.0, description="The share of what leaves the store that is delivered, up to 1"
    )
    loss_per_hour: Share = Field(0.0, description="The share of its level that leaks away in an hour, 0 to 1")
    min_soc: Share = Field(0.0, description="The lowest level allowed, as a share of the capacity")
    max_soc: Share = Field(1.0, description="The highest level allowed, as a share of the capacity")
    initial_soc: Share | None = Field(
        None, description="The level as the day begins, as a share of the capacity; min_soc if left out"
    )
    final_soc: Share | None = Field(
        None,
        description="The least level at the day's end, as a share of the capacity; the start's if left out",
    )
    cost_per_kwh: NonNegativeProfile = Field(
        0.0, description="Wear, in the plant's currency for each kWh that it takes or gives"
    )
    max_cycles_per_day: NonNegative | None = Field(
        None,
        description="The most energy that may leave the store in a day, as a count of usable capacities "
        "(from min_soc to max_soc). No limit if left out",
    )

    def _faults(self) -> Iterator[Fault]:
        for name, soc in (("min_soc", self.min_soc), ("final_soc", self.final_soc)):
            if soc is not None and soc > self.max_soc:
                yield Fault((name,), not_above("max_soc", self.max_soc))

    def _start_kwh(self, conditions: Conditions) -> float:
        soc = self.min_soc if self.initial_soc is None else self.initial_soc
        return conditions.initial.get("level_kwh", soc * self.capacity_kwh)

    def _most_discharged_kwh(self) -> float | None:
        """At its terminals."""
        if self.max_cycles_per_day is None:
            return None
        usable = (self.max_soc - self.min_soc) * self.capacity_kwh
        return self.max_cycles_per_day * usable * self.discharge_efficiency

    def _retained(self, conditions: Conditions) -> float:
        return float((1 - self.loss_per_hour) ** conditions.timeline.step_hours)

    def _path(self, conditions: Conditions, share: float, start_kwh: float, first: int = 0) -> Floats:
        """The levels from interval `first` on, at a steady share of the power; below 0 it discharges."""
        factor = self.charge_efficiency if share > 0 else 1 / self.discharge_efficiency
        gains = share * factor * self.power_kw * conditions.available * conditions.timeline.step_hours
        levels, level, retained = [start_kwh] * first, start_kwh, self._retained(conditions)
        full_kwh = self.max_soc * self.capacity_kwh
        if retained == 1:
            path = np.minimum(np.cumsum(np.append(level, gains[first:])), max(full_kwh, level))
            return np.append(levels, path[1:])
        for gain in gains[first:].tolist():
            level *= retained
            if gain <= 0 or level + gain <= full_kwh:
                level += gain
            elif level < full_kwh:
                level = full_kwh
            levels.append(level)
        return np.array(levels)

    def _band_kwh(self, conditions: Conditions, start_kwh: float, first: int = 0) -> tuple[Floats, Floats]:
        """The band of the level, widened just enough for one that starts outside it or cannot charge."""
        share = _RECOVERY_SHARE if conditions.recovers else 0.0
        low, high = self.min_soc * self.capacity_kwh, self.max_soc * self.capacity_kwh
        rising = self._path(conditions, share if start_kwh < low else 1.0, start_kwh, first)
        return np.minimum(low, rising), np.maximum(high, self._path(conditions, -share, start_kwh, first))

    def _end_kwh(self, conditions: Conditions) -> float:
        if "level_kwh" in conditions.final:
            return conditions.final["level_kwh"]
        if self.final_soc is not None:
            return self.final_soc * self.capacity_kwh
        start = self._start_kwh(conditions)
        end = min(start, self.max_soc * self.capacity_kwh)
        out_of_service = conditions.available.min() < 1 or not self.power_kw
        return min(end, self._path(conditions, 1.0, start)[-1]) if out_of_service else end

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        start, end = self._start_kwh(conditions), self._end_kwh(conditions)
        most = float(self._path(conditions, 1.0, start)[-1])
        if end > most + 1e-9 * self.capacity_kwh:
            raise InfeasibleError(
                Message(
                    "final_level_unreachable",
                    "Storage '{device}' cannot reach its final level of {final_kwh:,.1f} kWh: charging all "
                    "day gives {most_kwh:,.1f} kWh, which is {short_kwh:,.1f} kWh short. Lower its {field}.",
                    device=conditions.key,
                    final_kwh=end,
                    most_kwh=most,
                    short_kwh=end - most,
                    field=FieldName("final_soc"),
                )
            )
        usual = self._end_kwh(replace(conditions, initial={}))
        if end > usual + 1e-9 * self.capacity_kwh:
            yield Notice.of(
                Message(
                    "final_level_raised",
                    "Storage '{device}' starts fuller than usual, so it must also end the day at {soc:.4g} "
                    "rather than {usual:.4g}. To let it spend the difference, give {field} in the forecast.",
                    device=conditions.key,
                    soc=end / self.capacity_kwh,
                    usual=usual / self.capacity_kwh,
                    field=FieldName("final_soc"),
                )
            )
        if not self.min_soc * self.capacity_kwh <= start <= self.max_soc * self.capacity_kwh:
            yield Notice.of(
                Message(
                    "storage_outside_band",
                    "Storage '{device}' starts at {soc:g}, outside its limits of {low:g} to {high:g}; "
                    "{outcome}.",
                    device=conditions.key,
                    soc=start / self.capacity_kwh,
                    low=self.min_soc,
                    high=self.max_soc,
                    outcome=Message("recovers", "the plan brings it back")
                    if conditions.recovers
                    else Message("cannot_recover", "the plant cannot force it back"),
                )
            )

    def _build(self, model: DeviceBuilder) -> None:
        conditions, hours = model.conditions, model.conditions.timeline.step_hours
        power, start = self.power_kw * conditions.available, self._start_kwh(conditions)
        charge = model.variable("charge_kw", "plan", power)
        discharge = model.variable("discharge_kw", "plan", power)
        low, high = conditions.kept(tuple, lambda: self._band_kwh(conditions, start))
        level = model.variable("level_kwh", "state", high, low)
        gain = hours * self.charge_efficiency * charge - hours / self.discharge_efficiency * discharge
        retained = self._retained(conditions) * model.previous(level, start)
        model.transition("energy_balance", level == retained + gain)
        model.terminal("final_level", level[-1] >= self._end_kwh(conditions))
        if (most_kwh := self._most_discharged_kwh()) is not None:
            model.transition("max_cycles_per_day", hours * discharge.sum() <= most_kwh)
        model.exclusive(charge, discharge)
        model.give(self.carrier, discharge - charge)
        model.earn(-model.price(self.cost_per_kwh), charge + discharge)

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, power = conditions.timeline, self.power_kw * conditions.available
        charge, discharge, level = dispatch["charge_kw"], dispatch["discharge_kw"], dispatch["level_kwh"]
        wear = timeline.profile(self.cost_per_kwh) * (charge + discharge) * timeline.step_hours
        account = Account(flows_kw={self.carrier: discharge - charge}, money={"storage": wear})
        start = self._start_kwh(conditions)
        gain = (self.charge_efficiency * charge - discharge / self.discharge_efficiency) * timeline.step_hours
        retained = self._retained(conditions) * np.append(start, level[:-1])
        account.within("charging_power", Kind.LIMIT, charge, 0, power)
        account.within("discharging_power", Kind.LIMIT, discharge, 0, power)
        band = conditions.kept(tuple, lambda: self._band_kwh(conditions, start))
        account.within("level", Kind.STATE_BOUND, level, *band)
        account.check("energy_balance", Kind.TRANSITION, np.abs(level - retained - gain))
        account.check("one_direction", Kind.EXCLUSIVE, np.minimum(charge, discharge))
        account.check("final_level", Kind.TERMINAL, self._end_kwh(conditions) - level[-1])
        if (most_kwh := self._most_discharged_kwh()) is not None:
            beyond = np.cumsum(discharge) * timeline.step_hours - most_kwh
            account.check("max_cycles_per_day", Kind.TRANSITION, np.minimum(discharge, beyond))
        return account

    def _baseline(self, idle: Quantities, conditions: Conditions, series: Quantities) -> dict[str, Floats]:
        return {**idle, "level_kwh": self._path(conditions, 0.0, self._start_kwh(conditions))}

    def _readings(self) -> tuple[Reading, ...]:
        fastest = self.power_kw / self.discharge_efficiency + self.loss_per_hour * self.capacity_kwh
        discharged = Reading("discharge_kw", "discharge_kw", history=True, low=0, high=self.power_kw)
        return (
            Reading("soc", "level_kwh", low=0, high=1, scale=self.capacity_kwh, most_per_hour=fastest),
            Reading("level_kwh", "level_kwh", low=0, high=self.capacity_kwh, most_per_hour=fastest),
            *([] if self.max_cycles_per_day is None else [discharged]),
        )

    def _inferred(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """It went steadily to its level now, by the least power that explains that."""
        first, start = past.first, self._start_kwh(conditions)
        level, discharge = past.dispatch["level_kwh"].copy(), past.dispatch["discharge_kw"]
        idle = self._path(conditions, 0.0, start)[:first]
        level[:first] = idle + np.linspace(0, level[first - 1] - idle[-1], first + 1)[1:]
        gain = (
            level - self._retained(conditions) * np.append(start, level[:-1])
        ) / conditions.timeline.step_hours
        if not discharge[:first].any():
            discharge = np.maximum(-gain, 0) * self.discharge_efficiency
        stored = np.maximum(gain + discharge / self.discharge_efficiency, 0)
        return {"level_kwh": level, "discharge_kw": discharge, "charge_kw": stored / self.charge_efficiency}

    def _state_limits(
        self, now: Mapping[str, float], first: int, conditions: Conditions, *, recovering: bool
    ) -> dict[str, tuple[Floats | float, Floats | float]]:
        level = now["level_kwh"]
        low, high = self._band_kwh(conditions, level, first)
        if not recovering:
            low = np.minimum(low, level)
            high = self._band_kwh(replace(conditions, recovers=False), level, first)[1]
        return {"level_kwh": (low, high)}

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        return Message(
            "final_level_missed",
            "storage '{device}' ends {kwh:,.1f} kWh short of its final level",
            device=key,
            kwh=kwh,
        )
