"""Which job runs next, and for how long."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session, aliased

from app.db.engine import database_now
from app.db.tables.job import ACTIVE, NEVER, Job, Lane, WorkerRow
from app.jobs.kinds import JobKinds

FAIR_TURN_EVERY = 4
_HANDOVER_S = 2.0
_USEFUL_S = 5.0


def next_job(session: Session, lane: Lane, kinds: JobKinds, *, fair_turn: bool) -> Job | None:
    """Lock the job with the nearest deadline. Tenants that tie take turns.

    On a fair turn, the tenant who has waited longest goes first whatever the deadlines, so one tenant's
    urgent fleet slows the others but cannot stop them. Kinds that only a later release knows are left.
    """
    waiting = (Job.status == "queued", Job.lane == lane, Job.kind.in_(kinds))
    past = aliased(Job)
    last_served = select(func.max(past.started_at)).where(past.tenant_id == Job.tenant_id, past.lane == lane)
    heads = select(
        Job.tenant_id, func.min(Job.due_at), last_served.scalar_subquery(), func.min(Job.created_at)
    )
    ranked = []
    for tenant_id, due_at, served_at, oldest in session.execute(
        heads.where(*waiting).group_by(Job.tenant_id)
    ):
        turn = (served_at is not None, served_at or oldest)
        ranked.append(((turn, due_at) if fair_turn else (due_at, turn), tenant_id))
    for _, tenant_id in sorted(ranked):
        first = select(Job).where(*waiting, Job.tenant_id == tenant_id).order_by(Job.due_at, Job.created_at)
        if job := session.scalar(first.limit(1).with_for_update(skip_locked=True)):
            return job
    return None


def time_limit_s(session: Session, job: Job, now: datetime) -> float:
    """The job's own limit, cut to its share of the time left for all the jobs that are due as soon.

    A part has no result until it is done, so it keeps its limit. It is short, and takes no share either.
    """
    if job.parent_id or job.deadline is None or job.deadline <= now or job.due_at == NEVER:
        return job.time_limit_s
    left_s = max((job.deadline - now).total_seconds() - _HANDOVER_S, 1.0)
    due = select(func.count()).where(
        Job.status.in_(ACTIVE), Job.lane == job.lane, Job.due_at <= job.due_at, Job.parent_id.is_(None)
    )
    alive = WorkerRow.alive_until > database_now(session)
    slots = session.scalar(select(func.sum(WorkerRow.slots)).where(alive)) or 1
    share_s = left_s * slots / max(session.execute(due).scalar_one(), 1)
    # Most solves end long before their limit, so a crowded queue is no reason to leave one with nothing.
    return min(job.time_limit_s, left_s, max(share_s, _USEFUL_S))
