"""A day's state: the readings, completed by what was ordered."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.automatic.look import DAY, Look
from app.services.automatic.orders import Orders, last_orders, orders_so_far
from app.services.automatic.staleness import Staleness, site_of
from app.services.automatic.storage_levels import LEVEL, KnownLevel, level_at
from app.services.live.availability import DayOutages
from app.services.live.feeds import Feeds
from app.services.live.names import Measurand, measurands_of, stored_name
from app.services.live.samples import from_ms, to_ms
from app.services.live.states import present_interval, reported_state
from app.services.rosters import Roster
from solver.core import Timeline
from solver.schemas import Forecast, placed_devices

_ON_TIME = timedelta(minutes=1)
_MOMENT = timedelta(seconds=1)


def state_at(
    session: Session,
    look: Look,
    roster: Roster,
    timeline: Timeline,
    first: int,
    staleness: Staleness,
    planned: Forecast | None = None,
) -> Json:
    """As interval `first` begins. If that is still to come, the plant is taken to go on as it was ordered."""
    state = reported_state(
        session, roster, timeline.day, timeline.interval_minutes, look.now, planned
    ).state.model_dump(mode="json", exclude_none=True)
    edge, present = timeline.edges[first], present_interval(timeline, look.now)
    orders = last_orders(session, look.plant, timeline.day, look.now)
    leading = orders if first and orders else last_orders(session, look.plant, timeline.day - DAY, look.now)
    so_far = orders_so_far(session, look.plant, timeline.day, look.now)
    if first > present:
        state["grid_kw"] += [orders and orders.grid_kw(start) for start in timeline.edges[present:first]]
        state["series"] = {name: [*own, *[None] * first][:first] for name, own in state["series"].items()}
    measurands, readings = measurands_of(roster.plant), state["readings"]
    for each in (each for each in measurands.values() if each.kind == "level"):
        readings.get(each.device, {}).pop(each.reading, None)
    for each, value in _levels(session, look, roster, edge, staleness, so_far, leading):
        if value is not None or first:
            readings.setdefault(each.device, {})[each.reading] = value
    for each in (each for each in measurands.values() if each.kind == "activity" and first):
        own = readings.get(each.device, {})
        ordered = orders.history(each.device, each.reading, timeline.interval_minutes) if orders else None
        if ordered is None or is_silent(roster, staleness, each.device):
            if each.reading in own:
                own[each.reading] += [None] * (first - present)
            continue
        measured = [*own.get(each.reading, ()), *[None] * first][:first]
        own[each.reading] = [
            min(max(ordered[t], each.low), each.high) if value is None else value
            for t, value in enumerate(measured)
        ]
        readings[each.device] = own
    return state


def is_silent(roster: Roster, staleness: Staleness, device: str) -> bool:
    """Such a site must seem so to the engine, which then counts on nothing from it."""
    return not staleness.is_total and bool(site := site_of(roster, device)) and site in staleness.stale


def levels_now(session: Session, look: Look, roster: Roster, staleness: Staleness) -> Json:
    """By storage, also of a silent site. One that was never measured or ordered is left out."""
    orders = orders_so_far(session, look.plant, look.today, look.now)
    found = _levels(session, look, roster, look.now, replace(staleness, is_total=True), orders, orders)
    return {each.device: {LEVEL: kwh} for each, kwh in found if each.quantity == LEVEL and kwh is not None}


def _levels(
    session: Session,
    look: Look,
    roster: Roster,
    edge: datetime,
    staleness: Staleness,
    so_far: Orders | None,
    leading: Orders | None,
) -> Iterator[tuple[Measurand, float | None]]:
    """Each at the `edge`: from the sample that is nearest before it, and what was ordered in between.

    `so_far` are the newest orders that have begun. In a day's first interval, `leading` are the day before's.
    """
    feeds, limit = Feeds(session, roster.plant_ids), timedelta(minutes=look.settings.stale_after_minutes)
    until = min(edge + _ON_TIME, look.now)
    samples = feeds.newest_between(to_ms(until), to_ms(look.now)) | feeds.newest_between(
        to_ms(min(edge, look.now) - limit), to_ms(until)
    )
    devices = {key: device for key, _, device, _ in placed_devices(roster.plant)}
    levels = {name: each for name, each in measurands_of(roster.plant).items() if each.kind == "level"}
    stale = {levels[name].device for name in staleness.names if name in levels}
    day = Timeline(look.day_of(edge), look.timezone, look.minutes)
    outages = DayOutages(session, roster, day, look.now).by_device()
    heard: dict[tuple[str, str], KnownLevel] = {}
    for name, each in levels.items():
        if each.device not in stale:
            sample = samples.get(stored_name(roster, name))
        elif each.quantity == LEVEL and not is_silent(roster, staleness, each.device):
            sample = feeds.latest.get(stored_name(roster, name))
        else:
            continue
        if sample:
            scale = dict(devices[each.device])["capacity_kwh"] if each.reading == "soc" else 1.0
            key, known = (each.device, each.quantity), (from_ms(sample[0]), sample[1] * scale)
            heard[key] = max(heard.get(key, known), known)
    for each in (each for each in levels.values() if each.reading == each.quantity):
        last = heard.get((each.device, each.quantity))
        if last is None and is_silent(roster, staleness, each.device):
            value = None
        elif each.quantity == LEVEL:
            storage, own = dict(devices[each.device]), outages.get(each.device, ())
            value = level_at(edge, each.device, storage, last, so_far, own, is_stale=each.device in stale)
        else:
            value = _other_level(each, last, leading, edge, look.now)
        yield each, None if value is None else min(max(value, each.low), each.high)


def _other_level(
    each: Measurand, last: KnownLevel | None, orders: Orders | None, edge: datetime, now: datetime
) -> float | None:
    """Such as a building's temperature."""
    ordered = orders.during(each.device, each.quantity, edge - _MOMENT) if orders else None
    if last is None:
        return ordered
    if orders and (change := orders.change(each.device, each.quantity, min(last[0], edge), edge)) is not None:
        return last[1] + change
    return ordered if edge > now and ordered is not None else last[1]


def without_readings(state: Json) -> Json:
    """For when they are refused: each is then taken as it was last ordered or forecast."""
    sites = {
        name: {"out_of_service": True} for name, site in state["sites"].items() if site["out_of_service"]
    }
    readings = {
        key: {name: None for name, value in own.items() if not isinstance(value, list) and state["grid_kw"]}
        for key, own in state["readings"].items()
    }
    return state | {
        "grid_kw": [None] * len(state["grid_kw"]),
        "series": {},
        "sites": sites,
        "readings": readings,
    }


def resting_blind(
    roster: Roster, staleness: Staleness, timeline: Timeline, first: int, state: Json
) -> list[Json]:
    """Outages that rest the batteries whose level is stale, but not where a limit on import may need them."""
    levels = measurands_of(roster.plant)
    blind = {
        levels[name].device for name in staleness.names if name in levels and levels[name].quantity == LEVEL
    }
    span = {"start": timeline.edges[first].isoformat(), "end": timeline.edges[-1].isoformat()}
    return [
        {"device": key, **span}
        for key, site, device, _ in placed_devices(roster.plant)
        if key in blind
        and dict(device)["carrier"] == "electricity"
        and site.grid.import_limit_kw is None
        and not (
            site.grid.demand_charge_per_kw or site.grid.timed_demand_charges or state.get("import_limit_kw")
        )
    ]
