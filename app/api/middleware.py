"""What surrounds every request: its id and log line, the guard on its body, and a last catch of errors."""

import asyncio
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
from app.api.bodies import MAX_BODY_BYTES as MAX_BODY_BYTES
from app.api.bodies import IncomingBody, Intake, body_of
from app.api.problems import response_to
from app.api.proxy import route_path
from app.jobs import quick

_QUIET_PATHS = ("/healthz", "/readyz", "/metrics")
_STALLS_PER_SEND = 4
"""A socket's buffers must empty far before it takes more, so a slow reader looks stalled for longer."""
_log = logging.getLogger("app.api")


def allow_body(request: Request, limit_bytes: int) -> None:
    """For a route that takes more than MAX_BODY_BYTES. Call it before reading the body."""
    body_of(request).limit_bytes = limit_bytes


class RequestFrame:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._intake = Intake()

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
            scope, state["is_head"] = {**scope, "method": "GET"}, True

        stall_s = scope["app"].state.settings.stall_s
        state["body"] = body = IncomingBody(self._intake, scope, receive, stall_s)
        quick.tenant.set(lambda: state.get("tenant_id"))

        async def stamped(message: AsgiMessage) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                headers["X-Content-Type-Options"] = "nosniff"
                if path.startswith("/v1/"):
                    headers["Cache-Control"] = "no-store"
                status, location = message["status"], headers.get("location", "")
                if status == 408:
                    headers["Connection"] = "close"
            try:
                async with asyncio.timeout(_STALLS_PER_SEND * stall_s):
                    await send(message)
            except TimeoutError:
                raise ClientDisconnect from None

        with logs.bind(request_id=request_id, bid_id=_bid_in(path)):
            try:
                async with body:
                    await self._app(scope, body.receive, stamped)
            except ClientDisconnect:
                pass
            except Exception as error:
                response = response_to(error, request_id)
                if not status:
                    await response(scope, receive, stamped)
            milliseconds = round(1000 * (time.perf_counter() - began), 1)
            line = {"method": method, "path": path[:200], "status": status or None}
            with logs.bind(bid_id=_bid_in(location), tenant_id=state.get("tenant_id")):
                level = logging.DEBUG if path in _QUIET_PATHS else logging.INFO
                _log.log(level, "request", extra={**line, "duration_ms": milliseconds})


def _bid_in(path: str) -> str | None:
    match = re.search(r"/bids/([0-9a-f-]{36})", path)
    return match[1] if match else None
