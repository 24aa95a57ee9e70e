"""Lists, newest first, paged by the last id seen: a page costs the same however deep it lies."""

from collections.abc import Sequence
from typing import Annotated, Generic, TypeVar

from pydantic import Field
from sqlalchemy import Select
from sqlalchemy.orm import Session

from app.db.tables.owned import Owned
from app.services.scope import ID_PATTERN
from solver.core import Document, Record

_Item = TypeVar("_Item")
_Row = TypeVar("_Row", bound=Owned)
Id = Annotated[str, Field(max_length=64, pattern=r"^[!-~]+$")]


class Paging(Document):
    limit: int = Field(50, ge=1, le=500, description="The largest count of items on one page")
    cursor: str | None = Field(
        None,
        pattern=ID_PATTERN,
        description="The `next_cursor` of the page before; the first page if left out",
    )


class Page(Record, Generic[_Item]):
    items: list[_Item] = Field(description="The items on this page")
    next_cursor: str | None = Field(description="Pass it as `cursor` to get the next page; null on the last")


def page_of(
    session: Session, table: type[_Row], query: Select[_Row], paging: Paging
) -> tuple[Sequence[_Row], str | None]:
    if paging.cursor is not None:
        query = query.where(table.id < paging.cursor)
    rows = session.scalars(query.order_by(table.id.desc()).limit(paging.limit + 1)).all()
    return rows[: paging.limit], rows[paging.limit - 1].id if len(rows) > paging.limit else None
