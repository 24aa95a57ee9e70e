"""One request for a page: who asks, what they posted, and how a refusal is shown."""

import hmac
import logging
import secrets
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.api.access import scope_for
from app.api.middleware import MAX_BODY_BYTES, allow_body
from app.db.engine import UNAVAILABLE
from app.files import MAX_BYTES
from app.services import keys, sessions
from app.services.errors import ForbiddenError, Problem, UnauthorizedError, problem, problem_of
from app.services.scope import Scope
from app.web.forms.submission import Submission
from app.web.rendering import (
    SESSION_COOKIE,
    TOKEN_COOKIE,
    finished,
    link,
    own_address,
    prefix_of,
    render,
    switch_language,
    words_for,
)
from app.web.words import Words
from solver.core import InputError, Message, PeakbidError

SignInReason = Literal["asked", "wrong_key", "ended", "other_tenant", "read_only"]
_STATUSES = {"asked": 200, "wrong_key": 401, "ended": 401, "other_tenant": 409, "read_only": 403}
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

    @property
    def form_id(self) -> str:
        """It stays with a form from when that is opened, however often it is drawn again."""
        return self.posted.get("form_id") or secrets.token_urlsafe(16)

    def render(self, template: str, status: int = 200, /, **context: Any) -> Response:
        return render(self.request, template, status, form_id=self.form_id, **context)


class _NeedsKeyError(Exception):
    """A form of ours that this browser may not save as it is signed in now."""

    def __init__(self, reason: SignInReason, posted: Submission) -> None:
        self.reason, self.posted = reason, posted


def go(address: str, status: int = 303) -> Response:
    return RedirectResponse(address, status)


def sign_in_page(request: Request, reason: SignInReason, then: str, held: Submission | None) -> Response:
    """A form that is `held` waits in the page, and is sent to `then` after signing in."""
    return render(
        request,
        "sign_in.html",
        _STATUSES[reason],
        reason=reason,
        here=link("/sign-in", next=then),
        carried=held.carried() if held else [],
        command=keys.HOW_TO_MAKE_A_KEY,
    )


def _is_from_here(request: Request) -> bool | None:
    """None if the browser does not say. A proxy may rewrite the Host, so its own verdict comes first."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        return site in ("same-origin", "none")
    return None if origin is None else origin.partition("://")[2] == request.headers.get("host")


async def _read_body(request: Request) -> Submission:
    if _is_from_here(request) is False:
        raise ForbiddenError(_STALE, code="foreign_form")
    posted = Submission()
    try:
        async with request.form(max_files=2, max_fields=_MAX_FIELDS, max_part_size=MAX_BODY_BYTES) as form:
            for name, value in form.multi_items():
                if isinstance(value, str):
                    posted.fields.setdefault(name, []).append(value)
                elif value.filename:
                    posted.files[name] = (value.filename, await value.read())
    except HTTPException as error:
        raise InputError.at(
            (), Message("unreadable_form", "The form cannot be read: {reason}", reason=error.detail)
        ) from None
    if language := posted.get("language"):
        switch_language(request, language)
    return posted


def _has_token(request: Request, posted: Submission) -> bool:
    token = request.cookies.get(TOKEN_COOKIE, "")
    return bool(token) and hmac.compare_digest(token.encode(), posted.get("token").encode())


async def read_form(request: Request) -> Submission:
    """Raises ForbiddenError unless the form came from one of these pages."""
    posted = await _read_body(request)
    if not _has_token(request, posted):
        raise ForbiddenError(_STALE, code="foreign_form")
    return posted


def identify(request: Request) -> Visit:
    """Raises 401, 403 or 429."""
    token = request.cookies.get(SESSION_COOKIE)
    found = sessions.find_session(request.app.state.database, token=token) if token else None
    scope = scope_for(request, found.key if found else None)
    request.state.tenant_name, request.state.read_only = found.tenant_name if found else "", scope.read_only
    return Visit(request, scope)


async def _posting(request: Request) -> Visit:
    try:
        scope = (await run_in_threadpool(identify, request)).scope
    except UnauthorizedError as error:
        # Nobody who is not signed in may send a large body; the page's script then restores the typing.
        try:
            posted = await _read_body(request)
        except PeakbidError:
            raise error from None
        # The token's cookie may have gone with the session's.
        if _has_token(request, posted) or _is_from_here(request):
            raise _NeedsKeyError("ended", posted) from None
        raise
    if not scope.read_only and request.headers.get("content-type", "").startswith("multipart/"):
        allow_body(request, MAX_BYTES + MAX_BODY_BYTES)
    posted = await read_form(request)
    if posted.get("tenant") != scope.tenant_id:
        raise _NeedsKeyError("other_tenant", posted)
    if scope.read_only and not posted.keeps and not posted.get("template"):
        raise _NeedsKeyError("read_only", posted)
    return Visit(request, scope, posted)


Get = Annotated[Visit, Depends(identify)]
Post = Annotated[Visit, Depends(_posting)]


def _way_back(request: Request) -> str:
    if request.method == "GET":
        return own_address(request)
    before = urlsplit(request.headers.get("referer", "/").replace("[", ""))
    return f"{before.path.removeprefix(prefix_of(request))}?{before.query}".removesuffix("?")


def problem_page(request: Request, found: Problem) -> Response:
    return render(request, "problem.html", found.status, problem=found, here=_way_back(request))


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, _NeedsKeyError):
        return sign_in_page(request, error.reason, own_address(request), error.posted)
    if isinstance(error, UnauthorizedError):
        return go(link("/sign-in", next=_way_back(request)))
    if isinstance(error, PeakbidError) and error.code != "internal_error":
        return problem_page(request, problem_of(error))
    _log.error("request failed", exc_info=error)
    if isinstance(error, UNAVAILABLE):
        message = Message("database_unavailable", "The database is down or busy. Try again.")
        return problem_page(request, problem(503, message.code, message))
    message = Message(
        "internal_error",
        "The service failed. Its log has the cause, under the request id {request_id}.",
        request_id=logs.request_id() or "",
    )
    return problem_page(request, problem(500, message.code, message))


class _PageRoute(APIRoute):
    """Shows a refusal as a page, where the API would answer with JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                response = await handler(request)
            except ClientDisconnect:
                raise
            except Exception as error:
                response = _refusal(request, error)
            return finished(request, response)

        return guarded


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute)
