"""What the owners of a plant's sites are due, and each one's statement."""

from datetime import timedelta
from typing import Literal

from fastapi import Response
from pydantic import Field

from app.api.answers import as_json, download
from app.files import Format
from app.services import owners, plants
from app.services.history import DayRange
from app.services.owner_documents import owner_table
from app.web.listing import listing
from app.web.queries import query_of
from app.web.visit import Get, Visit, page_router
from solver.core import CalendarDate, Document, parse

router = page_router()


class _OwnersView(Document):
    month: CalendarDate | None = Field(None, description="Any day of the month to show, if no days are given")
    format: Format | Literal["json"] | None = Field(None, description="Of a download; none for the page")


def _days(visit: Visit, plant_id: str) -> DayRange:
    """This month, unless others are asked for."""
    days = query_of(visit, DayRange)
    if days.first_day or days.last_day:
        return days
    today = plants.today_in(plants.get_plant(visit.scope, plant_id=plant_id).timezone)
    first = (query_of(visit, _OwnersView).month or today).replace(day=1)
    last = (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)
    return parse(DayRange, {"first_day": first, "last_day": last})


@router.get("/plants/{plant_id}/owners")
def show_owners(visit: Get, plant_id: str) -> Response:
    found = owners.list_owners(visit.scope, plant_id=plant_id, days=_days(visit, plant_id))
    if (format := query_of(visit, _OwnersView).format) == "json":
        return as_json(found)
    if format:
        return download(owners.table_of(found, format), format, f"owners-{found.plant_name}")
    shown = listing(visit, found.owners, lambda each: "\n".join([each.owner, *each.sites]))
    return visit.render("owners.html", found=found, list=shown)


@router.get("/plants/{plant_id}/owner-statement")
def show_owner_statement(visit: Get, plant_id: str, owner: str = "") -> Response:
    request = parse(owners.OwnerRequest, {**dict(_days(visit, plant_id)), "owner": owner})
    found = owners.get_owner_statement(visit.scope, plant_id=plant_id, request=request)
    if (format := query_of(visit, _OwnersView).format) == "json":
        return as_json(found)
    if format:
        return download(owner_table(found, format), format, f"statement-{found.owner}")
    shown = listing(visit, found.lines, lambda line: line.site)
    return visit.render("owner_statement.html", found=found, plant_id=plant_id, list=shown)
