"""The totals behind the metrics, kept in the transaction that ends a job."""

from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from app.db.tables.job import Job, Tally

BUCKETS = {
    "solve_seconds": (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 900.0, 3600.0),
    "gap": (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5),
}


def count_end(session: Session, job: Job) -> None:
    counts: list[tuple[str, str, float]] = [("ended", job.status, 0.0)]
    if job.status == "failed" and job.error:
        counts.append(("failures", job.error["code"], 0.0))
    if job.status == "succeeded" and job.started_at and job.finished_at:
        counts.append(_observed("solve_seconds", max((job.finished_at - job.started_at).total_seconds(), 0)))
        if (gap := (job.result or {}).get("solver", {}).get("gap")) is not None:
            counts.append(_observed("gap", gap))
    _add(session, job.kind, counts)


def count_retry(session: Session, job: Job) -> None:
    _add(session, job.kind, [("retries", "", 0.0)])


def _observed(metric: str, value: float) -> tuple[str, str, float]:
    return metric, next((str(edge) for edge in BUCKETS[metric] if value <= edge), "+Inf"), value


def _add(session: Session, kind: str, counts: list[tuple[str, str, float]]) -> None:
    dialect = sqlite if session.get_bind().dialect.name == "sqlite" else postgresql
    insert = dialect.insert(Tally)
    upsert = insert.on_conflict_do_update(
        index_elements=["metric", "kind", "label"],
        set_={"count": Tally.count + 1, "total": Tally.total + insert.excluded.total},
    )
    rows = [{"metric": m, "kind": kind, "label": label, "count": 1, "total": v} for m, label, v in counts]
    session.connection().execute(upsert, rows)
