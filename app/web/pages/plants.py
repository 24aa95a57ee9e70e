"""Plants: the list, the form, and one plant with its statement and history."""

from collections.abc import Collection
from datetime import date, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.clock import utc_now
from app.files import Format, write_statement
from app.services import bids, desk, plants, rosters, site_lines, statements
from app.services.bid_documents import BidFilter
from app.services.errors import ConflictError
from app.services.example import example_case
from app.services.portfolio_documents import Portfolio
from app.web import saved
from app.web.forms.checks import check_lengths, check_supply
from app.web.forms.form import Form
from app.web.forms.plant_part import in_order_of, is_shown_in_part, part_of, with_the_rest
from app.web.forms.spec import spec_of
from app.web.forms.values import zones
from app.web.listing import listing
from app.web.once import made_once
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import CalendarDate, Document, Message, parse
from solver.schemas import Plant

router = page_router()
_OF_A_SITE = ("grid", "gas", "devices")
_SITES_A_PAGE = 10
_TOO_LARGE = Message(
    "too_many_to_copy",
    "This plant has too many sites for one form. Copy it through the API, or as a portfolio.",
)
_CHANGED = Message(
    "plant_changed",
    "Someone else saved this plant while you were editing it. Save again to replace their revision.",
)


class _OfPlant(Document):
    revision: int | None = Field(None, ge=1, le=10**9, description="Which revision to show, counted from 1")


class _Month(Document):
    month: CalendarDate | None = Field(None, description="Any day of the statement's month")
    format: Format = Field("xlsx", description="The file's format")


def today_at(plant: Plant) -> date:
    return utc_now().astimezone(ZoneInfo(plant.timezone)).date()


@router.get("/plants")
def show_plants(visit: Get) -> Response:
    """Portfolios come first, and their members last."""
    found, members = desk.plant_names(visit.scope).values(), site_lines.member_plant_ids(visit.scope)
    in_use = sorted((p for p in found if not p.archived), key=lambda p: (not p.is_portfolio, p.id in members))
    return visit.render(
        "plants.html",
        list=listing(visit, in_use, lambda plant: plant.name),
        archived=[plant for plant in found if plant.archived],
        history_days=desk.history_counts(visit.scope),
    )


@router.get("/plants/new")
def show_new_plant(visit: Get, start: str = "example") -> Response:
    document: Any = None
    if start == "example":
        document = example_case()["plant"]
    elif start != "empty":
        original = rosters.get_plant_with_sites(visit.scope, plant_id=start)
        if is_shown_in_part(original):
            raise ConflictError(_TOO_LARGE)
        document = original.model_dump(mode="json") | {"name": None}
    return _form_page(visit, Form.of(spec_of(Plant), document), None, is_example=start == "example")


@router.post("/plants/new")
def save_new_plant(visit: Post) -> Response:
    form = _posted(visit)
    if visit.posted.saves:
        with form.checking():
            make = partial(plants.create_plant, visit.scope, plant=_plant(form))
            return go(f"/plants/{made_once(visit, form, make, ask=True)}")
    return _form_page(visit, form, None)


@router.get("/plants/{plant_id}/edit")
def show_plant_form(visit: Get, plant_id: str, site: str = "") -> Response:
    """Of a plant with very many sites, the form holds only `site`."""
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    plants.require_in_use(plant)
    return _form_page(visit, _form_of(plant, [site]), plant)


@router.post("/plants/{plant_id}/edit")
def save_plant(visit: Post, plant_id: str, site: str = "") -> Response:
    stored = plants.get_plant(visit.scope, plant_id=plant_id)
    if stored.is_portfolio or is_shown_in_part(stored):
        form = Form.posted(spec_of(Portfolio if stored.is_portfolio else Plant), visit.posted)
        form.edit(visit.posted)
    else:
        form = _posted(visit)
    revision = visit.posted.get("revision")
    if visit.posted.saves:
        with form.checking():
            plant = form.document() if stored.is_portfolio else _plant(form, stored, site)
            form.stop_if_faulty()
            if revision != str(stored.revision):
                revision = str(stored.revision)
                raise ConflictError(_CHANGED)
            plants.revise_plant(visit.scope, plant_id=plant_id, plant=plant)
            return go(f"/plants/{plant_id}")
    return _form_page(visit, form, stored, revision=revision)


@router.post("/plants/{plant_id}/archive")
def archive_plant(visit: Post, plant_id: str) -> Response:
    return go(f"/plants/{plants.archive_plant(visit.scope, plant_id=plant_id).id}")


@router.post("/plants/{plant_id}/restore")
def restore_plant(visit: Post, plant_id: str) -> Response:
    return go(f"/plants/{plants.restore_plant(visit.scope, plant_id=plant_id).id}")


def _form_of(plant: plants.StoredPlant, sites: Collection[str]) -> Form:
    document = plant.model_dump(mode="json")
    shown = part_of(document, sites) if is_shown_in_part(plant) else document
    return Form.of(spec_of(Portfolio if plant.is_portfolio else Plant), shown)


def _plant(form: Form, stored: plants.StoredPlant | None = None, site: str = "") -> Plant:
    """A stored name stays as it is, spaces and all, since the history knows a series by it."""
    document = form.document(
        verbatim={entry.text for entry in _form_of(stored, [site]).root.walk()} if stored else ()
    )
    check_lengths(form)
    whole = stored if stored and is_shown_in_part(stored) else None
    plant = parse(
        Plant, with_the_rest(document, whole.model_dump(mode="json"), [site]) if whole else document
    )
    check_supply(plant)
    form.stop_if_faulty()
    return in_order_of(whole, plant) if whole else plant


def _posted(visit: Visit) -> Form:
    form = Form.posted(spec_of(Plant), visit.posted)
    before = list(form["sites"].parts)
    form.edit(visit.posted)
    if bool(before) != bool(form["sites"].parts):
        # What was typed for the whole plant becomes its first site, and comes back from its last.
        [site] = before or form["sites"].parts
        for key in _OF_A_SITE:
            site[key].parts, form[key].parts = form[key].parts, site[key].parts
        form.root.rename("")
    return form


def _form_page(
    visit: Visit,
    form: Form,
    plant: plants.StoredPlant | None,
    *,
    revision: str = "",
    is_example: bool = False,
) -> Response:
    series = {entry.text for entry in form.root.walk() if entry.spec.key == "series" and entry.text}
    return visit.render(
        "plant_form.html",
        form.status,
        form=form,
        plant=plant,
        revision=revision or (plant.revision if plant else ""),
        is_example=is_example,
        in_part=plant is not None and is_shown_in_part(plant),
        suggestions={"timezone": zones().values(), "key": sorted(series)},
    )


def _month(visit: Visit, plant: plants.StoredPlant) -> tuple[date, statements.Statement]:
    first = (query_of(visit, _Month).month or today_at(plant)).replace(day=1)
    last = (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)
    request = statements.StatementRequest(first_day=first, last_day=last)
    return first, statements.get_statement(visit.scope, plant_id=plant.id, request=request)


@router.get("/plants/{plant_id}")
def show_plant(visit: Get, plant_id: str) -> Response:
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    first, statement = _month(visit, plant)
    shown = plants.get_plant(visit.scope, plant_id=plant_id, revision=query_of(visit, _OfPlant).revision)
    sites = None
    if is_shown_in_part(shown):
        sites = listing(visit, shown.sites, lambda site: f"{site.name}\n{site.owner or ''}", _SITES_A_PAGE)
    return visit.render(
        "plant.html",
        site_list=sites,
        plant=plant,
        shown=shown,
        topics=saved.topics(
            visit.words, _form_of(shown, [site.name for site in sites.rows] if sites else ()).root.parts
        ),
        recent=bids.list_bids(visit.scope, where=BidFilter(plant_id=plant.id, limit=8)).items,
        statement=statement,
        months=[(first + timedelta(days=shift)).replace(day=1) for shift in (-1, 0, 31)],
        history=desk.history_extent(visit.scope, plant_id=plant.id),
        measured_days=desk.measured_days(visit.scope, plant_id=plant.id),
        now=utc_now(),
        coming=desk.open_announcements(visit.scope, plant_id=plant.id, now=utc_now()),
    )


@router.get("/plants/{plant_id}/statement")
def download_statement(visit: Get, plant_id: str) -> Response:
    plant, format = plants.get_plant(visit.scope, plant_id=plant_id), query_of(visit, _Month).format
    first, statement = _month(visit, plant)
    columns = ["day", *statements.Amounts.model_fields, "bid_id"]
    content = write_statement(map(dict, statement.lines), dict(statement.totals), format, columns=columns)
    return download(content, format, f"statement-{first:%Y-%m}-{plant.name}")
