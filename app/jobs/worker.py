"""A worker: a few warm solver processes, and a keeper thread that watches over their jobs."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy.exc import OperationalError

from app import logs
from app.db.base import new_id
from app.db.engine import UNAVAILABLE, Database, is_locked
from app.db.tables.job import Lane
from app.jobs.attempt import Attempt
from app.jobs.chores import Chore, repeat
from app.jobs.kinds import JobKinds
from app.jobs.leases import Leases
from app.jobs.process import SolverProcess
from app.settings import Settings

_log = logging.getLogger(__name__)
PRELOAD = ["cvxpy", "solver.workflows"]
_TICK_S = 0.5
_WATCH_AFTER_S = 1.0
# Requests come before solves for the processor, and bids before backtests. Any lower, and a backtest
# would get too little of a busy machine to stay within its time limit.
_NICENESS: dict[Lane, int] = {"steering": 2, "bidding": 5, "background": 12}


class Worker:
    """`look_every_s` is how often it looks for jobs that nobody told it about."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        kinds: JobKinds,
        chores: Sequence[Chore] = (),
        *,
        look_every_s: float = _TICK_S,
    ) -> None:
        self._settings = settings
        self._database = database
        self._kinds = kinds
        self._look_every_s = look_every_s
        self._leases = Leases(database, settings, kinds, new_id())
        self._idle: dict[Lane, list[SolverProcess]] = {
            "bidding": [self._new_process("bidding") for _ in range(settings.workers)],
            # These start only when they are needed, so they take no memory where no plant is automatic.
            "steering": [self._new_process("steering") for _ in range(settings.workers)],
            "background": [self._new_process("background")],
        }
        self._attempts: set[Attempt] = set()
        self._busy = 0
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._stopped = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="keeper", daemon=True)
        self._chores = [
            threading.Thread(
                target=repeat, args=(chore, database, settings, self._stopping), name=chore.name, daemon=True
            )
            for chore in chores
        ]

    def start(self) -> None:
        self._database.on_enqueued = lambda _job_ids: self.wake()
        for process in self._idle["bidding"]:
            process.warm()
        try:
            self._leases.renew({}, slots=self._settings.workers)
        except OperationalError as error:
            if not is_locked(error):  # A lock passes, and the keeper tries again until it has.
                raise
        for thread in (self._keeper, *self._chores):
            thread.start()
        _log.info("worker started", extra={"slots": self._settings.workers})

    def wake(self) -> None:
        """Put every idle process to work, without waiting for it."""
        for lane, idle in self._idle.items():
            for _ in range(min(len(idle), 1) if lane == "steering" else len(idle)):
                self._rouse(lane)

    def work(self, lane: Lane) -> None:
        """Run the lane's jobs until none is left. With no process idle, the busy ones will get to them."""
        with self._changed:
            if self._stopping.is_set() or not self._idle[lane]:
                return
            self._idle[lane].sort(key=lambda process: process.is_started)
            process = self._idle[lane].pop()
            self._busy += 1
        try:
            while not self._stopping.is_set() and self._run_next(lane, process):
                if lane == "bidding" and not self._stopping.is_set():
                    process.warm()
        except UNAVAILABLE:
            pass  # The keeper reports an outage, once, and looks for work when it is over.
        except Exception:
            _log.exception("could not take a job")
        finally:
            with self._changed:
                self._idle[lane].append(process)
                self._busy -= 1
                self._changed.notify_all()

    def stop(self) -> None:
        """Let running jobs finish within the grace period, and hand back those that do not."""
        with self._changed:
            self._stopping.set()
            _log.info("worker stopping", extra={"running": len(self._attempts)})
            self._changed.wait_for(lambda: not self._busy, self._settings.stop_grace_s)
            for attempt in self._attempts:
                attempt.abandon.set()
            self._changed.wait_for(lambda: not self._busy, 10)
            for idle in self._idle.values():
                for process in idle:
                    process.close()
        self._stopped.set()
        for thread in (self._keeper, *self._chores):
            if thread.is_alive():
                thread.join(10)
        with suppress(*UNAVAILABLE):
            self._leases.leave()
        _log.info("worker stopped")

    def _new_process(self, lane: Lane) -> SolverProcess:
        bodies = sorted({kind.run.__module__ for kind in self._kinds.values() if kind.lane == lane})
        return SolverProcess(
            memory_mb=self._settings.job_memory_mb,
            preload=[*PRELOAD, *bodies],
            niceness=_NICENESS[lane],
        )

    def _rouse(self, lane: Lane) -> None:
        threading.Thread(target=self._work_if_any, args=(lane,), daemon=True).start()

    def _work_if_any(self, lane: Lane) -> None:
        with suppress(*UNAVAILABLE):
            if lane in self._leases.waiting():
                self.work(lane)

    def _run_next(self, lane: Lane, process: SolverProcess) -> bool:
        lease = self._leases.claim(lane)
        if lease is None:
            return False
        if lane == "steering":  # One at a time, so that no process is started for a job that another took.
            self._rouse(lane)
        attempt = Attempt(lease, self._leases, self._kinds[lease.kind].run)
        with self._changed:
            self._attempts.add(attempt)
            if self._stopping.is_set():
                attempt.abandon.set()
        try:
            attempt.run(process, overrun_s=self._settings.job_overrun_s)
        finally:
            self._leases.let_go(lease)
            with self._changed:
                self._attempts.remove(attempt)
        return True

    def _keep(self) -> None:
        lease_s = self._settings.job_lease_s
        renewed = looked = recovered = float("-inf")
        down = False
        while True:
            now = time.monotonic()
            try:
                with self._changed:
                    attempts = list(self._attempts)
                # Most bids end within a second, and their leases outlast them.
                lasting = any(now - attempt.started > _WATCH_AFTER_S for attempt in attempts)
                if lasting or now - renewed >= min(lease_s / 4, 2.0):
                    self._watch(attempts)
                    # After an outage every lease looks expired, so live workers get time to renew theirs.
                    self._leases.sweep(reclaim=not down and now - recovered > lease_s)
                    renewed = now
                    if down:
                        _log.info("the database is back")
                        down, recovered = False, now
                if now - looked >= self._look_every_s:
                    looked = now
                    if self._leases.waiting():
                        self.wake()
            except UNAVAILABLE as error:
                if not down:
                    _log.warning("the database is unavailable", extra={"error": logs.describe(error)})
                down = True
            except Exception:
                _log.exception("the worker's keeper met a fault")
            if self._stopped.wait(min(_TICK_S, lease_s / 4)):
                return

    def _watch(self, attempts: list[Attempt]) -> None:
        held = self._leases.still_held([attempt.lease for attempt in attempts]) if attempts else []
        for attempt in attempts:
            if attempt.lease not in held:
                attempt.abandon.set()
        self._leases.renew({a.lease: a.progress for a in attempts}, slots=self._settings.workers)
