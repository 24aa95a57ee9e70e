"""Plants, their revisions and their past days."""

from datetime import date, datetime

from sqlalchemy import ForeignKey, Index, String, false
from sqlalchemy.orm import Mapped, mapped_column

from app.clock import utc_now
from app.db.base import Base, Json
from app.db.tables.owned import Owned


class PlantRow(Owned):
    """Also the lock under which a plant's submissions, revisions and history change.

    A portfolio is locked before its members, and they are locked together in the order of their ids.
    """

    __tablename__ = "plants"
    __table_args__ = (Index(None, "tenant_id", "id"),)

    name: Mapped[str] = mapped_column(String(200))
    revision: Mapped[int]
    archived_at: Mapped[datetime | None]
    is_portfolio: Mapped[bool] = mapped_column(default=False, server_default=false())


class PlantRevisionRow(Base):
    __tablename__ = "plant_revisions"

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    plant: Mapped[Json]


class HistoryRow(Base):
    __tablename__ = "history_days"

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    readings: Mapped[Json]
    sources: Mapped[Json | None]
    """Where they came from, as app.services.history_sources keeps it."""
