"""Announcements. One never changes, because bids were made from it."""

from datetime import date

from sqlalchemy import Index
from sqlalchemy.orm import Mapped

from app.db.base import Json
from app.db.tables.owned import Owned


class AnnouncementRow(Owned):
    __tablename__ = "announcements"
    __table_args__ = (Index(None, "tenant_id", "id"), Index(None, "tenant_id", "day", "id"))

    day: Mapped[date]
    announcement: Mapped[Json]
