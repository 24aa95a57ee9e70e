"""A request's body, as JSON or as a file, and its Idempotency-Key."""

import hashlib
import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.api import strict_json
from app.api.access import Caller
from app.api.middleware import MAX_BODY_BYTES, allow_body, too_large
from app.api.proxy import route_path
from app.db.base import Json
from app.files import MAX_BYTES, ReadOptions
from app.services import idempotency
from app.services.ownership import COLLECTIONS, require_own
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import InputError, Message, parse

MAX_BULK_JSON_BYTES = 60_000_000
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class PostedBody:
    scope: Scope
    target: str
    content: bytes
    is_file: bool
    parameters: list[tuple[str, str]]
    """From the query, and from a form's other fields."""
    key: str | None

    def json(self, *, has_query: bool = False) -> Any:
        if self.parameters and not has_query:
            message = Message("not_a_parameter", "is not a parameter here; with JSON, all goes in the body")
            raise InputError.at((self.parameters[0][0][:100],), message)
        return strict_json.decode(self.content)

    def fields(self, model: type[_Model]) -> _Model:
        """The parameters that go with a file. An empty one, as a form sends, counts as left out."""
        data: dict[str, Any] = {}
        for name, value in (pair for pair in self.parameters if pair[1]):
            if name == "map":
                data.setdefault(name, []).append(value)
            elif data.setdefault(name, value) != value:
                raise InputError.at((name[:100],), Message("parameter_twice", "is given twice; keep one"))
        return parse(model, data)

    def upload(self, options: ReadOptions) -> Upload:
        own = {name: getattr(options, name) for name in ReadOptions.model_fields}
        return Upload(self.content, ReadOptions.model_construct(**own))

    def json_or_upload(self) -> Any:
        return self.upload(self.fields(ReadOptions)) if self.is_file else self.json()

    def once(self, work: Callable[[], BaseModel], status: int = 200, location: str | None = None) -> Response:
        """Answer with what `work` makes. `location` is formatted with it, as in "/v1/bids/{0.id}"."""

        def answer() -> Json:
            made = work()
            headers = {"Location": location.format(made)} if location else {}
            return {"status": status, "headers": headers, "body": made.model_dump_json()}

        if self.key is None:
            given, repeated = answer(), False
        else:
            given, repeated = idempotency.once(
                self.scope, key=self.key, request_sha256=self._sha256(), work=answer
            )
        headers = {**given["headers"], **({"Idempotency-Replayed": "true"} if repeated else {})}
        if "Location" in headers:
            headers["Location"] = self.scope.settings.root_path + headers["Location"]
        return Response(given["body"], given["status"], headers, media_type="application/json")

    def _sha256(self) -> str:
        # A retry may order a JSON object's fields differently, and always has a new multipart boundary.
        content = self.content
        if content.strip() and not self.is_file:
            content = json.dumps(strict_json.decode(content), sort_keys=True).encode()
        return hashlib.sha256(
            json.dumps([self.target, sorted(self.parameters)]).encode() + content
        ).hexdigest()


def _reader(*, files: bool, stores: bool, json_limit: int) -> Callable[..., Awaitable[PostedBody]]:
    async def read(request: Request, scope: Caller) -> PostedBody:
        # Whoever may not post here is told so before their body is read.
        collection = route_path(request).split("/")[2]
        if "id" in request.path_params and collection in COLLECTIONS:
            await run_in_threadpool(
                require_own, scope, collection=collection, row_id=request.path_params["id"]
            )
        if stores:
            scope.require_write()
        media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        says_json, parameters = media_type.endswith("json"), request.query_params.multi_items()
        allow_body(request, MAX_BYTES + 100_000 if files and not says_json else json_limit)
        if files and media_type == "multipart/form-data":
            content, fields = await _form(request)
            parameters += fields
        else:
            content = await request.body()
        # curl -d calls its JSON a form, so the content decides.
        is_file = files and not says_json and not re.match(rb"(\xef\xbb\xbf)?\s*(\{|\Z)", content)
        if not is_file and len(content) > json_limit:
            raise too_large(json_limit)
        return PostedBody(scope, route_path(request), content, is_file, parameters, _key(request))

    return read


async def _form(request: Request) -> tuple[bytes, list[tuple[str, str]]]:
    try:
        form = await MultiPartParser(request.headers, request.stream(), max_files=1, max_fields=600).parse()
    except (MultiPartException, ValueError, LookupError) as error:
        message = Message(
            "malformed_form", "send one file in a well-formed multipart form: {why}", why=str(error)
        )
        raise InputError.at(("file",), message) from None
    try:
        for _, part in form.multi_items():
            if isinstance(part, UploadFile) and (content := await part.read()):
                return content, [(name, text) for name, text in form.multi_items() if isinstance(text, str)]
    finally:
        await form.close()
    raise InputError.at(
        ("file",), Message("file_missing", "is missing or empty; send it as in curl -F file=@day.csv")
    )


def _key(request: Request) -> str | None:
    key = request.headers.get("idempotency-key") or None
    if key is not None and len(key) > 255:
        message = Message("idempotency_key_too_long", "must be at most 255 characters; a UUID will do")
        raise InputError.at(("Idempotency-Key",), message)
    return key


JsonPost = Annotated[PostedBody, Depends(_reader(files=False, stores=True, json_limit=MAX_BODY_BYTES))]
FilePost = Annotated[PostedBody, Depends(_reader(files=True, stores=True, json_limit=MAX_BODY_BYTES))]
BulkJsonPost = Annotated[
    PostedBody, Depends(_reader(files=False, stores=True, json_limit=MAX_BULK_JSON_BYTES))
]
BulkFilePost = Annotated[
    PostedBody, Depends(_reader(files=True, stores=True, json_limit=MAX_BULK_JSON_BYTES))
]
JsonQuestion = Annotated[PostedBody, Depends(_reader(files=False, stores=False, json_limit=MAX_BODY_BYTES))]
FileQuestion = Annotated[PostedBody, Depends(_reader(files=True, stores=False, json_limit=MAX_BODY_BYTES))]
"""A question is a POST that stores nothing, so a read-only key may ask it."""
