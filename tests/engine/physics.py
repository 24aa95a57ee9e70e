"""A second statement of a plant's physics, read from a case's JSON. It imports nothing of `solver`."""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tests.engine.linear import Line, Problem


class Clock:
    def __init__(self, day, zone, minutes):
        day, zone = date.fromisoformat(day), ZoneInfo(zone)
        first, last = (datetime.combine(day + timedelta(n), time(), zone).astimezone(UTC) for n in (0, 1))
        step = timedelta(minutes=minutes)
        starts = [(first + n * step).astimezone(zone) for n in range((last - first) // step)]
        self.count, self.minutes, self.hours = len(starts), minutes, minutes / 60
        self.labels = np.array([f"{start:%H:%M}" for start in starts])
        self.clock_hour = np.array([start.hour for start in starts])
        self.hour = np.arange(self.count) * minutes // 60

    @classmethod
    def of(cls, case):
        return cls(
            case["announcement"]["day"], case["plant"]["timezone"], case["forecast"]["interval_minutes"]
        )

    def profile(self, value):
        if isinstance(value, list) and len(value) != self.count:
            return np.array(value, dtype=float)[self.clock_hour]
        return np.broadcast_to(value, self.count).astype(float)

    def during(self, span):
        return (self.labels >= span.get("start", "00:00")) & (self.labels < span.get("end", "24:00"))


def demand_lines(device, values):
    """The least, base and most kW of a heat or cooling load, and its carrier."""
    if device["type"] == "hot_water_load":
        rises = [device[key] - device["inlet_c"] for key in ("min_c", "base_c", "max_c")]
        return [values * 4.186 / 3600 * rise for rise in rises], "heat"
    if device["type"] == "space_cooling_load":
        per_degree = device["rooms"] / device["resistance_c_per_kw"]
        keys = ("max_c", "base_c", "min_c")
        return [np.maximum(per_degree * (values - device[key]), 0) for key in keys], "cooling"
    share = device.get("flexibility", 0)
    return [values * (1 - share), values, values * (1 + share)], device["carrier"]


class Plant:
    """Writes any number of days into one problem. They share the modes and, with `one_plan`, the plan.

    `given` is a dispatch, whose modes, and with `one_plan` whose plan, are then taken as they are.
    """

    def __init__(self, case, *, one_plan=False, given=None, idle=False):
        self.case, self.clock = case, Clock.of(case)
        self.problem = Problem(self.clock.count)
        self.one_plan, self.given, self.idle = one_plan, given, idle
        self.forecast = {name: np.array(v, dtype=float) for name, v in case["forecast"]["series"].items()}
        self._ahead = {}

    def day(self, series, *, exclusive=False, slack_price=None):
        """The revenue before the market, and the import. `exclusive` keeps a storage to one direction."""
        self._money, self._exclusive, grid = Line(), exclusive, Line()
        plant = self.case["plant"]
        for site in plant.get("sites") or [plant | {"name": ""}]:
            self._bus = defaultdict(Line)
            for device in site["devices"]:
                key = f"{site['name']}/{device['name']}".lstrip("/")
                write = getattr(self, f"_{device['type']}", self._thermal_load)
                write(key, device, series.get(device.get("series")))
            grid += self._connect(site)
            for line in self._bus.values():
                if slack_price:
                    short, spare = self.problem.variable(), self.problem.variable()
                    self._earn(-slack_price, short + spare)
                    line = line + short - spare
                self.problem.hold(line, 0, 0)
        return self._money, grid

    def hold_modes(self):
        """At their values in the last solution."""
        for switch in self._ahead.values():
            values = np.round(self.problem.solved(switch))
            self.problem.hold(switch - values, 0, 0)

    def _earn(self, price_per_kwh, kw):
        self._money += self.clock.profile(price_per_kwh) * self.clock.hours * kw

    def _share(self, key):
        share = np.ones(self.clock.count)
        for entry in self.case["forecast"].get("availability", []):
            if entry["device"] == key:
                share = np.minimum(share, np.where(self.clock.during(entry), entry.get("share", 0), 1))
        return share

    def _connect(self, site):
        def of_the_day(field, default):
            value = self.case["forecast"].get(field, default)
            return self.clock.profile(value.get(site["name"], default) if isinstance(value, dict) else value)

        grid = site["grid"]
        limit = np.minimum(grid.get("import_limit_kw", np.inf), of_the_day("import_limit_kw", np.inf))
        bought, sold = (
            self.problem.variable(0, limit),
            self.problem.variable(0, grid.get("export_limit_kw", 0)),
        )
        self._earn(of_the_day("grid_price_per_kwh", grid["price_per_kwh"]), -bought)
        self._earn(grid.get("export_price_per_kwh", 0), sold)
        self._bus["electricity"] += bought - sold
        if "gas" in self._bus:
            self._earn(site["gas"]["price_per_m3"], self._bus.pop("gas") / site["gas"]["kwh_per_m3"])
        return bought - sold

    def _switch(self, key, name):
        if self.given:
            values = np.array(self.given[key][name], dtype=float)
            return self.problem.variable(values, values)
        if (key, name) not in self._ahead:
            switch = self._ahead[key, name] = self.problem.variable(0, 1, whole=True)
            self.problem.hold(switch - switch.before(), 0, 0, where=np.diff(self.clock.hour, prepend=-1) == 0)
        return self._ahead[key, name]

    def _variables(self, key, name, low, high):
        if not self.one_plan:
            return self.problem.variable(low, high)
        if (key, name) not in self._ahead:
            self._ahead[key, name] = self.problem.variable(low, high)
            if self.given:  # A result's powers are rounded to six places.
                self.problem.hold(self._ahead[key, name] - np.array(self.given[key][name]), -1e-5, 1e-5)
        return self._ahead[key, name]

    def _electric_load(self, key, device, demand):
        limit = device.get("shift_limit_kw", 0) * self._share(key) * (not self.idle)
        known = (key, "shifted_kw") in self._ahead
        shifted, moved = self._variables(key, "shifted_kw", -limit, limit), self.problem.variable()
        if not known:
            self.problem.hold(shifted, 0, 0, summed_by=0)
        for line in (demand - shifted, moved - shifted, moved + shifted):
            self.problem.hold(line, 0)
        self._bus["electricity"] += shifted - demand
        self._earn(device.get("sale_price_per_kwh", 0), demand)
        self._earn(device.get("shift_price_per_kwh", 0), -moved)

    def _thermal_load(self, key, device, values):
        (least, base, most), carrier = demand_lines(device, values)
        share = self._share(key) * (not self.idle)
        served = self.problem.variable(base + share * (least - base), base + share * (most - base))
        sold = self.problem.variable(0, base)
        self.problem.hold(served - sold, 0)
        self._bus[carrier] -= served
        self._earn(device.get("sale_price_per_kwh", 0), sold)

    def _pv(self, key, _, sun):
        self._bus["electricity"] += self.problem.variable(0, sun * self._share(key))

    def _output(self, key, device):
        rating = device["rated_kw"] * self._share(key)
        output = self.problem.variable(0, rating)
        if device.get("min_output_kw") or device.get("start_cost"):
            running, started = self._switch(key, "running"), self.problem.variable()
            self.problem.hold(rating * running - output, 0)
            self.problem.hold(output - device.get("min_output_kw", 0) * running, 0)
            self.problem.hold(started - running + running.before(device.get("initially_running", 0) * 1.0), 0)
            self._money -= device.get("start_cost", 0) * started
        return output

    def _converter(self, key, device, _):
        output = self._output(key, device)
        self._bus[device["output"]] += output
        self._bus[device["input"]] -= output / device["efficiency"]

    def _cchp(self, key, device, _):
        power, heating = self._output(key, device), self._switch(key, "heating_mode")
        gas = power / device["electric_efficiency"]
        self._bus["gas"] -= gas
        self._bus["electricity"] += power
        for carrier, mode, chosen in (("heat", "heating", heating), ("cooling", "cooling", 1 - heating)):
            made = self.problem.variable()
            self.problem.hold(gas * device["waste_heat_efficiency"] * device[f"{mode}_efficiency"] - made, 0)
            self.problem.hold(chosen * device[f"{mode}_rated_kw"] * (self._share(key) > 0) - made, 0)
            self._bus[carrier] += made

    def _storage(self, key, device, _):
        if self.idle:
            return
        size, power, hours = device["capacity_kwh"], device["power_kw"] * self._share(key), self.clock.hours
        known = (key, "charge_kw") in self._ahead
        charge, discharge = (self._variables(key, name, 0, power) for name in ("charge_kw", "discharge_kw"))
        self._bus[device["carrier"]] += discharge - charge
        self._earn(device.get("cost_per_kwh", 0), -(charge + discharge))
        if known:
            return
        start = device.get("initial_soc", device.get("min_soc", 0))
        start = self.case["forecast"].get("initial_soc", {}).get(key, start)
        level = self.problem.variable(device.get("min_soc", 0) * size, device.get("max_soc", 1) * size)
        kept = level.before(start * size) * (1 - device.get("loss_per_hour", 0)) ** hours
        gain = charge * device.get("charge_efficiency", 1) - discharge / device.get("discharge_efficiency", 1)
        self.problem.hold(level - kept - gain * hours, 0, 0)
        last = np.arange(self.clock.count) == self.clock.count - 1
        self.problem.hold(level, device.get("final_soc", start) * size, where=last)
        if self._exclusive:
            charging = self.problem.variable(0, 1, whole=True)
            self.problem.hold(power * charging - charge, 0)
            self.problem.hold(power * (1 - charging) - discharge, 0)
