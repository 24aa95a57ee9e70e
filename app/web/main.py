"""Adds the pages to the application."""

from contextlib import suppress
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from app.api.proxy import route_path
from app.services.errors import ServiceError, problem
from app.web import assets
from app.web.pages import (
    announcements,
    automatic,
    awards,
    backtests,
    baselines,
    bids,
    forecasts,
    history,
    history_bids,
    home,
    live,
    offer_curves,
    owners,
    plants,
    portfolios,
    session,
    settlements,
    track_record,
    webhooks,
)
from app.web.rendering import finished
from app.web.visit import identify, problem_page
from solver.core import Message

_PAGES = (
    *(session, home, plants, history, announcements, forecasts, history_bids),
    *(bids, awards, settlements, backtests, track_record, portfolios, owners),
    *(offer_curves, baselines, live, automatic, webhooks),
)


def install(app: FastAPI) -> None:
    for module in (assets, *_PAGES):
        app.include_router(module.router, include_in_schema=False)
    as_json: Any = app.exception_handlers[HTTPException]

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        """A person who mistypes an address gets a page; a program gets the API's problem."""
        by_a_person = "text/html" in request.headers.get("accept", "")
        if by_a_person and error.status_code in (404, 405) and not route_path(request).startswith("/v1/"):
            return await run_in_threadpool(_no_such_page, request, error.status_code)
        response: Response = await as_json(request, error)
        return response


def _no_such_page(request: Request, status: int) -> Response:
    with suppress(ServiceError):
        identify(request)
    message = Message("no_such_page", "There is no page at this address.")
    return finished(request, problem_page(request, problem(status, "not_found", message)))
