"""What surrounds every request: its id and log line, a cap on its body, and a last catch of errors."""

import logging
import re
import time
import uuid

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as AsgiMessage

from app import logs
from app.api.problems import response_to
from app.api.proxy import route_path
from app.services.errors import TooLargeError, TooManyError
from solver.core import Message

MAX_BODY_BYTES = 10_000_000
_LARGE_BODIES_AT_ONCE = 4
_QUIET_PATHS = ("/healthz", "/readyz", "/metrics")
_log = logging.getLogger("app.api")


def allow_body(request: Request, limit_bytes: int) -> None:
    """For a route that takes more than MAX_BODY_BYTES. Call it before reading the body."""
    request.scope["state"]["body_limit"] = limit_bytes


class RequestFrame:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._large: set[int] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[A-Za-z0-9_.:-]{1,128}", given) else uuid.uuid4().hex
        state, began = scope.setdefault("state", {}), time.perf_counter()
        status, location = 0, ""
        method, path = scope["method"], route_path(Request(scope))
        if method == "HEAD":  # The server leaves out the body.
            scope = {**scope, "method": "GET"}

        async def stamped(message: AsgiMessage) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                headers["X-Content-Type-Options"] = "nosniff"
                if path.startswith("/v1/"):
                    headers["Cache-Control"] = "no-store"
                status, location = message["status"], headers.get("location", "")
            await send(message)

        with logs.bind(request_id=request_id, bid_id=_bid_in(path)):
            try:
                await self._app(scope, self._capped(scope, receive), stamped)
            except ClientDisconnect:
                pass
            except Exception as error:
                response = response_to(error, request_id)
                if not status:
                    await response(scope, receive, stamped)
            finally:
                self._large.discard(id(scope))
            milliseconds = round(1000 * (time.perf_counter() - began), 1)
            line = {"method": method, "path": path[:200], "status": status or None}
            with logs.bind(bid_id=_bid_in(location), tenant_id=state.get("tenant_id")):
                level = logging.DEBUG if path in _QUIET_PATHS else logging.INFO
                _log.log(level, "request", extra={**line, "duration_ms": milliseconds})

    def _capped(self, scope: Scope, receive: Receive) -> Receive:
        declared = Headers(scope=scope).get("content-length", "")
        promised, received = int(declared) if re.fullmatch(r"[0-9]{1,30}", declared) else 0, 0

        def check(size: int) -> None:
            if size > (limit := scope["state"].get("body_limit", MAX_BODY_BYTES)):
                raise too_large(limit)
            if size > MAX_BODY_BYTES and id(scope) not in self._large:
                if len(self._large) >= _LARGE_BODIES_AT_ONCE:
                    raise TooManyError(
                        Message("uploads_busy", "Other large uploads are being read. Try again."),
                        retry_after_s=5,
                    )
                self._large.add(id(scope))

        async def capped() -> AsgiMessage:
            nonlocal received
            check(promised)
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        return capped


def too_large(limit_bytes: int) -> TooLargeError:
    return TooLargeError(
        Message(
            "body_too_large",
            "The body is over this route's limit of {megabytes} MB. Send it in parts.",
            megabytes=limit_bytes // 10**6,
        )
    )


def _bid_in(path: str) -> str | None:
    match = re.search(r"/bids/([0-9a-f-]{36})", path)
    return match[1] if match else None
