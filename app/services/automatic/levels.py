"""A plant's levels at one moment: from the samples that are nearest before it, and what was ordered since."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.automatic.look import Look
from app.services.automatic.orders import KnownLevel, Orders, orders_so_far
from app.services.automatic.staleness import Staleness, is_silent
from app.services.automatic.storage_levels import LEVEL, KeptLevel, OrderedStorage
from app.services.live.availability import DayOutages
from app.services.live.feeds import Feeds
from app.services.live.names import Measurand, measurands_of, stored_name
from app.services.live.samples import from_ms, to_ms
from app.services.rosters import Roster
from solver.core import Timeline
from solver.schemas import placed_devices

_ON_TIME = timedelta(minutes=1)
_MOMENT = timedelta(seconds=1)
_LONGEST_REPLAY = timedelta(days=2)
"""A level that is known from earlier is moved up to then, so that the orders before need not be kept."""


class Levels:
    def __init__(
        self, session: Session, look: Look, roster: Roster, staleness: Staleness, at: datetime
    ) -> None:
        self.roster, self.staleness, self._at, self._now = roster, staleness, at, look.now
        self._devices = {key: dict(device) for key, _, device, _ in placed_devices(roster.plant)}
        named = {name: each for name, each in measurands_of(roster.plant).items() if each.kind == "level"}
        self._measurands = [each for each in named.values() if each.reading == each.quantity]
        self._stale = {named[name].device for name in staleness.names if name in named}
        self._samples = self._read(session, look, named)
        day = Timeline(look.day_of(at), look.timezone, look.minutes)
        orders = orders_so_far(session, look.plant, day.day, look.now)
        outages = DayOutages(session, roster, day, look.now).by_device()
        self._storages = {
            key: OrderedStorage(key, self._devices[key], orders, outages.get(key, ()))
            for key in (each.device for each in self._measurands if each.quantity == LEVEL)
        }

    def _read(
        self, session: Session, look: Look, named: dict[str, Measurand]
    ) -> dict[tuple[str, str], KnownLevel]:
        """By device and quantity. Of the stale ones, only a storage's."""
        feeds, limit = (
            Feeds(session, self.roster.plant_ids),
            timedelta(minutes=look.settings.stale_after_minutes),
        )
        until = min(self._at + _ON_TIME, look.now)
        fresh = feeds.newest_between(to_ms(until), to_ms(look.now)) | feeds.newest_between(
            to_ms(min(self._at, look.now) - limit), to_ms(until)
        )
        found: dict[tuple[str, str], KnownLevel] = {}
        for name, each in named.items():
            samples = (
                fresh if each.device not in self._stale else feeds.latest if each.quantity == LEVEL else {}
            )
            if sample := samples.get(stored_name(self.roster, name)):
                scale = self._devices[each.device]["capacity_kwh"] if each.reading == "soc" else 1.0
                key, known = (each.device, each.quantity), (from_ms(sample[0]), sample[1] * scale)
                found[key] = max(found.get(key, known), known)
        return found

    def _known(self, key: str) -> KeptLevel | None:
        sample, kept = self._samples.get((key, LEVEL)), self._storages[key].last_known()
        if sample is None:
            return kept
        is_outranked = key in self._stale and kept and kept.outranks_until and sample[0] < kept.outranks_until
        return kept if is_outranked else KeptLevel(*sample)

    def stored_kwh(self, key: str) -> float | None:
        """None if the storage was never measured or ordered."""
        known = self._known(key)
        return known and self._storages[key].level_at(self._at, known[:2])

    def of_storages(self) -> Json:
        """Those that can be told, also of a silent site."""
        return {key: {LEVEL: kwh} for key in self._storages if (kwh := self.stored_kwh(key)) is not None}

    def to_keep(self) -> Json:
        """For the orders that are made from these: each storage's last known level, and its time."""
        found, oldest = {}, self._at - _LONGEST_REPLAY
        for key, storage in self._storages.items():
            if (known := self._known(key)) and known.time < oldest:
                known = KeptLevel(oldest, storage.level_at(oldest, known[:2]), oldest)
            if known:
                found[key] = known.as_json()
        return found

    def for_the_engine(self, leading: Orders | None) -> Iterator[tuple[Measurand, float | None]]:
        """`leading` are the orders of the interval before."""
        for each in self._measurands:
            sample = self._samples.get((each.device, each.quantity))
            is_heard = sample and each.device not in self._stale
            if not is_heard and is_silent(self.roster, self.staleness, each.device):
                value = None
            elif each.quantity == LEVEL:
                value = self.stored_kwh(each.device)
            else:
                value = self._other(each, sample, leading)
            yield each, None if value is None else min(max(value, each.low), each.high)

    def _other(self, each: Measurand, sample: KnownLevel | None, orders: Orders | None) -> float | None:
        """Such as a building's temperature."""
        at = self._at
        ordered = orders.during(each.device, each.quantity, at - _MOMENT) if orders else None
        if sample is None:
            return ordered
        if (
            orders
            and (change := orders.change(each.device, each.quantity, min(sample[0], at), at)) is not None
        ):
            return sample[1] + change
        return ordered if at > self._now and ordered is not None else sample[1]
