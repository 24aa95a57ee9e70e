"""Bids. A bid has the id of its job, whose row holds the whole result."""

from datetime import date, datetime

from sqlalchemy import ForeignKey, ForeignKeyConstraint, Index, String, select, text
from sqlalchemy.orm import Mapped, column_property, mapped_column

from app.db.base import Base, Json
from app.db.tables.announcement import AnnouncementRow, AnnouncementStatus
from app.db.tables.job import Status
from app.db.tables.owned import Owned
from solver.schemas import Strategy

_SUBMITTED = text("submitted_at IS NOT NULL")


class BidRow(Owned):
    """Kept narrow, with an index for each filter, so that a list reads no more rows than it shows."""

    __tablename__ = "bids"
    __table_args__ = (
        ForeignKeyConstraint(["id"], ["jobs.id"]),
        ForeignKeyConstraint(
            ["plant_id", "plant_revision"], ["plant_revisions.plant_id", "plant_revisions.revision"]
        ),
        Index(None, "tenant_id", "id"),
        Index(None, "tenant_id", "status", "id"),
        Index(None, "tenant_id", "day", "id"),
        Index(None, "tenant_id", "plant_id", "id"),
        Index(None, "tenant_id", "plant_id", "day", "id"),
        Index(None, "tenant_id", "announcement_id", "id"),
        Index("ix_bids_submitted", "tenant_id", "id", sqlite_where=_SUBMITTED, postgresql_where=_SUBMITTED),
    )

    plant_id: Mapped[str] = mapped_column(String(64))
    plant_revision: Mapped[int]
    roster_id: Mapped[str | None] = mapped_column(String(64))
    """For a portfolio, the members that it was made for."""
    announcement_id: Mapped[str] = mapped_column(ForeignKey("announcements.id"))
    announcement_status: Mapped[AnnouncementStatus] = column_property(
        select(AnnouncementRow.status)
        .where(AnnouncementRow.id == announcement_id)
        .correlate_except(AnnouncementRow)
        .scalar_subquery(),
        expire_on_flush=False,
    )
    day: Mapped[date]
    strategy: Mapped[Strategy] = mapped_column(String(32))
    # The next four are copied from the job, in the transaction that changes it.
    status: Mapped[Status] = mapped_column(String(16), default="queued")
    finished_at: Mapped[datetime | None]
    error: Mapped[Json | None]
    summary: Mapped[Json | None]
    submitted_at: Mapped[datetime | None]
    withdrawn_at: Mapped[datetime | None]
    """When it last ceased to be a bid of record, unless it is one again."""


class ForecastRow(Base):
    __tablename__ = "forecasts"

    bid_id: Mapped[str] = mapped_column(ForeignKey("bids.id"), primary_key=True)
    given: Mapped[Json] = mapped_column(deferred=True)
    """The forecast, options and any weather, as they were posted."""
    learned: Mapped[Json | None] = mapped_column(deferred=True)
    """The same after the history was applied. Kept, because the history goes on changing."""
    remarks: Mapped[Json]
    """How a file was read, warnings for the result, and whether the job completes the case."""


class BaselineRow(Base):
    """A baseline that was asked for before its bid had ended."""

    __tablename__ = "baselines"

    bid_id: Mapped[str] = mapped_column(ForeignKey("bids.id"), primary_key=True)
    baseline: Mapped[Json]


class CurveRow(Base):
    """A result's intervals, which are read far more often than the rest of it."""

    __tablename__ = "curves"

    bid_id: Mapped[str] = mapped_column(ForeignKey("bids.id"), primary_key=True)
    curve: Mapped[Json]
