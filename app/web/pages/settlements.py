"""Uploading the meter's file, and reading what the day paid."""

from collections import Counter

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.files import Format, write_statement
from app.services import awards, bids, settlements, site_lines
from app.services.paging import Paging
from app.web.charts.settlement import pictures
from app.web.clock import Clock
from app.web.decision import reason
from app.web.forms.form import Form
from app.web.forms.spec import Spec
from app.web.forms.template import template_address, template_form
from app.web.forms.upload import UploadForm
from app.web.pages.bids import if_any
from app.web.queries import query_of
from app.web.sites import site_listing
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Document
from solver.schemas import SettledInterval, under_edition

router = page_router()
_CHOICE = Spec("group", required=True, fields=(Spec("flag", "provisional"),))


class _Query(Document):
    revision: int | None = Field(
        None, ge=1, le=10**9, description="Which of the bid's settlements, counted from 1"
    )
    format: Format | None = Field(None, description="The format of a download; none for the page")


@router.get("/bids/{bid_id}/meter")
def show_meter_form(visit: Get, bid_id: str) -> Response:
    return _meter_page(visit, bid_id, UploadForm(visit.posted))


@router.post("/bids/{bid_id}/meter")
def settle_from_file(visit: Post, bid_id: str) -> Response:
    posted, upload = visit.posted, UploadForm(visit.posted)
    solved = bids.get_solved(visit.scope, bid_id=bid_id)
    if posted.get("template"):
        bid, minutes = solved.row, posted.get("blank.interval_minutes")
        return go(template_address(posted, bid.plant_id, "measurements", bid.day, minutes))
    if posted.saves:
        with upload.checking():
            settlement = settlements.settle_bid(
                visit.scope,
                bid_id=bid_id,
                measurements=upload.upload(),
                provisional=bool(posted.get("provisional")),
            )
            return go(f"/bids/{bid_id}/settlement?revision={settlement.revision}")
    return _meter_page(visit, bid_id, upload)


def _meter_page(visit: Visit, bid_id: str, upload: UploadForm) -> Response:
    solved = bids.get_solved(visit.scope, bid_id=bid_id)
    blank = template_form(visit.posted, solved.row.day, solved.case.forecast.interval_minutes)
    return visit.render(
        "meter_form.html",
        upload.status,
        bid=solved.row,
        case=solved.case,
        upload=upload,
        blank=blank,
        choice=Form.posted(_CHOICE, visit.posted),
        earlier=if_any(settlements.get_settlement, visit, bid_id),
    )


@router.get("/bids/{bid_id}/settlement")
def show_settlement(visit: Get, bid_id: str) -> Response:
    solved, query, _ = bids.get_solved(visit.scope, bid_id=bid_id), query_of(visit, _Query), visit.words
    settlement = settlements.get_settlement(visit.scope, bid_id=bid_id, revision=query.revision)
    if query.format:
        totals = {name: getattr(settlement, name) for name in ("income", "penalty")}
        columns = list(SettledInterval.model_fields)
        content = write_statement(map(dict, settlement.intervals), totals, query.format, columns=columns)
        return download(content, query.format, f"settlement-{solved.row.day}-{solved.case.plant.name}")
    clock = Clock.of(solved.case)
    rule = under_edition(solved.case, solved.result.preset_edition).announcement.settlement_rule
    award, hours = if_any(awards.get_award, visit, bid_id), settlement.interval_minutes / 60
    sites = site_lines.settled_lines(settlement)
    return visit.render(
        "settlement.html",
        site_list=site_listing(visit, sites),
        site_counts=Counter(line.delivery for line in sites),
        are_members=bool(site_lines.member_plants(visit.scope, bid_id=bid_id)),
        bid=solved.row,
        case=solved.case,
        settlement=settlement,
        in_force=settlements.get_settlement(visit.scope, bid_id=bid_id) if query.revision else settlement,
        outdated=award is not None and award.revision != settlement.award_revision,
        lines=[
            (clock.spans[clock.index(line.start)], line, reason(_, rule, line) if line.reason else None)
            for line in settlement.intervals
        ],
        bid_kwh=hours * sum(line.bid_kw for line in settlement.intervals),
        delivered_kwh=hours * sum(line.delivered_kw for line in settlement.intervals),
        pictures=pictures(_, clock, settlement, rule.threshold) if settlement.intervals else [],
        revisions=settlements.list_settlements(visit.scope, bid_id=bid_id, paging=Paging(limit=20)).items,
    )
