"""From the histories of thousands of sites to one bid: `python -m benchmarks.thousands SITES [--workers N]`.

The histories are made up, a batch of sites at a time. A part of each day's error is common to all sites.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import cache, partial
from multiprocessing import get_context

import numpy as np

from benchmarks.many_sites import many_sites
from solver.schemas import HistoryDay, OpenCase
from solver.workflows import SiteReadings, bid_from_history, read_sites

_DAYS, _MINUTES = 60, 15
_BATCH_SITES, _MOST_BATCHES = 50, 40
_COMMON, _OWN, _NOISE = 0.03, 0.06, 0.03
"""Standard deviations, as shares of the load: of all sites' day, of one site's day, and of an interval."""


@cache
def _plant(count: int) -> tuple[OpenCase, dict[str, list[float]]]:
    """With each site's usual day."""
    case = many_sites(count, minutes=_MINUTES)
    usual_kw = case["forecast"].pop("series")
    del case["plant"]["uncertainty"]
    return OpenCase.model_validate(case | {"options": {"penalty_risk": 0.05}}), usual_kw


def _history(count: int, numbers: range) -> list[HistoryDay]:
    case, usual_kw = _plant(count)
    common, loads = np.random.default_rng(0).normal(0, _COMMON, (_DAYS, 1)), {}
    for n in numbers:
        random, usual = np.random.default_rng([1, n]), np.array(usual_kw[f"site{n}"])
        errors = common + random.normal(0, _OWN, (_DAYS, 1)) + random.normal(0, _NOISE, (_DAYS, len(usual)))
        loads[f"site{n}"] = (usual * (1 + errors)).round(2)
    return [
        HistoryDay(
            day=case.announcement.day - timedelta(days=_DAYS - d),
            interval_minutes=_MINUTES,
            measured={name: kw[d].tolist() for name, kw in loads.items()},
        )
        for d in range(_DAYS)
    ]


def _read(count: int, numbers: range) -> tuple[bytes, float, float]:
    """Also the seconds that it took to make the history up, and to read it."""
    start = time.perf_counter()
    history = _history(count, numbers)
    made = time.perf_counter()
    readings = read_sites(_plant(count)[0], history, [f"site{n}" for n in numbers]).to_bytes()
    return readings, made - start, time.perf_counter() - made


def _peak_mb(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=int)
    parser.add_argument("--workers", type=int, default=2, help="processes that read the sites")
    arguments = parser.parse_args()
    count = arguments.sites
    size = max(_BATCH_SITES, -(-count // _MOST_BATCHES))
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]

    start = time.perf_counter()
    readings, making_s, reading_s, size_mb = [], 0.0, 0.0, 0.0
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        for packed, made_s, read_s in pool.map(partial(_read, count), batches):
            readings.append(SiteReadings.from_bytes(packed))
            making_s, reading_s, size_mb = making_s + made_s, reading_s + read_s, size_mb + len(packed) / 1e6
    read = time.perf_counter()
    print(f"{count:,} sites, {_DAYS} days at {_MINUTES} minutes, in {len(batches)} batches")
    workers, worker_mb = arguments.workers, _peak_mb(resource.RUSAGE_CHILDREN)
    print(f"read  {read - start:7.1f} s {worker_mb:6.0f} MB in the largest of {workers} workers")
    print(f"      in all, {making_s:.1f} s to make histories up and {reading_s:.1f} s to read them")
    print(f"      {size_mb:.0f} MB of readings", flush=True)

    result = bid_from_history(_plant(count)[0], readings=readings).result
    end = time.perf_counter()
    print(f"bid   {end - read:7.1f} s {_peak_mb(resource.RUSAGE_SELF):6.0f} MB")
    print(f"total {end - start:7.1f} s")
    print(
        f"{max(each.bid_kw for each in result.intervals):,.0f} kW, gap {result.solver.gap}, "
        f"guarantee holds: {result.guarantee and result.guarantee.holds}, "
        f"penalty probability: {result.outlook and result.outlook.penalty_probability}"
    )
    print("warnings:", ", ".join(each.code for each in result.warnings))


if __name__ == "__main__":
    main()
