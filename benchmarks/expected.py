"""`expected` beside `robust`: processor time, and what each curve gains on days that it has not seen.

python -m benchmarks.expected [NAME ...] [--scenarios N] [--repeats N] [--campus FILE]
"""

import argparse
import copy
import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from scipy.signal import lfilter

from benchmarks.engine_runs import EXAMPLES, Json, asking, example, table
from solver.lp.deadline import NO_DEADLINE
from solver.model.dispatch import columns_of_dispatch, quantities_of
from solver.schemas.results import BidResult
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.scenarios import ScenarioDays
from solver.strategies.expected.settling import giving_up, settle
from solver.workflows.bidding import as_case, bid, start

_CAMPUS = EXAMPLES.parent.parent / "shared" / "cases" / "campus.json"
_UNSEEN = 100
_MEMORY_MINUTES = 240


def building() -> Json:
    load = 150 + 150 * np.exp(-(((np.arange(24) - 14) / 5) ** 2))
    battery = {"capacity_kwh": 400, "power_kw": 100, "initial_soc": 0.5, "cost_per_kwh": 0.02}
    window = {"service": "peak_shaving", "start": "16:00", "end": "20:00", "price_per_kwh": 0.5}
    return {
        "plant": {
            "name": "Office",
            "timezone": "UTC",
            "currency": "EUR",
            "grid": {"price_per_kwh": [0.12] * 7 + [0.2] * 15 + [0.12] * 2},
            "devices": [
                {"type": "electric_load", "name": "office", "series": "load_kw"},
                {"type": "storage", "name": "battery", "carrier": "electricity", **battery},
            ],
            "uncertainty": {"load_kw": {"deviation": 0.1, "budget_hours": 12}},
        },
        "announcement": {"day": "2026-07-15", "windows": [window], "min_bid_kw": 10},
        "forecast": {"interval_minutes": 60, "series": {"load_kw": load.round(1).tolist()}},
    }


def by_quarter_hours(hourly: Json) -> Json:
    case, middles = copy.deepcopy(hourly), np.arange(96) / 4 - 0.375
    series = {
        name: np.interp(middles, np.arange(24), values).round(1).tolist()
        for name, values in case["forecast"]["series"].items()
    }
    case["forecast"] |= {"interval_minutes": 15, "series": series}
    return case


def error_days(case: Json, count: int, seed: int) -> list[Json]:
    """Autocorrelated errors with Student's t tails, whose standard deviation is half of each series' band."""
    random, forecast = np.random.default_rng(seed), case["forecast"]
    memory = np.exp(-forecast["interval_minutes"] / _MEMORY_MINUTES)

    def erring(values: list[float], deviation: float) -> list[float]:
        shocks = random.normal(size=len(values))
        shocks[1:] *= np.sqrt(1 - memory**2)
        errors = lfilter([1], [1, -memory], shocks) * np.sqrt(3 / random.chisquare(5))
        return list(np.maximum(np.array(values) * (1 + deviation / 2 * errors), 0).round(3).tolist())

    bands = case["plant"]["uncertainty"]
    return [
        {name: erring(forecast["series"][name], band["deviation"]) for name, band in bands.items()}
        for _ in range(count)
    ]


def mean_gain(case: Json, result: BidResult, scenarios: list[Json]) -> float:
    """Over not bidding in the same modes, with each day dispatched knowing all of it."""
    days = ScenarioDays(start(as_case(asking(case, strategy="expected", scenarios=scenarios)))[0])
    plant = days.run.plant
    modes = columns_of_dispatch(plant, quantities_of(result.dispatch))[plant.columns_with_role("mode")]
    lp = DayLp(days, modes, days.shortages(modes, NO_DEADLINE))
    bid_kw = np.array([interval.bid_kw for interval in result.intervals])
    values = [giving_up(settle(lp, kw, NO_DEADLINE), NO_DEADLINE).value for kw in (bid_kw, 0 * bid_kw)]
    return values[0] - values[1]


def _row(name: str, case: Json, count: int, repeats: int) -> list[object]:
    fitted, unseen = error_days(case, count, seed=1), error_days(case, _UNSEEN, seed=3)
    asked = {"robust": case, "expected": asking(case, strategy="expected", scenarios=fitted)}
    seconds: dict[str, list[float]] = {strategy: [] for strategy in asked}
    results = {}
    for _ in range(repeats):  # By turns, so that a busy machine slows both alike.
        for strategy, each in asked.items():
            began = time.process_time()
            results[strategy] = bid(each)
            seconds[strategy].append(time.process_time() - began)
    robust, expected = (median(each) for each in seconds.values())
    gains = [mean_gain(case, results["expected"], fitted)]
    gains += [mean_gain(case, results[strategy], unseen) for strategy in ("expected", "robust")]
    times = [f"{robust:.2f} s", f"{expected:.2f} s", f"{expected / robust:.1f}×"]
    return [name, *times, f"{results['expected'].solver.gap:.1%}", *(f"{gain:,.0f}" for gain in gains)]


def _cases(campus: Path) -> Iterator[tuple[str, Json]]:
    yield from ((name, example(name)) for name in ("sunny", "cloudy", "sunny-15min", "cloudy-15min"))
    hourly = {"campus": json.loads(campus.read_text())} if campus.exists() else {}
    for name, case in (hourly | {"building": building()}).items():
        yield from ((name, case), (f"{name}-15min", by_quarter_hours(case)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these cases")
    parser.add_argument("--scenarios", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--campus", type=Path, default=_CAMPUS, help="left out if there is no such file")
    given = parser.parse_args()
    bid(building())  # The first solve of a process pays for lazy imports, which a worker pays once.
    header = ["case", "`robust`", "`expected`", "ratio", "its gap", "its gain on its scenarios"]
    table(
        f"`expected` with {given.scenarios} scenarios against `robust`",
        [*header, f"on {_UNSEEN} other days", "`robust`'s on those"],
        (
            _row(name, case, given.scenarios, given.repeats)
            for name, case in _cases(given.campus)
            if name in given.names or not given.names
        ),
    )


if __name__ == "__main__":
    main()
