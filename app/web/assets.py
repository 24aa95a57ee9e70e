"""The pages' styles and scripts. Plotly's comes from its Python package: a control room may be offline."""

import gzip
import hashlib
import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response

from app.services.errors import NotFoundError
from solver.core import Message

router = APIRouter()
_PLOTLY = "plotly.min.js"
_TYPES = {"desk.css": "text/css", "icon.svg": "image/svg+xml"}
_TYPES |= dict.fromkeys(("desk.js", "live.js", _PLOTLY), "text/javascript")


@cache
def _content(name: str) -> bytes:
    if name == _PLOTLY:
        return Path(str(distribution("plotly").locate_file(f"plotly/package_data/{name}"))).read_bytes()
    return (Path(__file__).with_name("static") / name).read_bytes()


@cache
def _packed(name: str) -> bytes:
    return gzip.compress(_content(name), compresslevel=4)


@cache
def asset(name: str) -> str:
    """An address that changes with the content, so that browsers may keep it for good."""
    return f"/static/{name}?v={hashlib.sha256(_content(name)).hexdigest()[:12]}"


@cache
def map_style_ids() -> list[str]:
    """Plotly injects a style sheet for maps, which the pages' policy refuses, unless its id is taken."""
    found = re.findall(rb'createElement\("style"\);\w+\.id="(\w+)"', _content(_PLOTLY))
    return [name.decode() for name in found]


@router.get("/static/{name}")
def get_asset(request: Request, name: str) -> Response:
    if name not in _TYPES:
        raise NotFoundError(Message("no_such_file", "There is no such file."))
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(
            _packed(name), headers={**headers, "Content-Encoding": "gzip"}, media_type=_TYPES[name]
        )
    return Response(_content(name), headers=headers, media_type=_TYPES[name])
