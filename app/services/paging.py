"""Lists, newest first, paged by the last id seen: a page costs the same however deep it lies."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field
from sqlalchemy import ColumnElement, Select, func, inspect
from sqlalchemy.orm import Session

from app.db.tables.owned import Owned
from app.db.types import VersionedJson
from app.services.scope import ID_PATTERN
from solver.core import Document, Record

_PAGE_CHARACTERS = 5_000_000
_Item = TypeVar("_Item")
_Row = TypeVar("_Row", bound=Owned)
Id = Annotated[str, Field(max_length=64, pattern=r"^[!-~]+$")]


class Paging(Document):
    limit: int = Field(
        50,
        ge=1,
        le=500,
        description="The largest count of items on one page. Very large ones make it shorter",
    )
    cursor: str | None = Field(
        None,
        pattern=ID_PATTERN,
        description="The `next_cursor` of the page before; the first page if left out",
    )


class Page(Record, Generic[_Item]):
    items: list[_Item] = Field(description="The items on this page")
    next_cursor: str | None = Field(description="Pass it as `cursor` to get the next page; null on the last")


def page_of(
    session: Session,
    table: type[_Row],
    query: Select[_Row],
    paging: Paging,
    *,
    beside: ColumnElement[Any] | None = None,
) -> tuple[Sequence[_Row], str | None]:
    """Large documents end a page early. `beside` is one that the caller will load for each row."""
    if paging.cursor is not None:
        query = query.where(table.id < paging.cursor)
    query, limit = query.order_by(table.id.desc()), paging.limit
    loaded = (attribute.columns[0] for attribute in inspect(table).column_attrs if not attribute.deferred)
    documents = [column for column in loaded if isinstance(column.type, VersionedJson)]
    if lengths := [func.length(d) for d in (*documents, beside) if d is not None]:
        sizes = session.execute(query.with_only_columns(table.id, *lengths).limit(limit))
        totals = accumulate(sum(filter(None, row[1:])) for row in sizes)
        limit = next((max(n, 1) for n, total in enumerate(totals) if total > _PAGE_CHARACTERS), limit)
    rows = session.scalars(query.limit(limit + 1)).all()
    return rows[:limit], rows[limit - 1].id if len(rows) > limit else None
