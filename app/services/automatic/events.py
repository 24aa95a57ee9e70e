"""The announcements that a plant follows, and when each is to be bid."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy.orm import Session

from app.db.tables.announcement import AnnouncementRow
from app.services.automatic.look import Look
from app.services.automatic.switching import fits, follows_all
from solver.core import InputError, Timeline
from solver.schemas import Announcement


@dataclass(frozen=True)
class FollowedEvent:
    id: str
    day: date
    due_at: datetime
    deadline: datetime
    """`closes_at`, or else the start of its first window."""
    starts_at: datetime
    """Its first window."""


def followed_events(session: Session, look: Look, first_day: date) -> list[FollowedEvent]:
    """In the order in which they are due. Those that were over before it could follow them are left out."""
    query = look.scope.select(AnnouncementRow).where(
        AnnouncementRow.day >= first_day, AnnouncementRow.status == "current"
    )
    events = []
    for row in session.scalars(query).all():
        if not _is_chosen(session, look, row):
            continue
        terms = Announcement.model_validate(row.announcement)
        if not terms.windows or not fits(terms, look.timezone, look.currency):
            continue
        start, end = _span(terms, look.timezone)
        if end > max(row.created_at, look.updated_at):
            deadline = min(terms.closes_at or start, end)
            due_at = (deadline if terms.closes_at else look.midnight(row.day)) - timedelta(
                minutes=look.settings.lead_minutes
            )
            events.append(FollowedEvent(row.id, row.day, max(due_at, row.created_at), deadline, start))
    return sorted(events, key=lambda event: (event.due_at, event.deadline, event.id))


def _is_chosen(session: Session, look: Look, row: AnnouncementRow) -> bool:
    settings = look.settings
    if follows_all(settings) or row.programme in (settings.programmes or ()):
        return True
    ids = settings.announcement_ids or ()
    while ids and row.id not in ids and row.supersedes:
        row = session.get_one(AnnouncementRow, row.supersedes)
    return row.id in ids


def _span(terms: Announcement, timezone: str) -> tuple[datetime, datetime]:
    """From its first window to its last. Where they do not fit the day, the bid will say so."""
    timeline = Timeline(terms.day, timezone, 5)
    try:
        inside = [t for each in terms.windows for t in timeline.span(each.start, each.end, ()).nonzero()[0]]
    except InputError:
        inside = []
    return timeline.edges[min(inside, default=len(timeline))], timeline.edges[
        max(inside, default=len(timeline) - 1) + 1
    ]
