"""A re-dispatch call against the bid, on 15-minute days: python -m benchmarks.redispatch [--plants N]

Each call is the one that the API hands to a solver process. It starts from pickled arguments, builds the
plant's model anew and keeps nothing for the next.
"""

import argparse
import json
import pickle
import time
from collections.abc import Iterator

import numpy as np

from app.services.solving import steer
from benchmarks.guarantee import EXAMPLES
from benchmarks.plants import random_case
from solver.day import lay_out_day
from solver.schemas.case import Case
from solver.schemas.day_state import DayState
from solver.schemas.results import BidResult
from solver.workflows.bidding import as_case, bid
from solver.workflows.study.draws import drawn_day


def _calls(case: Case, result: BidResult, error: float) -> Iterator[float]:
    """The seconds of each call of a day on which every first set-point is carried out."""
    actual, meter, levels, answer = drawn_day(lay_out_day(case), error, 0, 0), [], {}, None
    for t in range(len(result.intervals)):
        seen = {name: values[: t + 1] for name, values in actual.items()}
        state = DayState(grid_kw=meter, series=seen, level_kwh=levels)
        sent = pickle.dumps((case, result, state, None, answer, []))
        started = time.perf_counter()
        answer = steer(*pickle.loads(sent))
        pickle.dumps(answer)
        yield time.perf_counter() - started
        meter = [*meter, answer.intervals[0].grid_kw]
        levels = {key: own["level_kwh"][0] for key, own in answer.dispatch.items() if "level_kwh" in own}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=3, help="random plants besides the examples")
    cases = {n: json.loads((EXAMPLES / f"{n}.json").read_text()) for n in ("sunny-15min", "cloudy-15min")}
    cases |= {f"random {seed}": random_case(seed, 15) for seed in range(parser.parse_args().plants)}
    bid(cases["sunny-15min"])  # So that no bid is charged for first imports.
    print("| case | errors up to | bid, s | median call, s | slowest call, s | median call / bid |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, document in cases.items():
        case, started = as_case(document), time.perf_counter()
        result = bid(case)
        bid_s = time.perf_counter() - started
        for error in (0.05, 0.3):
            calls = list(_calls(case, result, error))
            figures = (
                f"{bid_s:.2f} | {np.median(calls):.3f} | {max(calls):.2f} | {np.median(calls) / bid_s:.3f}"
            )
            print(f"| {name} | {error:.0%} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
