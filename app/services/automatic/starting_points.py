"""Where a bid or a plan starts from."""

from bisect import bisect_left
from datetime import date, datetime, timedelta

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.automatic.basis import basis_of, solved_documents
from app.services.automatic.day_states import state_at
from app.services.automatic.events import FollowedEvent
from app.services.automatic.levels import Levels
from app.services.automatic.look import DAY, Look
from app.services.automatic.orders import last_orders
from app.services.automatic.prices import price_fields
from app.services.automatic.staleness import is_silent, staleness_of
from app.services.history_rows import stored_readings
from app.services.live.availability import DayOutages
from app.services.live.states import reported_opening
from app.services.rosters import Roster
from solver.core import Message, Notice, Timeline, first_few
from solver.schemas import WEATHER_SERIES, BidResult, Case, Redispatch, placed_devices
from solver.workflows import carried_over, opening_fields

_BY_DEVICE = ("initial_soc", "final_soc", "devices")
_FILLS = 2
"""With time to fill a storage so often before an event, steering can make up for any level."""
_SMALL_SHARE = 0.1
"""Of the storages' capacity. A large portfolio always has some that are not heard."""


def starting_fields(session: Session, look: Look, roster: Roster, day: date, acts_at: datetime) -> Json:
    """A forecast's fields, for something that cannot be acted on before `acts_at`."""
    timeline = Timeline(day, look.timezone, look.minutes)
    return _states(session, look, roster, timeline, acts_at) | price_fields(session, roster, timeline)


def _states(session: Session, look: Look, roster: Roster, timeline: Timeline, acts_at: datetime) -> Json:
    day = timeline.day
    staleness = staleness_of(session, roster, look.settings.stale_after_minutes, look.now)
    if day > look.today:
        opening = reported_opening(session, roster, day, look.now, look.minutes)
        carried = _carried(session, look, roster, timeline)
        held = opening_fields(
            roster.plant,
            day,
            Levels(session, look, roster, staleness, look.now).of_storages(),
            availability=DayOutages(session, roster, timeline, look.now).availability(),
        )
        # Today's plan says where a storage will end only while the plant is being steered by it.
        orders = last_orders(session, look.plant, look.today, look.now)
        under, over = (held, carried) if orders and not orders.lapsed_at else (carried, held)
        return _laid_over(roster, _laid_over(roster, opening, under), over)
    first = _first_interval(timeline, acts_at)
    levels = Levels(session, look, roster, staleness, timeline.edges[first])
    state = state_at(session, look, timeline, first, levels)
    outages: Json = {name: state.pop(name) for name in ("availability", "import_limit_kw") if name in state}
    basis = basis_of(session, look.plant, day, look.now)
    # A day that has begun without a plan, as after downtime, still owes what the day before left.
    opening = basis.forecast if basis else _carried(session, look, roster, timeline)
    return _laid_over(roster, {**outages, "state": state}, opening)


def _first_interval(timeline: Timeline, acts_at: datetime) -> int:
    return min(bisect_left(timeline.edges, acts_at), len(timeline) - 1)


def stale_levels(
    session: Session, look: Look, roster: Roster, event: FollowedEvent, acts_at: datetime
) -> list[Notice]:
    """The warning for a bid that rests on any. It asks nothing of a silent site or a storage that is out."""
    timeline = Timeline(event.day, look.timezone, look.minutes)
    staleness = staleness_of(session, roster, look.settings.stale_after_minutes, look.now)
    first, oldest = _first_interval(timeline, acts_at), timedelta(minutes=look.settings.stale_after_minutes)
    out = {
        each.device
        for each in DayOutages(session, roster, timeline, look.now).availability()
        if not each.share
        and datetime.fromisoformat(each.start) <= timeline.edges[first]
        and datetime.fromisoformat(each.end) >= timeline.edges[-1]
    }
    counted = {
        key: dict(device)
        for key, _, device, _ in placed_devices(roster.plant)
        if key in staleness.levels_heard
        and key not in out
        and not (first and is_silent(roster, staleness, key))
    }
    stale = [key for key in counted if (at := staleness.levels_heard[key]) is None or at + oldest <= look.now]
    if not stale:
        return []
    hours = (event.starts_at - timeline.edges[first]) / timedelta(hours=1)
    unsure_kwh = sum(
        own["capacity_kwh"]
        for own in (counted[key] for key in stale)
        if hours * own["power_kw"] * own["charge_efficiency"] < _FILLS * own["capacity_kwh"]
    )
    if unsure_kwh <= _SMALL_SHARE * sum(own["capacity_kwh"] for own in counted.values()):
        why = Message(
            "level_assumed",
            "No recent level is known of {names}. The offer depends little on that: it is a small part of "
            "the storage, or there is ample time to charge.",
            names=first_few(stale),
        )
    else:
        why = Message(
            "level_stale",
            "No recent level is known of {names}. The bid starts from the last that was measured, if any, "
            "and what was ordered since. Check the level before you submit.",
            names=first_few(stale),
        )
    return [Notice.of(why)]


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
