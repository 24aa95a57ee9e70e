"""Announcements."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Caller
from app.api.answers import as_json, as_page
from app.api.parameters import AnnouncementId, Formatted
from app.api.posts import JsonPost
from app.api.schema import described
from app.api.swagger import STEPS
from app.services import announcements
from app.services.announcements import AnnouncementFilter, NewAnnouncement, StoredAnnouncement
from app.services.paging import Page
from solver.core import parse

router = APIRouter()
_COLUMNS = ("id", "day", "name", "min_bid_kw", "max_bid_kw", "closes_at", "created_at", "status")


class AnnouncementQuery(Formatted, AnnouncementFilter):
    pass


@router.post(
    "/announcements",
    summary="1. Enter the grid's announcement",
    tags=[STEPS],
    **described(StoredAnnouncement, 201, body=NewAnnouncement, stores=True),
)
def create_announcement(post: JsonPost) -> Response:
    """One serves many plants. To correct one, post the new terms with its id in `supersedes`."""
    announcement = parse(NewAnnouncement, post.json())
    return post.once(
        lambda: announcements.create_announcement(post.scope, announcement=announcement),
        201,
        "/v1/announcements/{0.id}",
    )


@router.get(
    "/announcements",
    summary="List announcements",
    tags=["Announcements"],
    **described(Page[StoredAnnouncement], tables=True),
)
def list_announcements(
    request: Request, scope: Caller, query: Annotated[AnnouncementQuery, Query()]
) -> Response:
    page = announcements.list_announcements(scope, where=query)
    return as_page(request, page, query.format, "announcements", _COLUMNS)


@router.get(
    "/announcements/{id}",
    summary="Read an announcement",
    tags=["Announcements"],
    **described(StoredAnnouncement),
)
def get_announcement(scope: Caller, announcement_id: AnnouncementId) -> Response:
    return as_json(announcements.get_announcement(scope, announcement_id=announcement_id))


@router.post(
    "/announcements/{id}/cancel",
    summary="Cancel an announcement",
    tags=["Announcements"],
    **described(StoredAnnouncement, stores=True),
)
def cancel_announcement(post: JsonPost, announcement_id: AnnouncementId) -> Response:
    """It takes no more bids. Those that it has are kept, and say so. 409 if it has been superseded."""
    return post.once(lambda: announcements.cancel_announcement(post.scope, announcement_id=announcement_id))
