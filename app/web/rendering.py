"""Templates, and the headers that every page carries.

Pages write their addresses as the routes spell them. A proxy's prefix is added here, on the way out.
"""

import base64
import hashlib
import re
import secrets
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.api.proxy import route_path
from app.services.desk import DAYS_FOR_FORECAST, DAYS_FOR_USUAL_RISK
from app.web import assets, labels, live_labels, messages
from app.web.forms import packed
from app.web.forms.spec import MOST_DRAWN
from app.web.words import LANGUAGES, NOTHING, Words, choose_language
from solver.workflows import DEFAULT_RISK

SESSION_COOKIE, TOKEN_COOKIE, LANGUAGE_COOKIE = "peakbid_session", "peakbid_token", "peakbid_language"
_KEY_COOKIE = "peakbid_key"
"""Release 0.1.0 kept the API key itself in it."""
_YEAR_S = 365 * 24 * 3600
# Text from users cannot match, since its quotes are escaped.
_OWN_ADDRESS = re.compile(r'( (?:href|action|src|data-plotly|data-here)=")(?=/)')
# Plotly makes empty style elements and fills them by script.
_EMPTY = base64.b64encode(hashlib.sha256(b"").digest()).decode()
_HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_EMPTY}'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}


def link(path: str, /, **query: object) -> str:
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
    environment.globals.update(
        usual_risk=DEFAULT_RISK, days_for_forecast=DAYS_FOR_FORECAST, days_for_usual_risk=DAYS_FOR_USUAL_RISK
    )
    environment.globals.update(live_labels=live_labels, packing=packed, most_drawn=MOST_DRAWN)
    return environment


def words_for(request: Request) -> Words:
    chosen = getattr(request.state, "language", None) or request.cookies.get(LANGUAGE_COOKIE)
    return Words(choose_language(chosen, request.headers.get("accept-language", "")))


def switch_language(request: Request, language: str) -> None:
    """For this answer and, by its cookie, for those after it."""
    request.state.language = choose_language(language, "")


def prefix_of(request: Request) -> str:
    return str(request.scope.get("root_path", ""))


def own_address(request: Request) -> str:
    return f"{route_path(request)}?{request.url.query}".removesuffix("?")


def is_encrypted(request: Request) -> bool:
    """Behind a proxy that ends TLS, only the browser's Origin may say so."""
    return request.url.scheme == "https" or request.headers.get("origin", "").startswith("https://")


def set_cookie(
    request: Request, response: Response, name: str, value: str, max_age: int | None = None
) -> None:
    path, secure = prefix_of(request) or "/", is_encrypted(request)
    response.set_cookie(name, value, max_age, path=path, secure=secure, httponly=True, samesite="lax")


def finished(request: Request, response: Response) -> Response:
    """What every answer of the desk gets, be it a page, a redirect or a download."""
    if "location" in response.headers:
        response.headers["location"] = prefix_of(request) + response.headers["location"]
    if language := getattr(request.state, "language", None):
        set_cookie(request, response, LANGUAGE_COOKIE, language, _YEAR_S)
    if _KEY_COOKIE in request.cookies:
        response.delete_cookie(_KEY_COOKIE)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    token = request.cookies.get(TOKEN_COOKIE) or secrets.token_urlsafe(24)
    frame = {
        "_": words_for(request),
        "token": token,
        "here": own_address(request),
        "was_posted": request.method == "POST",
        "tenant_id": getattr(request.state, "tenant_id", ""),
        "tenant_name": getattr(request.state, "tenant_name", ""),
        "read_only": getattr(request.state, "read_only", False),
    }
    html = _environment().get_template(template).render(frame | context)
    response = HTMLResponse(_OWN_ADDRESS.sub(rf"\g<1>{prefix_of(request)}", html), status, _HEADERS)
    if token != request.cookies.get(TOKEN_COOKIE):
        set_cookie(request, response, TOKEN_COOKIE, token)
    return response
