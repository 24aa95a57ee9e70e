"""A day's own prices, for an automatic plant's bids, plans and re-dispatches."""

from datetime import date
from math import gcd
from typing import Any

import numpy as np
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, SteeredDayRow
from app.db.tables.look import wake
from app.db.tables.plant import PlantRow
from app.services.automatic.issuing import is_automatic, steered_day
from app.services.automatic.switching import USUAL_MINUTES, automatic_portfolio
from app.services.plants import latest_document, require_in_use, today_in
from app.services.rosters import Roster, roster_near
from app.services.scope import Scope
from app.services.solving import located_as_posted
from solver.core import CalendarDate, Document, InputError, Message, Notice, Timeline, parse
from solver.schemas import Announcement, OpenCase, OpenForecast, Prices
from solver.workflows import check_open_case

OF_PRICES = ("grid_price_per_kwh", "export_price_per_kwh")
_PASSED = Message("prices_unused", "The day is over, so its prices can change nothing.")
_UNUSED = Message(
    "prices_unused",
    "The plant does not run this day by itself. Give the prices to its bid or its portfolio, or switch it to "
    "automatic.",
)


class DayPrices(Document):
    """The prices of one day, in place of the plant's own."""

    day: CalendarDate = Field(description="The date, in the plant's time zone")
    grid_price_per_kwh: Prices | None = Field(
        None,
        description="The price of imported electricity, in the plant's currency a kWh: one number, 24 by "
        "local clock hour, or one for each of its automatic intervals. Give it once for all sites, or by "
        "site name. If left out, the last that was posted for the day stands, or else the plant's",
    )
    export_price_per_kwh: Prices | None = Field(
        None,
        description="The price of exported electricity, in the plant's currency a kWh, given and left out "
        "like `grid_price_per_kwh`",
    )


class StoredPrices(DayPrices):
    warnings: list[Notice] = Field(description="Why they go unused, as things stand now; empty if they count")


def get_prices(scope: Scope, *, plant_id: str, day: date | None = None) -> StoredPrices:
    """Today's if left out."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        today = today_in(latest_document(session, plant)["timezone"])
        day = day or today
        is_used = is_automatic(session, plant) and not automatic_portfolio(session, plant_id, day)
        warnings = [Notice.of(_PASSED)] if day < today else [] if is_used else [Notice.of(_UNUSED)]
        return StoredPrices(day=day, warnings=warnings, **_stored(session, plant_id, day))


def set_prices(scope: Scope, *, plant_id: str, prices: DayPrices | Any) -> StoredPrices:
    """As in a re-dispatch, a price or a site that is left out keeps its last."""
    prices = parse(DayPrices, prices)
    day, given = prices.day, prices.model_dump(mode="json", include={*OF_PRICES}, exclude_none=True)
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        require_in_use(plant)
        roster = roster_near(session, plant, day)
        row = session.get(AutomaticRow, plant_id)
        minutes = (row.settings.get("interval_minutes") if row else None) or USUAL_MINUTES
    if not given:
        message = Message("no_price", "is required, unless you give the price of export")
        raise InputError.at((OF_PRICES[0],), message)
    terms, forecast = Announcement(day=day, windows=[]), OpenForecast.model_validate(given)
    with located_as_posted():
        check_open_case(OpenCase(plant=roster.plant, announcement=terms, forecast=forecast), minutes)
    with scope.write() as session:
        scope.get(session, PlantRow, plant_id, lock=True)
        stored = _stored(session, plant_id, day)
        for name, new in given.items():
            if isinstance(new, dict) and (old := stored.get(name)) is not None:
                new = (old if isinstance(old, dict) else {s.name: old for s in roster.plant.sites}) | new
            stored[name] = new
        steered_day(session, plant_id, day).prices = stored
        wake(session.connection(), AutomaticRow.plant_id == plant_id, ["steering"])
    return get_prices(scope, plant_id=plant_id, day=day)


def _stored(session: Session, plant_id: str, day: date) -> Json:
    return dict(session.scalar(select(SteeredDayRow.prices).filter_by(plant_id=plant_id, day=day)) or {})


def price_fields(session: Session, roster: Roster, timeline: Timeline) -> Json:
    """For a forecast or a state with these sites and intervals, which may no longer be those of the post."""
    sites, fields = {site.name for site in roster.plant.sites}, {}
    for name, price in _stored(session, roster.plant_id, timeline.day).items():
        if not isinstance(price, dict):
            fields[name] = _fitted(price, len(timeline))
        elif by_site := {site: _fitted(own, len(timeline)) for site, own in price.items() if site in sites}:
            fields[name] = by_site
    return fields


def _fitted(price: Any, count: int) -> Any:
    if not isinstance(price, list) or len(price) in (1, 24, count):
        return price
    return np.repeat(price, count // gcd(len(price), count)).reshape(count, -1).mean(axis=1).tolist()
