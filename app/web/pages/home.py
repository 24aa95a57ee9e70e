"""What needs the operator today."""

from fastapi import Response

from app.clock import utc_now
from app.services import bids, desk
from app.services.bid_documents import BidFilter
from app.web.visit import Get, page_router

router = page_router()


@router.get("/")
def show_home(visit: Get) -> Response:
    now = utc_now()
    agenda = desk.get_agenda(visit.scope, now=now)
    return visit.render(
        "home.html",
        now=now,
        agenda=agenda,
        history_days=desk.history_counts(visit.scope),
        waiting=sum(each.is_open(now) for each in agenda.coming),
        recent=bids.list_bids(visit.scope, where=BidFilter(limit=6)).items,
    )
