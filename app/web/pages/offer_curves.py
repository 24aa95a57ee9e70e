"""Offer curves: what a bid's plant would offer at other prices."""

from functools import partial

from fastapi import Response
from pydantic import Field

from app.api.answers import download
from app.files import Format, write_table
from app.services import bids, offer_curves
from app.services.paging import Paging
from app.web.charts.offers import window_offers
from app.web.clock import Clock
from app.web.forms.form import Form
from app.web.forms.spec import spec_of
from app.web.once import made_once
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Document
from solver.schemas import OfferRequest

router = page_router()
_SPEC = spec_of(OfferRequest)


class _OffersFile(Document):
    format: Format = Field("csv", description="The file's format")


@router.get("/bids/{bid_id}/offer-curves")
def show_offer_curves(visit: Get, bid_id: str) -> Response:
    return _list_page(visit, bid_id, Form.of(_SPEC))


@router.post("/bids/{bid_id}/offer-curves")
def ask_for_offer_curve(visit: Post, bid_id: str) -> Response:
    form = Form.posted(_SPEC, visit.posted)
    if visit.posted.saves:
        with form.checking():
            make = partial(
                offer_curves.create_offer_curve, visit.scope, bid_id=bid_id, request=form.document()
            )
            return go(f"/offer-curves/{made_once(visit, form, make, ask=False)}")
    return _list_page(visit, bid_id, form)


def _list_page(visit: Visit, bid_id: str, form: Form) -> Response:
    return visit.render(
        "offer_curves.html",
        form.status,
        form=form,
        page=offer_curves.list_offer_curves(visit.scope, bid_id=bid_id, paging=query_of(visit, Paging)),
        bid=bids.get_bid(visit.scope, bid_id=bid_id),
        plant=bids.get_posted_case(visit.scope, bid_id=bid_id).plant,
    )


@router.get("/offer-curves/{offer_curve_id}")
def show_offer_curve(visit: Get, offer_curve_id: str) -> Response:
    job = offer_curves.get_offer_curve(visit.scope, offer_curve_id=offer_curve_id)
    case = bids.get_case(visit.scope, bid_id=job.bid_id)
    return visit.render(
        "offer_curve.html",
        job=job,
        bid=bids.get_bid(visit.scope, bid_id=job.bid_id),
        plant=case.plant,
        windows=list(window_offers(visit.words, Clock.of(case), job.result)) if job.result else [],
    )


@router.get("/offer-curves/{offer_curve_id}/table")
def download_offer_curve(visit: Get, offer_curve_id: str) -> Response:
    job = offer_curves.get_offer_curve(visit.scope, offer_curve_id=offer_curve_id)
    format, day = query_of(visit, _OffersFile).format, bids.get_bid(visit.scope, bid_id=job.bid_id).day
    return download(write_table(offer_curves.offer_rows(job), format), format, f"offer-curve-{day}")


@router.post("/offer-curves/{offer_curve_id}/cancel")
def stop_offer_curve(visit: Post, offer_curve_id: str) -> Response:
    job = offer_curves.cancel_offer_curve(visit.scope, offer_curve_id=offer_curve_id)
    return go(f"/offer-curves/{job.id}")
