"""A long list, searched and shown a page at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Generic, TypeVar

from pydantic import Field

from app.api.proxy import route_path
from app.web.queries import query_of
from app.web.rendering import link
from app.web.visit import Visit
from solver.core import Document

_T = TypeVar("_T")
_PAGE_ROWS = 50


class _Place(Document):
    search: str = Field("", max_length=200, description="What a row's names must hold, in any case")
    page: int = Field(1, ge=1, description="Which page, counted from 1")


@dataclass(frozen=True)
class Listing(Generic[_T]):
    rows: Sequence[_T]
    first: int
    """The number of the first of them, counted from 1."""
    found: int
    is_long: bool
    search: str
    path: str
    kept: dict[str, str]
    """The rest of the page's query, which searching and turning a page leave as it is."""
    before: str | None
    after: str | None


def listing(
    visit: Visit, rows: Sequence[_T], names: Callable[[_T], str], size: int = _PAGE_ROWS
) -> Listing[_T]:
    """A page past the end is the last, as a list may shrink under a link."""
    place, path = query_of(visit, _Place), route_path(visit.request)
    kept = {
        name: text for name, text in visit.request.query_params.items() if name not in _Place.model_fields
    }
    search = place.search.strip()
    found = [row for row in rows if search.casefold() in names(row).casefold()]
    pages = max(1, ceil(len(found) / size))
    page = min(place.page, pages)

    def turned(to: int) -> str | None:
        return link(path, **kept, search=search, page=to) if 1 <= to <= pages else None

    start, is_long = (page - 1) * size, len(rows) > size or bool(search)
    shown = found[start : start + size]
    return Listing(
        shown, start + 1, len(found), is_long, search, path, kept, turned(page - 1), turned(page + 1)
    )
