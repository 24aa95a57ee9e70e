"""What a plant was really ordered to do on a day, under whichever bid or plan that was."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from math import gcd
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import SteeredDayRow
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow
from app.services.issued_calls import bids_to_steer, call_in_force

_MOMENT = timedelta(seconds=1)
_ONLY_IF_ORDERED = ("shifted_kw", "stopped", "made_up_kw", "discharge_kw")
"""What a device that has no valid set-points does not do."""

KnownLevel = tuple[datetime, float]
"""A time, and the level then."""


class OrderedFlow(NamedTuple):
    """Into and out of a storage."""

    start: datetime
    end: datetime
    charge_kw: float
    discharge_kw: float

    def as_json(self) -> list[str | float]:
        return [self.start.isoformat(), self.end.isoformat(), self.charge_kw, self.discharge_kw]


@dataclass(frozen=True)
class Orders:
    redispatch: Json
    """The last. It also has what was taken as done before it."""
    lapsed_at: datetime | None
    """When it expired, if that has come and nothing has followed it."""

    @cached_property
    def _step(self) -> timedelta:
        return timedelta(minutes=self.redispatch["interval_minutes"])

    @cached_property
    def start(self) -> datetime:
        return datetime.fromisoformat(self.redispatch["intervals"][0]["start"])

    @cached_property
    def in_force_from(self) -> datetime:
        """Later than their start, if they were issued in mid-interval."""
        stored = self.redispatch.get("in_force_from")
        return datetime.fromisoformat(stored) if stored else self.start

    @property
    def is_posted(self) -> bool:
        return bool(self.redispatch.get("is_posted", True))

    @property
    def known_levels(self) -> Json:
        """By storage, the `KeptLevel` from which its level is replayed."""
        return self.redispatch.get("known_levels") or {}

    def _value(self, values: list[float] | None, moment: datetime) -> float | None:
        index = (moment - self.start) // self._step
        is_valid = values and 0 <= index < len(values) and not (self.lapsed_at and moment >= self.lapsed_at)
        return float(values[index]) if values and is_valid else None

    def during(self, device: str, quantity: str, moment: datetime) -> float | None:
        """The set-point, which for a level is that at the interval's end. None if there was none."""
        return self._value(self.redispatch["dispatch"].get(device, {}).get(quantity), moment)

    def flows(self, storage: str, since: datetime, until: datetime) -> Iterator[OrderedFlow]:
        """Those in force between these times, oldest first and without the rests, under any set-points."""
        until = min(until, self.lapsed_at or until)
        for flow in self._flows(storage):
            start, end = max(flow.start, since), min(flow.end, until)
            if start >= until:
                return
            if start < end and (flow.charge_kw or flow.discharge_kw):
                yield flow._replace(start=start, end=end)

    def _flows(self, storage: str) -> Iterator[OrderedFlow]:
        for start, end, *powers in self.redispatch.get("earlier_flows", {}).get(storage, ()):
            yield OrderedFlow(datetime.fromisoformat(start), datetime.fromisoformat(end), *powers)
        for flow in self.planned_flows(storage):
            yield flow._replace(start=max(flow.start, self.in_force_from))

    def planned_flows(self, storage: str) -> Iterator[OrderedFlow]:
        """One an interval. The first is whole, though these set-points may have come in the middle of it."""
        own = self.redispatch["dispatch"].get(storage, {})
        for t, powers in enumerate(zip(own.get("charge_kw", ()), own.get("discharge_kw", ()), strict=False)):
            yield OrderedFlow(self.start + t * self._step, self.start + (t + 1) * self._step, *powers)

    def change(self, device: str, level: str, since: datetime, until: datetime) -> float | None:
        """By how much a level was to move between these times. None if the orders do not span them."""
        start = self.redispatch.get("made_from", {}).get(device, {}).get(level)
        if start is None or since < self.start or self.during(device, level, until - _MOMENT) is None:
            return None
        path = [start, *self.redispatch["dispatch"][device][level]]
        times = [(moment - self.start) / self._step for moment in (since, until)]
        return float(np.diff(np.interp(times, range(len(path)), path))[0])

    def fits(self, result: Json) -> bool:
        """Whether that bid or plan has the same intervals and devices, so that it can go on from these."""
        own = self.redispatch
        return own["interval_minutes"] == result["interval_minutes"] and all(
            key in own.get("sessions", ()) or quantities.keys() <= own["dispatch"].get(key, {}).keys()
            for key, quantities in result["dispatch"].items()
        )

    def grid_kw(self, moment: datetime) -> float | None:
        return self._value([each["grid_kw"] for each in self.redispatch["intervals"]], moment)

    def history(self, device: str, reading: str, minutes: int) -> list[float] | None:
        """The whole day's, in intervals of this length."""
        past = self.redispatch.get("readings_so_far", {}).get(device, {}).get(reading)
        ahead = self.redispatch["dispatch"].get(device, {}).get(reading)
        if past is None or ahead is None:
            return None
        values, own = np.array([*past, *ahead], dtype=float), self.redispatch["interval_minutes"]
        if self.lapsed_at and reading in _ONLY_IF_ORDERED:
            values[len(past) + (self.lapsed_at - self.start) // self._step :] = 0
        common = gcd(own, minutes)
        means = np.repeat(values, own // common).reshape(-1, minutes // common).mean(axis=1)
        return [float(value) for value in (means.round() if reading == "stopped" else means)]


def last_orders(session: Session, plant: PlantRow, day: date, now: datetime) -> Orders | None:
    """Before its first automatic ones, those that it was steered to by hand."""
    row = session.get(SteeredDayRow, (plant.id, day))
    if row and row.redispatch and row.expires_at:
        return Orders(row.redispatch, row.expires_at if row.expires_at <= now else None)
    call = call_in_force(session, bids_to_steer(session, plant, day), now)
    posted = session.get(RedispatchRow, call.id) if call else None
    return Orders(posted.redispatch, None) if posted else None


def orders_so_far(session: Session, plant: PlantRow, day: date, now: datetime) -> Orders | None:
    """The day's own once they have begun, and until then the day before's."""
    own = last_orders(session, plant, day, now)
    if own and own.start <= now:
        return own
    return last_orders(session, plant, day - timedelta(days=1), now)
