"""Portfolios: starting one, loading its members, and how they stand on a day."""

from datetime import timedelta
from functools import partial
from typing import Any

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.files import Format
from app.services import member_changes, members, plants, site_lines
from app.services.errors import ConflictError, NotFoundError
from app.services.member_documents import Member, MemberEntry, MemberFilter, MembersReceipt
from app.services.portfolio_documents import Portfolio
from app.web import saved
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.forms.upload import UPLOAD, UploadForm
from app.web.forms.values import zones
from app.web.once import made_once
from app.web.queries import query_of
from app.web.rendering import link
from app.web.sites import site_listing
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import CalendarDate, Document, Fault, InputError, Message, Name
from solver.schemas import MAX_SITES, Contract

router = page_router()
_MOST_ROWS = 200
_OF_A_TABLE = ("file", "sheet", "map", "date_order", "decimal", "delimiter", "encoding")
_TABLE = Spec("group", required=True, fields=tuple(UPLOAD[key] for key in _OF_A_TABLE)).changed(
    Spec("lines", "map", owner="MembersFile")
)
_ENTRY = spec_of(MemberEntry)
_ENDING = Spec("group", required=True, fields=(_ENTRY["last_day"],))
_TERMS = Spec("group", required=True, fields=tuple(_ENTRY[key] for key in ("first_day", "owner", "contract")))


class _MembersView(Document):
    day: CalendarDate | None = Field(None, description="The day of delivery; tomorrow if left out")
    format: Format | None = Field(None, description="The format of a download; none for the page")


class _OfSite(Document):
    site: Name = Field(description="The site's name")


@router.get("/portfolios/new")
def show_new_portfolio(visit: Get) -> Response:
    return _form_page(visit, Form.of(spec_of(Portfolio)))


@router.post("/portfolios/new")
def save_new_portfolio(visit: Post) -> Response:
    form = Form.posted(spec_of(Portfolio), visit.posted)
    if visit.posted.saves:
        with form.checking():
            make = partial(plants.create_portfolio, visit.scope, portfolio=form.document())
            return go(f"/plants/{made_once(visit, form, make, ask=True)}/members/table")
    return _form_page(visit, form)


def _form_page(visit: Visit, form: Form) -> Response:
    suggestions = {"timezone": zones().values()}
    return visit.render("portfolio_form.html", form.status, form=form, suggestions=suggestions)


@router.get("/plants/{plant_id}/members")
def show_members(visit: Get, plant_id: str) -> Response:
    found = site_lines.get_portfolio_day(
        visit.scope, portfolio_id=plant_id, day=query_of(visit, _MembersView).day
    )
    return visit.render(
        "members.html",
        plant=plants.get_plant(visit.scope, plant_id=plant_id),
        found=found,
        list=site_listing(visit, found.lines),
        around=[found.readiness.day + timedelta(days=shift) for shift in (-1, 1)],
    )


def _runs(visit: Visit, plant_id: str, site: str | None = None) -> list[Member]:
    found, cursor = list[Member](), None
    while True:
        where = MemberFilter(site=site, limit=MAX_SITES, cursor=cursor)
        page = members.list_members(visit.scope, portfolio_id=plant_id, where=where)
        found += page.items
        if (cursor := page.next_cursor) is None:
            return sorted(found, key=lambda run: (run.site, run.first_day))


@router.get("/plants/{plant_id}/members/table")
def show_members_form(visit: Get, plant_id: str) -> Response:
    if format := query_of(visit, _MembersView).format:
        return download(members.members_table(_runs(visit, plant_id), format), format, "members")
    return _table_page(visit, plant_id, UploadForm(visit.posted, _TABLE), None)


@router.post("/plants/{plant_id}/members/table")
def load_members(visit: Post, plant_id: str) -> Response:
    """Only a table whose preview was on screen, with the same options, is stored."""
    upload, receipt = UploadForm(visit.posted, _TABLE), None
    if visit.posted.saves:
        # The mark holds the file's hash, so one that was too large to keep may be chosen again.
        seen, upload.seen = visit.posted.get(f"{upload['file'].name}.kept_seen"), ""
        with upload.checking():
            table, mark = upload.upload(), upload.mark(upload.sha256)
            receipt = member_changes.change_members(
                visit.scope, portfolio_id=plant_id, members=table, preview=seen != mark
            )
            upload.seen = mark
            if not receipt.preview:
                upload.drop()
    return _table_page(visit, plant_id, upload, receipt)


def _table_page(visit: Visit, plant_id: str, upload: UploadForm, receipt: MembersReceipt | None) -> Response:
    members.list_members(visit.scope, portfolio_id=plant_id, where=MemberFilter(limit=1))  # It must be one.
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    return visit.render(
        "members_form.html",
        upload.status,
        plant=plant,
        upload=upload,
        receipt=receipt,
        most_rows=_MOST_ROWS,
        today=plants.today_in(plant.timezone),
    )


def _member(visit: Visit, plant_id: str) -> list[Member]:
    plants.get_plant(visit.scope, plant_id=plant_id)  # An unknown plant goes before a missing site.
    site = query_of(visit, _OfSite).site
    if not (runs := _runs(visit, plant_id, site)):
        raise NotFoundError(Message("no_such_member", "The portfolio has no site '{site}'.", site=site))
    return runs


def _terms_of(run: Member) -> Form:
    return Form.of(_TERMS, run.model_dump(include={"owner", "contract"}))


@router.get("/plants/{plant_id}/member")
def show_member(visit: Get, plant_id: str) -> Response:
    return _stored_page(visit, plant_id, None)


def _stored_page(visit: Visit, plant_id: str, receipt: MembersReceipt | None) -> Response:
    runs = _member(visit, plant_id)
    return _member_page(visit, plant_id, runs, Form.of(_ENDING, dict(runs[-1])), _terms_of(runs[-1]), receipt)


@router.post("/plants/{plant_id}/member")
def save_member(visit: Post, plant_id: str) -> Response:
    runs, posted = _member(visit, plant_id), visit.posted
    ending, terms, latest = Form.posted(_ENDING, posted), Form.posted(_TERMS, posted), runs[-1]
    entry: dict[str, Any] = {"site": latest.site}
    stored_last = latest.last_day.isoformat() if latest.last_day else None
    if posted.saves:
        with ending.checking():
            if (last_day := ending.document().get("last_day")) != stored_last:
                entry["last_day"] = last_day
        with terms.checking():
            if terms.root.content != _terms_of(latest).root.content:
                entry |= {"owner": None, "contract": None} | terms.document()
        if stored_last and (entry.get("first_day") or "") > stored_last:
            # Left out, it would let the site rejoin with no end, though the form shows one.
            entry.setdefault("last_day", stored_last)
    if posted.saves and not (ending.faulty or terms.faulty):
        if len(entry) == 1:
            return go(link(f"/plants/{plant_id}/member", site=latest.site))
        try:
            receipt = member_changes.change_members(
                visit.scope, portfolio_id=plant_id, members={"members": [entry]}
            )
            return _stored_page(visit, plant_id, receipt)
        except InputError as error:
            for fault in error.faults:
                place = fault.location[2:]
                form = ending if place[:1] == ("last_day",) else terms
                form.blame(InputError([Fault(place, fault.message)]))
        except ConflictError as error:
            ending.blame(error)
    return _member_page(visit, plant_id, runs, ending, terms, None)


def _member_page(
    visit: Visit, plant_id: str, runs: list[Member], ending: Form, terms: Form, receipt: MembersReceipt | None
) -> Response:
    _, topics = visit.words, []
    for run in runs:
        first, last = _.day(run.first_day), run.last_day and _.day(run.last_day)
        contract = Form.of(spec_of(Contract), (run.contract or Contract()).model_dump())
        facts = [
            saved.Fact(_("Owner"), run.owner or run.site),
            *saved.topics(_, contract.root.parts)[0].facts,
        ]
        topics.append(saved.Topic(f"{first} – {last}" if last else _("From {day}", day=first), "", facts))
    return visit.render(
        "member.html",
        max(ending.status, terms.status),
        plant=plants.get_plant(visit.scope, plant_id=plant_id),
        site=runs[0].site,
        runs=runs,
        topics=topics,
        ending=ending,
        terms=terms,
        receipt=receipt,
    )
