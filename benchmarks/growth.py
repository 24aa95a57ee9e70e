"""How a bid's time and memory grow. Run by `python -m benchmarks.engine growth`."""

from collections.abc import Iterator

import numpy as np

from benchmarks.engine_runs import Json, asking, engine, example, ratio, table, timed
from benchmarks.plants import large_case


def sunny_at(minutes: int) -> Json:
    """The sunny day, interpolated between the middles of its hours."""
    case, middles = example("sunny"), np.arange(minutes / 2, 24 * 60, minutes) / 60
    series = {
        name: np.interp(middles, np.arange(24) + 0.5, values).round(2).tolist()
        for name, values in case["forecast"]["series"].items()
    }
    return case | {"forecast": {"interval_minutes": minutes, "series": series}}


def growth(options: Json, *, small: bool) -> None:
    sweeps = {
        "devices": [(n, large_case(n, 4)) for n in (10, 20, 50, 100)],
        "intervals": [(24 * 60 // minutes, sunny_at(minutes)) for minutes in (60, 30, 15, 5)],
        "uncertain series": [(n, large_case(20 if small else 100, n)) for n in (4, 8, 20, 40)],
    }
    settings = ("hourly, 4 uncertain series", "the sunny day", f"hourly, {20 if small else 100} devices")

    def rows(cases: list[tuple[int, Json]]) -> Iterator[list[object]]:
        first = None
        for size, case in cases[:2] if small else cases:
            [run] = timed(engine, asking(case, gap=0.01, **options))
            first = first or run
            yield [size, run.time, ratio(run, first), run.gap, run.memory]

    for (name, cases), setting in zip(sweeps.items(), settings, strict=True):
        header = [name, "time to 1%", "against the first", "gap", "peak memory"]
        table(f"Growth with {name} ({setting})", header, rows(cases))
