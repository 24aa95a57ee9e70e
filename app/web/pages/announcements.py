"""Announcements: the list, the form, and how each plant has answered one."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import Response

from app.db.base import utc_now
from app.services import announcements, desk, fleet, plants
from app.services.announcements import AnnouncementFilter, NewAnnouncement, StoredAnnouncement
from app.services.example import example_case
from app.web import labels, saved
from app.web.forms.checks import check_deadline, check_windows
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.forms.values import zones
from app.web.once import made_once
from app.web.queries import query_of
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Fault, InputError, Message, parse
from solver.schemas import Announcement, Plant, Rule

router = page_router()
_PLAIN = spec_of(Announcement)
_SPEC = _PLAIN.changed(
    replace(_PLAIN["rule"], choices=(*_PLAIN["rule"].choices, "own")),
    replace(spec_of(Rule), key="own_rule", required=False),
)
_SHOWN = _PLAIN.changed(replace(spec_of(Rule), key="rule"))
"""A preset is shown by its bands too."""


def fitting(visit: Visit, plant: Plant, chosen: str) -> dict[str, StoredAnnouncement]:
    """The recent announcements that stand and that a plant can answer, newest first, and the chosen one."""
    recent = announcements.list_announcements(
        visit.scope, where=AnnouncementFilter(status="current", limit=60)
    ).items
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
        ended = "" if each.status == "current" else labels.choice(_, each.status)
        names[each.id] = " · ".join(filter(None, [_.day(each.day), ended, each.name, entered]))
    return Spec("choice", "announcement_id", required=True, choices=tuple(names), names=names)


@router.get("/announcements")
def show_announcements(visit: Get) -> Response:
    page = announcements.list_announcements(visit.scope, where=query_of(visit, AnnouncementFilter))
    return visit.render("announcements.html", page=page)


@router.get("/announcements/new")
def show_announcement_form(visit: Get, plant: str = "", copy: str = "", supersedes: str = "") -> Response:
    """A copy or a correction starts from that announcement. Otherwise the latest one is moved to tomorrow."""
    known = [p for p in desk.plant_names(visit.scope).values() if plant in ("", p.id) and not p.archived]
    if supersedes:
        announcements.open_announcement(visit.scope, supersedes)
    if copy or supersedes:
        source = announcements.get_announcement(visit.scope, announcement_id=supersedes or copy)
        document, origin = _document(source, source.day), "" if supersedes else "copy"
    else:
        latest = announcements.list_announcements(
            visit.scope, where=AnnouncementFilter(status="current", limit=1)
        ).items
        today = min((each.today(utc_now()) for each in known), default=utc_now().date())
        start = latest[0] if latest else parse(Announcement, example_case()["announcement"])
        document, origin = _document(start, today + timedelta(days=1)), "latest" if latest else "example"
        document["name"] = None
        for name in ("timezone", "currency"):
            if len(shared := {getattr(each, name) for each in known}) == 1:
                document[name] = shared.pop()
    return _form_page(visit, Form.of(_SPEC, document), origin, supersedes, "own_rule" in document)


def _document(source: Announcement, day: date) -> dict[str, Any]:
    document = source.model_dump(mode="json") | {"day": day}
    if source.closes_at is not None:
        zone = ZoneInfo(source.timezone) if source.timezone else source.closes_at.tzinfo
        moment = source.closes_at.astimezone(zone)
        moment = moment if day == source.day else moment + (day - source.day)
        # Without a zone, or in the hour that autumn repeats, only the offset tells the moment.
        shown = moment.replace(tzinfo=None) if source.timezone and not moment.fold else moment
        document["closes_at"] = shown.isoformat(timespec="auto" if moment.second else "minutes")
    if isinstance(source.rule, Rule):
        document |= {"rule": "own", "own_rule": document["rule"]}
    return document


@router.post("/announcements/new")
def save_announcement(visit: Post, plant: str = "", supersedes: str = "") -> Response:
    form, came_with_rule = Form.posted(_SPEC, visit.posted), bool(visit.posted.get("came_with_rule"))
    form.edit(visit.posted)
    if visit.posted.saves:
        with form.checking():
            if came_with_rule and form["rule"].text != "own":
                form["own_rule"].fill(None)
            announcement = _announcement(form.document() | {"supersedes": supersedes or None})
            check_deadline(announcement)
            check_windows(announcement, {each.timezone for each in desk.plant_names(visit.scope).values()})
            if plant:
                plant = plants.get_plant(visit.scope, plant_id=plant).id
            make = partial(announcements.create_announcement, visit.scope, announcement=announcement)
            # A second correction of one announcement is refused anyway.
            made = made_once(visit, form, make, ask=not supersedes)
            return go(link(f"/plants/{plant}/bid", announcement=made) if plant else f"/announcements/{made}")
    return _form_page(visit, form, "", supersedes, came_with_rule and form["own_rule"].is_filled)


def _announcement(document: dict[str, Any]) -> NewAnnouncement:
    closes_at: datetime | None = document.pop("closes_at", None)
    own_rule, is_own = document.pop("own_rule", None), document.get("rule") == "own"
    if own_rule and not is_own:
        message = Message(
            "two_rules", "is a preset, but a rule of your own is filled in as well; choose that, or empty it"
        )
        raise InputError.at(("rule",), message)
    if is_own:
        document["rule"] = own_rule or {}
    try:
        announcement = parse(NewAnnouncement, document)
    except InputError as error:
        raise InputError(
            Fault(("own_rule", *f.location[1:]), f.message) if is_own and f.location[:1] == ("rule",) else f
            for f in error.faults
        ) from None
    if closes_at is None:
        return announcement
    if closes_at.tzinfo is None:
        if announcement.timezone is None:
            raise InputError.at(
                ("timezone",), Message("timezone_needed", "is needed to tell when bidding closes")
            )
        closes_at = closes_at.replace(tzinfo=ZoneInfo(announcement.timezone))
    return parse(NewAnnouncement, {**document, "closes_at": closes_at.isoformat()})


def _form_page(visit: Visit, form: Form, origin: str, supersedes: str, came_with_rule: bool) -> Response:
    return visit.render(
        "announcement_form.html",
        form.status,
        form=form,
        origin=origin,
        supersedes=supersedes,
        came_with_rule=came_with_rule,
        suggestions={"timezone": zones().values()},
    )


@router.get("/announcements/{announcement_id}")
def show_announcement(visit: Get, announcement_id: str) -> Response:
    announcement = announcements.get_announcement(visit.scope, announcement_id=announcement_id)
    document = _document(announcement, announcement.day) | {"rule": announcement.settlement_rule.model_dump()}
    return visit.render(
        "announcement.html",
        announcement=announcement,
        latest=announcements.latest_version(visit.scope, announcement_id=announcement_id),
        topics=saved.topics(visit.words, Form.of(_SHOWN, document).root.parts),
        fleet=fleet.get_fleet(visit.scope, announcement_id=announcement_id),
        plants=desk.plant_names(visit.scope),
        now=utc_now(),
    )


@router.get("/announcements/{announcement_id}/cancel")
def ask_to_cancel(visit: Get, announcement_id: str) -> Response:
    announcement = announcements.open_announcement(visit.scope, announcement_id)
    return visit.render(
        "announcement_cancel.html",
        address=f"/announcements/{announcement_id}",
        announcement=announcement,
        submitted=desk.count_submitted(visit.scope, announcement_id=announcement_id),
    )


@router.post("/announcements/{announcement_id}/cancel")
def cancel_announcement(visit: Post, announcement_id: str) -> Response:
    cancelled = announcements.cancel_announcement(visit.scope, announcement_id=announcement_id)
    return go(f"/announcements/{cancelled.id}")
