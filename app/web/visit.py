"""One request for a page: who asks, what they posted, and how a refusal is shown."""

import hmac
import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from app.api.access import scope_for
from app.api.middleware import MAX_BODY_BYTES, allow_body
from app.db.engine import UNAVAILABLE
from app.files import MAX_BYTES
from app.services.errors import ForbiddenError, UnauthorizedError, problem, problem_of
from app.services.scope import Scope
from app.web.forms.submission import Submission
from app.web.rendering import KEY_COOKIE, TOKEN_COOKIE, link, own_address, render, words_for
from app.web.words import Words
from solver.core import InputError, Message, PeakbidError

_MAX_FIELDS = 50_000
_STALE = Message(
    "foreign_form",
    "This form came from another site, or is out of date. Go back, reload the page and try again.",
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Visit:
    request: Request
    scope: Scope
    posted: Submission = field(default_factory=Submission)

    @property
    def words(self) -> Words:
        return words_for(self.request)

    def render(self, template: str, status: int = 200, /, **context: Any) -> Response:
        return render(self.request, template, status, read_only=self.scope.read_only, **context)


def go(address: str) -> Response:
    return RedirectResponse(address, 303)


async def read_form(request: Request) -> Submission:
    """Raises ForbiddenError unless the form came from one of these pages."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    # A proxy may rewrite the Host, so the browser's own verdict comes first.
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.partition("://")[2] != request.headers.get("host")
    if foreign:
        raise ForbiddenError(_STALE, code="foreign_form")
    posted = Submission()
    try:
        async with request.form(max_files=1, max_fields=_MAX_FIELDS, max_part_size=MAX_BODY_BYTES) as form:
            for name, value in form.multi_items():
                if isinstance(value, str):
                    posted.fields.setdefault(name, []).append(value)
                elif value.filename:
                    posted.file = (value.filename, await value.read())
    except HTTPException as error:
        raise InputError.at(
            (), Message("unreadable_form", "The form cannot be read: {reason}", reason=error.detail)
        ) from None
    token = request.cookies.get(TOKEN_COOKIE, "")
    if not token or not hmac.compare_digest(token.encode(), posted.get("token").encode()):
        raise ForbiddenError(_STALE, code="foreign_form")
    return posted


def _reading(request: Request) -> Visit:
    return Visit(request, scope_for(request, request.cookies.get(KEY_COOKIE)))


async def _posting(request: Request) -> Visit:
    scope = (await run_in_threadpool(_reading, request)).scope
    scope.require_write()
    if request.headers.get("content-type", "").startswith("multipart/"):
        allow_body(request, MAX_BYTES + MAX_BODY_BYTES)
    return Visit(request, scope, await read_form(request))


Get = Annotated[Visit, Depends(_reading)]
Post = Annotated[Visit, Depends(_posting)]


def _way_back(request: Request) -> str:
    if request.method == "GET":
        return own_address(request)
    before = urlsplit(request.headers.get("referer", "/").replace("[", ""))
    return f"{before.path}?{before.query}".removesuffix("?")


class _PageRoute(APIRoute):
    """Shows a refusal as a page, where the API would answer with JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                return await handler(request)
            except UnauthorizedError:
                return go(link("/sign-in", next=_way_back(request)))
            except PeakbidError as error:
                if error.code == "internal_error":
                    raise
                found = problem_of(error)
            except UNAVAILABLE:
                _log.exception("request failed")
                found = problem(
                    503,
                    "database_unavailable",
                    Message("database_unavailable", "The database is down or busy. Try again."),
                )
            return render(request, "problem.html", found.status, problem=found, here=_way_back(request))

        return guarded


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute)
