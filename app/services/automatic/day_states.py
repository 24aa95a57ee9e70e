"""A day's state: the readings, completed by what was ordered."""

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.automatic.levels import Levels
from app.services.automatic.look import DAY, Look
from app.services.automatic.orders import last_orders
from app.services.automatic.staleness import Staleness, is_silent
from app.services.automatic.storage_levels import LEVEL
from app.services.live.names import measurands_of
from app.services.live.states import present_interval, reported_state
from app.services.rosters import Roster
from solver.core import Timeline
from solver.schemas import Forecast, placed_devices


def state_at(
    session: Session,
    look: Look,
    timeline: Timeline,
    first: int,
    levels: Levels,
    planned: Forecast | None = None,
) -> Json:
    """As interval `first` begins. If that is still to come, the plant is taken to go on as it was ordered."""
    roster, staleness = levels.roster, levels.staleness
    state = reported_state(
        session, roster, timeline.day, timeline.interval_minutes, look.now, planned
    ).state.model_dump(mode="json", exclude_none=True)
    present = present_interval(timeline, look.now)
    orders = last_orders(session, look.plant, timeline.day, look.now)
    leading = orders if first and orders else last_orders(session, look.plant, timeline.day - DAY, look.now)
    if first > present:
        state["grid_kw"] += [orders and orders.grid_kw(start) for start in timeline.edges[present:first]]
        state["series"] = {name: [*own, *[None] * first][:first] for name, own in state["series"].items()}
    measurands, readings = measurands_of(roster.plant), state["readings"]
    for each in (each for each in measurands.values() if each.kind == "level"):
        readings.get(each.device, {}).pop(each.reading, None)
    for each, value in levels.for_the_engine(leading):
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
