"""From a forecast to a bid. A file is first read into the form, so that nobody bids on it unseen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from fastapi import Response

from app.files import read_forecast
from app.files.plant_units import series_units
from app.services import announcements, bids, desk, forecasts, plants
from app.services.announcements import StoredAnnouncement
from app.services.example import example_case
from app.services.plants import StoredPlant
from app.web import labels
from app.web.charts import bid as charts
from app.web.charts.chart import Chart
from app.web.clock import Clock
from app.web.forms.bid_request import by_site, carried_over, day_terms, request_of, request_spec
from app.web.forms.form import Form
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.spec import Spec
from app.web.forms.template import template_address
from app.web.forms.upload import UploadForm
from app.web.forms.values import from_text
from app.web.messages import notes_of
from app.web.pages.announcements import choice_of, fitting
from app.web.pages.plants import today_at
from app.web.places import Places
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message, Timeline
from solver.schemas import Plant

router = page_router()
_OTHER_DAY = Message("other_day", "is for another day than the file was read for; read it again")


@dataclass(frozen=True)
class _Setting:
    plant: StoredPlant
    announcements: dict[str, StoredAnnouncement]
    spec: Spec

    def chosen(self, form: Form) -> StoredAnnouncement | None:
        return self.announcements.get(form["announcement_id"].text)


@dataclass(frozen=True)
class _Source:
    """The file that the form was filled from. It travels in hidden fields."""

    notes: Sequence[str] = ()
    day: str = ""
    fields: Sequence[str] = ()
    is_new: bool = False

    @property
    def hidden_notes(self) -> list[str]:
        return [to_hidden(note) for note in self.notes]


@dataclass
class _Earlier:
    """The bid that the form started from."""

    day: date
    form: Form
    left: bool = False
    """Whether the form has moved to another day, and given up what held for that one."""
    dropped: list[str] = field(default_factory=list)

    def leave_for(self, visit: Visit, announcement: StoredAnnouncement | None, form: Form) -> bool:
        """True if the user has something new to see before a bid is made."""
        if self.left or announcement is None or announcement.day == self.day:
            return False
        self.left, self.dropped = True, self.carried(visit, form)
        for entry in carried_over(form, self.form):
            if entry.is_row and entry.parent:
                entry.parent.parts.remove(entry)
            else:
                entry.fill(None)
        form.root.rename("")
        return bool(self.dropped) or self.has_its_series(form)

    def carried(self, visit: Visit, form: Form) -> list[str]:
        return [
            " ".join(filter(None, [labels.path(visit.words, entry), entry.text_of("device")]))
            for entry in carried_over(form, self.form)
        ]

    def has_its_series(self, form: Form) -> bool:
        return form["series"].content == self.form["series"].content


def _setting(visit: Visit, plant_id: str, chosen: str) -> _Setting:
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    answerable = fitting(visit, plant, chosen)
    return _Setting(plant, answerable, request_spec(plant).changed(choice_of(visit, plant, answerable)))


def _earlier(visit: Visit, setting: _Setting, bid_id: str) -> tuple[_Earlier, dict[str, Any]]:
    case = desk.get_given_case(visit.scope, bid_id=bid_id)
    document = request_of(case, setting.plant)
    left = bool(visit.posted.get("left_day"))
    return _Earlier(case.announcement.day, Form.of(setting.spec, document), left), document


@router.get("/plants/{plant_id}/bid")
def show_forecast_form(visit: Get, plant_id: str, announcement: str = "", like: str = "") -> Response:
    """`like` starts from another bid's forecast and options."""
    bid = bids.get_bid(visit.scope, bid_id=like) if like else None
    if announcement := announcement or (bid.announcement_id if bid else ""):
        latest = announcements.latest_version(visit.scope, announcement_id=announcement)
        announcement = latest.id if latest.status == "current" else ""
    setting = _setting(visit, plant_id, announcement)
    plants.require_in_use(setting.plant)
    coming = [a for a in setting.announcements.values() if a.day > today_at(setting.plant)]
    if not announcement and not coming:
        return go(link("/announcements/new", plant=plant_id))
    earlier, document = _earlier(visit, setting, like) if like else (None, {})
    document["announcement_id"] = announcement or min(coming, key=lambda a: a.day).id
    form = Form.of(setting.spec, document)
    if earlier:
        earlier.leave_for(visit, setting.chosen(form), form)
    return _page(
        visit, setting, form, UploadForm(visit.posted), _Source(notes_of(bid) if bid else ()), earlier
    )


@router.post("/plants/{plant_id}/bid")
def post_forecast(visit: Post, plant_id: str, like: str = "") -> Response:
    posted = visit.posted
    setting = _setting(visit, plant_id, posted.get("announcement_id"))
    form, upload = Form.posted(setting.spec, posted), UploadForm(posted)
    notes = [from_hidden(note) for note in posted.all("notes")]
    source = _Source(notes, posted.get("read_for"), posted.all("read_fields"))
    announcement, action = setting.chosen(form), posted.get("action")
    if posted.get("template"):
        day = announcement.day if announcement else None
        return go(template_address(posted, plant_id, "forecast", day, form["interval_minutes"].text))
    form.edit(posted)
    earlier = _earlier(visit, setting, like)[0] if like else None
    has_news = earlier is not None and not posted.keeps and earlier.leave_for(visit, announcement, form)
    mark = upload.mark(str(announcement.day) if announcement else "")
    if action == "example":
        _take(form, example_case()["forecast"], source)
        upload.drop()
        source = _Source()
    elif posted.saves and announcement and (action == "read" or (upload.filename and upload.seen != mark)):
        upload.seen = ""
        with upload.checking():
            reading = upload.upload().read(read_forecast, plant=setting.plant, day=announcement.day)
            forecast = by_site(setting.plant, reading.value.model_dump(exclude_defaults=True))
            _take(form, forecast, source)
            source = _Source(reading.notes, str(announcement.day), list(forecast), is_new=True)
            upload.seen = mark
    elif posted.saves and not has_news:
        with form.checking():
            return go(f"/bids/{_make_bid(visit, setting, form, source)}")
    return _page(visit, setting, form, upload, source, earlier)


def _make_bid(visit: Visit, setting: _Setting, form: Form, source: _Source) -> str:
    plant, announcement = setting.plant, setting.chosen(form)
    if announcement:
        around = {"plant": plant.model_dump(), "announcement": announcement.model_dump()}
        form.places = Places(around, Timeline(announcement.day, plant.timezone, 15))
    request = form.document(verbatim=series_units(plant))
    if announcement and source.day not in ("", str(announcement.day)):
        raise InputError.at(("announcement_id",), _OTHER_DAY)
    return forecasts.create_bid(visit.scope, plant_id=plant.id, request=request, notes=source.notes).id


def _take(form: Form, forecast: dict[str, Any], earlier: _Source) -> None:
    """An earlier file's prices must not outlive it."""
    for entry in form.root.parts:
        if entry.spec.key in (*forecast, *earlier.fields):
            entry.fill(forecast.get(entry.spec.key))


def _page(
    visit: Visit, setting: _Setting, form: Form, upload: UploadForm, source: _Source, earlier: _Earlier | None
) -> Response:
    announcement = setting.chosen(form)
    return visit.render(
        "forecast_form.html",
        max(form.status, upload.status),
        plant=setting.plant,
        announcement=announcement,
        form=form,
        day_terms=day_terms(form),
        upload=upload,
        source=source,
        earlier=earlier,
        carried=earlier.carried(visit, form) if earlier and not earlier.left else [],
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
