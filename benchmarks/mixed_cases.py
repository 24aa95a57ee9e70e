"""Seeded valid cases that mix every feature, size, rule and strategy, and the same cases in other units."""

import copy
from datetime import date
from string import ascii_lowercase
from typing import Any

import numpy as np

from benchmarks.draws import Draws, Json
from benchmarks.mixed_extras import add_extras
from solver.core.timeline import Timeline

__all__ = ["SIZE_KW", "Json", "mixed_case", "scaled", "with_fixed_load"]

_DAYS = (
    ("Asia/Shanghai", "2026-07-15"),
    ("Asia/Kathmandu", "2026-01-20"),
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("America/Chicago", "2026-08-03"),
)
_STRATEGIES = (
    *[{"strategy": "robust"}] * 10,
    *[{"strategy": "deterministic"}] * 4,
    *[{"strategy": "robust", "foresight": True}, {"strategy": "paper"}, {"strategy": "expected"}] * 2,
)
_OWN_RULE = {
    "threshold": 0.7,
    "bands": [
        {"intercept": -0.5},
        {"from_ratio": 0.4, "intercept": 0.2},
        {"from_ratio": 0.7, "slope": 1},
        {"from_ratio": 1.0, "slope": 0.4, "intercept": 0.6},
        {"from_ratio": 1.3, "intercept": 1.12},
    ],
}
SIZE_KW = 1000.0
"""A case is drawn at about this size, with prices of about 1, and is then scaled."""


class _Draw(Draws):
    def __init__(self, seed: int) -> None:
        super().__init__(seed, 1)
        self.options: Json = dict(self.pick(*_STRATEGIES))
        # The strategies that search over whole days get fewer sites and intervals, to keep a long run short.
        self.light = self.options not in ({"strategy": "robust"}, {"strategy": "deterministic"})
        self.zone, self.day = self.pick(*_DAYS)
        self.minutes = 60 if self.chance(0.97 if self.light else 0.88) else self.pick(30, 30, 15)
        self.hours = Timeline(date.fromisoformat(self.day), self.zone, self.minutes).clock_minutes / 60
        self.series: dict[str, list[float]] = {}
        self.bands: Json = {}

    def follow(self, name: str, peak: float, floor: float) -> str:
        """A new series between `floor` and `peak`, with a band of at most 15%."""
        hump = (1 + np.cos((self.hours - self.between(8, 17)) * np.pi / 12)) / 2
        values = floor + (peak - floor) * (np.maximum(2 * hump - 1, 0) if not floor else hump)
        values = np.round(np.full(len(hump), peak) if floor and self.chance(0.15) else values, 2)
        self.series[name] = values.tolist()
        if self.chance(0.5 if self.light else 0.75):
            band = self.pick(
                {"deviation": self.between(0, 0.15)},
                {"deviation_abs": round(self.between(0, 0.15) * (floor or 0.2 * peak), 3)},
                {"low": (0.95 * values).tolist(), "high": (1.1 * values).tolist()},
            )
            self.bands[name] = band | self.some(0.8, budget_hours=self.pick(0, 0.5, 1, 2.5, 4, 6, 12))
        return name

    def storage(self, name: str, carrier: str, kw: float) -> Json:
        kw *= 0.001 if self.chance(0.08) else 1
        return {
            "type": "storage",
            "name": name,
            "carrier": carrier,
            "power_kw": kw,
            "capacity_kwh": kw * self.between(1, 4),
            **self.some(0.7, charge_efficiency=self.between(0.85, 1), discharge_efficiency=0.95),
            **self.some(0.5, loss_per_hour=self.between(0, 0.01)),
            **self.some(0.5, min_soc=0.1, max_soc=0.9),
            **self.some(0.6, initial_soc=self.between(0.1, 0.9)),
            **self.some(0.15, final_soc=self.between(0.1, 0.6)),
            **self.some(0.7, cost_per_kwh=self.between(0, 0.05)),
        }

    def machine(self, rated_kw: float, least_kw: float) -> Json:
        return {
            "rated_kw": rated_kw,
            **self.some(0.3, min_output_kw=least_kw * self.between(0.2, 1)),
            **self.some(0.15, start_cost=0.05 * rated_kw, initially_running=self.chance(0.5)),
        }

    def thermal(self, site: str, carrier: str, kw: float) -> list[Json]:
        """A demand of at most `kw`, a machine that can always meet it, and perhaps a tank."""
        load: Json = {"name": carrier, **self.some(0.7, sale_price_per_kwh=self.between(0, 0.5))}
        if self.chance(0.6):
            load |= {"type": "thermal_load", "carrier": carrier, "flexibility": self.pick(0, 0.1, 0.3)}
            load["series"] = self.follow(f"{site}{carrier}_kw", kw, 0.4 * kw)
        elif carrier == "heat":
            load |= {"type": "hot_water_load", "inlet_c": 15, "min_c": 60, "base_c": 70, "max_c": 75}
            load["series"] = self.follow(f"{site}water_l_per_h", 15 * kw, 6 * kw)
        else:
            load |= {"type": "space_cooling_load", "rooms": kw, "resistance_c_per_kw": 18}
            load |= {"min_c": 22, "base_c": 24, "max_c": 26}
            load["series"] = self.follow(f"{site}outdoor_c", 35, self.pick(20, 29))
        gas = carrier == "heat" and self.chance(0.6)
        maker = {"type": "converter", "name": f"{carrier} maker", "output": carrier}
        maker |= {"input": "gas" if gas else "electricity", "efficiency": 0.9 if gas else self.between(2, 4)}
        limits = {"rated_kw": 1.6 * kw} if "rooms" in load else self.machine(1.6 * kw, 0.25 * kw)
        tanks = [self.storage(f"{carrier} tank", carrier, 0.25 * kw)] if self.chance(0.4) else []
        return [load, maker | limits, *tanks]

    def site(self, name: str, kw: float) -> Json:
        load = {
            "type": "electric_load",
            "name": "load",
            "series": self.follow(f"{name}load_kw", kw, 0.5 * kw),
        }
        load |= self.some(0.5, sale_price_per_kwh=self.between(0.3, 1.2))
        load |= self.some(
            0.4, shift_limit_kw=kw * self.between(0.05, 0.3), shift_price_per_kwh=self.pick(0, 0.1)
        )
        devices = [load]
        if self.chance(0.8):
            devices.append(self.storage("battery", "electricity", kw * self.between(0.1, 0.6)))
        if self.chance(0.5):
            devices.append({"type": "pv", "name": "pv", "series": self.follow(f"{name}pv_kw", 1.3 * kw, 0)})
        for carrier in ("heat", "cooling"):
            devices += self.thermal(name, carrier, kw * self.between(0.3, 1)) if self.chance(0.3) else []
        if self.chance(0.25):
            turbine = {"type": "cchp", "name": "turbine", **self.machine(0.4 * kw, 0.15 * kw)}
            turbine |= {"electric_efficiency": 0.35, "waste_heat_efficiency": 0.45}
            turbine |= {"heating_efficiency": 0.8, "cooling_efficiency": 1.2}
            devices.append(turbine | {"heating_rated_kw": 0.4 * kw, "cooling_rated_kw": 0.5 * kw})
        gas = {"price_per_m3": self.pick(0, 2.0, 3.0, 3.5, 4.0), "kwh_per_m3": 9.7}
        return {"grid": self.grid(kw), "gas": gas, "devices": devices}

    def grid(self, kw: float) -> Json:
        steps = [0.3] * 8 + [0.9] * 4 + [0.6] * 5 + [0.9] * 4 + [0.6] * 3
        spot = [self.between(-0.15, 1.1) for _ in range(24)]
        price = self.pick(steps, steps, steps, spot, spot, 0.6, 0.6, 0)
        grid = {"price_per_kwh": price, **self.some(0.4, import_limit_kw=2.6 * kw)}
        if self.chance(0.35):
            paid = self.pick(0.05, 0.4, (np.broadcast_to(price, 24) - 0.2).tolist())
            grid |= {"export_limit_kw": kw * self.between(0.1, 1), "export_price_per_kwh": paid}
        return grid

    def announcement(self) -> Json:
        spans = [("valley_filling", 3, 7), ("peak_shaving", 9, 12), ("valley_filling", 12, 14)]
        spans = [span for span in spans if self.chance(0.25 if self.light else 0.45)]
        windows = []
        for service, start, end in [*spans, ("peak_shaving", 17, self.pick(18, 20, 21, 23))]:
            by_hour = [self.between(0.3, 1.5) for _ in range(24)]
            price = self.pick(
                *[{"price_per_kwh": p} for p in (0.4, 1.0, 3.0, by_hour)], {"price_per_kw": 4.0}
            )
            windows.append({"service": service, "start": f"{start:02}:00", "end": f"{end:02}:00", **price})
        own = _OWN_RULE | {"judged_by": self.pick("interval", "hour", "event")}
        own |= self.some(0.3, tests_extreme_load=True)
        return {
            "day": self.day,
            "windows": windows,
            "rule": self.pick("paper", "paper", "pge_cbp_2020", "sichuan", "threshold_no_penalty", own),
            "bid_step_kw": self.pick(1.0, 1.0, 1.0, 10.0, 50.0),
            **self.some(0.6, min_bid_kw=self.pick(20.0, 100.0, 200.0)),
            **self.some(0.3, max_bid_kw=self.pick(200.0, 500.0)),
            **self.some(0.15, block_minutes=self.pick(60, 120)),
            **self.some(0.15, min_duration_minutes=self.pick(60, 120)),
            **self.some(0.1, counter_moves="allowed"),
        }

    def forecast(self, sites: dict[str, Json]) -> Json:
        forecast: Json = {"interval_minutes": self.minutes, "series": self.series}
        devices = {f"{name}{d['name']}": d for name, site in sites.items() for d in site["devices"]}
        stores = [key for key, device in devices.items() if device["type"] == "storage"]
        for field in ("initial_soc", "final_soc"):
            forecast[field] = {key: self.between(0.1, 0.6) for key in stores if self.chance(0.1)}
        spare = [key for key, device in devices.items() if device["type"] in ("storage", "pv", "cchp")]
        outage = {"start": "15:00", "end": "19:00", "share": self.pick(0, 0.5)}
        forecast["availability"] = [{"device": key, **outage} for key in spare if self.chance(0.08)]
        forecast |= self.some(0.1, grid_price_per_kwh=[self.between(-0.1, 1) for _ in self.hours])
        if any("export_limit_kw" in site["grid"] for site in sites.values()):
            forecast |= self.some(0.2, export_price_per_kwh=[self.between(-0.1, 0.4) for _ in range(24)])
        return forecast

    def case(self, count: int | None) -> Json:
        count = count or (self.pick(1, 1, 1, 1, 1, 2) if self.light else self.pick(1, 1, 1, 1, 1, 1, 2, 2, 3))
        names = [""] if count == 1 else [f"{name}/" for name in ascii_lowercase[:count]]
        sites = {name: self.site(name.replace("/", "_"), SIZE_KW / count) for name in names}
        plant = {"name": "Mixed", "timezone": self.zone, "currency": "EUR", "uncertainty": self.bands}
        plant |= sites.get("") or {"sites": [{"name": name[0], **site} for name, site in sites.items()]}
        options = self.options | {"delivery_margin_kw": 2.0}
        if options["strategy"] == "robust":
            options |= self.some(0.15, min_delivery=1.0)
        if options["strategy"] == "expected":
            options["scenarios"] = [
                {name: (self.between(0.9, 1.1) * np.array(v)).tolist() for name, v in self.series.items()}
                for _ in range(3)
            ]
            options |= self.some(0.3, cvar_weight=0.5, cvar_share=0.4)
        if self.chance(0.1):
            loads = np.sum([v for name, v in self.series.items() if name.endswith("load_kw")], axis=0)
            options["baseline_kw"] = np.round(loads * self.between(0.8, 1.3)).tolist()
        forecast = self.forecast(sites)
        return {"plant": plant, "announcement": self.announcement(), "forecast": forecast, "options": options}


def mixed_case(seed: int, *, extras: bool = True, sites: int | None = None) -> Json:
    """A plant of about SIZE_KW that can serve its forecast. Its step and margin are 1 kW or more.

    `extras` are fleets, stops, buildings, ramps, run times, cycles and demand charges.
    """
    draw = _Draw(seed)
    case = draw.case(sites)
    if extras:
        add_extras(case, seed, draw.hours, SIZE_KW)
    return case


def scaled(case: Json, size: float, money: float) -> Json:
    """The same case with every power and energy times `size`, and every price times `money`."""

    def times(value: Any, factor: float) -> Any:
        if isinstance(value, dict):
            return {key: times(each, factor) for key, each in value.items()}
        return (np.array(value) * factor).tolist()

    def walk(value: Any, key: str = "") -> Any:
        if key in ("capacity_kwh_per_c", "ramp_kw_per_hour"):
            return times(value, size)
        if key == "kwh_per_m3" or key.endswith(("_c", "_c_per_kw")):
            return value
        if key.endswith(("_per_kwh", "_per_kw", "_per_m3")):
            return times(value, money)
        if key.endswith(("_kw", "_kwh", "_l_per_h")) or key == "rooms":
            if isinstance(value, dict) and value.keys() & {"deviation", "deviation_abs", "low"}:
                return {
                    k: v if k in ("deviation", "budget_hours") else times(v, size) for k, v in value.items()
                }
            return times(value, size)
        if key in ("start_cost", "stop_cost", "discomfort_per_c_hour"):
            return times(value, size * money)
        if isinstance(value, dict) and value.get("type") == "building":
            value = value | {"resistance_c_per_kw": value["resistance_c_per_kw"] / size}
        if isinstance(value, dict):
            return {name: walk(each, name) for name, each in value.items()}
        return [walk(each) for each in value] if isinstance(value, list) else value

    return dict(walk(case))


def with_fixed_load(case: Json, kw: float, *, apart: bool) -> Json:
    """With a steady load that nothing can move: at the first site, or `apart` at a site of its own."""
    case = copy.deepcopy(case)
    plant, forecast, options = case["plant"], case["forecast"], case["options"]
    name = f"fixed {kw:g}"
    load = {"type": "electric_load", "name": name, "series": f"{name}_kw"}
    forecast["series"][f"{name}_kw"] = [kw] * len(next(iter(forecast["series"].values())))
    if "baseline_kw" in options:
        options["baseline_kw"] = [value + kw for value in options["baseline_kw"]]
    site = plant["sites"][0] if "sites" in plant else plant
    if apart and site is plant:
        site = {"name": "a", **{key: plant.pop(key) for key in ("grid", "gas", "devices")}}
        plant["sites"] = [site]
        for field in forecast.keys() & {"initial_soc", "final_soc", "sessions", "devices", "peak_so_far_kw"}:
            forecast[field] = {"a" if key == "grid" else f"a/{key}": v for key, v in forecast[field].items()}
        forecast["availability"] = [
            each | {"device": f"a/{each['device']}"} for each in forecast["availability"]
        ]
    if apart:
        plant["sites"].append(
            {"name": "apart", "grid": {"price_per_kwh": site["grid"]["price_per_kwh"]}, "devices": [load]}
        )
        return case
    site["devices"].append(load)
    if "import_limit_kw" in site["grid"]:
        site["grid"]["import_limit_kw"] += kw
    if "contracted_demand_kw" in site["grid"]:
        site["grid"]["contracted_demand_kw"] += kw / 1.05
    if "peak_so_far_kw" in forecast:
        forecast["peak_so_far_kw"] = {key: peak + kw for key, peak in forecast["peak_so_far_kw"].items()}
    return case
