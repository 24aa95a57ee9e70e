"""Signing in and out, and choosing a language."""

import math
import re
from datetime import timedelta
from typing import Annotated

from fastapi import Depends, Request, Response

from app.api.access import scope_for
from app.services import keys, sessions
from app.services.errors import UnauthorizedError
from app.web.forms.submission import Submission
from app.web.rendering import SESSION_COOKIE, set_cookie, switch_language
from app.web.visit import go, page_router, read_form, sign_in_page

router = page_router()
_Form = Annotated[Submission, Depends(read_form)]


def _own(address: str) -> str:
    """Only a page of this site may follow."""
    return address if re.fullmatch(r"/(?!/)[\w/?&=%+.:-]*", address, re.ASCII) else "/"


def _end_session(request: Request) -> None:
    if token := request.cookies.get(SESSION_COOKIE):
        sessions.end_session(request.app.state.database, token=token)


@router.get("/sign-in")
def show_sign_in(request: Request, next: str = "/") -> Response:
    if not keys.any_key(request.app.state.database):
        return go(_own(next))
    return sign_in_page(request, "asked", _own(next), None)


@router.post("/sign-in")
def sign_in(request: Request, posted: _Form, next: str = "/") -> Response:
    state, held = request.app.state, posted if posted.get("resume") else None
    if posted.get("language"):
        return sign_in_page(request, "asked", _own(next), held)
    key = keys.find_key(state.database, secret=posted.get("key").strip())
    try:
        scope_for(request, key)
    except UnauthorizedError:
        return sign_in_page(request, "wrong_key", _own(next), held)
    # After a 307 the browser sends the same fields on, the held form's among them.
    response = go(_own(next), 307 if held else 303)
    if key is not None:
        _end_session(request)
        lasting = timedelta(hours=state.settings.session_hours)
        token = sessions.start_session(state.database, key_id=key.id, lasting=lasting)
        set_cookie(request, response, SESSION_COOKIE, token, math.ceil(lasting.total_seconds()))
    return response


@router.post("/sign-out")
def sign_out(request: Request, _posted: _Form) -> Response:
    _end_session(request)
    response = go("/sign-in")
    set_cookie(request, response, SESSION_COOKIE, "", 0)
    return response


@router.get("/language/{language}")
def set_language(request: Request, language: str, next: str = "/") -> Response:
    switch_language(request, language)
    return go(_own(next))
