"""How reading a history grows from one year to ten: `python -m benchmarks.files`.

Each file is read in a process of its own, so that its peak memory is its own. Needs Linux or macOS.
"""

import argparse
import json
import random
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

from openpyxl import Workbook

from app.files import read_history
from solver.core.documents import parse
from solver.core.timeline import Timeline
from solver.schemas.plant import Plant

CASE = Path(__file__).resolve().parent.parent / "examples" / "sunny.json"
ZONE = "Europe/Berlin"
SERIES = ["grid_kw", "load_kw", "pv_kw", "outdoor_c"]
KINDS = ("long.csv", "wide.csv", "long.xlsx")


def rows_of(days: int, *, wide: bool) -> Iterator[list[str | float]]:
    numbers = random.Random(0)
    yield ["series", "date", *(f"p{n + 1}" for n in range(100))] if wide else ["time", *SERIES]
    for n in range(days):
        day = date(2015, 1, 1) + timedelta(days=n)
        starts = Timeline(day, ZONE, 15).starts
        if wide:
            yield from (
                [name, str(day), *(round(numbers.uniform(0, 5000), 2) for _ in starts)] for name in SERIES
            )
        else:
            yield from (
                [f"{t:%d.%m.%Y %H:%M}", *(round(numbers.uniform(0, 5000), 2) for _ in SERIES)] for t in starts
            )


def write(path: Path, days: int) -> None:
    rows = rows_of(days, wide=path.stem == "wide")
    if path.suffix == ".csv":
        with path.open("w") as file:
            file.writelines(",".join(map(str, row)) + "\n" for row in rows)
        return
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, days: int) -> tuple[float, float]:
    """Seconds, and megabytes above those of the imports."""
    plant = parse(Plant, json.loads(CASE.read_text())["plant"] | {"timezone": ZONE})
    before, started = peak_mb(), time.perf_counter()
    history = read_history(path.read_bytes(), plant=plant).value
    seconds = time.perf_counter() - started
    if len(history) != days or any(day.grid_kw is None or None in day.grid_kw for day in history):
        raise SystemExit(f"{path.name} was not read in full")
    return seconds, max(peak_mb() - before, 0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--days", type=int, default=365, help="in the smaller file; the larger has ten times as many"
    )
    days = parser.parse_args().days
    print(f"15-minute values of {len(SERIES)} series, for {days} and {10 * days} days\n")
    print("| file | seconds | ten times the days | ratio | MB | ten times the days | ratio |")
    print("|---|---|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for kind in KINDS:
            path, results = Path(folder, kind), []
            for count in (days, 10 * days):
                pool.submit(write, path, count).result()
                results.append(pool.submit(measure, path, count).result())
            cells = (f"{a:.1f} | {b:.1f} | {b / a:.1f}" for a, b in zip(*results, strict=True))
            print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
