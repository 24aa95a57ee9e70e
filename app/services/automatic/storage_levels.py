"""A storage's level, from the last that is known and what it was ordered to do since."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from app.db.base import Json
from app.db.tables.reading import OutageRow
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
    outages: Sequence[OutageRow],
    *,
    is_stale: bool,
) -> float | None:
    """The orders' own level replaces a stale sample that they knew of, since a person may have posted it."""
    known = sample
    if orders and (sample is None or (is_stale and _knew_all(orders, key, sample[0], outages))):
        known = _opening(key, storage, orders) or sample
    if known is None:
        return None
    ordered = orders.flows(key, *sorted((known[0], moment))) if orders else ()
    flows = (part for flow in ordered for part in _within_outages(storage, flow, outages))
    if known[0] > moment:  # As when readings return in mid-interval.
        return _taken_back_kwh(storage, known, flows, moment)
    return _brought_forward_kwh(storage, known, flows, moment)


def _knew_all(orders: Orders, key: str, sampled_at: datetime, outages: Sequence[OutageRow]) -> bool:
    """Both the sample, and every outage that began before them."""
    return orders.follow_on(key, sampled_at) and not any(
        each.starts_at < orders.start and each.created_at > orders.in_force_from for each in outages
    )


def _within_outages(storage: Json, flow: OrderedFlow, outages: Sequence[OutageRow]) -> Iterator[OrderedFlow]:
    """In parts, each cut to what the outages of its time left."""
    times = (time for each in outages for time in (each.starts_at, each.ends_at))
    edges = {flow.start, flow.end, *(time for time in times if time and flow.start < time < flow.end)}
    for start, end in pairwise(sorted(edges)):
        holding = (each for each in outages if each.starts_at <= start < (each.ends_at or end))
        limit_kw = storage["power_kw"] * min((each.share or 0.0 for each in holding), default=1.0)
        yield OrderedFlow(start, end, min(flow.charge_kw, limit_kw), min(flow.discharge_kw, limit_kw))


def _opening(key: str, storage: Json, orders: Orders) -> KnownLevel | None:
    if (level_kwh := orders.made_from(key, LEVEL)) is not None:
        return orders.start, level_kwh
    flow, ended_kwh = next(orders.planned_flows(key), None), orders.during(key, LEVEL, orders.start)
    if flow is None or ended_kwh is None:
        return None
    return flow.start, _taken_back_kwh(storage, (flow.end, ended_kwh), [flow], flow.start)


def _brought_forward_kwh(
    storage: Json, known: KnownLevel, flows: Iterable[OrderedFlow], until: datetime
) -> float:
    """A storage that is full or empty takes or gives no more, whatever it is ordered."""
    since, level_kwh = known
    for flow in flows:
        level_kwh = level_kwh * _kept(storage, flow.end - since) + _gained_kwh(storage, flow)
        since, level_kwh = flow.end, min(max(level_kwh, 0.0), storage["capacity_kwh"])
    return level_kwh * _kept(storage, until - since)


def _taken_back_kwh(storage: Json, known: KnownLevel, flows: Iterable[OrderedFlow], since: datetime) -> float:
    until, level_kwh = known
    gained_kwh = sum(_gained_kwh(storage, flow) * _kept(storage, until - flow.end) for flow in flows)
    return (level_kwh - gained_kwh) / (_kept(storage, until - since) or 1)


def _kept(storage: Json, time: timedelta) -> float:
    return float((1 - storage["loss_per_hour"]) ** (time / _HOUR))


def _gained_kwh(storage: Json, flow: OrderedFlow) -> float:
    kw = flow.charge_kw * storage["charge_efficiency"] - flow.discharge_kw / storage["discharge_efficiency"]
    return float(kw * ((flow.end - flow.start) / _HOUR))
