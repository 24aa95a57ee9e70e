"""Tiny plants whose answers can be worked by hand. Power costs 0.5 a kWh and gas 0.3 unless said."""

import json
from pathlib import Path

from tests.engine.physics import Clock

LOAD = {"type": "electric_load", "name": "load", "series": "load_kw", "sale_price_per_kwh": 0.5}
"""Sold at what it costs, so that a day's total is what the plant's decisions earn."""
PV = {"type": "pv", "name": "pv", "series": "pv_kw"}
TURBINE = {
    "type": "cchp",
    "name": "turbine",
    "rated_kw": 400,
    "electric_efficiency": 0.4,
    "waste_heat_efficiency": 0.5,
    "heating_efficiency": 0.8,
    "cooling_efficiency": 1.2,
    "heating_rated_kw": 1000,
    "cooling_rated_kw": 1000,
}


def hourly(usual, others=None):
    return [(others or {}).get(hour, usual) for hour in range(24)]


def storage(carrier="electricity", **fields):
    sizes = {"capacity_kwh": 300, "power_kw": 300, "cost_per_kwh": 0.01}
    return {"type": "storage", "name": "store", "carrier": carrier, **sizes, **fields}


def thermal(carrier, **fields):
    return {"type": "thermal_load", "name": carrier, "carrier": carrier, "series": f"{carrier}_kw", **fields}


def converter(source, output, efficiency, rated_kw=1000, **fields):
    sizes = {"efficiency": efficiency, "rated_kw": rated_kw}
    return {
        "type": "converter",
        "name": f"{output} maker",
        "input": source,
        "output": output,
        **sizes,
        **fields,
    }


def peak(start, end, price=1.0, **fields):
    return {"service": "peak_shaving", "start": start, "end": end, "price_per_kwh": price, **fields}


def valley(start, end, price=1.0, **fields):
    return peak(start, end, price, **fields) | {"service": "valley_filling"}


def made(
    devices,
    series,
    *windows,
    price=0.5,
    minutes=60,
    day="2026-06-10",
    grid=None,
    uncertainty=None,
    terms=None,
    forecast=None,
    **options,
):
    """A case in Berlin, solved exactly. A series is one number, 24 by clock hour, or one an interval."""
    clock = Clock(day, "Europe/Berlin", minutes)
    return {
        "plant": {
            "name": "Made",
            "timezone": "Europe/Berlin",
            "currency": "EUR",
            "grid": {"price_per_kwh": price, **(grid or {})},
            "gas": {"price_per_m3": 3, "kwh_per_m3": 10},
            "devices": devices,
            "uncertainty": uncertainty or {},
        },
        "announcement": {"day": day, "windows": list(windows), **(terms or {})},
        "forecast": {
            "interval_minutes": minutes,
            "series": {name: clock.profile(values).tolist() for name, values in series.items()},
            **(forecast or {}),
        },
        "options": {"gap": 1e-6, **options},
    }


def with_sites(case, devices_by_site):
    plant = case["plant"]
    grid = plant.pop("grid")
    del plant["gas"], plant["devices"]
    plant["sites"] = [{"name": name, "grid": grid, "devices": each} for name, each in devices_by_site.items()]
    return case


def load_and_battery(*windows, battery=None, band=None, **more):
    """1,000 kW ± 100, and a lossless battery of 300 kW and 300 kWh that starts empty."""
    uncertainty = {"load_kw": band or {"deviation": 0.1, "budget_hours": 2}}
    windows = windows or [peak("18:00", "19:00")]
    return made(
        [LOAD, storage(**battery or {})], {"load_kw": 1000}, *windows, uncertainty=uncertainty, **more
    )


def stored_case(name):
    """One of tests/engine/cases, each of which once went wrong."""
    return json.loads((Path(__file__).with_name("cases") / f"{name}.json").read_text())


def estate(loads_kw, *windows, battery_kw=50, deviation=0.1, **more):
    """Sites a, b, c ... (or numbered), each with a steady load and an empty, lossless one-hour battery."""
    names = "abcdefgh"[: len(loads_kw)] if len(loads_kw) <= 8 else [f"s{n}" for n in range(len(loads_kw))]
    battery = storage(capacity_kwh=battery_kw, power_kw=battery_kw)
    case = made(
        [],
        dict(zip(names, loads_kw, strict=True)),
        *windows or [peak("18:00", "19:00")],
        uncertainty={name: {"deviation": deviation} for name in names},
        **more,
    )
    return with_sites(case, {name: [LOAD | {"series": name}, battery] for name in names})
