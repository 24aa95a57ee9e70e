"""A portfolio whose sites each send ten values a minute, late on a day of such samples.

    python -m benchmarks.readings [--sites 1000] [--minutes 2] [--stack sqlite|postgresql]

Processor time is that of the API, the workers and the database together, a curve's reads included. In each
run's first minute every site also corrects an old sample, so that the run holds a whole roll-up of the kind
that is otherwise due once in 15 minutes.
"""

import argparse
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import psutil
from sqlalchemy import func, select

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.plant import PlantRow
from app.db.tables.reading import SampleHourRow
from app.services.keys import KeyRequest, create_key
from app.services.live.feeds import Feed, NamedSamples, add_samples
from app.services.live.samples import MINUTE_MS, Samples, to_ms
from app.services.live.states import reported_state
from app.services.plants import today_in
from app.services.rosters import roster_near
from benchmarks.deployment import Deployment, stopwatch
from benchmarks.plants import random_case
from tests.stacks import until

DEVICES = [
    {"type": "electric_load", "name": "works", "series": "load_kw", "shift_limit_kw": 20},
    {"type": "pv", "name": "roof", "series": "pv_kw"},
    {"type": "storage", "name": "battery", "carrier": "electricity", "capacity_kwh": 400, "power_kw": 200},
]
RANGES = {
    "grid_kw": (100, 900),
    "load_kw": (300, 900),
    "pv_kw": (0, 200),
    "outdoor_c": (10, 30),
    "ghi_w_m2": (0, 900),
    "works.shifted_kw": (-20, 20),
    "battery.soc": (0, 1),
    "battery.level_kwh": (0, 400),
    "battery.available": (1, 1),
    "roof.available": (1, 1),
}
_LOW, _HIGH = np.array(list(RANGES.values()), float).T
_DRAW = np.random.default_rng(0)
_READS_A_SECOND = 5


def enrol(service: Deployment, count: int) -> tuple[str, dict[str, str]]:
    """A portfolio in a zone where it is past 22:00, and its members' ids by site."""
    zone = f"Etc/GMT{(utc_now().hour - 22 + 12) % 24 - 12:+d}"
    common = {"timezone": zone, "currency": "EUR"}
    portfolio = service.post("/v1/portfolios", {"name": "Pool", **common})["id"]
    plant = {**common, "grid": {"price_per_kwh": 0.2}, "devices": DEVICES}
    members = [{"site": f"site{n}", "plant": {"name": f"Site {n}", **plant}} for n in range(count)]
    service.post(f"/v1/portfolios/{portfolio}/members", {"members": members})
    with service.database.read() as session:
        return portfolio, dict(roster_near(session, session.get_one(PlantRow, portfolio)).members or {})


def fill_a_day(service: Deployment, plant_ids: list[str]) -> float:
    """Returns the bytes that it takes."""
    before, minutes = stored_bytes(service), np.arange(-1440, 0) * MINUTE_MS + to_ms(utc_now())
    names = np.repeat(np.arange(len(RANGES)), len(minutes))
    for plant_id in plant_ids:
        values = _DRAW.uniform(_LOW[names], _HIGH[names]).round(2)
        day = NamedSamples(list(RANGES), Samples(names, np.tile(minutes, len(RANGES)), values))
        with service.database.write() as session:
            add_samples(session, {Feed(plant_id, ""): day})
    until(partial(is_rolled_up, service))
    return stored_bytes(service) - before


def is_rolled_up(service: Deployment) -> bool:
    with service.database.read() as session:
        return session.scalar(select(SampleHourRow.hour).where(SampleHourRow.due_at <= utc_now())) is None


def stored_bytes(service: Deployment) -> int:
    with service.database.read() as session:
        if not service.database.is_sqlite:
            return int(session.scalar(select(func.pg_database_size(func.current_database()))) or 0)
        pragma = session.connection().exec_driver_sql
        return int(pragma("PRAGMA page_count").scalar_one() * pragma("PRAGMA page_size").scalar_one())


def processor_seconds(service: Deployment) -> float:
    started = [*service.processes.values(), *(worker.process for worker in service.workers)]
    parents = [psutil.Process(each.pid) for each in started]
    return sum(sum(each.cpu_times()[:4]) for parent in parents for each in (parent, *parent.children()))


def minute_of(prefix: str, now: datetime, *, corrects: bool) -> Iterator[Json]:
    for name, value in zip(RANGES, _DRAW.uniform(_LOW, _HIGH).round(2).tolist(), strict=True):
        yield {"time": now.isoformat(), "name": prefix + name, "value": value}
    if corrects:
        yield {"time": (now - timedelta(minutes=30)).isoformat(), "name": f"{prefix}grid_kw", "value": 0}


def run(service: Deployment, curve: str, posts: list[Callable[[bool], None]], minutes: int) -> str:
    """Makes each post once a minute, evenly spread, and gives a table's cells."""
    reads, posted, done = list[float](), list[float](), threading.Event()

    def read() -> None:
        while not done.wait(1 / _READS_A_SECOND):
            with stopwatch(reads):
                service.get(curve)

    def timed(post: Callable[[bool], None], corrects: bool) -> None:
        with stopwatch(posted):
            post(corrects)

    began, used = time.monotonic(), processor_seconds(service)
    with ThreadPoolExecutor(16) as pool:
        work = [pool.submit(read)]
        try:
            for n in range(minutes * len(posts)):
                time.sleep(max(began + 60 * n / len(posts) - time.monotonic(), 0))
                work.append(pool.submit(timed, posts[n % len(posts)], n < len(posts)))
            time.sleep(max(began + 60 * minutes - time.monotonic(), 0))
            for each in work[1:]:
                each.result()
            until(partial(is_rolled_up, service))
        finally:
            done.set()
        work[0].result()
    cores = (processor_seconds(service) - used) / (time.monotonic() - began)
    median, slow = 1000 * np.percentile(reads, [50, 99])
    return f"{cores:.2f} | {1000 * np.median(posted):.0f} | {median:.0f} | {slow:.0f}"


def measure(stack: str, count: int, minutes: int) -> str:
    """Prints the table's rows, and returns a remark for below it."""
    with Deployment(stack) as service:
        curve = f"/v1/bids/{service.wait(service.post(*service.register(random_case(0)))['id'])['id']}/curve"
        portfolio, members = enrol(service, count)
        size = fill_a_day(service, list(members.values()))

        def post(plant_id: str, key: str, prefixes: list[str], corrects: bool) -> None:
            now = utc_now()
            readings = [each for prefix in prefixes for each in minute_of(prefix, now, corrects=corrects)]
            headers = {"Authorization": f"Bearer {key}", "Connection": "close"}
            answer = service.client.post(
                f"/v1/plants/{plant_id}/readings", json={"readings": readings}, headers=headers
            )
            if answer.raise_for_status().json()["stored"] != len(readings):
                raise SystemExit(f"Not every sample was stored: {answer.text}")

        def gateway(plant_id: str, prefixes: list[str]) -> Callable[[bool], None]:
            key = create_key(service.database, request=KeyRequest(tenant="benchmark", plant_id=plant_id))
            return partial(post, plant_id, key.key, prefixes)

        for name, posts in (
            ("each site its own", [gateway(plant_id, [""]) for plant_id in members.values()]),
            ("all in one", [gateway(portfolio, [f"{site}/" for site in members])]),
        ):
            print(f"| {stack} | {name} | {run(service, curve, posts, minutes)} |", flush=True)
        with service.database.read() as session:
            roster = roster_near(session, session.get_one(PlantRow, portfolio))
            began, own = time.perf_counter(), time.process_time()
            state = reported_state(session, roster, today_in(roster.timezone), 15, utc_now()).state
            seconds, own = time.perf_counter() - began, time.process_time() - own
        if len(state.sites) != count or any(None in (s.grid_kw or [None]) for s in state.sites.values()):
            raise SystemExit("The state lacks meters.")
    return (
        f"{stack}: a day takes {size / 1e6:.0f} MB with its history. The state after {len(state.grid_kw)} "
        f"intervals takes {seconds:.1f} s, of which {own:.1f} s on the caller's processor."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=2)
    parser.add_argument("--stack", choices=("sqlite", "postgresql"))
    given = parser.parse_args()
    print("| database | posts | cores | a post, ms | a curve's read, median ms | 99th percentile |")
    print("|---|---|---|---|---|---|")
    stacks = [given.stack] if given.stack else ["sqlite", "postgresql"]
    print("", *(measure(stack, given.sites, given.minutes) for stack in stacks), sep="\n")


if __name__ == "__main__":
    main()
