"""OpenADR events as announcements, and bids as reports that answer them."""

from pydantic import Field

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.services import announcements, bids
from app.services.announcements import NewAnnouncement, StoredAnnouncement
from app.services.scope import Scope
from solver.core import Notice
from solver.market import EventOptions, ReportOptions, announcement_from_event, report_from_bid


class AnnouncedEvent(StoredAnnouncement):
    warnings: list[Notice] = Field(description="What the event left open, and how that was taken")


def announce_event(
    scope: Scope, *, event: Json, options: EventOptions, supersedes: str | None = None
) -> AnnouncedEvent:
    terms, warnings = announcement_from_event(event, options)
    named = event.get("programID")
    is_name = isinstance(named, str) and named.isprintable() and named.strip() and len(named) <= 200
    announcement = NewAnnouncement(**dict(terms), supersedes=supersedes, programme=named if is_name else None)
    stored = announcements.create_announcement(
        scope, announcement=announcement, openadr_event=_timing_of(event)
    )
    return AnnouncedEvent(**dict(stored), warnings=warnings)


def get_report(scope: Scope, *, bid_id: str, options: ReportOptions) -> Json:
    solved = bids.get_solved(scope, bid_id=bid_id)
    with scope.read() as session:
        event = scope.get(session, AnnouncementRow, solved.row.announcement_id).openadr_event
    return report_from_bid(solved.result, options, event, solved.case.plant.timezone)


def _timing_of(event: Json) -> Json:
    """What a report needs of an event."""
    return {key: event[key] for key in ("id", "duration", "intervalPeriod", "intervals") if key in event}
