"""A made-up physical park. It shares no arithmetic with the engine that steers it.

Each date has its own seed, so a day's loads and weather are the same in every run.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from math import exp
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np

from app.db.base import Json
from app.files import load_document
from app.resources import resource_folder

HOUR, DAY, QUARTER = timedelta(hours=1), timedelta(days=1), timedelta(minutes=15)
_SEED = 16
_ERRORS = {"base_kw": 0.012, "line_kw": 0.0, "pv_kw": 0.06, "outdoor_c": 0.012}
"""The standard deviation of each series around the example's day, as a share of it."""
_KEPT = 0.9
"""How much of its error a quarter of an hour hands on to the next."""


@cache
def example() -> Json:
    case: Json = load_document(resource_folder("examples") / "park.json")
    return case


def zone() -> ZoneInfo:
    return ZoneInfo(example()["plant"]["timezone"])


@cache
def _series_on(day: date) -> dict[str, list[float]]:
    random, found = np.random.RandomState([_SEED, day.toordinal()]), dict[str, list[float]]()
    for name, usual in example()["forecast"]["series"].items():
        error, found[name] = random.standard_normal(), []
        for value in usual:
            error = _KEPT * error + (1 - _KEPT**2) ** 0.5 * random.standard_normal()
            found[name].append(value * (1 + _ERRORS[name] * error))
    return found


@dataclass(frozen=True)
class Instruction:
    """The set-points of one interval."""

    start: datetime
    end: datetime
    devices: dict[str, dict[str, float]]


class _Storage:
    def __init__(self, device: Json) -> None:
        self._device, self.is_working = device, True
        self.soc: float = device["initial_soc"]

    def run(self, order: dict[str, float], hours: float) -> float:
        """The kW that it takes, which are negative while it gives. It stops at its limits."""
        own = self._device
        wanted_kw = (order.get("charge_kw", 0) - order.get("discharge_kw", 0)) * self.is_working
        gain = own["charge_efficiency"] if wanted_kw > 0 else 1 / own.get("discharge_efficiency", 1)
        soc_per_kw, before = gain * hours / own["capacity_kwh"], self.soc
        self.soc = min(max(before + wanted_kw * soc_per_kw, own["min_soc"]), own["max_soc"])
        return float((self.soc - before) / soc_per_kw)


class _Buses:
    def __init__(self, device: Json) -> None:
        self._device = device
        self.needs_kwh: dict[datetime, float] = {}
        """By the time at which they leave, what each group of buses still lacks, or left without."""

    def run(self, order: Instruction | None, now: datetime, hours: float) -> float:
        """An order is the interval's mean, so buses that stay for a part of it take more meanwhile."""
        taken_kw = 0.0
        for session in self._device["sessions"]:
            arrival = datetime.combine(now.date(), time.fromisoformat(session["arrival"]), now.tzinfo)
            arrival -= DAY * (arrival > now)
            departure = datetime.combine(arrival.date(), time.fromisoformat(session["departure"]), now.tzinfo)
            departure += DAY * (departure <= arrival)
            if now >= departure:
                continue
            need_kwh = self.needs_kwh.setdefault(departure, session["energy_kwh"] * session["count"])
            kw = min(session["power_kw"] * session["count"], self._device["power_kw"], need_kwh / hours)
            if order:
                share = (min(departure, order.end) - max(arrival, order.start)) / (order.end - order.start)
                kw = min(kw, order.devices["bus"]["charge_kw"] / share)
            self.needs_kwh[departure] -= kw * hours
            taken_kw += kw
        return taken_kw


class Park:
    def __init__(self) -> None:
        self._devices = {device["name"]: device for device in example()["plant"]["devices"]}
        self.battery, self.ice = _Storage(self._devices["bat"]), _Storage(self._devices["ice"])
        self.buses = _Buses(self._devices["bus"])
        self.indoor_c: float = self._devices["office"]["base_c"]

    def run(self, order: Instruction | None, now: datetime, step: timedelta) -> dict[str, float]:
        """What its instruments show: the levels at `now`, and the powers through the step that follows.

        With no order the storages rest, the buses charge on arrival, and a thermostat cools the office.
        """
        hours, told = step / HOUR, order.devices if order else {}
        quarter = (now - now.replace(hour=0, minute=0)) // QUARTER
        during = slice(quarter, quarter + max(step // QUARTER, 1))
        series = {name: fmean(values[during]) for name, values in _series_on(now.date()).items()}
        levels = {"bat.soc": self.battery.soc, "ice.soc": self.ice.soc, "office.indoor_c": self.indoor_c}
        line, pv = told.get("line", {}), told.get("pv", {})
        stopped, made_up_kw = float(line.get("stopped", 0)), line.get("made_up_kw", 0.0)
        pv_kw = min(series["pv_kw"], pv["power_kw"]) if pv.get("curtailed_kw", 0) > 1 else series["pv_kw"]
        battery_kw, bus_kw = self.battery.run(told.get("bat", {}), hours), self.buses.run(order, now, hours)
        cooling_kw = self._cool(told, series["outdoor_c"], hours)
        grid_kw = (
            series["base_kw"]
            + series["line_kw"] * (1 - stopped)
            + made_up_kw
            + bus_kw
            + cooling_kw / self._devices["chiller"]["efficiency"]
            + battery_kw
            - pv_kw
        )
        powers = series | {
            "grid_kw": grid_kw,
            "line.stopped": stopped,
            "line.made_up_kw": made_up_kw,
            "bus.charge_kw": bus_kw,
            "chiller.output_kw": cooling_kw,
            "bat.discharge_kw": max(-battery_kw, 0.0),
            "bat.available": float(self.battery.is_working),
        }
        return {name: round(float(value), 1) for name, value in powers.items()} | {
            name: round(value, 4) for name, value in levels.items()
        }

    def _cool(self, told: dict[str, dict[str, float]], outdoor_c: float, hours: float) -> float:
        """The chiller's output: what the office is to get, and what the ice takes or does not give."""
        office = self._devices["office"]
        resistance, capacity = office["resistance_c_per_kw"], office["capacity_kwh_per_c"]
        thermostat_kw = (outdoor_c - self.indoor_c) / resistance + capacity * (
            self.indoor_c - office["base_c"]
        )
        ice_kw = self.ice.run(told.get("ice", {}), hours)
        wanted_kw = told["office"]["served_kw"] if told else max(thermostat_kw, 0)
        output_kw: float = min(max(wanted_kw + ice_kw, 0), self._devices["chiller"]["rated_kw"])
        settles_at_c = outdoor_c - resistance * (output_kw - ice_kw)
        self.indoor_c = settles_at_c + (self.indoor_c - settles_at_c) * exp(-hours / resistance / capacity)
        return output_kw

    def live_until(self, end: datetime, days: int, interval: timedelta) -> list[Json]:
        """Runs by itself through so many days and the last one's beginning, and returns their history."""
        history = []
        for back in range(days, -1, -1):
            midnight = end.replace(hour=0, minute=0) - back * DAY
            times = (midnight + n * QUARTER for n in range(DAY // QUARTER))
            shown = [self.run(None, now, QUARTER) for now in times if now < end]
            means: Json = {}
            for name in ("grid_kw", *_ERRORS):
                values = np.reshape([each[name] for each in shown], (-1, interval // QUARTER)).mean(axis=1)
                means[name] = [*values.round(1).tolist(), *[None] * (DAY // interval - len(values))]
            day = {"day": str(midnight.date()), "interval_minutes": interval // timedelta(minutes=1)}
            history.append(day | {"grid_kw": means.pop("grid_kw"), "measured": means})
        return history
