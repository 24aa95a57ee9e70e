"""Does a `robust` bid keep its promise on days inside its set? python -m benchmarks.guarantee [--days N]"""

import argparse
import json
import sys
from collections.abc import Iterator
from itertools import count, islice, product
from pathlib import Path

import numpy as np

from benchmarks.plants import random_case
from solver.day import Day, lay_out_day
from solver.model.uncertainty_set import demand_shares, series_at
from solver.operation.simulator import Simulator
from solver.schemas.results import BidResult
from solver.workflows.bidding import as_case, bid

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
OPERATIONS = ("plan_followed", "redispatched")


def days_inside(day: Day, result: BidResult, seed: int = 0) -> Iterator[dict[str, list[float]]]:
    """The bid's worst case, then by turns a vertex aimed at the bids, any vertex, and a point inside."""
    if result.worst_case:
        yield result.worst_case.series
    random, hours = np.random.default_rng(seed), day.timeline.hour_count
    bid_kw = np.array([interval.bid_kw for interval in result.intervals])
    against = np.sign(np.bincount(day.timeline.hour_index, day.terms.sign * bid_kw))
    for number in count():
        shares = np.zeros((len(day.bands), hours))
        for row, band, more in zip(shares, day.bands.values(), demand_shares(day).values(), strict=True):
            signs, order = random.choice([-1.0, 1.0], hours), random.permutation(hours)
            if number % 3 == 0:
                signs = more * np.where(against != 0, against, 1)
                order = order[np.argsort(against[order] == 0, kind="stable")]
            if number % 3 == 2:
                sizes = random.random(hours)
                row[:] = signs * sizes * min(1, band.budget_hours / sizes.sum())
            else:
                row[order] = signs[order] * np.clip(band.budget_hours - np.arange(hours), 0, 1)
        yield {name: values.tolist() for name, values in series_at(day, shares.ravel()).items()}


def _cases(days: int) -> Iterator[tuple[str, list[dict], int]]:
    def example(name: str) -> dict:
        return json.loads((EXAMPLES / f"{name}.json").read_text())

    yield "sunny", [example("sunny")], round(0.4 * days)
    yield "cloudy", [example("cloudy")], round(0.4 * days)
    yield "both, 15-minute", [example("sunny-15min"), example("cloudy-15min")], max(1, round(0.01 * days))
    yield "12 random plants", [random_case(seed) for seed in range(12)], max(1, round(0.015 * days))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    print("| case | operation | days | penalised | unserved | end of day missed | below the floor |")
    print("|---|---|--:|--:|--:|--:|--:|")
    broken = 0
    for name, documents, each in _cases(parser.parse_args().days):
        tallies = {operation: np.zeros(5, dtype=int) for operation in OPERATIONS}
        deepest = dict.fromkeys(OPERATIONS, 0.0)
        for case in map(as_case, documents):
            result = bid(case)
            if not result.guarantee.holds:
                print(f"{case.plant.name} cannot serve its set, so it promises nothing", file=sys.stderr)
                continue
            simulator, floor = Simulator(case, result), result.worst_case.total
            for series, operation in product(
                islice(days_inside(lay_out_day(case), result), each), OPERATIONS
            ):
                run = simulator.run(series, operation)
                if not run.inside_set:
                    sys.exit("A day was drawn outside the set.")
                late = any(warning.code == "end_of_day_missed" for warning in run.warnings)
                under = (floor - run.ledger.total) / abs(floor)
                tallies[operation] += [1, run.penalty > 0, run.unserved_kwh > 0, late, under > 1e-6]
                deepest[operation] = max(deepest[operation], under)
        for operation, tally in tallies.items():
            depth = f", by up to {deepest[operation]:.2%}" if tally[4] else ""
            print(f"| {name} | {operation} | {' | '.join(map(str, tally))}{depth} |", flush=True)
            broken += tally[1:4].sum()
    sys.exit("The guarantee was broken." if broken else 0)


if __name__ == "__main__":
    main()
