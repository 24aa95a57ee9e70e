"""From a plant's history to a bid: in one click, by a form, or again at another risk."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from fastapi import Response

from app.files import read_weather
from app.files.plant_units import series_units
from app.services import announcements, bids, desk, forecasts, plants, rosters
from app.services.announcements import StoredAnnouncement
from app.services.plants import StoredPlant
from app.web.forms.bid_request import day_terms, history_request_spec, read_request, request_of
from app.web.forms.form import Form
from app.web.forms.sessions_upload import SessionsUpload
from app.web.forms.spec import Spec
from app.web.forms.upload import UploadForm
from app.web.messages import notes_of
from app.web.once import made_once
from app.web.pages.announcements import choice_of, day_of, fitting, next_to_answer
from app.web.places import Places
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message, Timeline
from solver.workflows import DEFAULT_RISK

router = page_router()
_SET_BY_A_RISK = ("strategy", "foresight", "coverage", "uncertainty", "scenarios", "scenario_baselines_kw")


def _answerable(visit: Visit, plant: StoredPlant, chosen: str, like: str) -> dict[str, StoredAnnouncement]:
    """A form that starts from a bid holds that day's weather and conditions, so it offers no other day."""
    found = fitting(visit, plant, chosen)
    if not like:
        return found
    day = bids.get_posted_case(visit.scope, bid_id=like).announcement.day
    return {key: each for key, each in found.items() if each.day == day}


def _spec(visit: Visit, plant: StoredPlant, answerable: dict[str, StoredAnnouncement]) -> Spec:
    return history_request_spec(plant).changed(choice_of(visit, plant, answerable))


def _days_before(visit: Visit, plant: StoredPlant, announcement: StoredAnnouncement | None) -> int:
    before = announcement.day if announcement else None
    return desk.measured_days(visit.scope, plant_id=plant.id, before=before)


def _usual(visit: Visit, plant: StoredPlant, announcement: StoredAnnouncement | None) -> dict[str, Any]:
    """With too few days for the usual risk none is asked for, so that a plainer bid is still made."""
    is_enough = _days_before(visit, plant, announcement) >= desk.DAYS_FOR_USUAL_RISK
    return {
        "announcement_id": announcement and announcement.id,
        "options": {"penalty_risk": DEFAULT_RISK if is_enough else None},
    }


@router.get("/plants/{plant_id}/bid-from-history")
def show_history_bid_form(visit: Get, plant_id: str, announcement: str = "", like: str = "") -> Response:
    """`like` starts from another bid's weather, conditions and options."""
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id, day=day_of(visit, announcement))
    plants.require_in_use(plant)
    earlier = bids.get_bid(visit.scope, bid_id=like) if like else None
    chosen = next_to_answer(visit, plant, announcement or (earlier.announcement_id if earlier else ""))
    if chosen is None:
        return go(link("/announcements/new", plant=plant.id))
    if earlier and earlier.day != chosen.day:
        return go(link(f"/plants/{plant.id}/bid-from-history", announcement=chosen.id))
    if plant.is_portfolio and chosen.id != announcement:
        plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id, day=chosen.day)
    standing = chosen if chosen.status == "current" else None
    document = _usual(visit, plant, standing)
    if like:
        document |= request_of(bids.get_posted_case(visit.scope, bid_id=like), plant)
    answerable = _answerable(visit, plant, standing.id if standing else "", like)
    form = Form.of(_spec(visit, plant, answerable), document)
    return _page(visit, plant, standing, form, UploadForm(visit.posted), called_off=not standing)


@router.post("/plants/{plant_id}/bid-from-history")
def post_history_bid(visit: Post, plant_id: str, like: str = "") -> Response:
    plant, posted = (
        rosters.get_plant_with_sites(
            visit.scope, plant_id=plant_id, day=day_of(visit, visit.posted.get("announcement_id"))
        ),
        visit.posted,
    )
    answerable = _answerable(visit, plant, posted.get("announcement_id"), like)
    announcement, spec = answerable.get(posted.get("announcement_id")), _spec(visit, plant, answerable)
    usual = posted.get("one_click")
    form = Form.of(spec, _usual(visit, plant, announcement)) if usual else Form.posted(spec, posted)
    upload, notes = UploadForm(posted), list[str]()
    form.edit(posted)
    if posted.saves and announcement and upload.filename:
        with upload.checking():
            reading = upload.upload().read(read_weather, day=announcement.day, timezone=plant.timezone)
            form["weather"].fill(reading.value.weather.model_dump())
            notes = reading.notes
    sessions = SessionsUpload(posted, form)
    has_news = sessions.read_if_due(plant, announcement.day if announcement else None)
    if posted.saves and not upload.faulty and not has_news:
        if announcement:
            around = {"plant": plant.model_dump(), "announcement": announcement.model_dump()}
            form.places = Places(around, Timeline(announcement.day, plant.timezone, 15))
        with form.checking():
            return _bid(visit, plant, form, [*notes, *sessions.notes_for_bid])
    return _page(visit, plant, announcement, form, upload, sessions)


@router.post("/bids/{bid_id}/at-risk")
def bid_at_risk(visit: Post, bid_id: str) -> Response:
    """The bid that a row of the outlook stands for."""
    bid = bids.get_bid(visit.scope, bid_id=bid_id)
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=bid.plant_id, day=bid.day)
    announcement = announcements.get_announcement(visit.scope, announcement_id=bid.announcement_id)
    document = request_of(bids.get_posted_case(visit.scope, bid_id=bid_id), plant)
    document["options"] |= dict.fromkeys(_SET_BY_A_RISK)
    spec = _spec(visit, plant, {announcement.id: announcement})
    form = Form.of(spec, document | {"announcement_id": announcement.id})
    form["options"]["penalty_risk"].text = visit.posted.get("penalty_risk")
    with form.checking():
        return _bid(visit, plant, form, notes_of(bid))
    address = link(f"/plants/{plant.id}/bid-from-history", like=bid.id)
    return _page(visit, plant, announcement, form, UploadForm(visit.posted), here=address)


def _bid(visit: Visit, plant: StoredPlant, form: Form, notes: Sequence[str]) -> Response:
    request = read_request(form, plant)
    if not form["announcement_id"].text:
        raise InputError.at(("announcement_id",), Message("missing", "is required"))
    options = request.get("options", {})
    # The form starts with a risk, and the other strategies have no use for one.
    if options.get("strategy", "robust") != "robust":
        options.pop("penalty_risk", None)
    create = forecasts.create_bid_from_history
    make = partial(create, visit.scope, plant_id=plant.id, request=request, notes=notes)
    history = desk.history_extent(visit.scope, plant_id=plant.id)
    return go(f"/bids/{made_once(visit, form, make, plant.revision, history, ask=False)}")


def _page(
    visit: Visit,
    plant: StoredPlant,
    announcement: StoredAnnouncement | None,
    form: Form,
    upload: UploadForm,
    sessions: SessionsUpload | None = None,
    **more: object,
) -> Response:
    sessions = sessions or SessionsUpload(visit.posted, form)
    return visit.render(
        "history_bid_form.html",
        max(form.status, upload.status, sessions.status),
        plant=plant,
        form=form,
        upload=upload,
        sessions=sessions,
        day_terms=day_terms(form),
        history_days=_days_before(visit, plant, announcement),
        suggestions={"key": list(series_units(plant))},
        **{"called_off": False, **more},
    )
