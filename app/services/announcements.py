"""Announcements. One serves many plants. Its terms never change: it is superseded or cancelled."""

from datetime import datetime

from pydantic import ConfigDict, Field

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow, AnnouncementStatus
from app.services.errors import ConflictError
from app.services.paging import Id, Page, Paging, page_of
from app.services.scope import Scope
from solver.core import CalendarDate, Message, Name, Notice, Record
from solver.schemas import Announcement

STATUS_MEANS = (
    "`current` while it stands, `superseded` once another has replaced it, or `cancelled`. Only a current "
    "one takes new bids"
)
_NO_LONGER_ASKED = {
    "superseded": Message(
        "announcement_superseded", "This bid answers an announcement that has been replaced."
    ),
    "cancelled": Message("announcement_cancelled", "This bid answers an announcement that was cancelled."),
}


class NewAnnouncement(Announcement):
    """A day's peak-shaving and valley-filling windows, and the terms on which they are bid and paid."""

    supersedes: Id | None = Field(
        None,
        description="The id of a current announcement that this one replaces. That one and its bids are "
        "kept, and say so. None is replaced if left out",
    )
    programme: Name | None = Field(
        None,
        description="The name of the programme that it belongs to, by which automatic plants follow it. "
        "If left out, that of the one that it replaces, or else none",
    )


class AnnouncementRecord(Record):
    id: str = Field(description="The announcement's id")
    created_at: datetime = Field(description="When it was stored")
    status: AnnouncementStatus = Field(description=f"It is {STATUS_MEANS}")
    superseded_by: str | None = Field(
        description="The id of the announcement that replaced it; null unless one did"
    )
    ended_at: datetime | None = Field(
        description="When it was superseded or cancelled; null while it is current"
    )


class StoredAnnouncement(NewAnnouncement, AnnouncementRecord):
    model_config = ConfigDict(extra="ignore")


class AnnouncementFilter(Paging):
    day: CalendarDate | None = Field(
        None, description="Only announcements for this day of delivery; for any day if left out"
    )
    status: AnnouncementStatus | None = Field(
        None, description="Only announcements in this state; in any state if left out"
    )
    programme: Name | None = Field(
        None, description="Only announcements of this programme; of any or none if left out"
    )


def create_announcement(
    scope: Scope, *, announcement: Announcement, openadr_event: Json | None = None
) -> StoredAnnouncement:
    document = announcement.model_dump(mode="json", include=set(Announcement.model_fields))
    supersedes = announcement.supersedes if isinstance(announcement, NewAnnouncement) else None
    programme = announcement.programme if isinstance(announcement, NewAnnouncement) else None
    with scope.write() as session:
        old = scope.get(session, AnnouncementRow, supersedes, lock=True) if supersedes else None
        if old is not None:
            _require_current(old)
        row = AnnouncementRow(
            tenant_id=scope.tenant_id,
            day=announcement.day,
            announcement=document,
            supersedes=supersedes,
            programme=programme or (old.programme if old else None),
            openadr_event=openadr_event,
        )
        session.add(row)
        session.flush()
        if old is not None:
            old.status, old.superseded_by, old.ended_at = "superseded", row.id, row.created_at
    return _view(row)


def cancel_announcement(scope: Scope, *, announcement_id: str) -> StoredAnnouncement:
    """Its bids stay as they are, submitted or not. Cancelling twice is no fault."""
    with scope.write() as session:
        row = scope.get(session, AnnouncementRow, announcement_id, lock=True)
        if row.status != "cancelled":
            _require_current(row)
            row.status, row.ended_at = "cancelled", utc_now()
    return _view(row)


def get_announcement(scope: Scope, *, announcement_id: str) -> StoredAnnouncement:
    with scope.read() as session:
        return _view(scope.get(session, AnnouncementRow, announcement_id))


def latest_version(scope: Scope, *, announcement_id: str) -> StoredAnnouncement:
    """The announcement itself, or the last of those that replaced it in turn."""
    with scope.read() as session:
        row = scope.get(session, AnnouncementRow, announcement_id)
        while row.superseded_by is not None:
            row = scope.get(session, AnnouncementRow, row.superseded_by)
    return _view(row)


def open_announcement(scope: Scope, announcement_id: str) -> Announcement:
    """The terms for a new bid. Raises ConflictError unless they still stand."""
    with scope.read() as session:
        row = scope.get(session, AnnouncementRow, announcement_id)
    _require_current(row)
    return Announcement.model_validate(row.announcement)


def list_announcements(scope: Scope, *, where: AnnouncementFilter) -> Page[StoredAnnouncement]:
    query = scope.select(AnnouncementRow)
    for name in ("day", "status", "programme"):
        if (value := getattr(where, name)) is not None:
            query = query.where(getattr(AnnouncementRow, name) == value)
    with scope.read() as session:
        rows, cursor = page_of(session, AnnouncementRow, query, where)
    return Page[StoredAnnouncement](items=[_view(row) for row in rows], next_cursor=cursor)


def warnings_under(status: AnnouncementStatus) -> list[Notice]:
    """For a bid whose announcement is in this state."""
    return [] if status == "current" else [Notice.of(_NO_LONGER_ASKED[status])]


def _require_current(row: AnnouncementRow) -> None:
    if row.status == "current":
        return
    message = Message("announcement_cancelled", "The announcement was cancelled.")
    if row.superseded_by is not None:
        message = Message(
            "announcement_superseded",
            "The announcement has been replaced by {id}. Use that one.",
            id=row.superseded_by,
        )
    raise ConflictError(message, code=message.code)


def _view(row: AnnouncementRow) -> StoredAnnouncement:
    record = {
        name: getattr(row, name) for name in (*AnnouncementRecord.model_fields, "supersedes", "programme")
    }
    return StoredAnnouncement(**record, **row.announcement)
