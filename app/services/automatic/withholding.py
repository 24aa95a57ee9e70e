"""Holding back the orders that a device cannot carry out, until a re-dispatch allows for its outage."""

from datetime import datetime
from zoneinfo import ZoneInfo

from sqlalchemy import exists, literal, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.tables.reading import OutageRow
from app.services.automatic.documents import OrderedInterval, Setpoints
from app.services.live.availability import DayOutages
from app.services.rosters import Roster, roster_near
from solver.core import Message, Notice, Timeline, first_few
from solver.schemas import placed_devices

_FINEST_MINUTES = 5
_ROUNDING_KW = 1e-3
_RATED = ("charge_kw", "discharge_kw", "power_kw", "output_kw")
"""The orders that a device's rating limits."""
_Orders = dict[str, bool | float]


def within_outages(session: Session, plant: PlantRow, found: Setpoints, zone: ZoneInfo) -> Setpoints:
    above = [found.portfolio_id] if found.portfolio_id else []
    if not (found.now and found.valid_until and _has_outage(session, plant, above, found.valid_until)):
        return found
    changed, withheld = dict[str, object](), set[str]()
    for name, interval in (("now", found.now), ("next", found.next)):
        if interval:
            day = interval.start.astimezone(zone).date()
            roster = roster_near(session, plant, day)
            timeline = Timeline(day, roster.timezone, _FINEST_MINUTES)
            cut = _cut(roster, DayOutages(session, roster, timeline, utc_now(), also_of=above), interval)
            changed[name] = interval.model_copy(update={"devices": interval.devices | cut})
            withheld |= cut.keys()
    if not withheld:
        return found
    why = Message(
        "orders_withheld",
        "The orders for {devices} were cut to what an outage leaves. The planned import, the levels and the "
        "risks do not allow for that until the next re-dispatch.",
        devices=first_few(sorted(withheld)),
    )
    return found.model_copy(update={**changed, "warnings": [Notice.of(why), *found.warnings]})


def _has_outage(session: Session, plant: PlantRow, above: list[str], until: datetime) -> bool:
    members = select(MemberRow.plant_id).where(MemberRow.portfolio_id == plant.id)
    own = OutageRow.plant_id.in_(members.union_all(*(select(literal(each)) for each in (plant.id, *above))))
    holds = OutageRow.starts_at < until, OutageRow.ends_at.is_(None) | (OutageRow.ends_at > utc_now())
    return bool(session.scalar(select(exists().where(own, *holds))))


def _cut(roster: Roster, outages: DayOutages, interval: OrderedInterval) -> dict[str, _Orders]:
    """Only the devices whose orders change."""
    shares = dict[str, float]()
    for each in outages.availability():
        if (
            datetime.fromisoformat(each.start) < interval.end
            and datetime.fromisoformat(each.end) > interval.start
        ):
            shares[each.device] = min(each.share, shares.get(each.device, 1.0))
    cut = {
        key: _as_able(dict(device), interval.devices[key], shares[key])
        for key, _, device, _ in placed_devices(roster.plant)
        if key in shares and key in interval.devices
    }
    return {key: orders for key, orders in cut.items() if orders != interval.devices[key]}


def _if_changed(orders: _Orders, left: _Orders) -> _Orders:
    return (
        orders | left if any(abs(orders[name] - kw) > _ROUNDING_KW for name, kw in left.items()) else orders
    )


def _as_able(device: Json, orders: _Orders, share: float) -> _Orders:
    if "shifted_kw" in orders:
        limit_kw, asked_kw = share * device["shift_limit_kw"], orders["shifted_kw"]
        if abs(asked_kw) <= limit_kw + _ROUNDING_KW:
            return orders
        kw = min(max(asked_kw, -limit_kw), limit_kw) + 0.0
        return orders | {"shifted_kw": kw, "served_kw": orders["served_kw"] + asked_kw - kw}
    if orders.get("stopped") and not share:
        served_kw = orders["served_kw"] + orders["stopped_kw"]
        return orders | {"stopped": False, "stopped_kw": 0.0, "served_kw": served_kw}
    # The weather sets these two's limits, so orders do not show whether they allow for a lesser outage.
    if "curtailed_kw" in orders and not share:
        return _if_changed(orders, dict.fromkeys(("power_kw", "curtailed_kw"), 0.0))
    if {"base_kw", "min_kw"} <= orders.keys() and not share:
        return _if_changed(orders, dict.fromkeys(("served_kw", "min_kw", "max_kw"), orders["base_kw"]))
    rating_kw = device.get("rated_kw") or device.get("power_kw")
    asked_kw = max(orders.get(name, 0.0) for name in _RATED)
    if not rating_kw or asked_kw <= share * rating_kw + _ROUNDING_KW:
        return orders
    # A machine that cannot reach its least output is off.
    factor = share * rating_kw / asked_kw if share * rating_kw >= (device.get("min_output_kw") or 0) else 0.0
    flows = {
        name: kw * factor for name, kw in orders.items() if name.endswith("_kw") and name != "on_arrival_kw"
    }
    return orders | flows | ({"running": False} if "running" in orders and not factor else {})
