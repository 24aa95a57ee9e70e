"""What services do with jobs, inside their own transaction."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app import logs
from app.clock import utc_now
from app.db.base import Json, new_id
from app.db.engine import ENQUEUED
from app.db.tables.job import ACTIVE, NEVER, Job, Status
from app.jobs import tallies
from app.jobs.kinds import JobKind


def enqueue(
    session: Session,
    *,
    kind: JobKind,
    tenant_id: str,
    payload: Json,
    time_limit_s: float,
    deadline: datetime | None = None,
    job_id: str | None = None,
) -> Job:
    """Add a job; workers hear of it once the transaction commits."""
    now = utc_now()
    job = Job(
        id=job_id or new_id(),
        kind=kind.name,
        lane=kind.lane,
        tenant_id=tenant_id,
        request_id=(logs.request_id() or "")[:128] or None,
        payload=payload,
        time_limit_s=time_limit_s,
        deadline=deadline,
        due_at=deadline if deadline is not None and deadline > now else NEVER,
        created_at=now,
    )
    session.add(job)
    session.flush()
    session.info.setdefault(ENQUEUED, []).append(job.id)
    return job


def cancel(session: Session, job_id: str, kind: JobKind) -> bool:
    """False if the job had already ended. A worker that is running it ends its process within a second."""
    job = session.get(Job, job_id, with_for_update=True, populate_existing=True)
    if job is None or job.status not in ACTIVE:
        return False
    change_status(session, job, "cancelled", kind)
    return True


def count_active(session: Session, tenant_id: str) -> int:
    """A tenant's jobs that are queued or running. One with parts counts once."""
    query = select(func.count()).where(
        Job.status.in_(ACTIVE), Job.tenant_id == tenant_id, Job.parent_id.is_(None)
    )
    return session.execute(query).scalar_one()


def change_status(session: Session, job: Job, status: Status, kind: JobKind | None) -> None:
    """The one place where a status changes. The caller holds the row's lock.

    `kind` is the job's, or None for one that only a later release knows.
    """
    job.status = status
    if status != "running":
        job.lease_until = None
    if status == "queued":
        job.progress = job.worker_id = None
    if status not in ACTIVE:
        job.finished_at = utc_now()
        tallies.count_end(session, job)
    if kind and kind.on_change:
        kind.on_change(session, job)
