"""A request's body, as JSON or as a file, and its Idempotency-Key."""

import hashlib
import io
import json
import re
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.api import strict_json
from app.api.access import Caller
from app.api.bodies import MAX_BODY_BYTES, body_of, too_large
from app.api.proxy import route_path
from app.db.base import Json
from app.files import MAX_BYTES, ReadOptions
from app.services.idempotency import KeyedRequest
from app.services.ownership import COLLECTIONS, require_own
from app.services.scope import Scope
from app.services.uploads import SMALL_BODY_BYTES, Content, EncodedJson, Upload, bytes_of, read_content
from solver.core import InputError, Message, parse

MAX_BULK_JSON_BYTES = 60_000_000
_MEMORY_PER_JSON_BYTE = 10
_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*(\{|\Z)")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class PostedBody:
    scope: Scope
    target: str
    content: Content
    is_file: bool
    parameters: list[tuple[str, str]]
    """From the query, and from a form's other fields."""
    key: str | None
    decoded_here: bool
    """Whether memory is set aside to decode it in this process, whatever its size."""
    sessions: Content | None = None
    """A second file, of charging sessions. With it, `content` may be empty."""

    def json(self, *, has_query: bool = False, packed: bool = False) -> Any:
        if not has_query:
            self._refuse_parameters()
        return strict_json.decode(bytes_of(self.content), packed=packed)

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

    def unread(self) -> EncodedJson:
        """For JSON of any size, which the service reads in another process."""
        self._refuse_parameters()
        return EncodedJson(self.content, strict_json.decode)

    def once(self, work: Callable[[], BaseModel], status: int = 200, location: str | None = None) -> Response:
        """Answer with what `work` makes. `location` is formatted with it, as in "/v1/bids/{0.id}"."""
        render = partial(_answer, status, location)
        keyed = self._keyed(render)
        return self._response(*(keyed.once(work) if keyed else (render(work()), False)))

    def once_in_steps(
        self, work: Callable[[KeyedRequest | None], BaseModel], status: int, location: str
    ) -> Response:
        """The same, for work that commits several times."""
        render = partial(_answer, status, location)
        keyed = self._keyed(render)
        return self._response(*(keyed.once_in_steps(work) if keyed else (render(work(None)), False)))

    def _refuse_parameters(self) -> None:
        if self.parameters:
            message = Message("not_a_parameter", "is not a parameter here; with JSON, all goes in the body")
            raise InputError.at((self.parameters[0][0][:100],), message)

    def _keyed(self, render: Callable[[BaseModel], Json]) -> KeyedRequest | None:
        if self.key is None:
            return None
        return KeyedRequest(self.scope, key=self.key, request_sha256=self._sha256(), render=render)

    def _response(self, answer: Json, repeated: bool) -> Response:
        headers = {**answer["headers"], **({"Idempotency-Replayed": "true"} if repeated else {})}
        if "Location" in headers:
            headers["Location"] = self.scope.settings.root_path + headers["Location"]
        return Response(answer["body"], answer["status"], headers, media_type="application/json")

    def _sha256(self) -> str:
        # A retry may order a JSON object's fields differently, and always has a new multipart boundary.
        head = json.dumps([self.target, sorted(self.parameters)]).encode()
        if self.sessions is not None:
            head = _digest(head, self.sessions).encode()
        if self.is_file:
            return _digest(head, self.content)
        # Only a body that is read in the bulk pool anyway may wait there behind uploads.
        if self.decoded_here or isinstance(self.content, bytes):
            return strict_json.sha256(head, bytes_of(self.content))
        return read_content(partial(strict_json.sha256, head), self.content)


def _digest(head: bytes, content: Content) -> str:
    with _opened(content) as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(head)).hexdigest()


def _answer(status: int, location: str | None, made: BaseModel) -> Json:
    headers = {"Location": location.format(made)} if location else {}
    return {"status": status, "headers": headers, "body": made.model_dump_json()}


def _reader(
    *, files: bool, stores: bool, json_limit: int, decodes: bool = True, takes_sessions: bool = False
) -> Callable[..., Awaitable[PostedBody]]:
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
        body = body_of(request)
        body.limit_bytes = MAX_BYTES + 100_000 if files and not says_json else json_limit
        body.goes_to_disk = True
        sessions = None
        if files and media_type == "multipart/form-data":
            content, sessions, fields = await _form(request, takes_sessions)
            parameters += fields
        else:
            content = await body.collect(request.stream())
        with _opened(content) as file:
            # curl -d calls its JSON a form, so the content decides.
            is_file = files and not says_json and not _JSON.match(file.read(SMALL_BODY_BYTES))
            size = file.seek(0, io.SEEK_END)
        is_file = is_file or (sessions is not None and not size)
        if not is_file and size > json_limit:
            raise too_large(json_limit)
        if not is_file and decodes and size > SMALL_BODY_BYTES:
            await body.reserve(_MEMORY_PER_JSON_BYTE * size)
        return PostedBody(
            scope, route_path(request), content, is_file, parameters, _key(request), decodes, sessions
        )

    return read


def _opened(content: Content) -> io.BytesIO | io.BufferedReader:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


async def _form(
    request: Request, takes_sessions: bool
) -> tuple[Content, Content | None, list[tuple[str, str]]]:
    async def arriving() -> AsyncGenerator[bytes, None]:
        async for piece in request.stream():
            yield piece
            # Only the file goes to disk.
            if sum(len(text) for _, text in parser.items if isinstance(text, str)) > MAX_BODY_BYTES:
                raise too_large(MAX_BODY_BYTES)

    async def pieces(part: UploadFile) -> AsyncIterator[bytes]:
        while piece := await part.read(SMALL_BODY_BYTES):
            yield piece

    parser = MultiPartParser(request.headers, arriving(), max_files=1 + takes_sessions, max_fields=600)
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        message = Message(
            "malformed_form", "send one file in a well-formed multipart form: {why}", why=str(error)
        )
        raise InputError.at(("file",), message) from None
    found: dict[str, Content] = {}
    try:
        for name, part in form.multi_items():
            # A browser sends a nameless, empty file for a field that was left alone.
            if isinstance(part, UploadFile) and (part.size or part.filename):
                if (role := "sessions" if takes_sessions and name == "sessions" else "file") in found:
                    raise InputError.at((role,), Message("parameter_twice", "is given twice; keep one"))
                found[role] = await body_of(request).collect(pieces(part))
    finally:
        await form.close()
    if found.get("file", "sessions" in found):
        fields = [(name, text) for name, text in form.multi_items() if isinstance(text, str)]
        return found.get("file", b""), found.get("sessions"), fields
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
MembersPost = Annotated[PostedBody, Depends(_reader(files=True, stores=True, json_limit=MAX_BULK_JSON_BYTES))]
BidPost = Annotated[
    PostedBody, Depends(_reader(files=True, stores=True, json_limit=MAX_BODY_BYTES, takes_sessions=True))
]
BulkJsonPost = Annotated[
    PostedBody, Depends(_reader(files=False, stores=True, json_limit=MAX_BULK_JSON_BYTES))
]
BulkFilePost = Annotated[
    PostedBody, Depends(_reader(files=True, stores=True, json_limit=MAX_BULK_JSON_BYTES, decodes=False))
]
JsonQuestion = Annotated[PostedBody, Depends(_reader(files=False, stores=False, json_limit=MAX_BODY_BYTES))]
FileQuestion = Annotated[PostedBody, Depends(_reader(files=True, stores=False, json_limit=MAX_BODY_BYTES))]
"""A question is a POST that stores nothing, so a read-only key may ask it."""
