"""The industrial park's bid beside the sunny day's, both at 15 minutes, in processor time.

python -m benchmarks.park [--repeats N]
"""

import argparse
import time
from statistics import median

from benchmarks.engine_runs import example, table
from solver.workflows.bidding import bid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats, cases = parser.parse_args().repeats, {name: example(name) for name in ("sunny-15min", "park")}
    bid(example("sunny"))  # The first solve of a process pays for lazy imports, which a worker pays once.
    seconds: dict[str, list[float]] = {name: [] for name in cases}
    gaps = {}
    for _ in range(repeats):  # By turns, so that a busy machine slows both alike.
        for name, case in cases.items():
            began = time.process_time()
            gaps[name] = bid(case).solver.gap
            seconds[name].append(time.process_time() - began)
    sunny = median(seconds["sunny-15min"])
    table(
        "The default bid",
        ["day", "time", "against the first", "gap"],
        (
            [name, f"{median(s):.2f} s", f"{median(s) / sunny:.1f}×", f"{gaps[name]:.2%}"]
            for name, s in seconds.items()
        ),
    )


if __name__ == "__main__":
    main()
