"""`robust`, re-dispatched, against the paper's method: python -m benchmarks.steering [--draws N]

The days are the first draws of `peakbid study`. Unserved energy is priced twice: at the plant's default,
and at 2 a kWh. Neither way of operating looks at that price, so the same runs serve both.
"""

import argparse
import json

import numpy as np

from benchmarks.guarantee import EXAMPLES
from solver.day import lay_out_day
from solver.operation.simulator import Simulator
from solver.schemas.operation import OperatedDay
from solver.workflows.bidding import as_case, bid
from solver.workflows.study.documents import StudyOptions
from solver.workflows.study.draws import drawn_day, draws_at
from solver.workflows.study.estimates import estimate
from solver.workflows.study.variants import with_options

_LOW_PRICE = 2.0


def _totals(runs: list[OperatedDay], price: float) -> np.ndarray:
    return np.array([run.ledger.total + run.ledger.unserved - price * run.unserved_kwh for run in runs])


def _row(ignored: list[OperatedDay], steered: list[OperatedDay], default_price: float) -> list[str]:
    cells = [f"{_totals(runs, default_price).mean():,.0f}" for runs in (ignored, steered)]
    for price in (default_price, _LOW_PRICE):
        theirs = _totals(ignored, price)
        gain = estimate((_totals(steered, price) - theirs) / theirs.mean())
        cells.append(f"{gain.mean:+.1%}" + (f" ± {gain.high - gain.mean:.1%}" if len(theirs) > 1 else ""))
    late = sum(any(warning.code == "end_of_day_missed" for warning in run.warnings) for run in steered)
    unserved = (np.mean([run.unserved_kwh for run in runs]) for runs in (ignored, steered))
    return [*cells, " / ".join(f"{kwh:.0f}" for kwh in unserved), str(late)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--days", nargs="+", default=["sunny", "cloudy"])
    parser.add_argument("--errors", nargs="+", type=float, default=StudyOptions().errors)
    arguments = parser.parse_args()
    options = StudyOptions(draws=arguments.draws, errors=arguments.errors)
    columns = ["day", "errors up to", "`paper`, bid ignored", "`robust`, re-dispatched", "gain"]
    columns += [f"gain, unserved at {_LOW_PRICE:g}", "unserved kWh", "days that end short"]
    print(f"| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for name in arguments.days:
        case = as_case(json.loads((EXAMPLES / f"{name}.json").read_text()))
        day, robust = lay_out_day(case), Simulator(case, bid(case))
        paper = Simulator(case, bid(with_options(case, strategy="paper", gap=options.paper_gap)))
        for error in options.errors:
            days = [drawn_day(day, error, options.seed, n) for n in range(draws_at(error, options.draws))]
            ignored = [paper.run(series, "bid_ignored") for series in days]
            steered = [robust.run(series, "redispatched") for series in days]
            print(
                f"| {name} | {error:.0%} | {' | '.join(_row(ignored, steered, day.unserved_price))} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
