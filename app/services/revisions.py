"""Records that follow a bid and are never changed: each post adds the next revision."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, TypeVar

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.operation import Revised
from app.services.errors import NotFoundError
from app.services.paging import Paging, page_of
from app.services.scope import Scope
from app.services.wording import NOUNS
from solver.core import Message, Record

_Row = TypeVar("_Row", bound=Revised)


class Revision(Record):
    id: str = Field(description="This revision's own id")
    bid_id: str = Field(description="The id of the bid that it belongs to")
    revision: int = Field(
        description="Which of the bid's records of this kind it is, counted from 1. Each post adds the next"
    )
    created_at: datetime = Field(description="When it was stored")


def identity(row: Revised) -> dict[str, Any]:
    return {name: getattr(row, name) for name in Revision.model_fields}


def add_revision(session: Session, bid: BidRow, row: _Row) -> _Row:
    """The caller holds the lock of `lock_bid`."""
    table = type(row)
    last = session.scalar(select(func.max(table.revision)).where(table.bid_id == bid.id))
    row.tenant_id, row.bid_id, row.revision = bid.tenant_id, bid.id, (last or 0) + 1
    session.add(row)
    session.flush()
    return row


def latest(session: Session, table: type[_Row], bid: BidRow, *only: ColumnElement[bool]) -> _Row | None:
    query = select(table).where(table.bid_id == bid.id, *only)
    return session.scalar(query.order_by(table.revision.desc()).limit(1))


def get_revision(
    scope: Scope,
    table: type[_Row],
    bid_id: str,
    revision: int | None,
    *,
    prefer: ColumnElement[bool] | None = None,
) -> _Row:
    """The given revision; or else the latest of those preferred, or of all."""
    with scope.read() as session:
        bid = scope.get(session, BidRow, bid_id)
        if revision is not None:
            row = latest(session, table, bid, table.revision == revision)
        else:
            row = None if prefer is None else latest(session, table, bid, prefer)
            row = row or latest(session, table, bid)
    if row is None and revision:
        raise NotFoundError(
            Message(
                "no_such_revision",
                "The bid has no {noun} of revision {revision}.",
                noun=NOUNS[table],
                revision=revision,
            )
        )
    if row is None:
        raise NotFoundError(Message("no_revision_yet", "The bid has no {noun} yet.", noun=NOUNS[table]))
    return row


def list_revisions(
    scope: Scope, table: type[_Row], bid_id: str, paging: Paging
) -> tuple[Sequence[_Row], str | None]:
    with scope.read() as session:
        bid = scope.get(session, BidRow, bid_id)
        return page_of(session, table, scope.select(table).where(table.bid_id == bid.id), paging)
