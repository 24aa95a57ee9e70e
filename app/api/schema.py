"""The OpenAPI schema. Routes read their own bodies, so they declare them with `described`."""

import json
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from app.api.examples import PARAMETERS, examples
from app.api.problems import MEDIA_TYPE
from app.db.base import Json
from app.files import MEDIA_TYPES
from app.services.errors import Problem
from app.services.webhooks.alerts import AlertPayload

_BODY, _UPLOAD = "x-body", "x-upload"
_models: dict[str, type[BaseModel]] = {AlertPayload.__name__: AlertPayload}
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_FILE = {**_BINARY["schema"], "description": "The table to read: a CSV file or a workbook"}
_SESSIONS = {
    **_BINARY["schema"],
    "description": "The day's charging sessions, as CSV or a workbook. With it, `file` may be left out",
}
_TABLES = {media_type.partition(";")[0]: _BINARY for media_type in MEDIA_TYPES.values()}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any text that is new for each new request, such as a UUID. A request that is sent again "
    "with the same key gets the first answer, and is not done twice",
    "schema": {"type": "string", "maxLength": 255},
}
_RELEASED_NAMES = {
    "ExcludedDay": "solver__market__baselines__SkippedDay",
    "SkippedDay": "solver__backtest__documents__SkippedDay",
}
"""Clients that were generated from a release know these schemas by their old names."""
_UPLOADS = (
    "A CSV file or workbook goes in a multipart form, or is the raw body with the form's other fields as "
    "query parameters."
)


def described(
    answer: type[BaseModel] | None = None,
    status: int = 200,
    *,
    body: type[BaseModel] | None = None,
    upload: type[BaseModel] | None = None,
    tables: bool = False,
    stores: bool = False,
) -> dict[str, Any]:
    """A route decorator's arguments. `upload` holds the fields beside a file; `stores` takes a key."""
    extra: Json = {"parameters": [_IDEMPOTENCY_KEY]} if stores else {}
    for mark, model in ((_BODY, body), (_UPLOAD, upload)):
        if model is not None:
            extra[mark], _models[model.__name__] = model.__name__, model
    response: Json = {"content": _TABLES} if tables else {}
    if status in (201, 202) and stores:
        response["headers"] = {"Location": {"description": "Where to read it", "schema": {"type": "string"}}}
    return {
        "response_model": answer,
        "status_code": status,
        "responses": {status: response},
        "openapi_extra": extra,
    }


def build_schema(app: FastAPI) -> Json:
    # Through stand-in routes, FastAPI names the bodies' models in one pass with those of the answers.
    stand_ins = APIRouter()
    for name, model in _models.items():
        stand_ins.add_api_route(f"/{name}", _taking(model), methods=["POST"], response_model=Problem)
    schema = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        tags=app.openapi_tags,
        routes=[*app.routes, *stand_ins.routes],
    )
    paths, components = schema["paths"], schema["components"]["schemas"]
    bodies = {
        name: paths.pop(f"/{name}")["post"]["requestBody"]["content"]["application/json"] for name in _models
    }
    for name in ("HTTPValidationError", "ValidationError"):
        components.pop(name, None)
    forms: Json = {}
    for operation in (operation for methods in paths.values() for operation in methods.values()):
        content, body, upload = {}, operation.pop(_BODY, None), operation.pop(_UPLOAD, None)
        if body:
            content["application/json"] = {**bodies[body], **examples(body)}
        if upload:
            fields = components[bodies[upload]["schema"]["$ref"].rpartition("/")[2]]
            forms[upload] = forms.get(upload) or _form(fields)
            content |= {"multipart/form-data": {"schema": forms[upload]}, **_TABLES}
        if content:
            operation["requestBody"] = {"required": True, "content": content}
            operation["requestBody"] |= {"description": _UPLOADS} if upload else {}
        _finish(operation)
    schema["webhooks"] = {"alert": {"post": _webhook_request(bodies[AlertPayload.__name__])}}
    return _with_released_names(schema)


def _webhook_request(body: Json) -> Json:
    headers = {
        "webhook-id": "The alert's id, the same in every attempt",
        "webhook-timestamp": "When this attempt was made, in seconds since 1970",
        "webhook-signature": "`v1,` and the HMAC-SHA256 in Base64, for each secret, with spaces between",
    }
    return {
        "summary": "An alert, signed by the Standard Webhooks specification",
        "operationId": "receive_alert",
        "tags": ["Webhooks"],
        "parameters": [
            {
                "name": name,
                "in": "header",
                "required": True,
                "description": text,
                "schema": {"type": "string"},
            }
            for name, text in headers.items()
        ],
        "requestBody": {"required": True, "content": {"application/json": body}},
        "responses": {
            "2XX": {"description": "Delivered"},
            "410": {"description": "Disables the webhook"},
            "default": {"description": "It is tried again later"},
        },
    }


def _with_released_names(schema: Json) -> Json:
    text = json.dumps(schema)
    for name, released in _RELEASED_NAMES.items():
        text = text.replace(f'"#/components/schemas/{name}"', f'"#/components/schemas/{released}"')
    renamed: Json = json.loads(text)
    components = renamed["components"]["schemas"]
    for name, released in _RELEASED_NAMES.items():
        components[released] = components.pop(name)
    return renamed


def _taking(model: type[BaseModel]) -> Callable[..., None]:
    def endpoint(body: Any) -> None: ...

    endpoint.__annotations__["body"] = model
    return endpoint


def _form(fields: Json) -> Json:
    # Swagger UI would fill each empty field with the word "string" and send it.
    properties = {
        name: {**_never_null(field), "example": [] if field.get("type") == "array" else ""}
        for name, field in fields["properties"].items()
    }
    files = {"file": _FILE} | ({"sessions": _SESSIONS} if "sessions_options" in properties else {})
    return {
        "type": "object",
        "required": [*(() if "sessions" in files else ("file",)), *fields.get("required", [])],
        "properties": files | properties,
    }


def _never_null(schema: Json) -> Json:
    """A query or a form cannot say null; a parameter is left out instead."""
    options = [option for option in schema.get("anyOf", []) if option != {"type": "null"}]
    return (
        {**options[0], **{k: v for k, v in schema.items() if k != "anyOf"}} if len(options) == 1 else schema
    )


def _finish(operation: Json) -> None:
    for parameter in operation.get("parameters", []):
        parameter["schema"] = _never_null(parameter["schema"])
        if (value := PARAMETERS.get(operation["operationId"], {}).get(parameter["name"])) is not None:
            parameter["examples"] = {"example": {"summary": "Example", "value": value}}
    operation["responses"].pop("422", None)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    operation["responses"]["4XX"] = {"description": "Refused; `code` says why", "content": content}
    operation["responses"]["5XX"] = {"description": "Failed; on a 503, try again", "content": content}
    if "security" in operation:
        operation["security"] = [*operation["security"], {}]  # The service is open until a key exists.
