"""A plant small enough to work out by hand, and a control room that calls `redispatch` every interval.

The load and the price are flat, so the baseline is 1,000 kW. The market takes 300 kW from 10:00 to 12:00.
"""

import json
from pathlib import Path

import numpy as np

from solver.schemas.day_state import DayState
from solver.workflows.bidding import as_case, bid
from solver.workflows.redispatching import redispatch

LOAD = {"type": "electric_load", "name": "works", "series": "load_kw"}
BATTERY = {
    "type": "storage",
    "name": "battery",
    "carrier": "electricity",
    "capacity_kwh": 2000,
    "power_kw": 500,
    "initial_soc": 0.5,
    "cost_per_kwh": 0.01,
}
WINDOW = {"service": "peak_shaving", "start": "10:00", "end": "12:00", "price_per_kwh": 1.0}


def works(*, devices=(LOAD, BATTERY), plant=None, announcement=None, forecast=None, **options):
    return {
        "plant": {
            "name": "Works",
            "timezone": "Europe/Berlin",
            "currency": "EUR",
            "grid": {"price_per_kwh": 0.2},
            "devices": list(devices),
            "uncertainty": {"load_kw": {"deviation": 0.05, "budget_hours": 4}},
            **(plant or {}),
        },
        "announcement": {"day": "2026-07-15", "windows": [WINDOW], "max_bid_kw": 300, **(announcement or {})},
        "forecast": {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}, **(forecast or {})},
        "options": options,
    }


def example(name):
    return json.loads((Path(__file__).resolve().parents[2] / "examples" / f"{name}.json").read_text())


def solved(document):
    case = as_case(document)
    return case, bid(case)


def hours(usual, **at):
    """24 values, such as hours(0, h10=300)."""
    return [at.get(f"h{hour}", usual) for hour in range(24)]


def at_hour(hour, level_kwh, now_kw=1000, **more):
    """The day went as forecast until `hour`."""
    past = [1000] * hour
    state = {"grid_kw": past, "series": {"load_kw": [*past, now_kw]}, "level_kwh": {"battery": level_kwh}}
    return DayState(**state | more)


def codes(answer):
    return [warning.code for warning in answer.warnings]


def driven(case, result, actual, award=None):
    """Each interval's answer, when the first set-point of each is carried out."""
    answers, meter, levels = [], [], {}
    for t in range(len(result.intervals)):
        seen = {name: list(values[: t + 1]) for name, values in actual.items()}
        state = DayState(grid_kw=meter, series=seen, level_kwh=levels)
        answers.append(redispatch(case, result, state, award=award, previous=answers[-1] if t else None))
        meter = [*meter, answers[-1].intervals[0].grid_kw]
        levels = {key: own["level_kwh"][0] for key, own in answers[-1].dispatch.items() if "level_kwh" in own}
    return answers, np.array(meter)
