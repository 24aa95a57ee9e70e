"""How a storage's level moves under what it was ordered to do."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from app.db.base import Json
from app.db.tables.reading import OutageRow
from app.services.automatic.orders import KnownLevel, OrderedFlow, Orders

LEVEL = "level_kwh"
_HOUR = timedelta(hours=1)


class KeptLevel(NamedTuple):
    time: datetime
    kwh: float
    outranks_until: datetime | None = None
    """It replaces a stale sample from before then. None for one that is a sample itself, or only assumed."""

    def as_json(self) -> list[str | float | None]:
        until = self.outranks_until
        return [self.time.isoformat(), self.kwh, until.isoformat() if until else None]


@dataclass(frozen=True)
class OrderedStorage:
    key: str
    device: Json
    orders: Orders | None
    outages: Sequence[OutageRow]

    def last_known(self) -> KeptLevel | None:
        """The level that its orders kept. If they kept none, as when one was posted, their own."""
        if (orders := self.orders) is None:
            return None
        if kept := orders.known_levels.get(self.key):
            time, kwh, until = kept
            return KeptLevel(datetime.fromisoformat(time), kwh, until and datetime.fromisoformat(until))
        flow, ended_kwh = (
            next(orders.planned_flows(self.key), None),
            orders.during(self.key, LEVEL, orders.start),
        )
        if flow is None or ended_kwh is None:
            return None
        kwh = self._taken_back_kwh((flow.end, ended_kwh), [flow], flow.start)
        return KeptLevel(flow.start, kwh, orders.in_force_from if orders.is_posted else None)

    def level_at(self, moment: datetime, known: KnownLevel) -> float:
        """`known` may be the later, as when readings return in mid-interval."""
        ordered = self.orders.flows(self.key, *sorted((known[0], moment))) if self.orders else ()
        flows = (part for flow in ordered for part in self._within_outages(flow))
        moved = self._taken_back_kwh if known[0] > moment else self._brought_forward_kwh
        return self._held_kwh(moved(known, flows, moment))

    def _within_outages(self, flow: OrderedFlow) -> Iterator[OrderedFlow]:
        """In parts, each cut to what the outages of its time left."""
        times = (time for each in self.outages for time in (each.starts_at, each.ends_at))
        edges = {flow.start, flow.end, *(time for time in times if time and flow.start < time < flow.end)}
        for start, end in pairwise(sorted(edges)):
            holding = (each for each in self.outages if each.starts_at <= start < (each.ends_at or end))
            limit_kw = self.device["power_kw"] * min((each.share or 0.0 for each in holding), default=1.0)
            yield OrderedFlow(start, end, min(flow.charge_kw, limit_kw), min(flow.discharge_kw, limit_kw))

    def _brought_forward_kwh(self, known: KnownLevel, flows: Iterable[OrderedFlow], until: datetime) -> float:
        since, kwh = known
        for flow in flows:
            kwh = self._held_kwh(kwh * self._kept(flow.end - since) + self._gained_kwh(flow))
            since = flow.end
        return kwh * self._kept(until - since)

    def _taken_back_kwh(self, known: KnownLevel, flows: Iterable[OrderedFlow], since: datetime) -> float:
        until, kwh = known
        gained_kwh = sum(self._gained_kwh(flow) * self._kept(until - flow.end) for flow in flows)
        return (kwh - gained_kwh) / (self._kept(until - since) or 1)

    def _held_kwh(self, kwh: float) -> float:
        """A storage that is full or empty takes or gives no more, whatever it is ordered."""
        return float(min(max(kwh, 0.0), self.device["capacity_kwh"]))

    def _kept(self, time: timedelta) -> float:
        return float((1 - self.device["loss_per_hour"]) ** (time / _HOUR))

    def _gained_kwh(self, flow: OrderedFlow) -> float:
        own = self.device
        kw = flow.charge_kw * own["charge_efficiency"] - flow.discharge_kw / own["discharge_efficiency"]
        return float(kw * ((flow.end - flow.start) / _HOUR))
