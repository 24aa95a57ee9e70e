"""`?wait=`: requests sleep on the event loop, and one query looks after all of them."""

import asyncio
import contextvars
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, TypeVar

from fastapi import Request
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.db.engine import UNAVAILABLE, Database
from app.db.tables.job import ACTIVE
from app.services.ownership import unfinished
from solver.core import Document

_FIRST_POLL_S = 0.03
"""A small plant's bid takes hundredths of a second. The pauses grow from this while any job lasts."""
_POLL_S = 0.2
_POLL_S_PER_JOB = 0.001
_HANG_UP_CHECK_S = 2.0


class Wait(Document):
    wait: float = Field(
        0,
        ge=0,
        le=3600,
        description="How long to hold the answer for the job to end, in seconds. After that it comes with "
        "the job's present state; 0 answers at once",
    )


class _JobView(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def status(self) -> str: ...


_View = TypeVar("_View", bound=_JobView)


class Waiter:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, str] = {}
        self._watcher: asyncio.Task[None] | None = None
        self._released = False

    def release(self) -> None:
        """End every wait, so that a stopping service answers with the state that it has."""
        self._released = True

    async def hold(self, request: Request, job_id: str, seconds: float) -> None:
        ended, give_up = asyncio.Event(), time.monotonic() + seconds
        self._waiting[ended] = job_id
        if self._watcher is None or self._watcher.done():
            # Its own context, or its log lines would carry the id of the request that happened to start it.
            self._watcher = asyncio.create_task(self._watch(), context=contextvars.Context())
        try:
            while not ended.is_set() and (left := give_up - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, _HANG_UP_CHECK_S))
                if await request.is_disconnected():
                    return
        finally:
            del self._waiting[ended]

    async def _watch(self) -> None:
        pause_s = _FIRST_POLL_S
        while self._waiting:
            await asyncio.sleep(min(1.0, pause_s + _POLL_S_PER_JOB * len(self._waiting)))
            pause_s = min(1.5 * pause_s, _POLL_S)
            watched, active = dict(self._waiting), set[str]()
            try:
                if not self._released:
                    active = await run_in_threadpool(unfinished, self._database, job_ids={*watched.values()})
            except UNAVAILABLE:
                continue  # The jobs outlast a restart of the database, so the waits do too.
            for ended, job_id in watched.items():
                if job_id not in active:
                    ended.set()
            if not active:
                pause_s = _FIRST_POLL_S


async def when_ended(request: Request, fetch: Callable[[], _View], seconds: float) -> _View:
    """What `fetch` reads, once its job has ended or the seconds have passed."""
    view = await run_in_threadpool(fetch)
    if not seconds or view.status not in ACTIVE:
        return view
    await request.app.state.waiter.hold(request, view.id, seconds)
    return await run_in_threadpool(fetch)
