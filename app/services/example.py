"""The examples: the day that the docs and forms use, and a made-up plant that `serve --example` stores."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.clock import utc_now
from app.db.base import Json
from app.db.engine import Database
from app.db.tables.bid import BidRow
from app.db.tables.plant import PlantRow
from app.db.tables.tenant import FIRST_TENANT_ID, TenantRow
from app.files import load_document
from app.resources import resource_folder
from app.services.announcements import create_announcement
from app.services.example_history import made_up_history, made_up_weather
from app.services.forecasts import create_bid_from_history
from app.services.history_adding import store_days
from app.services.plants import create_plant
from app.services.rosters import get_roster
from app.services.scope import Scope
from app.settings import Settings
from solver.core import Timeline
from solver.learning import forecast_day, known_at
from solver.schemas import OWN_SOURCE, Announcement, HistoryDay, IssuedForecast, Plant
from solver.workflows import DEFAULT_RISK

HISTORY_DAYS = 182
_FORECAST_DAYS = 14
_GATE = time(10)
_TIME_TO_LOOK = timedelta(hours=3)


def example_case() -> Json:
    case: Json = load_document(resource_folder("examples") / "sunny.json")
    return case


def seed(database: Database, now: datetime | None = None) -> str:
    """Store the made-up plant and queue its bid, unless that was done before. Returns the bid's id."""
    scope = Scope(database, Settings(), FIRST_TENANT_ID)
    document = load_document(resource_folder("examples") / "from-history.json")
    plant = Plant.model_validate(document["plant"])
    with scope.write() as session:
        # The lock keeps two servers that start together from storing it twice.
        session.get_one(TenantRow, scope.tenant_id, with_for_update={"key_share": True})
        query = scope.select(BidRow).join(PlantRow, PlantRow.id == BidRow.plant_id)
        if stored := session.scalar(query.where(PlantRow.name == plant.name).order_by(BidRow.id).limit(1)):
            return stored.id
        local = (now or utc_now()).astimezone(ZoneInfo(plant.timezone))
        plant_id = create_plant(scope, plant=plant).id
        store_days(session, get_roster(scope, plant_id), list(_history(plant, local)))
        announcement = create_announcement(scope, announcement=_still_open(document["announcement"], local))
        request = {
            "announcement_id": announcement.id,
            "weather": made_up_weather(announcement.day),
            "options": {"penalty_risk": DEFAULT_RISK},
        }
        return create_bid_from_history(scope, plant_id=plant_id, request=request).id


def _still_open(announcement: Json, now: datetime) -> Announcement:
    """For tomorrow, closing late so that it is open whenever the example is started; or the day after."""
    closes_at = datetime.combine((now + _TIME_TO_LOOK).date(), time(22), now.tzinfo)
    day = closes_at.date() + timedelta(days=1)
    return Announcement.model_validate(announcement | {"day": str(day), "closes_at": closes_at.isoformat()})


def _history(plant: Plant, now: datetime) -> Iterator[HistoryDay]:
    """Up to now. Its last days hold what we would have forecast at the gate, for the track record."""
    made_up = made_up_history(now.date() - timedelta(days=HISTORY_DAYS), now.date(), plant.calendar)
    days = known_at(made_up, plant.timezone, now)
    yield from days[:-_FORECAST_DAYS]
    for n in range(len(days) - _FORECAST_DAYS, len(days)):
        day = days[n].day
        gate = datetime.combine(day - timedelta(days=1), _GATE, now.tzinfo)
        made = forecast_day(
            known_at(days[:n], plant.timezone, gate),
            {"load_kw": "load", "pv_kw": "pv"},
            Timeline(day, plant.timezone, 60),
            plant.calendar,
            made_up_weather(day),
        )
        series = {name: each.middle.round(1).tolist() for name, each in made.series.items()}
        yield days[n].model_copy(update={"forecasts": {OWN_SOURCE: IssuedForecast(series=series)}})
