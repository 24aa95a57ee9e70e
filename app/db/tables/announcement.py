"""Announcements. The terms of one never change, because bids were made from them."""

from datetime import date, datetime
from typing import Literal

from sqlalchemy import Index, String
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Json
from app.db.tables.owned import Owned

AnnouncementStatus = Literal["current", "superseded", "cancelled"]


class AnnouncementRow(Owned):
    __tablename__ = "announcements"
    __table_args__ = (Index(None, "tenant_id", "id"), Index(None, "tenant_id", "day", "id"))

    day: Mapped[date]
    announcement: Mapped[Json]
    programme: Mapped[str | None] = mapped_column(String(200))
    status: Mapped[AnnouncementStatus] = mapped_column(
        String(16), default="current", server_default="current"
    )
    # No foreign keys, so that a backup can be restored in any order of its rows.
    supersedes: Mapped[str | None] = mapped_column(String(64))
    superseded_by: Mapped[str | None] = mapped_column(String(64))
    ended_at: Mapped[datetime | None]
    openadr_event: Mapped[Json | None] = mapped_column(deferred=True)
    """The event that it was made from, whose ids a report must repeat."""
