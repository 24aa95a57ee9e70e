"""Answers as JSON, or as a table to download."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from fastapi import Request, Response
from pydantic import BaseModel

from app.files import MEDIA_TYPES, Format, content_disposition, write_table
from app.services.paging import Page

AnyFormat = Literal["json", "csv", "xlsx"]


def as_json(document: BaseModel) -> Response:
    return Response(document.model_dump_json(), media_type="application/json")


def download(content: bytes, format: Format, name: str) -> Response:
    headers = {"Content-Disposition": content_disposition(f"{name}.{format}")}
    return Response(content, headers=headers, media_type=MEDIA_TYPES[format])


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


def linked(request: Request, page: Page[Any], response: Response) -> Response:
    """A table has no place for `next_cursor`, so the next page is also named in a header."""
    if page.next_cursor is not None:
        url = request.url.include_query_params(cursor=page.next_cursor)
        response.headers["Link"] = f'<{url.path}?{url.query}>; rel="next"'
    return response
