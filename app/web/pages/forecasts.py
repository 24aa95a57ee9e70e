"""From a forecast to a bid. A file is first read into the form, so that nobody bids on it unseen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from fastapi import Response

from app.files import read_forecast
from app.files.plant_units import series_units
from app.services import bids, desk, plants
from app.services.announcements import StoredAnnouncement
from app.services.bid_documents import BidRequest
from app.services.example import example_case
from app.services.plants import StoredPlant
from app.web.charts import bid as charts
from app.web.charts.chart import Chart
from app.web.clock import Clock
from app.web.forms.form import Form
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.spec import Spec, spec_of
from app.web.forms.upload import UploadForm
from app.web.forms.values import from_text
from app.web.messages import notes_of
from app.web.pages.announcements import choice_of, fitting
from app.web.pages.plants import today_at
from app.web.rendering import link
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import InputError, Message, Timeline
from solver.schemas import Plant, placed_devices

router = page_router()
_BY_SITE = ("grid_price_per_kwh", "import_limit_kw")
_OTHER_DAY = Message("other_day", "is for another day than the file was read for; read it again")


@dataclass(frozen=True)
class _Setting:
    plant: StoredPlant
    announcements: dict[str, StoredAnnouncement]
    spec: Spec


@dataclass(frozen=True)
class _Source:
    """The file that the form was filled from. It travels in hidden fields."""

    notes: Sequence[str] = ()
    day: str = ""
    fields: Sequence[str] = ()

    @property
    def hidden_notes(self) -> list[str]:
        return [to_hidden(note) for note in self.notes]


def _setting(visit: Visit, plant_id: str, chosen: str) -> _Setting:
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    answerable = fitting(visit, plant, chosen)
    return _Setting(plant, answerable, _spec(plant).changed(choice_of(visit, plant, answerable)))


def _spec(plant: Plant) -> Spec:
    """The request's form, with a box for each of this plant's series, storages and sites."""
    base, devices = spec_of(BidRequest), {key: device for key, _, device, _ in placed_devices(plant)}
    series = Spec(
        "group",
        "series",
        required=True,
        fields=tuple(
            Spec("numbers", n, required=True, label=n, description=u.name)
            for n, u in series_units(plant).items()
        ),
    )
    levels = tuple(
        Spec("number", k, label=k, is_share=True) for k, d in devices.items() if hasattr(d, "initial_soc")
    )
    device = Spec(
        "choice", "device", required=True, choices=tuple(devices), names={key: key for key in devices}
    )
    outages = replace(base["availability"], variants={"": base["availability"].variants[""].changed(device)})
    options = base["options"].changed(replace(base["options"]["scenarios"], variants={"": series}))
    sites = tuple(Spec("profile", site.name, label=site.name) for site in plant.sites)
    by_site = [Spec("group", key, fields=sites) for key in _BY_SITE if sites]
    return base.changed(series, Spec("group", "initial_soc", fields=levels), outages, options, *by_site)


def _by_site(plant: Plant, forecast: dict[str, Any]) -> dict[str, Any]:
    """One price holds for all sites; one limit cannot."""
    price, limit = (forecast.get(key) for key in _BY_SITE)
    if plant.sites and not isinstance(limit, dict | None):
        raise InputError.at(
            ("file",),
            Message(
                "one_import_limit",
                "has one import limit, but the plant has sites; remove it, and type it by site",
            ),
        )
    if plant.sites and not isinstance(price, dict | None):
        return forecast | {"grid_price_per_kwh": {site.name: price for site in plant.sites}}
    if not plant.sites and (isinstance(price, dict) or isinstance(limit, dict)):
        raise InputError.at(
            (), Message("sites_changed", "The plant no longer has the sites that this bid was made for.")
        )
    return forecast


@router.get("/plants/{plant_id}/bid")
def show_forecast_form(visit: Get, plant_id: str, announcement: str = "", like: str = "") -> Response:
    """`like` starts from another bid's forecast and options."""
    document: dict[str, Any] = {}
    notes: list[str] = []
    if like:
        bid, case = bids.get_bid(visit.scope, bid_id=like), desk.get_given_case(visit.scope, bid_id=like)
        document = case.forecast.model_dump(mode="json") | {"options": case.options.model_dump(mode="json")}
        announcement, notes = bid.announcement_id, notes_of(bid)
    setting = _setting(visit, plant_id, announcement)
    coming = [a for a in setting.announcements.values() if a.day > today_at(setting.plant)]
    if not announcement and not coming:
        return go(link("/announcements/new", plant=plant_id))
    document["announcement_id"] = announcement or min(coming, key=lambda a: a.day).id
    form = Form.of(setting.spec, _by_site(setting.plant, document))
    return _page(visit, setting, form, UploadForm(visit.posted), _Source(notes))


@router.post("/plants/{plant_id}/bid")
def post_forecast(visit: Post, plant_id: str) -> Response:
    posted = visit.posted
    setting = _setting(visit, plant_id, posted.get("announcement_id"))
    form, upload = Form.posted(setting.spec, posted), UploadForm(posted)
    notes = [from_hidden(note) for note in posted.all("notes")]
    source = _Source(notes, posted.get("read_for"), posted.all("read_fields"))
    action, edited = posted.get("action"), form.edit(posted)
    announcement = setting.announcements.get(form["announcement_id"].text)
    if action == "example":
        _take(form, example_case()["forecast"], source)
        source = _Source()
    elif announcement and (action == "read" or posted.file):
        with upload.checking():
            reading = upload.upload().read(read_forecast, plant=setting.plant, day=announcement.day)
            forecast = _by_site(setting.plant, reading.value.model_dump(exclude_defaults=True))
            _take(form, forecast, source)
            source = _Source(reading.notes, str(announcement.day), list(forecast))
    elif not edited:
        with form.checking():
            request = form.document()
            if announcement and source.day not in ("", str(announcement.day)):
                raise InputError.at(("announcement_id",), _OTHER_DAY)
            bid = desk.create_reviewed_bid(
                visit.scope, plant_id=plant_id, request=request, notes=source.notes
            )
            return go(f"/bids/{bid.id}")
    return _page(visit, setting, form, upload, source)


def _take(form: Form, forecast: dict[str, Any], earlier: _Source) -> None:
    """An earlier file's prices must not outlive it."""
    for entry in form.root.parts:
        if entry.spec.key in (*forecast, *earlier.fields):
            entry.fill(forecast.get(entry.spec.key))


def _page(visit: Visit, setting: _Setting, form: Form, upload: UploadForm, source: _Source) -> Response:
    announcement = setting.announcements.get(form["announcement_id"].text)
    return visit.render(
        "forecast_form.html",
        max(form.status, upload.status),
        plant=setting.plant,
        announcement=announcement,
        form=form,
        upload=upload,
        source=source,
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
