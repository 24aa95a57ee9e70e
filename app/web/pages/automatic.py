"""Switching a plant to automatic, its settings, and the steps that it has taken."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from app.services import announcements, desk, plants
from app.services.automatic import steps, switching
from app.services.automatic.documents import OF_ONE_DAY, Automatic, StepFilter, StoredAutomatic
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.pages.announcements import choice_of, fitting
from app.web.pages.plants import today_at
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message
from solver.workflows import DEFAULT_RISK

router = page_router()
_PUT = spec_of(Automatic)
_LISTS = ("programmes", "announcement_ids")
SPEC = _PUT.changed(
    Spec("choice", "follows", default="all_that_fit", choices=("all_that_fit", "those_named")),
    _PUT["options"].changed(without=OF_ONE_DAY),
    without=("enabled",),
)
"""Empty boxes could mean all announcements or none, so `follows` says which."""
_ALL_OR_SOME = Message(
    "all_or_some", "is set to all, but some are named as well; choose those that are named, or empty them"
)


def _spec(visit: Visit, plant: plants.StoredPlant, stored: StoredAutomatic) -> Spec:
    among = {key: each for key, each in fitting(visit, plant, "").items() if each.day >= today_at(plant)}
    for key in dict.fromkeys([*(stored.announcement_ids or ()), *visit.posted.all("announcement_ids")]):
        among[key] = among.get(key) or announcements.get_announcement(visit.scope, announcement_id=key)
    choice = choice_of(visit, plant, among)
    if not among:
        return SPEC.changed(without=("announcement_ids",))
    return SPEC.changed(replace(SPEC["announcement_ids"], choices=choice.choices, names=choice.names))


@router.get("/plants/{plant_id}/automatic")
def show_automatic(visit: Get, plant_id: str) -> Response:
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    stored = switching.get_automatic(visit.scope, plant_id=plant.id)
    document = stored.model_dump(mode="json")
    document["follows"] = "all_that_fit" if switching.follows_all(stored) else "those_named"
    # Switching on settles the interval, so a plant without one has never run by itself.
    is_new = stored.interval_minutes is None and stored.options is None
    if is_new and desk.measured_days(visit.scope, plant_id=plant.id) >= desk.DAYS_FOR_USUAL_RISK:
        document["options"] = {"penalty_risk": DEFAULT_RISK}
    return _page(visit, plant, stored, Form.of(_spec(visit, plant, stored), document))


@router.post("/plants/{plant_id}/automatic")
def save_automatic(visit: Post, plant_id: str) -> Response:
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    stored = switching.get_automatic(visit.scope, plant_id=plant.id)
    form = Form.posted(_spec(visit, plant, stored), visit.posted)
    form.edit(visit.posted)
    if visit.posted.saves:
        with form.checking():
            # Saving settings never switches back on a plant that someone switched off meanwhile.
            enabled = stored.enabled or bool(visit.posted.get("switch_on"))
            settings = _settings(form) | {"enabled": enabled}
            switching.set_automatic(visit.scope, plant_id=plant.id, automatic=settings)
            return go(f"/plants/{plant.id}/automatic?saved=1")
    return _page(visit, plant, stored, form)


@router.post("/plants/{plant_id}/automatic/off")
def switch_off(visit: Post, plant_id: str) -> Response:
    stored = switching.get_automatic(visit.scope, plant_id=plant_id)
    settings = stored.model_dump(mode="json", include=set(Automatic.model_fields), exclude_defaults=True)
    switching.set_automatic(visit.scope, plant_id=plant_id, automatic=settings | {"enabled": False})
    return go(f"/plants/{stored.plant_id}/automatic")


@router.get("/plants/{plant_id}/steps")
def show_steps(visit: Get, plant_id: str) -> Response:
    plant, where = plants.get_plant(visit.scope, plant_id=plant_id), query_of(visit, StepFilter)
    page = steps.list_steps(visit.scope, plant_id=plant.id, where=where)
    return visit.render("steps.html", plant=plant, page=page, where=where)


def _settings(form: Form) -> dict[str, Any]:
    document = form.document()
    named = {key: document.pop(key, []) for key in _LISTS}
    if document.pop("follows", None) != "all_that_fit":
        return document | named
    if any(named.values()):
        raise InputError.at(("follows",), _ALL_OR_SOME)
    return document


def _page(visit: Visit, plant: plants.StoredPlant, stored: StoredAutomatic, form: Form) -> Response:
    return visit.render(
        "automatic.html",
        form.status,
        plant=plant,
        automatic=stored,
        form=form,
        here=f"/plants/{plant.id}/automatic",
        was_saved="saved" in visit.request.query_params,
        steps=steps.list_steps(visit.scope, plant_id=plant.id, where=StepFilter(limit=5)).items,
    )
