"""From a forecast to a bid. A file is first read into the form, so that nobody bids on it unseen."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

from fastapi import Response

from app.files import read_forecast
from app.files.plant_units import series_units
from app.services import bids, forecasts, plants, rosters
from app.services.announcements import StoredAnnouncement
from app.services.example import example_case
from app.services.plants import StoredPlant
from app.web.charts import bid as charts
from app.web.charts.chart import Chart
from app.web.clock import Clock
from app.web.forms.bid_request import (
    by_site,
    day_terms,
    is_from_history,
    read_request,
    request_of,
    request_spec,
)
from app.web.forms.forecast_source import Earlier, Source
from app.web.forms.form import Form
from app.web.forms.sessions_upload import SessionsUpload
from app.web.forms.spec import Spec
from app.web.forms.template import template_address
from app.web.forms.upload import CORRECTED, WOULD_REPLACE, UploadForm
from app.web.forms.values import from_text
from app.web.messages import notes_of
from app.web.once import made_once
from app.web.pages.announcements import choice_of, day_of, fitting, next_to_answer
from app.web.places import Places
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message, Timeline
from solver.schemas import Plant

router = page_router()


@dataclass(frozen=True)
class _Setting:
    plant: StoredPlant
    announcements: dict[str, StoredAnnouncement]
    spec: Spec

    def chosen(self, form: Form) -> StoredAnnouncement | None:
        return self.announcements.get(form["announcement_id"].text)

    def day(self, form: Form) -> date | None:
        return chosen.day if (chosen := self.chosen(form)) else None


def _setting(visit: Visit, plant_id: str, chosen: str) -> _Setting:
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id, day=day_of(visit, chosen))
    answerable = fitting(visit, plant, chosen)
    return _Setting(plant, answerable, request_spec(plant).changed(choice_of(visit, plant, answerable)))


def _earlier(visit: Visit, setting: _Setting, bid_id: str) -> tuple[Earlier, dict[str, Any]]:
    case = bids.get_posted_case(visit.scope, bid_id=bid_id)
    document = request_of(case, setting.plant)
    left = bool(visit.posted.get("left_day"))
    return Earlier(case.announcement.day, Form.of(setting.spec, document), left), document


@router.get("/plants/{plant_id}/bid")
def show_forecast_form(visit: Get, plant_id: str, announcement: str = "", like: str = "") -> Response:
    """`like` starts from another bid's forecast and options."""
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id)
    plants.require_in_use(plant)
    bid = bids.get_bid(visit.scope, bid_id=like) if like else None
    if like and is_from_history(bids.get_posted_case(visit.scope, bid_id=like)):
        return go(link(f"/plants/{plant.id}/bid-from-history", announcement=announcement, like=like))
    chosen = next_to_answer(visit, plant, announcement or (bid.announcement_id if bid else ""))
    if chosen is None:
        return go(link("/announcements/new", plant=plant_id))
    called_off = chosen.status != "current"
    announcement = "" if called_off else chosen.id
    setting = _setting(visit, plant_id, announcement)
    earlier, document = _earlier(visit, setting, like) if like else (None, {})
    form = Form.of(setting.spec, document | {"announcement_id": announcement})
    if earlier:
        earlier.move_to(visit.words, setting.day(form), form)
    source = Source.of(form, notes_of(bid) if bid else ())
    uploads = UploadForm(visit.posted), SessionsUpload(visit.posted, form)
    return _page(visit, setting, form, *uploads, source, earlier, called_off=called_off)


@router.post("/plants/{plant_id}/bid")
def post_forecast(visit: Post, plant_id: str, like: str = "") -> Response:
    posted = visit.posted
    setting = _setting(visit, plant_id, posted.get("announcement_id"))
    form, upload, source = Form.posted(setting.spec, posted), UploadForm(posted), Source.posted(posted)
    day, action = setting.day(form), posted.get("action")
    if posted.get("template"):
        return go(template_address(posted, plant_id, "forecast", day, form["interval_minutes"].text))
    form.edit(posted)
    earlier = _earlier(visit, setting, like)[0] if like else None
    has_news = earlier is not None and not posted.keeps and earlier.move_to(visit.words, day, form)
    sessions = SessionsUpload(posted, form)
    has_news |= sessions.read_if_due(setting.plant, day)
    if action == "example":
        source = source.taking(form, example_case()["forecast"])
        upload.drop()
    elif posted.saves and day and (action == "read" or (upload.filename and upload.seen != upload.mark(day))):
        upload.seen = ""
        with upload.checking():
            source = _read_into(form, upload, source, setting.plant, day, replacing=action == "read")
    elif posted.saves and day and source.day not in ("", str(day)):
        message = Message(
            "other_day",
            "is for another day than {day}, for which the values were read; choose a file for it, or make "
            "the bid again to use them all the same",
            day=source.day[:10],
        )
        form["announcement_id"].faults.append(message)
        source = replace(source, day="")
    elif posted.saves and not has_news:
        with form.checking():
            return go(f"/bids/{_make_bid(visit, setting, form, source, sessions.notes_for_bid)}")
    return _page(visit, setting, form, upload, sessions, source, earlier)


def _read_into(
    form: Form, upload: UploadForm, source: Source, plant: Plant, day: date, *, replacing: bool
) -> Source:
    """Only with `replacing` does the file overwrite what was typed."""
    reading = upload.upload().read(read_forecast, plant=plant, day=day)
    forecast = by_site(plant, reading.value.model_dump(exclude_defaults=True))
    if not replacing and source.typed_over(form, list(forecast)):
        raise InputError.at(("file",), WOULD_REPLACE)
    upload.seen = upload.mark(day)
    taken = source.taking(form, forecast)
    return replace(taken, notes=reading.notes, day=str(day), fields=list(forecast), is_new=True)


def _make_bid(visit: Visit, setting: _Setting, form: Form, source: Source, of_sessions: list[str]) -> str:
    plant, announcement = setting.plant, setting.chosen(form)
    if announcement:
        around = {"plant": plant.model_dump(), "announcement": announcement.model_dump()}
        form.places = Places(around, Timeline(announcement.day, plant.timezone, 15))
    request = read_request(form, plant)
    is_corrected = source.notes and CORRECTED not in source.notes and source.typed_over(form, ["series"])
    notes = [*source.notes, *([CORRECTED] if is_corrected else []), *of_sessions]
    make = partial(forecasts.create_bid, visit.scope, plant_id=plant.id, request=request, notes=notes)
    return made_once(visit, form, make, plant.revision, ask=False)


def _page(
    visit: Visit,
    setting: _Setting,
    form: Form,
    upload: UploadForm,
    sessions: SessionsUpload,
    source: Source,
    earlier: Earlier | None,
    *,
    called_off: bool = False,
) -> Response:
    announcement = setting.chosen(form)
    return visit.render(
        "forecast_form.html",
        max(form.status, upload.status, sessions.status),
        plant=setting.plant,
        announcement=announcement,
        form=form,
        day_terms=day_terms(form),
        upload=upload,
        sessions=sessions,
        source=source,
        earlier=earlier,
        called_off=called_off,
        carried=earlier.carried(visit.words, form) if earlier and not earlier.left else [],
        pictures=_pictures(visit, setting.plant, announcement, form) if announcement else [],
        has_example=series_units(setting.plant).keys() == example_case()["forecast"]["series"].keys(),
        suggestions={"key": list(series_units(setting.plant))},
    )


def _pictures(visit: Visit, plant: Plant, announcement: StoredAnnouncement, form: Form) -> list[Chart]:
    """Of the series that can be drawn. The faults of the others are told when the bid is made."""
    minutes, series = from_text(form["interval_minutes"].spec, form["interval_minutes"].text), {}
    for entry in form["series"].parts:
        with suppress(ValueError):
            values = from_text(entry.spec, entry.text) or []
            series[entry.spec.key] = values if all(abs(value) < 1e15 for value in values) else []
    if minutes in form["interval_minutes"].spec.choices:
        with suppress(InputError):
            return list(
                charts.forecast(
                    visit.words, Clock(Timeline(announcement.day, plant.timezone, minutes)), plant, series
                )
            )
    return []
