"""Computations that a request waits for, in a few processes outside the API's own. Tenants take turns."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar, cast

from app.jobs.process import SolverProcess
from app.settings import Settings
from solver.core import Message, PeakbidError

_T = TypeVar("_T")
_WAITING_PER_PROCESS = 8
_PLACES_FOR_NEWCOMERS = 4
_PRELOAD = ("cvxpy", "solver.workflows")
_BULK_NICENESS = 5

tenant: ContextVar[Callable[[], str | None]] = ContextVar("tenant", default=lambda: None)
"""Says for whom the present request works. A function, since it is set before the key has been checked."""


class BusyError(PeakbidError):
    code = "busy"


@dataclass(eq=False)
class _Call:
    tenant: str | None


class _Pool:
    def __init__(self, processes: list[SolverProcess], *, per_tenant: int, keep_warm: bool) -> None:
        self.processes = processes
        self._per_tenant, self._keep_warm = per_tenant, keep_warm
        # Each waiting request holds one of the API's threads, which plain reads need too.
        self._places = min(len(processes) * _WAITING_PER_PROCESS, max(len(processes), 24))
        self._idle = list(processes)
        self._waiting: list[_Call] = []
        self._running = Counter[str | None]()
        self._last_turn: dict[str | None, int] = {}
        self._turns = count()
        self._changed = threading.Condition()

    @contextmanager
    def process_for(self, call: _Call, timeout_s: float) -> Iterator[SolverProcess]:
        process = self._take(call, timeout_s)
        try:
            yield process
        finally:
            if not self._keep_warm and not self._waiting:
                process.close()
            with self._changed:
                self._idle.append(process)
                self._running -= {call.tenant: 1}
                self._changed.notify_all()

    def _take(self, call: _Call, timeout_s: float) -> SolverProcess:
        busy = BusyError(
            Message("busy", "the service is busy with other computations; try again in a few seconds")
        )
        with self._changed:
            present = self._running + Counter(other.tenant for other in self._waiting)
            if present.total() >= self._places + (0 if present[call.tenant] else _PLACES_FOR_NEWCOMERS):
                raise busy
            self._waiting.append(call)
            try:
                if not self._changed.wait_for(lambda: self._idle and self._next() is call, timeout_s):
                    raise busy
            finally:
                self._waiting.remove(call)
                self._changed.notify_all()
            self._running[call.tenant] += 1
            self._last_turn[call.tenant] = next(self._turns)
            return self._idle.pop()  # The last one used: a second starts only once two requests overlap.

    def _next(self) -> _Call | None:
        allowed = (call for call in self._waiting if self._running[call.tenant] < self._per_tenant)
        return min(allowed, key=lambda call: self._last_turn.get(call.tenant, -1), default=None)


class _Pools:
    """Reading a large upload takes minutes, which no re-dispatch should wait for."""

    def __init__(self, settings: Settings) -> None:
        size, memory_mb = settings.quick_workers, settings.job_memory_mb
        warm = [SolverProcess(memory_mb=memory_mb, preload=_PRELOAD) for _ in range(size)]
        self.short = _Pool(warm, per_tenant=size, keep_warm=True)
        readers = [SolverProcess(memory_mb=memory_mb, niceness=_BULK_NICENESS) for _ in range(size)]
        self.bulk = _Pool(readers, per_tenant=max(size - 1, 1), keep_warm=False)


_pool: _Pools | None = None
_lock = threading.Lock()


def _shared_pools() -> _Pools:
    global _pool
    with _lock:
        _pool = _pool or _Pools(Settings())
        return _pool


def run(function: Callable[..., _T], *args: Any, timeout_s: float = 60.0, bulk: bool = False) -> _T:
    """`function(*args)` in another process. Both must pickle, and so must the result."""
    pools = _shared_pools()
    with (pools.bulk if bulk else pools.short).process_for(_Call(tenant.get()()), timeout_s) as process:
        return cast(_T, process.call(function, args, timeout_s=timeout_s))


@contextmanager
def pool_for(settings: Settings) -> Iterator[None]:
    """Size the pools by these settings, unless they are already there, and end their processes afterwards."""
    global _pool
    with _lock:
        own = None if _pool else _Pools(settings)
        _pool = _pool or own
    try:
        yield
    finally:
        if own:
            _pool = None
            for process in (*own.short.processes, *own.bulk.processes):
                process.close()
