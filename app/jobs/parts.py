"""A job that is held until its parts, which are jobs too, have succeeded. It takes no worker meanwhile.

A part's row is locked before its parent's. Whoever holds the parent's passes over parts that are locked,
and such a part finds out for itself that its parent has ended.
"""

from collections.abc import Iterator

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.engine import ENQUEUED
from app.db.tables.job import ACTIVE, HELD, Job
from app.db.tables.owned import ordered_id
from app.jobs.kinds import JobKind
from app.jobs.queue import change_status, enqueue


def add_part(session: Session, parent: Job, *, kind: JobKind, payload: Json, time_limit_s: float) -> None:
    """It has its parent's place in the queue. The caller has just queued the parent, or holds its lock."""
    parent.lane = HELD
    part = enqueue(
        session,
        kind=kind,
        tenant_id=parent.tenant_id,
        payload=payload,
        time_limit_s=time_limit_s,
        deadline=parent.deadline,
        job_id=ordered_id(),
    )
    part.parent_id, part.request_id, part.created_at = parent.id, parent.request_id, parent.created_at


def waiting_parent(session: Session, part: Job) -> Job | None:
    """Locked. If it has ended, the part's result is dropped."""
    session.flush()
    parent = session.get_one(Job, part.parent_id, with_for_update=True, populate_existing=True)
    if parent.status not in ACTIVE:
        part.result = None
        return None
    parent.started_at = parent.started_at or utc_now()
    return parent


def pass_on(session: Session, part: Job, parent: Job, kind: JobKind) -> None:
    """The parent, of this `kind`, fails with its first part that fails, and is let go after its last."""
    if part.status in ("failed", "cancelled"):
        parent.error = part.error
        change_status(session, parent, part.status, kind)
        return
    session.flush()
    if not session.scalar(
        select(Job.id).where(Job.parent_id == parent.id, Job.status != "succeeded").limit(1)
    ):
        parent.lane = kind.lane
        session.info.setdefault(ENQUEUED, []).append(parent.id)


def results_of_parts(session: Session, parent: Job) -> Iterator[Json]:
    """One at a time, since they may be large."""
    for part_id in session.scalars(select(Job.id).where(Job.parent_id == parent.id).order_by(Job.id)).all():
        if result := session.scalar(select(Job.result).where(Job.id == part_id)):
            yield result


def end_parts(session: Session, parent: Job) -> None:
    """For a parent that has ended: cancels those that have not, and deletes what the others made."""
    own = Job.parent_id == parent.id
    active = select(Job).where(own, Job.status.in_(ACTIVE)).with_for_update(skip_locked=True)
    for part in session.scalars(active).all():
        change_status(session, part, "cancelled", None)
    session.execute(update(Job).where(own, Job.status == "succeeded").values(result=None))
