"""Short computations that a request waits for, in a few warm processes outside the API's own."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from app.jobs.process import SolverProcess
from app.settings import Settings
from solver.core import Message, PeakbidError

_T = TypeVar("_T")
_WAITING_PER_PROCESS = 8
_PRELOAD = ("cvxpy", "solver.workflows")


class BusyError(PeakbidError):
    code = "busy"


class _Pool:
    def __init__(self, settings: Settings) -> None:
        size = settings.quick_workers
        self.processes = [
            SolverProcess(memory_mb=settings.job_memory_mb, preload=_PRELOAD) for _ in range(size)
        ]
        # Last in, first out: a second process starts only once two requests overlap.
        self.idle: queue.LifoQueue[SolverProcess] = queue.LifoQueue()
        for process in self.processes:
            self.idle.put(process)
        # Each waiting request holds one of the API's threads, which plain reads need too.
        self.places = threading.Semaphore(min(size * _WAITING_PER_PROCESS, max(size, 24)))


_pool: _Pool | None = None
_lock = threading.Lock()


def _shared_pool() -> _Pool:
    global _pool
    with _lock:
        _pool = _pool or _Pool(Settings())
        return _pool


def run(function: Callable[..., _T], *args: Any, timeout_s: float = 60.0) -> _T:
    """`function(*args)` in another process. Both must pickle, and so must the result."""
    pool = _shared_pool()
    busy = BusyError(
        Message("busy", "the service is busy with other computations; try again in a few seconds")
    )
    if not pool.places.acquire(blocking=False):
        raise busy
    try:
        try:
            process = pool.idle.get(timeout=timeout_s)
        except queue.Empty:
            raise busy from None
        try:
            return cast(_T, process.call(function, args, timeout_s=timeout_s))
        finally:
            pool.idle.put(process)
    finally:
        pool.places.release()


@contextmanager
def pool_for(settings: Settings) -> Iterator[None]:
    """Size the pool by these settings, unless one is already there, and end its processes afterwards."""
    global _pool
    with _lock:
        own = None if _pool else _Pool(settings)
        _pool = _pool or own
    try:
        yield
    finally:
        if own:
            _pool = None
            for process in own.processes:
                process.close()
