"""Devices that the product does not ship, each of which tries one part of the protocol."""

import re
from typing import Literal

import numpy as np

from solver import Case
from solver.devices.converter import Converter
from solver.devices.protocol import Account, Device, Kind, Reading, SeriesDevice
from tests.conftest import ROOT


def _from_the_manual():
    source = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "device-protocol.md").read_text(), re.S)[1]
    names = {"__name__": __name__}
    exec(source, names)
    return names["Pump"]


Pump = _from_the_manual()


def with_devices(case, *devices):
    """Past the plant's validation, which knows only the product's types. A `stand-in` load is replaced."""
    case = Case.model_validate(case)
    kept = [device for device in case.plant.devices if device.name != "stand-in"]
    return case.model_copy(update={"plant": case.plant.model_copy(update={"devices": [*kept, *devices]})})


class Ramped(Converter):
    """Its output moves by at most `ramp_kw` an interval."""

    ramp_kw: float
    initial_kw: float
    role: Literal["flow", "plan"] = "flow"
    written_as: Literal["transition", "limit"] = "transition"

    def _output(self, model):
        output = model.variable("output", self.role, self.rated_kw)
        change = output - model.previous(output, self.initial_kw)
        getattr(model, self.written_as)("ramp", change <= self.ramp_kw, change >= -self.ramp_kw)
        return output

    def _variables(self, dispatch):
        return {"output": dispatch["output_kw"]}

    def _baseline(self, idle, conditions, series):
        return {}

    def _readings(self):
        return (Reading("output_kw", "output_kw", history=True, low=0, high=self.rated_kw),)

    def _account(self, dispatch, conditions, series):
        account = super()._account(dispatch, conditions, series)
        change = np.diff(dispatch["output_kw"], prepend=self.initial_kw)
        account.within("ramp", Kind.TRANSITION, change, -self.ramp_kw, self.ramp_kw)
        return account


class Van(Device):
    """Plugged in for some intervals only. Left alone, it charges at a steady rate."""

    plugged_in: list[int]
    power_kw: float
    energy_kwh: float

    def _build(self, model):
        charge = model.variable("charge_kw", "plan", self.power_kw, at=self.plugged_in)
        model.terminal("charged", model.conditions.timeline.step_hours * charge.sum() >= self.energy_kwh)
        model.give("electricity", -model.by_interval(charge))

    def _account(self, dispatch, conditions, series):
        charge = dispatch["charge_kw"]
        account = Account(flows_kw={"electricity": -charge})
        account.within(
            "plug", Kind.LIMIT, charge, 0, self.power_kw * np.isin(range(len(charge)), self.plugged_in)
        )
        account.check(
            "charged", Kind.TERMINAL, self.energy_kwh - conditions.timeline.step_hours * charge.sum()
        )
        return account

    def _baseline(self, idle, conditions, series):
        hours = len(self.plugged_in) * conditions.timeline.step_hours
        return {"charge_kw": np.full(len(conditions.timeline), self.energy_kwh / hours)}

    def _readings(self):
        return (Reading("charge_kw", "charge_kw", history=True),)


class Silo(SeriesDevice):
    """A mill of 200 kW fills a stock of 400 kWh, which starts half full. Its series draws on that."""

    def _acts_on(self):
        return "electricity", 1

    def _inputs(self, values, conditions):
        return {"draw_kw": values}

    def _build(self, model):
        power, stock = model.variable("power_kw", "plan", 200), model.variable("stock_kwh", "state", 400)
        gain = model.conditions.timeline.step_hours * (power - model.input("draw_kw"))
        model.transition("stock_balance", stock == model.previous(stock, 200) + gain)
        model.give("electricity", -power)

    def _account(self, dispatch, conditions, series):
        power, stock = dispatch["power_kw"], dispatch["stock_kwh"]
        gain = conditions.timeline.step_hours * (power - series[self.series])
        account = Account(flows_kw={"electricity": -power})
        account.within("stock", Kind.STATE_BOUND, stock, 0, 400)
        account.check("stock_balance", Kind.TRANSITION, abs(np.diff(stock, prepend=200) - gain))
        return account

    def _baseline(self, idle, conditions, series):
        return {"stock_kwh": np.full(len(conditions.timeline), 200.0)}

    def _readings(self):
        return (Reading("stock_kwh", "stock_kwh"),)


class Server(SeriesDevice):
    """Takes its series as electricity, and as much again as cooling."""

    def _acts_on(self):
        return "electricity", 1

    def _inputs(self, values, conditions):
        return {"power_kw": values}

    def _build(self, model):
        power = model.input("power_kw")
        model.give("electricity", -power)
        model.give("cooling", -power)

    def _account(self, dispatch, conditions, series):
        return Account(flows_kw=dict.fromkeys(("electricity", "cooling"), -series[self.series]))


class Reversible(Device):
    """Heats or cools, whichever the interval needs, but never both."""

    def _build(self, model):
        heat, cooling = model.variable("heat_kw", "flow", 100), model.variable("cooling_kw", "flow", 100)
        model.exclusive(heat, cooling)
        model.give("electricity", -(heat + cooling) / 3)
        model.give("heat", heat)
        model.give("cooling", cooling)

    def _account(self, dispatch, conditions, series):
        heat, cooling = dispatch["heat_kw"], dispatch["cooling_kw"]
        return Account(flows_kw={"electricity": -(heat + cooling) / 3, "heat": heat, "cooling": cooling})


class Shaped(SeriesDevice):
    """Takes `_shape` of its series from the grid connection, and can do nothing about it."""

    def _shape(self, values):
        return values

    def _acts_on(self):
        return "electricity", 1

    def _inputs(self, values, conditions):
        return {"power_kw": self._shape(values)}

    def _build(self, model):
        model.give("electricity", -model.input("power_kw"))

    def _account(self, dispatch, conditions, series):
        return Account(flows_kw={"electricity": -self._shape(series[self.series])})


def shaped(shape, direction=1):
    class Own(Shaped):
        def _shape(self, values):
            return shape(values)

        def _acts_on(self):
            return "electricity", direction

    return Own


class Car(Device):
    """Arrives at 17:00 with 20 kWh, and leaves at 21:00 with 60."""

    def _build(self, model):
        at = [17, 18, 19, 20]
        charge, level = (
            model.variable("charge_kw", "plan", 30, at=at),
            model.variable("kwh", "state", 80, at=at),
        )
        model.transition("balance", level == model.previous(level, 20) + charge)
        model.terminal("charged", level[-1] >= 60)
        model.give("electricity", -model.by_interval(charge))

    def _account(self, dispatch, conditions, series):
        account, off = Account(flows_kw={"electricity": -dispatch["charge_kw"]}), np.zeros(24)
        off[17:21] = np.diff(dispatch["kwh"][17:21], prepend=20) - dispatch["charge_kw"][17:21]
        account.check("balance", Kind.TRANSITION, abs(off))
        return account

    def _readings(self):
        return (Reading("kwh", "kwh"),)


class Genset(Device):
    """300 kW at 0.60 a kWh, with 500 kWh of fuel for the day, which it writes as a mere limit."""

    def _build(self, model):
        power = model.variable("power_kw", "flow", 300)
        model.limit("fuel", power.sum() <= 500)
        model.earn(-0.6, power)
        model.give("electricity", power)

    def _account(self, dispatch, conditions, series):
        return Account({"electricity": dispatch["power_kw"]}, {"gas": 0.6 * dispatch["power_kw"]})

    def _readings(self):
        return (Reading("power_kw", "power_kw", history=True),)
