"""A works that draws 1,000 kW at 0.20 a kWh. The market buys one level block from 14:00 to 18:00 at 3.00."""

import solver

LOAD = {"type": "electric_load", "name": "works", "series": "load_kw"}
BATTERY = {
    "type": "storage",
    "name": "battery",
    "carrier": "electricity",
    "capacity_kwh": 1000,
    "power_kw": 250,
    "cost_per_kwh": 0.02,
}
FLAT = [1000] * 24


def window(start, end):
    return {"service": "peak_shaving", "start": f"{start}:00", "end": f"{end}:00", "price_per_kwh": 3}


def case_at(hour, *devices, state=None, plant=None, announced=None, forecast=None, **options):
    """With the meter at 1,000 kW until that hour."""
    return {
        "plant": {
            "name": "Works",
            "timezone": "Europe/Berlin",
            "currency": "EUR",
            "grid": {"price_per_kwh": 0.2},
            "devices": [LOAD, *devices],
            **(plant or {}),
        },
        "announcement": {
            "day": "2026-07-15",
            "windows": [window(14, 18)],
            "block_minutes": 240,
            **(announced or {}),
        },
        "forecast": {
            "interval_minutes": 60,
            "series": {"load_kw": FLAT},
            "state": {"grid_kw": FLAT[:hour], **(state or {})},
            **(forecast or {}),
        },
        "options": {"gap": 0, **options},
    }


def with_battery(hour=12, soc=0, state=None, **more):
    return case_at(hour, BATTERY, state={"soc": {"battery": soc}, **(state or {})}, **more)


def bid_at(hour, *devices, **more):
    return solver.bid(case_at(hour, *devices, **more))


def offered(result):
    return [interval.bid_kw for interval in result.intervals if interval.service]


def codes(result):
    return {warning.code for warning in result.warnings}
