"""Uploading a plant's history, and the tables to fill in."""

from datetime import timedelta
from typing import Literal

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.files import Format, TemplateKind, write_template
from app.files.plant_units import series_units
from app.services import desk, history_adding, plants, rosters
from app.web.forms.form import Form
from app.web.forms.spec import spec_of
from app.web.forms.template import template_address, template_form
from app.web.forms.upload import UploadForm
from app.web.pages.plants import today_at
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import CalendarDate, Document, Name, parse

router = page_router()


class _Template(Document):
    kind: TemplateKind = Field("forecast", description="What the table is to be filled with")
    day: CalendarDate | None = Field(None, description="The date that its rows are for")
    minutes: Literal["5", "15", "30", "60"] = Field(
        "15", description="The length of each interval, in minutes"
    )
    format: Format = Field("xlsx", description="The file's format")


class _OfSource(Document):
    source: Name | None = Field(None, description="Who made the forecasts in a file of history")


@router.get("/plants/{plant_id}/template")
def download_template(visit: Get, plant_id: str) -> Response:
    plant, query = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id), query_of(visit, _Template)
    day = query.day or today_at(plant) + timedelta(days=1)
    content = write_template(plant, day, query.format, interval_minutes=int(query.minutes), kind=query.kind)
    return download(content, query.format, f"{query.kind}-{day}-{plant.name}")


@router.get("/plants/{plant_id}/history")
def show_history_form(visit: Get, plant_id: str) -> Response:
    return _history_page(visit, plant_id, UploadForm(visit.posted), Form.of(spec_of(_OfSource)), None)


@router.post("/plants/{plant_id}/history")
def add_history(visit: Post, plant_id: str) -> Response:
    posted = visit.posted
    upload, origin, receipt = UploadForm(posted), Form.posted(spec_of(_OfSource), posted), None
    if posted.get("template"):
        plant = plants.get_plant(visit.scope, plant_id=plant_id)
        day, minutes = posted.get("blank.day"), posted.get("blank.interval_minutes")
        return go(template_address(posted, plant.id, "history", day, minutes))
    source = None
    if posted.saves:
        with origin.checking():
            source = parse(_OfSource, origin.document()).source
    if posted.saves and not origin.faulty:
        with upload.checking():
            receipt = history_adding.add_history(
                visit.scope, plant_id=plant_id, history=upload.upload(), source=source
            )
            upload.drop()
    return _history_page(visit, plant_id, upload, origin, receipt)


def _history_page(
    visit: Visit,
    plant_id: str,
    upload: UploadForm,
    origin: Form,
    receipt: history_adding.HistoryReceipt | None,
) -> Response:
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id)
    blank = template_form(visit.posted, today_at(plant) - timedelta(days=1))
    return visit.render(
        "history.html",
        max(upload.status, origin.status),
        plant=plant,
        upload=upload,
        origin=origin,
        receipt=receipt,
        blank=blank,
        series=list(series_units(plant)),
        history=desk.history_extent(visit.scope, plant_id=plant.id),
        measured_days=desk.measured_days(visit.scope, plant_id=plant.id),
    )
