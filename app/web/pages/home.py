"""What needs the operator today."""

from fastapi import Response

from app.clock import utc_now
from app.services import bids, desk, site_lines
from app.services.bid_documents import BidFilter
from app.web.visit import Get, page_router

router = page_router()


@router.get("/")
def show_home(visit: Get) -> Response:
    now = utc_now()
    agenda = desk.get_agenda(visit.scope, now=now)
    running = {bid.plant_id: False for bid in agenda.today} | desk.running_plants(visit.scope)
    members = site_lines.member_plant_ids(visit.scope)
    return visit.render(
        "home.html",
        running=[
            (plant, running.get(plant.id, False))
            for plant in agenda.plants.values()
            if (plant.id in running or plant.is_portfolio) and not (plant.archived or plant.id in members)
        ],
        now=now,
        agenda=agenda,
        history_days=desk.history_counts(visit.scope),
        waiting=sum(each.is_open(now) for each in agenda.coming),
        recent=bids.list_bids(visit.scope, where=BidFilter(limit=6)).items,
    )
