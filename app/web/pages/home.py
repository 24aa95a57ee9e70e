"""What needs the operator today."""

from datetime import UTC, datetime

from fastapi import Response

from app.db.base import utc_now
from app.services import bids, desk
from app.services.bid_documents import BidFilter
from app.web.visit import Get, page_router

router = page_router()
_NEVER = datetime.max.replace(tzinfo=UTC)


def _is_done(outlook: desk.Outlook) -> bool:
    return outlook.bid is not None and outlook.bid.submitted_at is not None


@router.get("/")
def show_home(visit: Get) -> Response:
    now = utc_now()
    agenda = desk.get_agenda(visit.scope, now=now)
    return visit.render(
        "home.html",
        now=now,
        agenda=agenda,
        tomorrow=sorted(agenda.tomorrow, key=lambda o: (_is_done(o), o.closes_at or _NEVER)),
        waiting=sum(not _is_done(outlook) for outlook in agenda.tomorrow),
        recent=bids.list_bids(visit.scope, where=BidFilter(limit=6)).items,
    )
