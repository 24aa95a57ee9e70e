"""How quickly the API reads: while both cores solve, and as the stored bids grow a hundredfold.

    python -m benchmarks.reads [--stack sqlite|postgresql] [--bids 100000] [--requests 100]

The stored bids are copies of one that was really solved, over 200 plants; they take about 3 GB of the
temporary folder on SQLite. The two sizes are served side by side and asked in turn.
"""

import argparse
import os
import random
import statistics
import time
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Column, Date, MetaData, String, Table, func, select, true

from app.db.base import Json
from app.db.migrate import all_tables
from app.db.tables.job import Job
from app.db.tables.owned import ordered_id
from app.services.example import example_case
from benchmarks.deployment import Deployment, stopwatch
from benchmarks.plants import random_case

READS = {
    "a curve": "/v1/bids/{id}/curve",
    "a bid": "/v1/bids/{id}",
    "the newest bids": "/v1/bids?limit=50",
    "bids by day": "/v1/bids?limit=50&day={day}",
    "bids by plant": "/v1/bids?limit=5&plant_id={plant_id}",
    "bids by a rare status": "/v1/bids?status=failed",
    "metrics": "/metrics",
}
PLANTS = 200
_PAUSE_S = 0.02


def timed_get(service: Deployment, path: str, seconds: list[float]) -> None:
    with stopwatch(seconds):
        service.client.get(path).raise_for_status()


def count_jobs(service: Deployment, status: str) -> int:
    with service.database.read() as session:
        return session.execute(select(func.count()).where(Job.status == status)).scalar_one()


def while_solving(stack: str, requests: int) -> None:
    with Deployment(stack) as service:
        curve = f"/v1/bids/{service.wait(service.post(*service.register(example_case()))['id'])['id']}/curve"
        work = [service.register(random_case(seed)) for seed in range(20)]
        figures = []
        for busy in (False, True):
            seconds: list[float] = []
            for number in range(requests):
                if busy and number % 20 == 0:
                    for request in random.sample(work, max(12 - count_jobs(service, "queued"), 0)):
                        service.post(*request)
                timed_get(service, curve, seconds)
                time.sleep(_PAUSE_S)
                if busy and number % 20 == 19 and not count_jobs(service, "queued"):
                    raise SystemExit("The queue ran dry, so the cores were not both busy.")
            figures += [f"{1000 * np.percentile(seconds, share):.1f}" for share in (50, 99)]
    print(f"| {stack} | {' | '.join(figures)} |", flush=True)


def fill(service: Deployment, count: int) -> list[Json]:
    """Copy one solved bid, with every row that belongs to it, inside the database."""
    case = example_case()
    original = service.wait(service.post(*service.register(case))["id"])["id"]
    plants = [service.post("/v1/plants", case["plant"])["id"] for _ in range(PLANTS)]
    bids = [
        {"id": ordered_id(), "plant_id": plants[n % PLANTS], "day": date(2025, 1, 1) + timedelta(n // PLANTS)}
        for n in range(count - 1)
    ]
    copies = Table(
        "copies", MetaData(), Column("id", String), Column("plant_id", String), Column("day", Date)
    )
    own = {**dict(copies.c.items()), "bid_id": copies.c.id}
    with service.database.write() as session:
        copies.create(session.connection())
        session.execute(copies.insert(), bids)
        for name in ("jobs", "bids", "forecasts", "curves"):
            table = all_tables().tables[name]
            rows = select(*(own.get(column.name, column) for column in table.c))
            rows = rows.select_from(table.join(copies, true())).where(table.primary_key.c[0] == original)
            session.execute(table.insert().from_select(list(table.c), rows))
        copies.drop(session.connection())
    with service.database.engine.connect() as connection:
        # What the database would have done by itself over the days that such bids take to gather.
        settle = "PRAGMA wal_checkpoint(TRUNCATE)" if service.database.is_sqlite else "ANALYZE; CHECKPOINT"
        connection.connection.cursor().execute(settle)
        connection.connection.commit()
    return bids


def as_bids_grow(stack: str, sizes: tuple[int, int], requests: int) -> None:
    seconds: dict[tuple[str, int], list[float]] = defaultdict(list)
    with Deployment(stack) as few, Deployment(stack) as many:
        sides = [(service, fill(service, size)) for service, size in zip((few, many), sizes, strict=True)]
        for _ in range(requests):
            for name, path in READS.items():
                for side, (service, bids) in random.sample(list(enumerate(sides)), 2):
                    timed_get(service, path.format(**random.choice(bids)), seconds[name, side])
    for name in READS:
        small, large = (1000 * statistics.median(seconds[name, side]) for side in (0, 1))
        print(f"| {stack} | {name} | {small:.1f} | {large:.1f} | {large / small:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stack", choices=["sqlite", "postgresql"], help="both if left out")
    parser.add_argument("--bids", type=int, default=100_000)
    parser.add_argument(
        "--requests", type=int, default=100, help="of each kind; six times as many for the p99"
    )
    options = parser.parse_args()
    stacks = [options.stack] if options.stack else ["sqlite", "postgresql"]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    random.seed(0)

    print("| a curve, ms | idle median | idle p99 | solving median | solving p99 |\n|---|---|---|---|---|")
    for stack in stacks:
        while_solving(stack, 6 * options.requests)
    print(f"\n| stack | median, ms | 1,000 bids | {options.bids:,} bids | ratio |\n|---|---|---|---|---|")
    for stack in stacks:
        as_bids_grow(stack, (1000, options.bids), options.requests)


if __name__ == "__main__":
    main()
