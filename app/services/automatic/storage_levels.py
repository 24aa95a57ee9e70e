"""A storage's level, from the last that is known and what it was ordered to do since."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from app.db.base import Json
from app.services.automatic.orders import OrderedFlow, Orders

LEVEL = "level_kwh"
_HOUR = timedelta(hours=1)

KnownLevel = tuple[datetime, float]
"""A time, and the level then."""


def level_at(
    moment: datetime,
    key: str,
    storage: Json,
    sample: KnownLevel | None,
    orders: Orders | None,
    *,
    is_stale: bool,
) -> float | None:
    """The orders' own level replaces a stale sample that they knew of, since a person may have posted it."""
    known = sample
    if orders and (sample is None or (is_stale and orders.follow_on(key, sample[0]))):
        known = _opening(key, storage, orders) or sample
    if known is None:
        return None
    flows = orders.flows(key, *sorted((known[0], moment))) if orders else ()
    if known[0] > moment:  # As when readings return in mid-interval.
        return known[1] - sum(_gained_kwh(storage, flow) for flow in flows)
    return _brought_forward_kwh(storage, known, flows, moment)


def _opening(key: str, storage: Json, orders: Orders) -> KnownLevel | None:
    if (level_kwh := orders.made_from(key, LEVEL)) is not None:
        return orders.start, level_kwh
    flow, ended_kwh = next(orders.planned_flows(key), None), orders.during(key, LEVEL, orders.start)
    if flow is None or ended_kwh is None:
        return None
    return flow.start, (ended_kwh - _gained_kwh(storage, flow)) / (_kept(storage, flow.end - flow.start) or 1)


def _brought_forward_kwh(
    storage: Json, known: KnownLevel, flows: Iterable[OrderedFlow], until: datetime
) -> float:
    """A storage that is full or empty takes or gives no more, whatever it is ordered."""
    since, level_kwh = known
    for flow in flows:
        level_kwh = level_kwh * _kept(storage, flow.end - since) + _gained_kwh(storage, flow)
        since, level_kwh = flow.end, min(max(level_kwh, 0.0), storage["capacity_kwh"])
    return level_kwh * _kept(storage, until - since)


def _kept(storage: Json, time: timedelta) -> float:
    return float((1 - storage["loss_per_hour"]) ** (time / _HOUR))


def _gained_kwh(storage: Json, flow: OrderedFlow) -> float:
    kw = flow.charge_kw * storage["charge_efficiency"] - flow.discharge_kw / storage["discharge_efficiency"]
    return float(kw * ((flow.end - flow.start) / _HOUR))
