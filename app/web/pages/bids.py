"""Bids: the list, one bid as it is solved and after, and two side by side."""

from collections.abc import Callable
from hashlib import sha256
from itertools import chain
from typing import Any, TypeVar

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.clock import utc_now
from app.files import CurveLayout, Format, write_curve
from app.services import announcements, awards, bids, desk, of_record, plants, settlements, site_lines
from app.services.bid_documents import Bid, BidFilter
from app.services.errors import NotFoundError
from app.services.outlook_doubts import outlook_doubts
from app.web import outlook, saved
from app.web.charts import bid as charts
from app.web.charts.devices import plans
from app.web.charts.forecasts import own_forecast
from app.web.charts.sums import has_many_sites
from app.web.clock import Clock
from app.web.decision import decide
from app.web.forms.bid_request import ORIGIN, day_terms, history_request_spec, request_of
from app.web.forms.form import Form
from app.web.forms.spec import spec_of
from app.web.places import Places
from app.web.queries import query_of
from app.web.rendering import link
from app.web.shortfalls import pinches
from app.web.sites import site_listing
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Document, InputError, Message, Notice
from solver.schemas import Award, Case

router = page_router()
_T = TypeVar("_T")
_ARCHIVED = Message("plant_archived", "This bid's plant is archived.")


class _CurveFile(Document):
    format: Format = Field("csv", description="The file's format")
    layout: CurveLayout = Field("long", description="A row an interval, or a row a day")


def if_any(read: Callable[..., _T], visit: Visit, bid_id: str) -> _T | None:
    """The bid's award or settlement, if it has one."""
    try:
        return read(visit.scope, bid_id=bid_id)
    except NotFoundError:
        return None


def _inputs(visit: Visit, bid_id: str) -> dict[str, list[saved.Topic]]:
    """What the bid was given: the terms that it set for the day, its options and its series."""
    case, _ = bids.get_posted_case(visit.scope, bid_id=bid_id), visit.words
    form = Form.of(history_request_spec(case.plant), request_of(case, case.plant))
    day, given = Clock.of(case).timeline, ("interval_minutes", *ORIGIN, "series", "weather")
    return {
        "terms": saved.topics(_, [entry for entry in day_terms(form) if entry.is_filled], day),
        "options": saved.topics(_, [form["options"]], day),
        "series": saved.topics(_, [form[key] for key in given], day),
    }


def _standing(visit: Visit, bid: Bid) -> dict[str, bool]:
    latest = announcements.latest_version(visit.scope, announcement_id=bid.announcement_id)
    plant = plants.get_plant(visit.scope, plant_id=bid.plant_id)
    return {"called_off": latest.status == "cancelled", "archived": plant.archived_at is not None}


@router.get("/bids")
def show_bids(visit: Get) -> Response:
    where = query_of(visit, BidFilter)
    page = bids.list_bids(visit.scope, where=where)
    return visit.render("bids.html", page=page, where=where, plants=desk.plant_names(visit.scope))


@router.get("/bids/compare")
def compare_bids(visit: Get) -> Response:
    ids, _ = visit.request.query_params.getlist("bid"), visit.words
    if len(ids) != 2:
        raise InputError.at((), Message("two_bids", "Choose exactly two bids to compare."))
    sides: list[dict[str, Any]] = []
    for letter, bid_id in zip("AB", ids, strict=True):
        solved = bids.get_solved(visit.scope, bid_id=bid_id)
        case, result = solved.case, solved.result
        side = {"letter": letter, "bid": bids.bid_state(solved.row), "case": case, "result": result}
        picture = charts.curve(_, case, result, _("Bid {letter}", letter=letter))
        sides.append(side | {"decision": decide(_, case, result), "curve": picture})
    clocks = [Clock.of(side["case"]) for side in sides]
    overlay = None
    if len({(clock.timeline.day, clock.timeline.timezone) for clock in clocks}) == 1:
        overlay = charts.overlay(
            _, max(clocks, key=len), {side["curve"].title: side["result"] for side in sides}
        )
    inputs = saved.side_by_side(*([*chain(*_inputs(visit, bid_id).values())] for bid_id in ids))
    return visit.render("compare.html", sides=sides, overlay=overlay, inputs=inputs)


@router.get("/bids/{bid_id}")
def show_bid(visit: Get, bid_id: str) -> Response:
    bid, case, _ = (
        bids.get_bid(visit.scope, bid_id=bid_id),
        desk.get_case_so_far(visit.scope, bid_id=bid_id),
        visit.words,
    )
    clock, result = Clock.of(case), bid.result
    shared: dict[str, Any] = {
        "bid": bid,
        "case": case,
        "clock": clock,
        "now": utc_now(),
        "inputs": _inputs(visit, bid_id),
    }
    shared |= _standing(visit, bid)
    if result is None:
        rounds = bid.progress.iterations if bid.progress else []
        return visit.render(
            "bid_unsolved.html",
            **shared,
            bounds=charts.convergence(_, rounds, case.plant.currency),
            pinches=pinches(_, case, bid.error.shortfalls if bid.error else []),
            places=Places(case.model_dump(), clock.timeline),
        )
    assert isinstance(case, Case)
    same_day = BidFilter(plant_id=bid.plant_id, day=bid.day, status="succeeded")
    submitted = bids.list_bids(visit.scope, where=same_day.model_copy(update={"submitted": True})).items
    award = if_any(awards.get_award, visit, bid_id)
    owed = result.model_copy(update={"worst_case": award.worst_case}) if award else result
    sites = site_listing(visit, site_lines.planned_lines(case.plant, result, award))
    doubts = outlook_doubts(case.plant, result)
    return visit.render(
        "bid.html",
        worst_case=owed.worst_case,
        **shared,
        result=result,
        decision=decide(_, case, result, award),
        outlook_headline=result.outlook and outlook.headline(_, result.outlook),
        outlook_tone=result.outlook and outlook.tone(result.outlook, is_doubted=bool(doubts)),
        outlook_doubts=doubts,
        delivery=charts.delivery(_, clock, result),
        forecasts=list(own_forecast(_, clock, case.plant, result.forecast)) if result.forecast else [],
        others=[other for other in bids.list_bids(visit.scope, where=same_day).items if other.id != bid.id],
        of_record=submitted[0] if submitted else None,
        award=award,
        award_topics=saved.topics(
            _, Form.of(spec_of(Award), award and award.model_dump()).root.parts, clock.timeline
        ),
        settlement=if_any(settlements.get_settlement, visit, bid_id),
        curve=charts.curve(_, case, result, awarded_kw=award.awarded_kw if award else None),
        balances=[*charts.balances(_, clock, case.plant, result), *charts.storage(_, clock, case, result)],
        site_imports=list(charts.site_imports(_, clock, case.plant, result)),
        devices=list(plans(_, clock, case, result, {line.site for line in sites.rows})),
        site_list=sites,
        many_sites=has_many_sites(case.plant),
        are_members=bool(site_lines.member_plants(visit.scope, bid_id=bid_id)),
        worst=list(charts.worst_case(_, clock, case, owed)),
        bounds=charts.convergence(_, result.solver.iterations, result.currency),
    )


@router.get("/bids/{bid_id}/curve")
def download_curve(visit: Get, bid_id: str) -> Response:
    solved, query = bids.get_solved(visit.scope, bid_id=bid_id), query_of(visit, _CurveFile)
    name = solved.case.plant.name
    content = write_curve(solved.result, query.format, layout=query.layout, plant_name=name)
    return download(content, query.format, f"curve-{solved.row.day}-{name}")


@router.post("/bids/{bid_id}/submit")
def mark_submitted(visit: Post, bid_id: str) -> Response:
    return _change(visit, bid_id, "submit", of_record.submit_bid)


@router.post("/bids/{bid_id}/withdraw")
def mark_withdrawn(visit: Post, bid_id: str) -> Response:
    return _change(visit, bid_id, "withdraw", of_record.withdraw_bid)


@router.get("/bids/{bid_id}/confirm")
def ask_first(visit: Get, bid_id: str, action: str = "") -> Response:
    """A page of its own, so that Back and reloading send nothing again."""
    bid = bids.get_bid(visit.scope, bid_id=bid_id)
    if not (found := _at_stake(visit, bid, action)):
        return go(f"/bids/{bid.id}#steps")
    named = [
        (each, bids.get_bid(visit.scope, bid_id=str(each.params["id"])) if "id" in each.params else None)
        for each in found
    ]
    plant = plants.get_plant(visit.scope, plant_id=bid.plant_id)
    return visit.render(
        "bid_confirm.html", bid=bid, plant=plant, action=action, consequences=named, seen=_mark(found)
    )


def _change(visit: Visit, bid_id: str, action: str, change: Callable[..., Bid]) -> Response:
    found = _at_stake(visit, bids.get_bid(visit.scope, bid_id=bid_id), action)
    if found and visit.posted.get("confirmed") != _mark(found):
        return go(link(f"/bids/{bid_id}/confirm", action=action))
    return go(f"/bids/{change(visit.scope, bid_id=bid_id).id}#steps")


def _at_stake(visit: Visit, bid: Bid, action: str) -> list[Notice]:
    """What to confirm first. That a bid which may be sent takes another's place goes without asking."""
    if action != ("withdraw" if bid.submitted_at else "submit"):
        return []
    found = of_record.consequences_of_change(visit.scope, bid_id=bid.id)
    if action == "submit":
        found = [
            *bid.warnings,
            *([Notice.of(_ARCHIVED)] if _standing(visit, bid)["archived"] else []),
            *found,
        ]
    return [] if all(each.code == "bid_displaced" for each in found) else found


def _mark(found: list[Notice]) -> str:
    return sha256("".join(each.detail for each in found).encode()).hexdigest()


@router.post("/bids/{bid_id}/cancel")
def stop_bid(visit: Post, bid_id: str) -> Response:
    return go(f"/bids/{bids.cancel_bid(visit.scope, bid_id=bid_id).id}")
