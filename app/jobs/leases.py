"""What workers do to job rows: each function is one transaction, and safe to repeat.

A worker holds a job by a lease that it renews. Every write names the attempt that it belongs to, so a
worker that was taken for dead can change nothing when it comes back.
"""

import logging
import socket
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.engine import UNAVAILABLE, Database, database_now
from app.db.tables.job import HELD, NEVER, Job, Lane, Status, WorkerRow
from app.jobs import schedule, tallies
from app.jobs.kinds import JobKinds
from app.jobs.queue import change_status
from app.settings import Settings
from solver.core import Message, message_to_json

_log = logging.getLogger(__name__)
INTERNAL_ERROR = {
    "code": "internal_error",
    **message_to_json(
        Message("internal_error", "the service met a fault of its own; its log has the details under this id")
    ),
}


@dataclass(frozen=True)
class Lease:
    job_id: str
    attempt: int
    kind: str
    request_id: str | None
    time_limit_s: float
    late: bool


class Leases:
    def __init__(self, database: Database, settings: Settings, kinds: JobKinds, worker_id: str) -> None:
        self._database = database
        self._kinds = kinds
        self._worker_id = worker_id
        self._term = timedelta(seconds=settings.job_lease_s)
        self._attempts = settings.job_attempts
        self._claims: Counter[Lane] = Counter()
        self._in_hand: set[Lease] = set()

    def waiting(self) -> set[Lane]:
        """The lanes with work, found without taking the write lock."""
        with self._database.read() as session:
            lanes = session.scalars(select(Job.lane).where(Job.status == "queued").distinct())
            return {lane for lane in lanes if lane != HELD}

    def claim(self, lane: Lane) -> Lease | None:
        """The next job, which this worker's own sweeps spare until `let_go`."""
        with ExitStack() as unless_committed:
            with self._write() as session:
                if lease := self._take(session, lane):
                    self._in_hand.add(lease)
                    unless_committed.callback(self.let_go, lease)
            unless_committed.pop_all()
        return lease

    def let_go(self, lease: Lease) -> None:
        self._in_hand.discard(lease)

    def payload(self, lease: Lease) -> Json:
        with self._database.read() as session:
            job = session.get_one(Job, lease.job_id)
            load = self._kinds[job.kind].load
            return load(session, job) if load else job.payload

    def still_held(self, leases: list[Lease]) -> list[Lease]:
        query = select(Job.id, Job.attempt).where(Job.status == "running", Job.worker_id == self._worker_id)
        with self._database.read() as session:
            held = {(job_id, attempt) for job_id, attempt in session.execute(query)}
        return [lease for lease in leases if (lease.job_id, lease.attempt) in held]

    def renew(self, progress: dict[Lease, Json | None], *, slots: int) -> None:
        """Say that this worker is alive, and how far its jobs have come."""
        with self._write() as session:
            until = database_now(session) + self._term
            session.merge(
                WorkerRow(id=self._worker_id, host=socket.gethostname(), slots=slots, alive_until=until)
            )
            for lease, report in progress.items():
                held = (Job.id == lease.job_id, Job.attempt == lease.attempt, Job.status == "running")
                session.execute(update(Job).where(*held).values(lease_until=until, progress=report))

    def succeed(self, lease: Lease, result: Json) -> bool:
        def end(session: Session, job: Job) -> None:
            job.result = result
            self._change_status(session, job, "succeeded")

        return self._change(lease, end)

    def fail(self, lease: Lease, error: Json) -> bool:
        return self._change(lease, partial(self._fail, error=error))

    def hand_back(self, lease: Lease) -> bool:
        """Queue the job again through no fault of its own."""
        return self._change(lease, partial(self._change_status, status="queued"))

    def crash(self, lease: Lease) -> bool:
        return self._change(lease, self._crash)

    def sweep(self, *, reclaim: bool) -> None:
        """Take back the jobs of dead workers, and move jobs that missed their deadline behind the rest."""
        with self._write() as session:
            now = database_now(session)
            missed = select(Job.id).where(Job.status == "queued", Job.due_at <= utc_now())
            missed = missed.with_for_update(skip_locked=True)
            session.execute(update(Job).where(Job.id.in_(missed)).values(due_at=NEVER))
            session.execute(delete(WorkerRow).where(WorkerRow.alive_until < now - timedelta(hours=1)))
            expired = select(Job.id).where(Job.status == "running", Job.lease_until < now)
            # After a stall or a suspend, this worker's own leases have run out though it is alive.
            own = [lease.job_id for lease in self._in_hand.copy()]
            job_ids = list(session.scalars(expired.where(Job.id.not_in(own)))) if reclaim else []
        for job_id in job_ids:
            with self._write() as session:
                query = select(Job).where(Job.id == job_id, Job.status == "running", Job.lease_until < now)
                if job := session.scalar(query.with_for_update(skip_locked=True)):
                    _log.warning("job taken from a lost worker", extra={f"{job.kind}_id": job.id})
                    self._crash(session, job)

    def leave(self) -> None:
        with self._write() as session:
            session.execute(delete(WorkerRow).where(WorkerRow.id == self._worker_id))

    @contextmanager
    def _write(self) -> Iterator[Session]:
        with self._database.write() as session:
            if not self._database.is_sqlite:
                # A worker that freezes or is cut off in here must not keep its locks from the others.
                patience = f"{self._term.total_seconds():.0f}s"
                session.execute(
                    select(func.set_config("idle_in_transaction_session_timeout", patience, True))
                )
            yield session

    def _take(self, session: Session, lane: Lane) -> Lease | None:
        fair_turn = (self._claims[lane] + 1) % schedule.FAIR_TURN_EVERY == 0
        job = schedule.next_job(session, lane, self._kinds, fair_turn=fair_turn)
        if job is None:
            return None
        self._claims[lane] += 1
        now = utc_now()
        limit_s = schedule.time_limit_s(session, job, now)
        job.attempt += 1
        job.worker_id, job.started_at, job.lease_until = (
            self._worker_id,
            now,
            database_now(session) + self._term,
        )
        self._change_status(session, job, "running")
        late = job.deadline is not None and job.deadline <= now
        return Lease(job.id, job.attempt, job.kind, job.request_id, limit_s, late)

    def _crash(self, session: Session, job: Job) -> None:
        job.crashes += 1
        if job.crashes < self._attempts:
            tallies.count_retry(session, job)
            self._change_status(session, job, "queued")
        else:
            detail = Message(
                "worker_lost",
                "given up: its worker died {count} times while running it; check the workers' logs "
                "and memory, then send it again",
                count=job.crashes,
            )
            self._fail(session, job, {"code": "worker_lost", **message_to_json(detail)})

    def _change(self, lease: Lease, change: Callable[[Session, Job], None]) -> bool:
        """False if the job is no longer this attempt's."""
        try:
            return self._change_once(lease, change)
        except UNAVAILABLE:
            raise
        except Exception:
            _log.exception("the job's outcome could not be stored")
            self._change_once(lease, partial(self._fail, error=INTERNAL_ERROR))
            return False

    def _change_once(self, lease: Lease, change: Callable[[Session, Job], None]) -> bool:
        with self._write() as session:
            job = session.get(Job, lease.job_id, with_for_update=True)
            if job is None or job.status != "running" or job.attempt != lease.attempt:
                return False
            change(session, job)
            return True

    def _fail(self, session: Session, job: Job, error: Json) -> None:
        job.error = error
        self._change_status(session, job, "failed")

    def _change_status(self, session: Session, job: Job, status: Status) -> None:
        change_status(session, job, status, self._kinds.get(job.kind))
