"""Announcements. One serves many plants and never changes: post a new one to correct it."""

from datetime import datetime

from pydantic import ConfigDict, Field

from app.db.tables.announcement import AnnouncementRow
from app.services.paging import Page, Paging, page_of
from app.services.scope import Scope
from solver.core import CalendarDate, Record
from solver.schemas import Announcement


class AnnouncementRecord(Record):
    id: str = Field(description="The announcement's id")
    created_at: datetime = Field(description="When it was stored")


class StoredAnnouncement(Announcement, AnnouncementRecord):
    model_config = ConfigDict(extra="ignore")


class AnnouncementFilter(Paging):
    day: CalendarDate | None = Field(
        None, description="Only announcements for this day of delivery; for any day if left out"
    )


def create_announcement(scope: Scope, *, announcement: Announcement) -> StoredAnnouncement:
    document = announcement.model_dump(mode="json", include=set(Announcement.model_fields))
    with scope.write() as session:
        row = AnnouncementRow(tenant_id=scope.tenant_id, day=announcement.day, announcement=document)
        session.add(row)
    return _view(row)


def get_announcement(scope: Scope, *, announcement_id: str) -> StoredAnnouncement:
    with scope.read() as session:
        return _view(scope.get(session, AnnouncementRow, announcement_id))


def list_announcements(scope: Scope, *, where: AnnouncementFilter) -> Page[StoredAnnouncement]:
    query = scope.select(AnnouncementRow)
    if where.day is not None:
        query = query.where(AnnouncementRow.day == where.day)
    with scope.read() as session:
        rows, cursor = page_of(session, AnnouncementRow, query, where)
    return Page[StoredAnnouncement](items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: AnnouncementRow) -> StoredAnnouncement:
    return StoredAnnouncement(id=row.id, created_at=row.created_at, **row.announcement)
