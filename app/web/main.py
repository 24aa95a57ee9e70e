"""Adds the pages to the application."""

from fastapi import FastAPI

from app.web import assets
from app.web.pages import (
    announcements,
    awards,
    backtests,
    bids,
    forecasts,
    home,
    plants,
    session,
    settlements,
)

_PAGES = (session, home, plants, announcements, forecasts, bids, awards, settlements, backtests)


def install(app: FastAPI) -> None:
    for module in (assets, *_PAGES):
        app.include_router(module.router, include_in_schema=False)
