"""Announcements: the list, the form, and how each plant has answered one."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import Response

from app.clock import utc_now
from app.services import announcements, desk, fleet, plants, site_lines
from app.services.announcements import AnnouncementFilter, NewAnnouncement, StoredAnnouncement
from app.services.errors import NotFoundError
from app.services.example import example_case
from app.web import labels, saved
from app.web.forms.checks import check_deadline, check_windows
from app.web.forms.form import Form
from app.web.forms.own_rules import parse_with_own_rules
from app.web.forms.spec import Spec, spec_of
from app.web.forms.values import zones
from app.web.listing import listing
from app.web.once import made_once
from app.web.pages.plants import today_at
from app.web.queries import query_of
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message, parse
from solver.schemas import Announcement, BaselineRule, Plant, Rule

router = page_router()
_PLAIN = spec_of(NewAnnouncement).changed(without=("supersedes",))
_OWN = {"rule": "own", "baseline_rule": "own_baseline"}
"""The fields that take a preset or a rule of the user's own, each with the choice that means the latter."""
_RULES = replace(spec_of(Rule), key="rule"), replace(spec_of(BaselineRule), key="baseline_rule")
_SPEC = _PLAIN.changed(
    *(replace(_PLAIN[key], choices=(*_PLAIN[key].choices, own)) for key, own in _OWN.items()),
    *(replace(spec, key=f"own_{spec.key}", required=False) for spec in _RULES),
)
_SHOWN = _PLAIN.changed(*_RULES)
"""A preset is shown written out."""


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


def next_to_answer(visit: Visit, plant: Plant, named: str) -> StoredAnnouncement | None:
    """The latest version of the one that is named, which may be cancelled; or else the soonest to come."""
    if named:
        return announcements.latest_version(visit.scope, announcement_id=named)
    coming = [each for each in fitting(visit, plant, "").values() if each.day > today_at(plant)]
    return min(coming, key=lambda each: each.day, default=None)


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
    came_with = [key for key in _OWN if f"own_{key}" in document]
    return _form_page(visit, Form.of(_SPEC, document), origin, supersedes, came_with)


def _document(source: Announcement, day: date) -> dict[str, Any]:
    document = source.model_dump(mode="json") | {"day": day}
    if source.closes_at is not None:
        zone = ZoneInfo(source.timezone) if source.timezone else source.closes_at.tzinfo
        moment = source.closes_at.astimezone(zone)
        moment = moment if day == source.day else moment + (day - source.day)
        # Without a zone, or in the hour that autumn repeats, only the offset tells the moment.
        shown = moment.replace(tzinfo=None) if source.timezone and not moment.fold else moment
        document["closes_at"] = shown.isoformat(timespec="auto" if moment.second else "minutes")
    for key, own in _OWN.items():
        if isinstance(document[key], dict):
            document |= {key: own, f"own_{key}": document[key]}
    return document


@router.post("/announcements/new")
def save_announcement(visit: Post, plant: str = "", supersedes: str = "") -> Response:
    form = Form.posted(_SPEC, visit.posted)
    came_with = [key for key in _OWN if key in visit.posted.all("came_with")]
    form.edit(visit.posted)
    if visit.posted.saves:
        with form.checking():
            for key in came_with:
                if form[key].text != _OWN[key]:
                    form[f"own_{key}"].fill(None)
            announcement = _announcement(form.document() | {"supersedes": supersedes or None})
            check_deadline(announcement)
            check_windows(announcement, {each.timezone for each in desk.plant_names(visit.scope).values()})
            if plant:
                plant = plants.get_plant(visit.scope, plant_id=plant).id
            make = partial(announcements.create_announcement, visit.scope, announcement=announcement)
            # A second correction of one announcement is refused anyway.
            made = made_once(visit, form, make, ask=not supersedes)
            return go(_next_step(visit, plant, made))
    return _form_page(visit, form, "", supersedes, [key for key in came_with if form[f"own_{key}"].is_filled])


def _next_step(visit: Visit, plant_id: str, announcement_id: str) -> str:
    if not plant_id:
        return f"/announcements/{announcement_id}"
    has_history = desk.measured_days(visit.scope, plant_id=plant_id) >= desk.DAYS_FOR_FORECAST
    form = "bid-from-history" if has_history else "bid"
    return link(f"/plants/{plant_id}/{form}", announcement=announcement_id)


def _announcement(document: dict[str, Any]) -> NewAnnouncement:
    closes_at: datetime | None = document.pop("closes_at", None)
    announcement = parse_with_own_rules(NewAnnouncement, document, _OWN)
    if closes_at is None:
        return announcement
    if closes_at.tzinfo is None:
        if announcement.timezone is None:
            raise InputError.at(
                ("timezone",), Message("timezone_needed", "is needed to tell when bidding closes")
            )
        closes_at = closes_at.replace(tzinfo=ZoneInfo(announcement.timezone))
    return parse(NewAnnouncement, {**document, "closes_at": closes_at.isoformat()})


def _form_page(visit: Visit, form: Form, origin: str, supersedes: str, came_with: list[str]) -> Response:
    return visit.render(
        "announcement_form.html",
        form.status,
        form=form,
        origin=origin,
        supersedes=supersedes,
        came_with=came_with,
        suggestions={"timezone": zones().values()},
    )


@router.get("/announcements/{announcement_id}")
def show_announcement(visit: Get, announcement_id: str) -> Response:
    announcement = announcements.get_announcement(visit.scope, announcement_id=announcement_id)
    document = _document(announcement, announcement.day) | {"rule": announcement.settlement_rule.model_dump()}
    baseline_rule = announcement.market_baseline_rule
    document["baseline_rule"] = baseline_rule and baseline_rule.model_dump()
    shown = Form.of(_SHOWN, document).root.others(*([] if baseline_rule else ["baseline_rule"]))
    plants_by_id, members = desk.plant_names(visit.scope), site_lines.member_plant_ids(visit.scope)
    answers = [
        each
        for each in fleet.get_fleet(visit.scope, announcement_id=announcement_id).plants
        if each.bid
        or (
            announcement.status == "current"
            and announcement.timezone in (None, plants_by_id[each.plant_id].timezone)
            and announcement.currency in (None, plants_by_id[each.plant_id].currency)
        )
    ]
    answers.sort(key=lambda each: not each.bid and each.plant_id in members)
    return visit.render(
        "announcement.html",
        announcement=announcement,
        latest=announcements.latest_version(visit.scope, announcement_id=announcement_id),
        topics=saved.topics(visit.words, shown),
        answers=listing(visit, answers, lambda each: plants_by_id[each.plant_id].name),
        plants=plants_by_id,
        history_days=desk.history_counts(visit.scope),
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


def day_of(visit: Visit, announcement_id: str) -> date | None:
    """It decides a portfolio's members. None if there is no such announcement."""
    with suppress(NotFoundError):
        return announcements.get_announcement(visit.scope, announcement_id=announcement_id).day
    return None
