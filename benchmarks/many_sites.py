"""Made-up plants of many sites, each with a load and a battery."""

import numpy as np

_TARIFF = [0.3] * 8 + [0.7] * 8 + [1.1] * 5 + [0.7] * 3


def many_sites(
    count: int, *, minutes: int = 15, machines: float = 0.0, flat: bool = False, seed: int = 0
) -> dict:
    """One flat bid for four hours. A share of the sites have `machines`: a gas engine that is on or off."""
    random, hours = np.random.default_rng(seed), np.arange(0, 24, minutes / 60)
    sites, series = [], {}
    for n in range(count):
        size_kw, name = float(random.lognormal(4, 0.8)), f"site{n}"
        shape = 0.6 + 0.4 * np.exp(-(((hours - random.uniform(11, 19)) / 4) ** 2))
        series[name] = (size_kw * shape * random.uniform(0.95, 1.05, len(hours))).round(2).tolist()
        power_kw = round(size_kw * random.uniform(0.2, 0.5), 1)
        battery = {
            "type": "storage",
            "name": "battery",
            "carrier": "electricity",
            "capacity_kwh": round(power_kw * random.uniform(1.5, 4), 1),
            "power_kw": power_kw,
            "charge_efficiency": round(random.uniform(0.92, 0.97), 3),
            "discharge_efficiency": round(random.uniform(0.92, 0.97), 3),
            "initial_soc": 0.5,
            "cost_per_kwh": round(random.uniform(0.02, 0.25), 3),
        }
        prices = (
            0.7
            if flat
            else (np.roll(_TARIFF, random.integers(-3, 2)) * random.uniform(0.8, 1.2)).round(3).tolist()
        )
        site = {
            "name": name,
            "grid": {"price_per_kwh": prices},
            "devices": [{"type": "electric_load", "name": "load", "series": name}, battery],
        }
        if int((n + 1) * machines) > int(n * machines):
            site["gas"] = {"price_per_m3": round(random.uniform(2.8, 4.2), 2), "kwh_per_m3": 9.7}
            site["devices"].append(_engine(size_kw))
        sites.append(site)
    window = {"service": "peak_shaving", "start": "16:00", "end": "20:00", "price_per_kwh": 2.0}
    return {
        "plant": {
            "name": f"{count} sites",
            "timezone": "Asia/Shanghai",
            "currency": "CNY",
            "sites": sites,
            "uncertainty": {name: {"deviation": 0.05} for name in series},
        },
        "announcement": {"day": "2026-07-15", "windows": [window], "block_minutes": 240, "min_bid_kw": count},
        "forecast": {"interval_minutes": minutes, "series": series},
    }


def _engine(size_kw: float) -> dict:
    return {
        "type": "cchp",
        "name": "engine",
        "rated_kw": round(0.4 * size_kw, 1),
        "min_output_kw": round(0.2 * size_kw, 1),
        "start_cost": round(0.1 * size_kw, 1),
        "electric_efficiency": 0.35,
        "waste_heat_efficiency": 0.0,
        "heating_efficiency": 1.0,
        "cooling_efficiency": 1.0,
        "heating_rated_kw": 0,
        "cooling_rated_kw": 0,
    }
