"""When a worker is next to look at an automatic plant.

Whatever changes a plant's day asks for a look in its own transaction. That follows from the rows that it
writes, so no use case can forget it. Asking only inserts, so it waits for no lock and cannot be lost.
"""

from collections.abc import Collection
from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import ColumnElement, Connection, Index, String, event, insert, inspect, select
from sqlalchemy.orm import Mapped, mapped_column

from app.clock import utc_now
from app.db.base import Base, new_id
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.automatic import AutomaticRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.tables.reading import OutageRow

Duty = Literal["bidding", "steering", "settling"]
DUTIES: tuple[Duty, ...] = get_args(Duty)


class LookRow(Base):
    __tablename__ = "looks"
    __table_args__ = (Index(None, "duty", "due_at"), Index(None, "plant_id", "duty"))

    id: Mapped[str] = mapped_column(String(64), primary_key=True, default=new_id)
    plant_id: Mapped[str] = mapped_column(String(64))
    duty: Mapped[Duty] = mapped_column(String(16))
    due_at: Mapped[datetime]
    held_until: Mapped[datetime | None]
    """A worker's lease, by the database's clock."""


def wake(
    connection: Connection,
    plants: ColumnElement[bool],
    duties: Collection[Duty] = DUTIES,
    *,
    even_if_off: bool = False,
) -> None:
    """Have those of the `plants` that are automatic looked at now."""
    query = select(AutomaticRow.plant_id).where(plants)
    found = connection.scalars(query if even_if_off else query.where(AutomaticRow.enabled_at.is_not(None)))
    now = utc_now()
    if rows := [{"plant_id": each, "duty": duty, "due_at": now} for each in found for duty in duties]:
        connection.execute(insert(LookRow), rows)


def wake_with_members(connection: Connection, plant_id: str) -> None:
    """For a change in who runs them. Members are added in bulk, which raises no event."""
    members = select(MemberRow.plant_id).where(MemberRow.portfolio_id == plant_id)
    wake(connection, (AutomaticRow.plant_id == plant_id) | AutomaticRow.plant_id.in_(members))


def _has_changed(row: Base, *names: str) -> bool:
    return any(inspect(row).attrs[name].history.has_changes() for name in names)


def _or_its_portfolios(plant_id: str) -> ColumnElement[bool]:
    portfolios = select(MemberRow.portfolio_id).where(MemberRow.plant_id == plant_id)
    return (AutomaticRow.plant_id == plant_id) | AutomaticRow.plant_id.in_(portfolios)


@event.listens_for(AnnouncementRow, "after_insert")
def _announced(_: Any, connection: Connection, row: AnnouncementRow) -> None:
    wake(connection, AutomaticRow.tenant_id == row.tenant_id, ["bidding"])


@event.listens_for(AnnouncementRow, "after_update")
def _ended(_: Any, connection: Connection, row: AnnouncementRow) -> None:
    bidders = select(BidRow.plant_id).where(
        BidRow.tenant_id == row.tenant_id, BidRow.announcement_id == row.id
    )
    wake(connection, AutomaticRow.plant_id.in_(bidders))


@event.listens_for(BidRow, "after_update")
def _bid_changed(_: Any, connection: Connection, row: BidRow) -> None:
    if _has_changed(row, "submitted_at"):
        wake(connection, AutomaticRow.plant_id == row.plant_id)
    elif row.finished_at and _has_changed(row, "status"):
        wake(connection, AutomaticRow.plant_id == row.plant_id, ["bidding"], even_if_off=True)


@event.listens_for(AwardRow, "after_insert")
def _awarded(_: Any, connection: Connection, row: AwardRow) -> None:
    bidder = select(BidRow.plant_id).where(BidRow.id == row.bid_id)
    wake(connection, AutomaticRow.plant_id.in_(bidder), ["steering", "settling"])


@event.listens_for(PlantRow, "after_update")
def _plant_changed(_: Any, connection: Connection, row: PlantRow) -> None:
    if _has_changed(row, "revision", "archived_at"):
        wake(connection, _or_its_portfolios(row.id))
    if row.is_portfolio and _has_changed(row, "archived_at"):
        wake_with_members(connection, row.id)


@event.listens_for(MemberRow, "before_delete")
def _removed(_: Any, connection: Connection, row: MemberRow) -> None:
    wake(connection, AutomaticRow.plant_id.in_([row.portfolio_id, row.plant_id]))


@event.listens_for(OutageRow, "after_insert")
@event.listens_for(OutageRow, "after_update")
@event.listens_for(OutageRow, "after_delete")
def _outage_changed(_: Any, connection: Connection, row: OutageRow) -> None:
    wake(connection, _or_its_portfolios(row.plant_id), ["steering"])
