"""Seeded random plants and days, unlike each other and unlike the examples."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from solver.core.timeline import Timeline

_ZONES = ("Asia/Shanghai", "Europe/Berlin", "America/Chicago", "Australia/Sydney")
Json = dict[str, Any]


class _Maker:
    def __init__(self, seed: int, interval_minutes: int) -> None:
        self.random = np.random.default_rng(seed)
        self.day = date(2026, 1, 1) + timedelta(days=int(self.random.integers(365)))
        self.zone = _ZONES[int(self.random.integers(len(_ZONES)))]
        self.hours = Timeline(self.day, self.zone, interval_minutes).clock_minutes / 60
        self.size_kw = 10 ** self.between(2.5, 4.3)
        self.summer = self.random.random() < 0.6
        self.series: dict[str, list[float]] = {}
        self.uncertainty: Json = {}

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def curve(self, peak_hour: float, floor: float) -> np.ndarray:
        """A smooth day between about `floor` and 1."""
        hump = (1 + np.cos((self.hours - peak_hour - self.between(-2, 2)) * np.pi / 12)) / 2
        noise = np.interp(self.hours, np.arange(25), self.random.normal(1, 0.04, 25))
        return np.asarray((floor + (1 - floor) * hump) * noise)

    def add_series(self, name: str, values: np.ndarray, **band: float) -> str:
        self.series[name] = np.round(values, 2).tolist()
        budget = int(self.random.choice([3, 6, 8, 12, 16]))
        self.uncertainty[name] = {**(band or {"deviation": self.between(0.03, 0.15)}), "budget_hours": budget}
        return name

    def load(self, kind: str, name: str, kw: float, series: str | None) -> Json:
        """A device that follows a series: a new one, unless `series` is given."""
        device: Json = {"name": name}
        if kind == "electric":
            device |= {"type": "electric_load", "sale_price_per_kwh": self.between(0.7, 1.0)}
            device |= {"shift_limit_kw": round(kw * self.between(0.05, 0.25), 1)}
            device |= {"shift_price_per_kwh": self.between(0.03, 0.2)}
            values = kw * self.curve(15, 0.45)
        elif kind == "pv":
            device |= {"type": "pv"}
            values = kw * np.maximum(np.cos((self.hours - 12) * np.pi / 13), 0) * self.curve(12, 0.8)
        else:
            device |= {"type": "thermal_load", "carrier": kind, "flexibility": self.between(0, 0.15)}
            device |= {"sale_price_per_kwh": self.between(0.25, 0.45)}
            values = kw * self.curve(15 if kind == "cooling" else 7, 0.4)
        return device | {"series": series or self.add_series(f"{name}_kw", values)}

    def storage(self, carrier: str, name: str, kw: float) -> Json:
        efficiency = self.between(0.9, 0.99)
        return {
            "type": "storage",
            "name": name,
            "carrier": carrier,
            "power_kw": round(kw, 1),
            "capacity_kwh": round(kw * self.between(1.5, 5), 1),
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
            "loss_per_hour": self.between(0, 0.01),
            "min_soc": 0.1,
            "max_soc": 0.9,
            "initial_soc": self.between(0.1, 0.6),
            "cost_per_kwh": self.between(0.005, 0.04),
        }

    def converter(self, name: str, source: str, output: str, kw: float) -> Json:
        efficiency = self.between(0.85, 1.3) if source == "gas" else self.between(2.5, 5)
        sizes = {"efficiency": efficiency, "rated_kw": round(kw, 1)}
        return {"type": "converter", "name": name, "input": source, "output": output, **sizes}

    def cchp(self, name: str, kw: float) -> Json:
        return {
            "type": "cchp",
            "name": name,
            "rated_kw": round(kw, 1),
            "electric_efficiency": self.between(0.3, 0.42),
            "waste_heat_efficiency": self.between(0.38, 0.5),
            "heating_efficiency": self.between(0.75, 0.9),
            "cooling_efficiency": self.between(0.9, 1.3),
            "heating_rated_kw": round(kw * self.between(0.8, 1.3), 1),
            "cooling_rated_kw": round(kw * self.between(0.8, 1.3), 1),
        }

    def case(self, name: str, devices: list[Json], interval_minutes: int) -> Json:
        night, morning, evening = (int(self.random.integers(*span)) for span in ((5, 9), (9, 11), (16, 19)))
        low, middle, high = self.between(0.2, 0.4), self.between(0.5, 0.7), self.between(0.8, 1.2)
        peaks = [(morning, morning + int(self.random.integers(2, 4))), (evening, evening + 4)]
        peaks = peaks[int(self.random.random() < 0.3) :]
        tariff = [
            low if hour < night else high if any(a <= hour < b for a, b in peaks) else middle
            for hour in range(24)
        ]
        spans = [("valley_filling", 0, night, self.between(0.1, 0.4))]
        spans += [("peak_shaving", a, b, self.between(0.3, 1.0)) for a, b in peaks]
        return {
            "plant": {
                "name": name,
                "timezone": self.zone,
                "currency": "CNY",
                "grid": {"price_per_kwh": tariff, "import_limit_kw": round(3 * self.size_kw)},
                "gas": {"price_per_m3": self.between(2.2, 3.6), "kwh_per_m3": 9.7},
                "devices": devices,
                "uncertainty": self.uncertainty,
            },
            "announcement": {
                "day": self.day.isoformat(),
                "windows": [
                    {"service": service, "start": f"{a:02}:00", "end": f"{b:02}:00", "price_per_kwh": price}
                    for service, a, b, price in spans
                ],
                "min_bid_kw": round(self.size_kw * self.between(0.02, 0.12)),
                "max_bid_kw": round(self.size_kw),
            },
            "forecast": {"interval_minutes": interval_minutes, "series": self.series},
        }


def random_case(seed: int, interval_minutes: int = 60) -> Json:
    """A plant of 3 to 11 devices, from 300 kW to 20 MW, on some day of the year."""
    make = _Maker(seed, interval_minutes)
    size, chance = make.size_kw, make.random.random
    devices = [make.load("electric", "load", size, None)]
    devices.append(make.storage("electricity", "battery", size * make.between(0.05, 0.25)))
    if chance() < 0.8:
        devices.append(make.load("pv", "pv", size * make.between(0.1, 0.7), None))
    heat, cooling = (size * make.between(0.2, 0.9) * (chance() < 0.85) for _ in range(2))
    if heat:
        devices.append(make.load("heat", "heating", heat, None))
        devices.append(
            make.converter("heater", "gas" if chance() < 0.6 else "electricity", "heat", 1.4 * heat)
        )
    if cooling:
        outdoor = (22 if make.summer else 12) + 13 * make.curve(15, 0.2)
        rooms = {"rooms": round(cooling * 18 / 11), "resistance_c_per_kw": 18, "sale_price_per_kwh": 0.3}
        series = make.add_series("outdoor_c", outdoor, deviation_abs=make.between(1, 2.5))
        comfort = {"min_c": 22, "base_c": 24, "max_c": 26}
        devices.append({"type": "space_cooling_load", "name": "rooms", "series": series, **rooms, **comfort})
        devices.append(make.converter("chiller", "electricity", "cooling", 1.5 * cooling))
    for carrier, demand in (("heat", heat), ("cooling", cooling)):
        if demand and chance() < 0.7:
            devices.append(make.storage(carrier, f"{carrier}_tank", demand * make.between(0.1, 0.35)))
    if (heat or cooling) and chance() < 0.75:
        devices.append(make.cchp("turbine", size * make.between(0.15, 0.45)))
    return make.case(f"Plant {seed}", devices, interval_minutes)


def large_case(devices: int, series: int, interval_minutes: int = 60, seed: int = 0) -> Json:
    """One site, with its devices in sets of ten. Four of each ten follow a series, of `series` in all."""
    make = _Maker(seed, interval_minutes)
    sets = max(1, devices // 10)
    kw, found = make.size_kw / sets, []
    named: dict[str, list[str]] = {}
    for n in range(sets):
        for kind, share in (("electric", 1.0), ("heat", 0.5), ("cooling", 0.5), ("pv", 0.4)):
            own = named.setdefault(kind, [])
            shared = own[n % len(own)] if own and len(make.series) >= series else None
            found.append(make.load(kind, f"{kind}_{n}", kw * share, shared))
            own.append(found[-1]["series"])
        found += [
            make.converter(f"boiler_{n}", "gas", "heat", 0.7 * kw),
            make.converter(f"chiller_{n}", "electricity", "cooling", 0.7 * kw),
            make.cchp(f"turbine_{n}", kw * make.between(0.15, 0.45)),
            *(
                make.storage(c, f"{c}_store_{n}", kw * make.between(0.05, 0.2))
                for c in ("electricity", "heat", "cooling")
            ),
        ]
    return make.case(f"{len(found)} devices", found, interval_minutes)
