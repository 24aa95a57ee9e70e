"""Automatic plants, their steps, and how each day is being steered."""

from datetime import date, datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, String, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, Json
from app.db.tables.owned import Owned

StepKind = Literal["bid", "submit", "remind", "withdraw", "plan", "redispatch", "settle"]
Outcome = Literal["running", "done", "skipped", "missed", "failed", "referred"]


class AutomaticRow(Base):
    """A plant that has ever had automatic settings."""

    __tablename__ = "automatic_plants"
    __table_args__ = (Index(None, "tenant_id"),)

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"))
    enabled_at: Mapped[datetime | None]
    """When it was last switched on; None while it is off."""
    updated_at: Mapped[datetime]
    settings: Mapped[Json]
    stale: Mapped[Json]
    """By site, or "" for the plant's own, the readings that were told to be stale."""


class StepRow(Owned):
    __tablename__ = "steps"
    __table_args__ = (
        UniqueConstraint("plant_id", "key"),
        Index(None, "plant_id", "id"),
        Index(None, "plant_id", "kind", "day", "id"),
    )

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
    key: Mapped[str] = mapped_column(String(200))
    """Every worker derives the same one, so only one of them can commit the step and its effect."""
    kind: Mapped[StepKind] = mapped_column(String(16))
    day: Mapped[date]
    announcement_id: Mapped[str | None] = mapped_column(String(64))
    bid_id: Mapped[str | None] = mapped_column(String(64))
    due_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]
    outcome: Mapped[Outcome] = mapped_column(String(16))
    why: Mapped[Json | None]
    digest: Mapped[str | None] = mapped_column(String(64))
    """Of what it was made from. It is due again when that changes."""


class SteeredDayRow(Base):
    """A day's latest set-points, which each re-dispatch replaces. It changes under the plant's lock."""

    __tablename__ = "steered_days"

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    plan_id: Mapped[str | None] = mapped_column(String(64))
    """The job whose result is the day's plan without an event."""
    issue_id: Mapped[str | None] = mapped_column(String(64))
    issued_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]
    bid_id: Mapped[str | None] = mapped_column(String(64))
    is_posted: Mapped[bool] = mapped_column(default=False)
    """Whether the latest re-dispatch was asked for by hand."""
    is_safe_plan: Mapped[bool] = mapped_column(default=False)
    redispatch: Mapped[Json | None] = mapped_column(deferred=True)
    """Only an automatic plant's. Another's are read from its bids."""
    risks_told: Mapped[Json | None]
    """By the start of an interval, the worst that an alert has said of it."""
    prices: Mapped[Json | None] = mapped_column(deferred=True)
    """The day's own, by a forecast's field, as they were posted."""
