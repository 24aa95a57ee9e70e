"""A fleet through HTTP, PostgreSQL and Celery, beside the bare solver on the same two cores.

    python -m benchmarks.fleet [--plants 200]

Both sides start warm. The service's clock runs from the first forecast posted to the last bid read back.
Needs PostgreSQL and Redis installed; it starts its own.
"""

import argparse
import math
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import psutil
from sqlalchemy import func, select

from app.db.base import Json
from app.db.tables.job import Job, Tally
from benchmarks.deployment import Deployment, stopwatch
from benchmarks.plants import random_case
from solver.workflows.bidding import bid

FLEET = 10_000


def solve(case: Json) -> list[float]:
    return [interval.bid_kw for interval in bid(case).intervals]


def bare(cases: list[Json], warm_up: list[Json]) -> tuple[float, list[list[float]]]:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # As in the service's processes.
    seconds: list[float] = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(solve, warm_up))
        with stopwatch(seconds):
            curves = list(pool.map(solve, cases))
    return seconds[0], curves


def processor_seconds(service: Deployment) -> dict[str, float]:
    def spent(process: psutil.Process) -> float:
        return sum(process.cpu_times()[:4])

    used = dict.fromkeys(("solver", "workers"), 0.0)
    for name, started in service.processes.items():
        process = psutil.Process(started.pid)
        used[name] = sum(map(spent, (process, *process.children())))
    for worker in service.workers:
        process = psutil.Process(worker.process.pid)
        used["workers"] += spent(process)
        used["solver"] += sum(map(spent, process.children()))
    return used


def stored_bytes(service: Deployment) -> int:
    with service.database.read() as session:
        return int(session.scalar(select(func.pg_database_size(func.current_database()))) or 0)


def kill_a_solving_worker(service: Deployment) -> None:
    """Freeze its solver first, so that the worker certainly dies holding a job."""
    worker = service.workers.pop(0)
    [solver] = psutil.Process(worker.process.pid).children()
    solver.suspend()
    time.sleep(0.3)
    worker.kill()
    with suppress(psutil.NoSuchProcess):
        solver.resume()
    service.add_worker()


def through_service(
    service: Deployment, cases: list[Json], *, kill: bool = False
) -> tuple[float, list[Json]]:
    requests = [service.register(case) for case in cases]
    seconds: list[float] = []
    bids = []
    with stopwatch(seconds):
        for number, bid_id in enumerate([service.post(*request)["id"] for request in requests]):
            bids.append(service.wait(bid_id))
            if kill and number == len(cases) // 2:
                kill_a_solving_worker(service)
    return seconds[0], bids


def same_curves(bids: list[Json], curves: list[list[float]]) -> int:
    found = ([i["bid_kw"] for i in b["result"]["intervals"]] if b["result"] else None for b in bids)
    return sum(ours == theirs for ours, theirs in zip(found, curves, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    count = parser.parse_args().plants
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    cases = [random_case(seed) for seed in range(count)]
    warm_up = [random_case(count + seed) for seed in range(6)]

    def row(name: str, seconds: float, same: object) -> None:
        print(
            f"| {name} | {seconds:.1f} | {count / seconds:.2f} | {bare_s / seconds:.0%} | {same} |",
            flush=True,
        )

    print(
        f"| {count} plants | seconds | bids a second | of bare | same curve as bare |\n|---|---|---|---|---|"
    )
    bare_s, curves = bare(cases, warm_up)
    row("bare solver, two processes", bare_s, "")
    with Deployment("postgresql") as service:
        through_service(service, warm_up)
        before, size = processor_seconds(service), stored_bytes(service)
        service_s, bids = through_service(service, cases)
        used = {name: (now - before[name]) / count for name, now in processor_seconds(service).items()}
        size = stored_bytes(service) - size
        row("HTTP, PostgreSQL and Celery", service_s, same_curves(bids, curves))
        killed_s, survivors = through_service(service, cases, kill=True)
        row("the same, a worker killed midway", killed_s, same_curves(survivors, curves))
        with service.database.read() as session:
            retried = session.scalar(select(func.sum(Job.crashes)))
            endings = session.scalar(select(func.sum(Tally.count)).where(Tally.metric == "ended"))

    lost = sum(found["status"] != "succeeded" for found in (*bids, *survivors))
    accepted = 2 * count + len(warm_up)
    print(f"\nAccepted {accepted}, ended {endings}, run again {retried}, lost {lost}.")
    print(f"\n| part | processor ms a bid | cores for {FLEET:,} bids in an hour |\n|---|---|---|")
    for name, seconds in used.items():
        print(f"| {name} | {1000 * seconds:.1f} | {FLEET * seconds / 3600:.3f} |")
    machines = FLEET * service_s / count / 3600
    print(f"\nTwo-core machines for {FLEET:,} bids in an hour: {machines:.2f}, so {math.ceil(machines)}.")
    print(f"Stored: {size / count / 1000:.0f} kB a plant and bid.")
    if lost or endings != accepted:
        raise SystemExit("Not every bid ended once, with a result.")


if __name__ == "__main__":
    main()
