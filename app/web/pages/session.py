"""Signing in and out, and choosing a language."""

import re
from typing import Annotated

from fastapi import Depends, Request, Response

from app.api.access import scope_for
from app.services import keys
from app.services.errors import UnauthorizedError
from app.web.forms.submission import Submission
from app.web.rendering import KEY_COOKIE, LANGUAGE_COOKIE, render, set_cookie
from app.web.visit import go, page_router, read_form
from app.web.words import choose_language

router = page_router()
_SHIFT_S = 12 * 3600
_YEAR_S = 365 * 24 * 3600
_Form = Annotated[Submission, Depends(read_form)]


def _own(address: str) -> str:
    """Only a page of this site may follow."""
    return address if re.fullmatch(r"/(?!/)[\w/?&=%+.:-]*", address, re.ASCII) else "/"


def _sign_in_page(request: Request, *, refused: bool) -> Response:
    status = 401 if refused else 200
    return render(
        request, "sign_in.html", status, refused=refused, command=keys.HOW_TO_MAKE_A_KEY, signed_in=False
    )


@router.get("/sign-in")
def show_sign_in(request: Request, next: str = "/") -> Response:
    if not keys.any_key(request.app.state.database):
        return go(_own(next))
    return _sign_in_page(request, refused=False)


@router.post("/sign-in")
def sign_in(request: Request, posted: _Form, next: str = "/") -> Response:
    secret = posted.get("key").strip()
    try:
        scope_for(request, secret)
    except UnauthorizedError:
        return _sign_in_page(request, refused=True)
    response = go(_own(next))
    if keys.any_key(request.app.state.database):
        set_cookie(request, response, KEY_COOKIE, secret, _SHIFT_S)
    return response


@router.post("/sign-out")
def sign_out(request: Request, _posted: _Form) -> Response:
    response = go("/sign-in")
    set_cookie(request, response, KEY_COOKIE, "", 0)
    return response


@router.get("/language/{language}")
def set_language(request: Request, language: str, next: str = "/") -> Response:
    response = go(_own(next))
    set_cookie(request, response, LANGUAGE_COOKIE, choose_language(language, ""), _YEAR_S)
    return response
