"""A request as its sender made it, before a proxy passed it on."""

import ipaddress
import re
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Request
from fastapi.routing import iter_route_contexts
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from app.settings import Settings
from solver.core import InputError, Message

_HOST = r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+)(:[0-9]{1,5})?"


def install(app: FastAPI, settings: Settings) -> None:
    """Call it last: it looks at every route, and must be the first to see a request."""
    root = settings.root_path
    if root and any(_is_under(route.path or "", root) for route in iter_route_contexts(app.routes)):
        message = Message(
            "root_path_taken",
            "{path} is one of the service's own paths; choose another, such as /peakbid",
            path=root,
        )
        raise InputError.at(("PEAKBID_ROOT_PATH",), message)
    app.add_middleware(_BehindProxy, settings=settings)


def route_path(request: Request) -> str:
    """The request's path without the proxy's prefix, as the routes spell it."""
    return str(request.scope["path"].removeprefix(request.scope.get("root_path", "")))


def is_loopback(name: str) -> bool:
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class _BehindProxy:
    """Afterwards the scope's `path` begins with its `root_path`, whether or not the proxy stripped that."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._root = settings.root_path
        self._app: Any = ProxyHeadersMiddleware(app, settings.trusted_proxies)  # type: ignore[arg-type]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope = dict(scope)
            if self._root:
                self._put_under_root(scope)
            if scope.get("client") and scope["client"][0] in self._app.trusted_hosts:
                _believe_host(MutableHeaders(scope=scope))
        await self._app(scope, receive, send)

    def _put_under_root(self, scope: Scope) -> None:
        scope["root_path"] = self._root
        if not _is_under(scope["path"], self._root):
            scope["path"] = self._root + scope["path"]
            scope["raw_path"] = self._root.encode() + scope.get("raw_path", b"")


def _is_under(path: str, root: str) -> bool:
    return path == root or path.startswith(f"{root}/")


def _believe_host(headers: MutableHeaders) -> None:
    forwarded = headers.get("x-forwarded-host", "").partition(",")[0].strip()
    # A page that reaches loopback under its own name may set this header, and must not pass as local by it.
    if re.fullmatch(_HOST, forwarded) and (
        _names_loopback(headers.get("host", "")) or not _names_loopback(forwarded)
    ):
        headers["host"] = forwarded


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
