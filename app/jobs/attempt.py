"""One attempt at one job, from its lease to its stored outcome. The same with and without Celery."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import TypeVar

from app import logs
from app.db.base import Json
from app.db.engine import UNAVAILABLE
from app.jobs.kinds import Body, run_body
from app.jobs.leases import INTERNAL_ERROR, Lease, Leases
from app.jobs.process import AbandonedError, InternalError, ProcessLostError, SolverProcess
from solver.core import Fault, InfeasibleError, InputError, Message, PeakbidError, message_of, message_to_json

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_RETRY_S = 0.5
_PATIENCE_S = 600.0


def stored_error(error: PeakbidError) -> Json:
    stored: Json = {"code": error.code, **message_to_json(message_of(error))}
    if isinstance(error, InputError):
        stored["faults"] = [_stored_fault(fault) for fault in error.faults]
    if isinstance(error, InfeasibleError):
        stored["shortfalls"] = [{**asdict(s), "start": s.start.isoformat()} for s in error.shortfalls]
    return stored


def _stored_fault(fault: Fault) -> Json:
    stored = {"location": list(fault.location), **message_to_json(fault.message)}
    stored["message"] = stored.pop("detail")
    return stored | {"code": fault.code} if isinstance(fault.message, Message) else stored


class Attempt:
    def __init__(self, lease: Lease, leases: Leases, body: Body) -> None:
        self.lease = lease
        self.started = time.monotonic()
        self.progress: Json | None = None
        self.abandon = threading.Event()
        """Set when the job was cancelled or taken over, or the worker is stopping."""
        self._leases = leases
        self._body = body

    def run(self, process: SolverProcess, *, overrun_s: float) -> None:
        lease = self.lease
        with logs.bind(request_id=lease.request_id, **{f"{lease.kind}_id": lease.job_id}):
            limit_s = round(lease.time_limit_s, 1)
            _log.info("job started", extra={"attempt": lease.attempt, "time_limit_s": limit_s})
            outcome, store = self._solve(process, overrun_s)
            try:
                stored = self._persist(store)
            except AbandonedError:
                _log.warning("job left to its lease: the database is unavailable")
                return
            seconds = round(time.monotonic() - self.started, 3)
            _log.info(
                "job %s",
                outcome if stored else "dropped: it had already ended or moved",
                extra={"seconds": seconds},
            )

    def _solve(self, process: SolverProcess, overrun_s: float) -> tuple[str, Callable[[], bool]]:
        lease, leases = self.lease, self._leases
        try:
            payload = self._persist(partial(leases.payload, lease))
            result = process.call(
                run_body,
                (self._body, payload, lease.time_limit_s, lease.late),
                timeout_s=lease.time_limit_s + overrun_s,
                on_progress=partial(setattr, self, "progress"),
                abandon=self.abandon,
            )
        except AbandonedError:
            return "handed back", partial(leases.hand_back, lease)
        except ProcessLostError:
            return "lost its process", partial(leases.crash, lease)
        except Exception as error:
            if isinstance(error, PeakbidError) and not isinstance(error, InternalError):
                return f"failed: {error.code}", partial(leases.fail, lease, stored_error(error))
            _log.exception("unexpected fault in a job")
            return "failed: internal_error", partial(leases.fail, lease, INTERNAL_ERROR)
        return "succeeded", partial(leases.succeed, lease, result)

    def _persist(self, step: Callable[[], _T]) -> _T:
        """Outlast a database that is restarting or out of disk, rather than lose a finished solve."""
        warned = False
        give_up = time.monotonic() + _PATIENCE_S
        while True:
            try:
                return step()
            except UNAVAILABLE as error:
                if not warned:
                    _log.warning("waiting for the database", extra={"error": logs.describe(error)})
                warned = True
                if self.abandon.wait(_RETRY_S) or time.monotonic() > give_up:
                    raise AbandonedError from None
