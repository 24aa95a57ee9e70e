"""Announcements: the list, the form, and how each plant has answered one."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import Response

from app.db.base import utc_now
from app.services import announcements, desk, fleet, plants
from app.services.announcements import AnnouncementFilter, StoredAnnouncement
from app.services.example import example_case
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.pages.plants import zones
from app.web.queries import query_of
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Fault, InputError, Message, parse
from solver.schemas import Announcement, Plant, Rule

router = page_router()
_SPEC = spec_of(Announcement).changed(replace(spec_of(Rule), key="own_rule", required=False))


def fitting(visit: Visit, plant: Plant, chosen: str) -> dict[str, StoredAnnouncement]:
    """The recent announcements that a plant can answer, newest first, and the chosen one."""
    recent = announcements.list_announcements(visit.scope, where=AnnouncementFilter(limit=60)).items
    found = {
        a.id: a
        for a in recent
        if a.timezone in (None, plant.timezone) and a.currency in (None, plant.currency)
    }
    if chosen and chosen not in found:
        found[chosen] = announcements.get_announcement(visit.scope, announcement_id=chosen)
    return found


def choice_of(visit: Visit, plant: Plant, among: dict[str, StoredAnnouncement]) -> Spec:
    _, names = visit.words, {}
    for each in among.values():
        entered = _("entered {time}", time=_.moment(each.created_at, plant.timezone))
        names[each.id] = " · ".join(filter(None, [_.day(each.day), each.name, entered]))
    return Spec("choice", "announcement_id", required=True, choices=tuple(names), names=names)


@router.get("/announcements")
def show_announcements(visit: Get) -> Response:
    page = announcements.list_announcements(visit.scope, where=query_of(visit, AnnouncementFilter))
    return visit.render("announcements.html", page=page)


@router.get("/announcements/new")
def show_announcement_form(visit: Get, plant: str = "", copy: str = "") -> Response:
    """A copy corrects an announcement. Otherwise the latest one is moved to tomorrow."""
    known = [each for each in desk.plant_names(visit.scope).values() if plant in ("", each.id)]
    if copy:
        source = announcements.get_announcement(visit.scope, announcement_id=copy)
        document, origin = _document(source, source.day), "copy"
    else:
        latest = announcements.list_announcements(visit.scope, where=AnnouncementFilter(limit=1)).items
        today = min((each.today(utc_now()) for each in known), default=utc_now().date())
        start = latest[0] if latest else parse(Announcement, example_case()["announcement"])
        document, origin = _document(start, today + timedelta(days=1)), "latest" if latest else "example"
        document["name"] = None
        for name in ("timezone", "currency"):
            if len(shared := {getattr(each, name) for each in known}) == 1:
                document[name] = shared.pop()
    return _form_page(visit, Form.of(_SPEC, document), origin)


def _document(source: Announcement, day: date) -> dict[str, Any]:
    document = source.model_dump(mode="json") | {"day": day, "closes_at": None}
    if source.closes_at is not None and source.timezone is not None:
        clock = source.closes_at.astimezone(ZoneInfo(source.timezone)) + (day - source.day)
        document["closes_at"] = f"{clock:%Y-%m-%dT%H:%M}"
    if isinstance(source.rule, Rule):
        document["own_rule"] = document.pop("rule")
    return document


@router.post("/announcements/new")
def save_announcement(visit: Post, plant: str = "") -> Response:
    form = Form.posted(_SPEC, visit.posted)
    if not form.edit(visit.posted):
        with form.checking():
            announcement = _announcement(form.document())
            if plant:
                plant = plants.get_plant(visit.scope, plant_id=plant).id
            stored = announcements.create_announcement(visit.scope, announcement=announcement)
            return go(
                link(f"/plants/{plant}/bid", announcement=stored.id)
                if plant
                else f"/announcements/{stored.id}"
            )
    return _form_page(visit, form, "")


def _announcement(document: dict[str, Any]) -> Announcement:
    closes_at: datetime | None = document.pop("closes_at", None)
    if own_rule := document.pop("own_rule", None):
        document["rule"] = own_rule
    try:
        announcement = parse(Announcement, document)
    except InputError as error:
        raise InputError(
            Fault(("own_rule", *f.location[1:]), f.message) if own_rule and f.location[:1] == ("rule",) else f
            for f in error.faults
        ) from None
    if closes_at is None:
        return announcement
    if announcement.timezone is None:
        raise InputError.at(
            ("timezone",), Message("timezone_needed", "is needed to tell when bidding closes")
        )
    closes_at = closes_at.replace(tzinfo=closes_at.tzinfo or ZoneInfo(announcement.timezone))
    return parse(Announcement, {**document, "closes_at": closes_at.isoformat()})


def _form_page(visit: Visit, form: Form, origin: str) -> Response:
    return visit.render(
        "announcement_form.html", form.status, form=form, origin=origin, suggestions={"timezone": zones()}
    )


@router.get("/announcements/{announcement_id}")
def show_announcement(visit: Get, announcement_id: str) -> Response:
    announcement: StoredAnnouncement = announcements.get_announcement(
        visit.scope, announcement_id=announcement_id
    )
    return visit.render(
        "announcement.html",
        announcement=announcement,
        fleet=fleet.get_fleet(visit.scope, announcement_id=announcement_id),
        plants=desk.plant_names(visit.scope),
    )
