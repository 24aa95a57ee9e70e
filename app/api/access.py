"""Who is asking: a key's tenant or, while no key exists, a program on this machine."""

import re
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.proxy import is_loopback
from app.db.tables.tenant import FIRST_TENANT_ID, KeyRow
from app.services import keys
from app.services.errors import ForbiddenError, UnauthorizedError
from app.services.scope import Scope
from solver.core import Message

_bearer = HTTPBearer(
    scheme_name="key",
    auto_error=False,
    description=f"Needed once any key exists. Make one with `{keys.HOW_TO_MAKE_A_KEY}`.",
)
_OPEN = Message(
    "local_only",
    "With no API key, the service answers this machine alone. Make a key with `{command}`.",
    command=keys.HOW_TO_MAKE_A_KEY,
)
_OPEN_TO_PLANT_KEYS = ("post_readings", "get_setpoints")
"""By their functions' names. Every other route and page refuses such a key."""


def scope_for(request: Request, key: KeyRow | None, *, offered: bool = False) -> Scope:
    """Raises 401, 403 or 429. `offered` says that a key was sent, though none may have been found."""
    state = request.app.state
    if key is None and keys.any_key(state.database):
        state.rate_limiter.spend(f"address {request.client.host if request.client else ''}")
        raise UnauthorizedError(
            Message("unknown_key", "This key is unknown or revoked.")
            if offered
            else Message("key_required", "Send an API key as `Authorization: Bearer KEY`.")
        )
    if key is None:
        _require_local(request)
    request.state.tenant_id = tenant_id = FIRST_TENANT_ID if key is None else key.tenant_id
    plant_id = key.plant_id if key else None
    # One gateway that floods must not use up what its tenant's other programs need.
    state.rate_limiter.spend(f"plant {plant_id}" if plant_id else f"tenant {tenant_id}")
    if plant_id and getattr(request.scope.get("route"), "name", None) not in _OPEN_TO_PLANT_KEYS:
        message = Message(
            "plant_key", "This key only posts one plant's readings and reads its set-points. Use another key."
        )
        raise ForbiddenError(message, code="plant_key")
    read_only = key is not None and key.access != "read_write"
    return Scope(state.database, state.settings, tenant_id, read_only=read_only, plant_id=plant_id)


def _require_local(request: Request) -> None:
    """A web page can reach loopback through the user's browser, even under its own name (DNS rebinding)."""
    host = request.headers.get("host", "").lower()
    name = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.]+))(?::[0-9]{1,5})?", host)
    if not name or not is_loopback(name[1] or name[2]):
        raise ForbiddenError(
            Message(
                "foreign_host", "The Host must be localhost or 127.0.0.1. {local_only}", local_only=_OPEN
            ),
            code="foreign_host",
        )
    if not request.client or not is_loopback(request.client.host):
        raise ForbiddenError(_OPEN, code="foreign_address")
    origin = request.headers.get("origin")
    foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
    # A browser sends no Origin with an image or a script, but says where the request comes from.
    embedded = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not (
        request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"
    )
    if foreign or embedded:
        raise ForbiddenError(
            Message(
                "foreign_origin", "Pages from another Origin are refused. {local_only}", local_only=_OPEN
            ),
            code="foreign_origin",
        )


def caller(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Scope:
    key = keys.find_key(request.app.state.database, secret=bearer.credentials) if bearer else None
    return scope_for(request, key, offered=bearer is not None)


Caller = Annotated[Scope, Depends(caller)]
