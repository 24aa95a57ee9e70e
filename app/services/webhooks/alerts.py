"""Listing alerts, and forgetting old ones."""

from datetime import datetime, timedelta
from typing import Any, get_args

from pydantic import Field
from sqlalchemy import and_, delete, or_, select

from app.clock import utc_now
from app.db.engine import Database
from app.db.tables.webhook import AlertRow, AlertType
from app.services.paging import Id, Page, Paging, page_of
from app.services.scope import Scope
from solver.core import AwareStamp, Record

KEPT_FOR: dict[AlertType, timedelta] = {
    kind: timedelta(days=2 if kind == "setpoints.issued" else 30) for kind in get_args(AlertType)
}
_PRUNED_AT_ONCE = 500


class AlertPayload(Record):
    """The body of a webhook's request."""

    type: AlertType = Field(description="What has happened")
    timestamp: datetime = Field(description="When it happened")
    data: dict[str, Any] = Field(description="`plant_id`, a few facts, and the ids by which to read more")


class Alert(AlertPayload):
    id: str = Field(description="Its id, which a webhook sends as `webhook-id`")
    plant_id: str | None = Field(description="The plant or portfolio that it is about; null for a test")


class AlertFilter(Paging):
    plant_id: Id | None = Field(None, description="Only those about this plant or portfolio")
    type: list[AlertType] = Field(
        default_factory=list, max_length=50, description="Only those of this type. Repeat it for several"
    )
    since: AwareStamp | None = Field(None, description="Only those from this time on, with its offset")


def list_alerts(scope: Scope, *, where: AlertFilter) -> Page[Alert]:
    query = scope.select(AlertRow)
    if where.plant_id is not None:
        query = query.where(AlertRow.plant_id == where.plant_id)
    if where.type:
        query = query.where(AlertRow.type.in_(where.type))
    if where.since is not None:
        query = query.where(AlertRow.created_at >= where.since)
    with scope.read() as session:
        rows, cursor = page_of(session, AlertRow, query, where)
    return Page[Alert](items=[alert_view(row) for row in rows], next_cursor=cursor)


def alert_view(row: AlertRow) -> Alert:
    return Alert(id=row.id, type=row.type, timestamp=row.created_at, plant_id=row.plant_id, data=row.data)


def prune_alerts(database: Database) -> None:
    """Deletes some of those that are past their time, with their deliveries."""
    now = utc_now()
    old = (and_(AlertRow.type == kind, AlertRow.created_at < now - kept) for kind, kept in KEPT_FOR.items())
    with database.read() as session:
        ids = session.scalars(select(AlertRow.id).where(or_(*old)).limit(_PRUNED_AT_ONCE)).all()
    if ids:
        free = select(AlertRow.id).where(AlertRow.id.in_(ids)).with_for_update(skip_locked=True)
        with database.bulk_write() as session:
            session.execute(delete(AlertRow).where(AlertRow.id.in_(free)))
