"""Presets, price-quantity curves, statements and OpenADR."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, RootModel
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller
from app.api.answers import as_json, download, linked
from app.api.parameters import BidId, Formatted, FromText, OfferCurveId, PlantId
from app.api.posts import JsonPost
from app.api.schema import described
from app.api.waiting import Wait, when_ended
from app.files import write_statement, write_table
from app.services import offer_curves, openadr, statements
from app.services.offer_curves import OfferCurveJob
from app.services.openadr import AnnouncedEvent
from app.services.paging import Id, Page, Paging
from app.services.statements import Statement, StatementLine, StatementRequest
from solver.core import Record, parse
from solver.market import EventOptions, ReportOptions
from solver.schemas import BASELINE_PRESETS, PRESETS, BaselineRule, OfferRequest, Rule

router = APIRouter(tags=["Markets"])


class Presets(Record):
    settlement_rules: dict[str, Rule] = Field(
        description="Each rule that an announcement's `rule` can name, by that name"
    )
    baseline_rules: dict[str, BaselineRule] = Field(
        description="Each rule that a request for a baseline from history can name, by that name"
    )


class OpenAdrEvent(RootModel[dict[str, Any]]):
    """An event of OpenADR 3.0.1 or 3.1."""


class OpenAdrReport(RootModel[dict[str, Any]]):
    """A report of OpenADR 3.0.1 or 3.1."""


class EventQuery(EventOptions, FromText):
    supersedes: Id | None = Field(
        None,
        description="The id of the announcement made from an earlier version of the event, to replace it",
    )


class StatementQuery(Formatted, StatementRequest):
    pass


class OfferCurveQuery(Formatted, Wait):
    pass


@router.get(
    "/presets", summary="List the settlement and baseline rules that have names", **described(Presets)
)
def get_presets() -> Response:
    """Examples to copy and edit. None was checked against its legal text."""
    return as_json(Presets.model_validate({"settlement_rules": PRESETS, "baseline_rules": BASELINE_PRESETS}))


@router.post(
    "/bids/{id}/offer-curves",
    summary="Queue a price-quantity curve",
    **described(OfferCurveJob, 202, body=OfferRequest, stores=True),
)
def create_offer_curve(post: JsonPost, bid_id: BidId) -> Response:
    """What the plant would offer in each window at each price, from the same inputs as the bid."""
    request = post.json() if post.content else {}
    return post.once(
        lambda: offer_curves.create_offer_curve(post.scope, bid_id=bid_id, request=request),
        202,
        "/v1/offer-curves/{0.id}",
    )


@router.get(
    "/bids/{id}/offer-curves", summary="List a bid's price-quantity curves", **described(Page[OfferCurveJob])
)
def list_offer_curves(
    request: Request, scope: Caller, bid_id: BidId, query: Annotated[Paging, Query()]
) -> Response:
    page = offer_curves.list_offer_curves(scope, bid_id=bid_id, paging=query)
    return linked(request, page, as_json(page))


@router.get(
    "/offer-curves/{id}", summary="Wait for a price-quantity curve", **described(OfferCurveJob, tables=True)
)
async def get_offer_curve(
    request: Request, scope: Caller, curve_id: OfferCurveId, query: Annotated[OfferCurveQuery, Query()]
) -> Response:
    job = await when_ended(
        request, lambda: offer_curves.get_offer_curve(scope, offer_curve_id=curve_id), query.wait
    )
    if query.format == "json":
        return as_json(job)
    content = await run_in_threadpool(write_table, offer_curves.offer_rows(job), query.format)
    return download(content, query.format, "offer-curve")


@router.post(
    "/offer-curves/{id}/cancel",
    summary="Cancel a price-quantity curve",
    **described(OfferCurveJob, stores=True),
)
def cancel_offer_curve(post: JsonPost, curve_id: OfferCurveId) -> Response:
    return post.once(lambda: offer_curves.cancel_offer_curve(post.scope, offer_curve_id=curve_id))


@router.get("/plants/{id}/statement", summary="Read a plant's statement", **described(Statement, tables=True))
def get_statement(scope: Caller, plant_id: PlantId, query: Annotated[StatementQuery, Query()]) -> Response:
    """Only submitted bids count, and only with meter readings. A table ends with a row of totals."""
    found = statements.get_statement(scope, plant_id=plant_id, request=query)
    if query.format == "json":
        return as_json(found)
    own = [
        name for name in StatementLine.model_fields if query.by != "day" or name not in ("start", "service")
    ]
    labels = {"currency": found.currency, "plant": found.plant_name}
    lines = ({**dict(line), **labels} for line in found.lines)
    content = write_statement(lines, {**dict(found.totals), **labels}, query.format, columns=[*own, *labels])
    return download(content, query.format, f"statement-{found.plant_name}")


@router.post(
    "/openadr/events",
    summary="Store an OpenADR 3 event as an announcement",
    **described(AnnouncedEvent, 201, body=OpenAdrEvent, stores=True),
)
def create_announcement_from_event(post: JsonPost, query: Annotated[EventQuery, Query()]) -> Response:
    """Where the event leaves its units to its program, add that program's document to it as `program`."""
    event = parse(OpenAdrEvent, post.json(has_query=True)).root
    return post.once(
        lambda: openadr.announce_event(post.scope, event=event, options=query, supersedes=query.supersedes),
        201,
        "/v1/announcements/{0.id}",
    )


@router.get(
    "/bids/{id}/openadr-report", summary="Read a bid as an OpenADR 3 report", **described(OpenAdrReport)
)
def get_openadr_report(scope: Caller, bid_id: BidId, query: Annotated[ReportOptions, Query()]) -> Response:
    return as_json(OpenAdrReport(openadr.get_report(scope, bid_id=bid_id, options=query)))
