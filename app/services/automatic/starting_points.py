"""Where a bid or a plan starts from."""

from bisect import bisect_left
from datetime import date, datetime

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.automatic.basis import basis_of, solved_documents
from app.services.automatic.day_states import state_at
from app.services.automatic.look import DAY, Look
from app.services.automatic.orders import last_orders
from app.services.automatic.staleness import staleness_of
from app.services.history_rows import stored_readings
from app.services.live.availability import DayOutages
from app.services.live.states import reported_opening
from app.services.rosters import Roster
from solver.core import Timeline
from solver.schemas import WEATHER_SERIES, BidResult, Case, Redispatch, placed_devices
from solver.workflows import carried_over

_BY_DEVICE = ("initial_soc", "final_soc", "devices")


def starting_fields(session: Session, look: Look, roster: Roster, day: date, acts_at: datetime) -> Json:
    """A forecast's fields, for something that cannot be acted on before `acts_at`."""
    timeline = Timeline(day, look.timezone, look.minutes)
    if day > look.today:
        opening = reported_opening(session, roster, day, look.now, look.minutes)
        return _laid_over(roster, opening, _carried(session, look, roster, timeline))
    first = min(bisect_left(timeline.edges, acts_at), len(timeline) - 1)
    staleness = staleness_of(session, roster, look.settings.stale_after_minutes, look.now)
    state = state_at(session, look, roster, timeline, first, staleness)
    outages: Json = {name: state.pop(name) for name in ("availability", "import_limit_kw") if name in state}
    basis = basis_of(session, look.plant, day, look.now)
    # A day that has begun without a plan, as after downtime, still owes what the day before left.
    opening = basis.forecast if basis else _carried(session, look, roster, timeline)
    return _laid_over(roster, {**outages, "state": state}, opening)


def stored_weather(session: Session, roster: Roster, day: date) -> Json | None:
    """The day's weather forecast, where the history has it for the whole day."""
    forecast = next(stored_readings(session, roster, [day]), {}).get("forecast", {})
    return {name: forecast[name] for name in WEATHER_SERIES if None not in forecast.get(name, [None])} or None


def _carried(session: Session, look: Look, roster: Roster, timeline: Timeline) -> Json:
    """From the end of the day before, or of today if that one has no plan yet."""
    for day in (timeline.day - DAY, look.today):
        if basis := basis_of(session, look.plant, day, look.now):
            case, result = solved_documents(session, basis.job_id)
            orders = last_orders(session, look.plant, day, look.now)
            is_of_use = orders and not orders.lapsed_at and orders.fits(result)
            return carried_over(
                Case.model_validate(case),
                BidResult.model_validate(result),
                Redispatch.model_validate(orders.redispatch) if orders and is_of_use else None,
                availability=DayOutages(session, roster, timeline, look.now).availability(),
            )
    return {}


def _laid_over(roster: Roster, fields: Json, more: Json) -> Json:
    """Devices that the plant no longer has are left out."""
    keys = {key for key, *_ in placed_devices(roster.plant)}
    by_device = {
        name: fields.get(name, {}) | {k: v for k, v in more.get(name, {}).items() if k in keys}
        for name in _BY_DEVICE
    }
    return fields | by_device
