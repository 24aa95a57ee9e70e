"""Templates, and the headers that every page carries."""

import base64
import hashlib
import secrets
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.web import assets, labels, messages
from app.web.words import LANGUAGES, NOTHING, Words, choose_language

KEY_COOKIE, TOKEN_COOKIE, LANGUAGE_COOKIE = "peakbid_key", "peakbid_token", "peakbid_language"
# Plotly makes empty style elements and fills them by script.
_EMPTY = base64.b64encode(hashlib.sha256(b"").digest()).decode()
_HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_EMPTY}'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        assets=assets, labels=labels, messages=messages, link=link, languages=LANGUAGES, nothing=NOTHING
    )
    return environment


def words_for(request: Request) -> Words:
    return Words(
        choose_language(request.cookies.get(LANGUAGE_COOKIE), request.headers.get("accept-language", ""))
    )


def own_address(request: Request) -> str:
    return f"{request.url.path}?{request.url.query}".removesuffix("?")


def is_encrypted(request: Request) -> bool:
    """Behind a proxy that ends TLS, only the browser's Origin may say so."""
    return request.url.scheme == "https" or request.headers.get("origin", "").startswith("https://")


def set_cookie(
    request: Request, response: Response, name: str, value: str, max_age: int | None = None
) -> None:
    response.set_cookie(name, value, max_age, secure=is_encrypted(request), httponly=True, samesite="lax")


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    token = request.cookies.get(TOKEN_COOKIE) or secrets.token_urlsafe(24)
    frame = {
        "_": words_for(request),
        "token": token,
        "here": own_address(request),
        "signed_in": KEY_COOKIE in request.cookies,
        "read_only": False,
    }
    response = HTMLResponse(_environment().get_template(template).render(frame | context), status, _HEADERS)
    if token != request.cookies.get(TOKEN_COOKIE):
        set_cookie(request, response, TOKEN_COOKIE, token)
    return response
