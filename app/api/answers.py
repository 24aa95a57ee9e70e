"""Answers as JSON, or as a table to download."""

import json
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, Literal

from anyio import to_thread
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.concurrency import iterate_in_threadpool
from starlette.types import Receive, Scope, Send

from app.files import MEDIA_TYPES, Format, content_disposition, write_table
from app.services.history import HistoryPage
from app.services.paging import Page
from app.services.readiness import PortfolioReadiness

AnyFormat = Literal["json", "csv", "xlsx"]
_START_BYTES = 500_000


def as_json(document: BaseModel) -> Response:
    return Response(document.model_dump_json(), media_type="application/json")


def download(content: bytes | Iterator[bytes], format: Format, name: str) -> Response:
    kind = MEDIA_TYPES[format]
    response = Response(content, media_type=kind) if isinstance(content, bytes) else streamed(content, kind)
    response.headers["Content-Disposition"] = content_disposition(f"{name}.{format}")
    return response


def as_json_page(items: Iterable[BaseModel], next_cursor: str | None) -> Response:
    """What `as_json` makes of a `Page`, holding one item at a time."""

    def pieces() -> Iterator[bytes]:
        yield b'{"items":['
        for n, item in enumerate(items):
            yield (b"," if n else b"") + item.model_dump_json().encode()
        yield f'],"next_cursor":{json.dumps(next_cursor)}}}'.encode()

    return streamed(pieces(), "application/json")


def streamed(pieces: Iterator[bytes], media_type: str) -> Response:
    """The start is made here, so that a short answer has its length, and an early failure its problem.

    A later failure breaks off the transfer, and the missing last chunk tells the client so.
    """
    start = bytearray()
    for piece in pieces:
        start += piece
        if len(start) > _START_BYTES:
            return _Stream(chain([bytes(start)], pieces), media_type)
    return Response(bytes(start), media_type=media_type)


class _Stream(StreamingResponse):
    def __init__(self, pieces: Iterator[bytes], media_type: str) -> None:
        super().__init__((), media_type=media_type)
        self._pieces = pieces

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Downloads take turns at one thread. More would only keep other requests from the interpreter.
        async def in_turn() -> AsyncIterator[bytes]:
            turn, take = scope["app"].state.download_turn, partial(next, self._pieces, None)
            while (piece := await to_thread.run_sync(take, limiter=turn)) is not None:
                yield piece

        if scope["state"].get("is_head"):
            await super().__call__(scope, receive, send)
        elif scope.get("http_version") == "1.0":
            await self._send_whole(in_turn(), scope, receive, send)
        else:
            self.body_iterator = in_turn()
            await super().__call__(scope, receive, send)

    async def _send_whole(
        self, pieces: AsyncIterator[bytes], scope: Scope, receive: Receive, send: Send
    ) -> None:
        """HTTP/1.0 has no chunks, so only a length can tell a whole answer from one that was broken off."""
        with tempfile.TemporaryFile(prefix="peakbid-download-") as file:
            async for piece in pieces:
                await to_thread.run_sync(file.write, piece)
            self.headers["Content-Length"] = str(file.tell())
            file.seek(0)
            self.body_iterator = iterate_in_threadpool(iter(partial(file.read, _START_BYTES), b""))
            await super().__call__(scope, receive, send)


def as_format(
    document: BaseModel, format: AnyFormat, name: str, rows: Iterable[BaseModel], columns: Iterable[str]
) -> Response:
    """The whole document as JSON, or its rows as a table."""
    if format == "json":
        return as_json(document)
    return download(write_table(map(dict, rows), format, columns=list(columns)), format, name)


def as_page(
    request: Request, page: Page[Any], format: AnyFormat, name: str, columns: Sequence[str]
) -> Response:
    return linked(request, page, as_format(page, format, name, page.items, columns))


def linked(
    request: Request, page: Page[Any] | HistoryPage | PortfolioReadiness, response: Response
) -> Response:
    """A table has no place for `next_cursor`, so the next page is also named in a header."""
    if page.next_cursor is not None:
        url = request.url.include_query_params(cursor=page.next_cursor)
        response.headers["Link"] = f'<{url.path}?{url.query}>; rel="next"'
    return response
