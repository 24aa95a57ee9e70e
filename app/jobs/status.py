"""How the queue and its workers are doing, read from the database so that every API process agrees."""

import socket
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, product

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.engine import database_now
from app.db.tables.job import ACTIVE, Job, Tally, WorkerRow
from app.jobs.kinds import JobKinds
from app.jobs.tallies import BUCKETS

_COUNTERS = {
    "ended": ("peakbid_jobs_ended", "Jobs that reached a final state", ["kind", "status"]),
    "failures": ("peakbid_job_failures", "Failed jobs, by the error's code", ["kind", "code"]),
    "retries": ("peakbid_job_retries", "Jobs queued again after their worker died", ["kind"]),
}
_LABELS = {
    "ended": ("cancelled", "failed", "succeeded"),
    "failures": (
        *("infeasible_plant", "internal_error", "invalid_input", "out_of_memory"),
        *("solver_failed", "time_limit", "worker_lost"),
    ),
    "retries": ("",),
}
_HISTOGRAMS = {
    "solve_seconds": ("peakbid_solve_seconds", "From a job's last start to its result"),
    "gap": ("peakbid_solve_gap", "The proven relative gap of finished bids"),
}


def live_workers(session: Session) -> tuple[int, int]:
    """How many workers are alive, and how many jobs they can run at once."""
    query = select(func.count(), func.sum(WorkerRow.slots))
    workers, slots = session.execute(query.where(WorkerRow.alive_until > database_now(session))).one()
    return workers, slots or 0


def worker_alive_here(session: Session) -> bool:
    here = (WorkerRow.host == socket.gethostname(), WorkerRow.alive_until > database_now(session))
    return session.scalar(select(WorkerRow.id).where(*here).limit(1)) is not None


def metrics_text(session: Session, kinds: JobKinds) -> bytes:
    """In Prometheus's text format."""

    class Snapshot:
        def collect(self) -> list[Metric]:
            return [*_gauges(session, kinds), *_totals(session, kinds)]

    return generate_latest(Snapshot())


def _gauges(session: Session, kinds: JobKinds) -> Iterator[Metric]:
    query = select(Job.kind, Job.status, func.count(), func.min(Job.created_at)).where(Job.status.in_(ACTIVE))
    rows = session.execute(query.group_by(Job.kind, Job.status))
    found = {(kind, status): (count, oldest) for kind, status, count, oldest in rows}
    now = utc_now()
    depth = GaugeMetricFamily("peakbid_queue_depth", "Jobs that are waiting", labels=["kind"])
    age = GaugeMetricFamily("peakbid_queue_age_seconds", "Age of the oldest waiting job", labels=["kind"])
    running = GaugeMetricFamily("peakbid_jobs_running", "Jobs that are running", labels=["kind"])
    for kind in sorted({*kinds, *(kind for kind, _ in found)}):
        count, oldest = found.get((kind, "queued"), (0, now))
        depth.add_metric([kind], count)
        age.add_metric([kind], max((now - oldest).total_seconds(), 0))
        running.add_metric([kind], found.get((kind, "running"), (0, now))[0])
    workers, slots = live_workers(session)
    yield from (depth, age, running)
    yield GaugeMetricFamily("peakbid_workers", "Workers that are alive", workers)
    yield GaugeMetricFamily("peakbid_worker_slots", "Bids that they can solve at once", slots)


def _totals(session: Session, kinds: JobKinds) -> Iterator[Metric]:
    tallies: dict[str, dict[str, dict[str, Tally]]] = defaultdict(lambda: defaultdict(dict))
    # A rate cannot see the step from no series to 1, so an alert would miss the first failure.
    for metric, kind in product((*_COUNTERS, *_HISTOGRAMS), sorted(kinds)):
        tallies[metric][kind] = {label: Tally(count=0, total=0.0) for label in _LABELS.get(metric, ())}
    for tally in session.scalars(select(Tally).order_by(Tally.kind, Tally.label)):
        tallies[tally.metric][tally.kind][tally.label] = tally
    for metric, (name, meaning, labels) in _COUNTERS.items():
        counter = CounterMetricFamily(name, meaning, labels=labels)
        for kind, by_label in tallies[metric].items():
            for label, tally in by_label.items():
                counter.add_metric([kind, label][: len(labels)], tally.count)
        yield counter
    for metric, (name, meaning) in _HISTOGRAMS.items():
        histogram = HistogramMetricFamily(name, meaning, labels=["kind"])
        edges = [*map(str, BUCKETS[metric]), "+Inf"]
        for kind, by_edge in tallies[metric].items():
            counts = accumulate(by_edge[edge].count if edge in by_edge else 0 for edge in edges)
            total = sum(tally.total for tally in by_edge.values())
            histogram.add_metric([kind], list(zip(edges, counts, strict=True)), total)
        yield histogram
