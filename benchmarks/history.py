"""What a long history costs the API: `python -m benchmarks.history [--years 1 10] [--stack postgresql]`.

A real service takes in and gives out 5-minute values of 20 series, while a second tenant stores an
announcement twenty times a second. A year is one file on the way in. On the way out, all is one file.
Needs Linux, which keeps a process's peak memory.
"""

import argparse
import re
import threading
import time
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from app.files.limits import MAX_DAYS
from app.files.writing import Format, stream_history
from app.services.keys import KeyRequest, create_key
from benchmarks.deployment import Deployment, stopwatch
from solver.core import Timeline, parse
from solver.schemas import HistoryDay, Plant

SERIES = [f"load_{n}_kw" for n in range(20)]
PLANT = {
    "name": "Twenty loads",
    "timezone": "Europe/Berlin",
    "currency": "EUR",
    "grid": {"price_per_kwh": 0.2},
    "devices": [{"type": "electric_load", "name": name, "series": name} for name in SERIES],
}
WINDOW = {"service": "peak_shaving", "start": "10:00", "end": "12:00", "price_per_kwh": 1}
FIRST_YEAR = 2015


def days_of(year: int) -> Iterator[HistoryDay]:
    numbers, day = np.random.default_rng(year), date(year, 1, 1)
    while day.year == year:
        count = len(Timeline(day, "Europe/Berlin", 5))
        measured = {name: numbers.uniform(0, 5000, count).round(2).tolist() for name in SERIES}
        yield HistoryDay(day=day, interval_minutes=5, measured=measured)
        day += timedelta(days=1)


def write_year(folder: Path, year: int, format: Format) -> Path:
    with (path := folder / f"{year}.{format}").open("wb") as file:
        file.writelines(stream_history(days_of(year), parse(Plant, PLANT), format))
    return path


def rows_in(path: Path) -> int:
    """Without the headers."""
    if path.suffix == ".csv":
        with path.open("rb") as file:
            return sum(1 for _ in file) - 1
    rows = 0
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as sheet:
                tail = b""
                for piece in iter(partial(sheet.read, 1 << 20), b""):
                    tail = tail[-100_000:] + piece
            rows += int(re.findall(rb'<row r="(\d+)"', tail)[-1]) - 1
    return rows


@contextmanager
def measured(deployment: Deployment, other: httpx.Client, title: str) -> Iterator[None]:
    """Prints a row: the seconds, the API's peak memory, and how long the other tenant's writes took."""
    process, done, waits, failures = (
        Path(f"/proc/{deployment.processes['API'].pid}"),
        threading.Event(),
        [],
        [],
    )

    def write() -> None:
        while not done.wait(0.05):
            with stopwatch(waits):
                answer = other.post("/v1/announcements", json={"day": "2026-07-15", "windows": [WINDOW]})
            if not answer.is_success:
                failures.append(answer.status_code)

    (process / "clear_refs").write_text("5")  # The peak starts again from the present size.
    writer, began = threading.Thread(target=write), time.perf_counter()
    writer.start()
    try:
        yield
    finally:
        seconds = time.perf_counter() - began
        done.set()
        writer.join()
    peak_mb = int(re.findall(r"VmHWM:\s+(\d+)", (process / "status").read_text())[0]) * 1024 / 1e6
    waited = f"{np.median(waits):.3f} | {max(waits):.2f} | {len(failures)} of {len(waits)}"
    print(f"| {title} | {seconds:.1f} | {peak_mb:.0f} | {waited} |", flush=True)


def other_tenant(deployment: Deployment) -> httpx.Client:
    key = create_key(deployment.database, request=KeyRequest(tenant="other")).key
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=deployment.client.base_url, headers=headers, trust_env=False, timeout=60)


def run(deployment: Deployment, other: httpx.Client, years: int, format: Format) -> None:
    client, span = deployment.client, range(FIRST_YEAR, FIRST_YEAR + years)
    path = f"/v1/plants/{deployment.post('/v1/plants', PLANT)['id']}/history"
    files = [write_year(deployment.folder, year, format) for year in span]
    days = (date(span.stop, 1, 1) - date(span.start, 1, 1)).days
    with measured(
        deployment, other, f"{years} | {format} in | {sum(f.stat().st_size for f in files) / 1e6:.0f}"
    ):
        for file in files:
            with file.open("rb") as content:
                answer = client.post(
                    path, files={"file": content}, headers={"Idempotency-Key": uuid.uuid4().hex}
                )
            if not answer.is_success:
                raise SystemExit(answer.text)
    out = deployment.folder / f"out.{format}"
    with (
        measured(deployment, other, f"{years} | {format} out |"),
        client.stream("GET", path, params={"format": format, "limit": MAX_DAYS}) as answer,
        out.open("wb") as saved,
    ):
        saved.writelines(answer.raise_for_status().iter_bytes())
    last = deployment.get(path, first_day=f"{span[-1]}-12-31")["items"]
    if rows_in(out) != 288 * days or last != [[*days_of(span[-1])][-1].model_dump(mode="json")]:
        raise SystemExit("what came out is not what went in")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--formats", nargs="+", choices=["csv", "xlsx"], default=["csv", "xlsx"])
    parser.add_argument("--stack", choices=["sqlite", "postgresql"], default="sqlite")
    given = parser.parse_args()
    print(
        "| years | way | MB sent | seconds | API's peak, MB | other writes: median, s | longest, s | failed |"
    )
    print("|---|---|---|---|---|---|---|---|")
    with Deployment(given.stack) as deployment, other_tenant(deployment) as other:
        for years in given.years:
            for format in given.formats:
                run(deployment, other, years, format)


if __name__ == "__main__":
    main()
