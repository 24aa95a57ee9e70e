"""Taking in requests' bodies: how large, how slow, and how much of them in memory at once."""

import asyncio
import re
import time
from collections import Counter
from collections.abc import AsyncIterable, AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from pathlib import Path

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import Message as AsgiMessage
from starlette.types import Receive, Scope

from app.services.errors import ServiceError, TooLargeError, TooManyError
from app.services.uploads import SMALL_BODY_BYTES, Content, temporary_folder
from solver.core import Message

MAX_BODY_BYTES = 10_000_000
_LARGE_BODIES_PER_CALLER = 4
_MEMORY_BYTES = 200_000_000
_WAIT_FOR_MEMORY_S = 120.0
_SLOWEST_BYTES_PER_S = 1000


class StalledError(ServiceError):
    status, code = 408, "request_timeout"


class Intake:
    """What the bodies in one API process share."""

    def __init__(self) -> None:
        self._arriving = Counter[str]()
        self._in_memory: dict[str, int] = {}
        self._freed = asyncio.Condition()

    @contextmanager
    def place(self, caller: str) -> Iterator[None]:
        """For a large body. Each caller has places of its own, so one that stalls takes nobody else's."""
        if self._arriving[caller] >= _LARGE_BODIES_PER_CALLER:
            raise _busy()
        self._arriving += {caller: 1}
        try:
            yield
        finally:
            self._arriving -= {caller: 1}

    @asynccontextmanager
    async def memory(self, caller: str, size: int) -> AsyncIterator[None]:
        """For a body that has arrived whole. Callers take turns, and one that fits nowhere goes alone."""

        def fits() -> bool:
            used = sum(self._in_memory.values())
            return caller not in self._in_memory and (not used or used + size <= _MEMORY_BYTES)

        try:
            async with asyncio.timeout(_WAIT_FOR_MEMORY_S), self._freed:
                await self._freed.wait_for(fits)
                self._in_memory[caller] = size
        except TimeoutError:
            raise _busy() from None
        try:
            yield
        finally:
            del self._in_memory[caller]
            async with self._freed:
                self._freed.notify_all()


class IncomingBody(AsyncExitStack):
    """One request's. What it holds is given back when the request ends."""

    def __init__(self, intake: Intake, scope: Scope, receive: Receive, stall_s: float) -> None:
        super().__init__()
        self.limit_bytes = MAX_BODY_BYTES
        self._intake, self._scope, self._receive, self._stall_s = intake, scope, receive, stall_s
        declared = Headers(scope=scope).get("content-length", "")
        self._promised = int(declared) if re.fullmatch(r"[0-9]{1,30}", declared) else 0
        self._received, self._waited_s = 0, 0.0
        self._whole = self._placed = False
        self.goes_to_disk = False

    async def receive(self) -> AsgiMessage:
        if self._whole:
            return await self._receive()  # Only a hang-up can follow, and that may take any time.
        self._admit(self._promised)
        message = await self._next_piece()
        self._received += len(message.get("body", b""))
        self._admit(self._received)
        self._whole = not message.get("more_body")
        if self._whole and not self.goes_to_disk and self._received > SMALL_BODY_BYTES:
            await self.reserve(self._received)
        return message

    async def reserve(self, memory_bytes: int) -> None:
        """Wait until the process has this much memory to spare for the request."""
        await self.enter_async_context(self._intake.memory(self._caller(), memory_bytes))

    async def collect(self, pieces: AsyncIterable[bytes]) -> Content:
        """As bytes while they are few, and otherwise as a file that lasts as long as the request."""
        held, path = bytearray(), None
        async for piece in pieces:
            held += piece
            if len(held) > SMALL_BODY_BYTES:
                path = path or self.enter_context(temporary_folder()) / "body"
                await run_in_threadpool(_append, path, held)
        if path is None:
            return bytes(held)
        await run_in_threadpool(_append, path, held)
        return path

    async def _next_piece(self) -> AsgiMessage:
        # Each byte buys a little time, so a trickle ends too.
        earned_s = self._received / _SLOWEST_BYTES_PER_S - self._waited_s
        began = time.monotonic()
        try:
            async with asyncio.timeout(self._stall_s + min(earned_s, 0)):
                return await self._receive()
        except TimeoutError:
            message = Message(
                "body_stalled",
                "The upload stalled after {size:,} bytes, and nothing was stored. Send it again.",
                size=self._received,
            )
            raise StalledError(message) from None
        finally:
            self._waited_s += time.monotonic() - began

    def _admit(self, size: int) -> None:
        if size > self.limit_bytes:
            raise too_large(self.limit_bytes)
        if not self._placed and size > (MAX_BODY_BYTES if self.goes_to_disk else SMALL_BODY_BYTES):
            self.enter_context(self._intake.place(self._caller()))
            self._placed = True

    def _caller(self) -> str:
        address = self._scope["client"][0] if self._scope.get("client") else ""
        return str(self._scope["state"].get("tenant_id", address))


def body_of(request: Request) -> IncomingBody:
    body: IncomingBody = request.state.body
    return body


def too_large(limit_bytes: int) -> TooLargeError:
    return TooLargeError(
        Message(
            "body_too_large",
            "The body is over this route's limit of {megabytes} MB. Send it in parts.",
            megabytes=limit_bytes // 10**6,
        )
    )


def _busy() -> TooManyError:
    return TooManyError(
        Message("uploads_busy", "Other large uploads are being read. Try again."), retry_after_s=5
    )


def _append(path: Path, held: bytearray) -> None:
    with path.open("ab") as file:
        file.write(held)
    held.clear()
