"""Storing samples in their plants' feeds, and reading them back."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, String, Table, Update, bindparam, insert, select, update
from sqlalchemy.orm import Session

from app.db.base import Base, Json
from app.db.tables.reading import FeedRow, SampleHourRow
from app.services.live.samples import (
    HOUR_MS,
    NEIGHBOURS_MS,
    QUARTER_MS,
    REACH_MS,
    SLOT,
    SLOT_MS,
    SLOTS_AN_HOUR,
    Samples,
    Slots,
    from_ms,
    interval_means,
    slot_means,
    to_ms,
)
from solver.core import Floats, Timeline

_Hour = SampleHourRow
# Built once, and run past the ORM: that would else take most of a small post's time.
_PLANTS, _PREFIXES = (bindparam(name, expanding=True, type_=String) for name in ("plants", "prefixes"))
_FEEDS = select(FeedRow.__table__).where(FeedRow.plant_id.in_(_PLANTS), FeedRow.prefix.in_(_PREFIXES))
_HOURS = select(_Hour.__table__).where(
    _Hour.plant_id.in_(_PLANTS), _Hour.hour >= bindparam("first"), _Hour.prefix.in_(_PREFIXES)
)


class StoredName(NamedTuple):
    """A reading, as the plant that holds it calls it."""

    plant_id: str
    name: str


class Feed(NamedTuple):
    plant_id: str
    prefix: str

    @classmethod
    def of(cls, stored: StoredName) -> "Feed":
        prefix, slash, _ = stored.name.partition("/")
        return cls(stored.plant_id, prefix if slash else "")


@dataclass(frozen=True, eq=False)
class NamedSamples:
    names: Sequence[str]
    samples: Samples
    """In order, with no twins. Their numbers are places in `names`."""


@dataclass(eq=False)
class FeedChange:
    now: NamedSamples
    """All that the feed holds from some hours before the first sample that was sent."""
    new: Samples
    """Those that it lacked, or had with another value."""
    replaced: Samples


class _Writes:
    def __init__(self, table: type[FeedRow] | type[SampleHourRow]) -> None:
        self._table, self._added, self._changed = (
            Base.metadata.tables[table.__tablename__],
            list[Json](),
            list[Json](),
        )

    def add(self, feed: Feed, columns: Json, *, is_stored: bool) -> None:
        row = feed._asdict() | columns
        if is_stored:
            keys = self._table.primary_key.columns.keys()
            self._changed.append(
                {f"its_{name}" if name in keys else name: value for name, value in row.items()}
            )
        else:
            self._added.append(row)

    def run(self, connection: Connection) -> None:
        if self._added:
            connection.execute(insert(self._table), self._added)
        if self._changed:
            connection.execute(_update_by_key(self._table), self._changed)


@cache
def _update_by_key(table: Table) -> Update:
    return update(table).where(*(column == bindparam(f"its_{column.name}") for column in table.primary_key))


def add_samples(session: Session, sent: Mapping[Feed, NamedSamples]) -> dict[Feed, FeedChange]:
    """The caller holds their plants' locks. What is sent takes the place of a stored sample of its time."""
    first = min(int(each.samples.times_ms.min()) for each in sent.values())
    chosen = {"plants": [*{feed.plant_id for feed in sent}], "prefixes": [*{feed.prefix for feed in sent}]}
    connection, stored = session.connection(), defaultdict[Feed, dict[int, Any]](dict)
    known = {Feed(row.plant_id, row.prefix): row.latest for row in connection.execute(_FEEDS, chosen)}
    for row in connection.execute(_HOURS, {**chosen, "first": first_hour_needed(first)}):
        stored[Feed(row.plant_id, row.prefix)][row.hour] = row
    changes, of_feeds, of_hours = {}, _Writes(FeedRow), _Writes(_Hour)
    for feed, own in sent.items():
        latest = dict.fromkeys([*known.get(feed, ()), *own.names]) | known.get(feed, {})
        changes[feed] = change = _merged(list(latest), stored[feed], own)
        if len(change.new):
            of_feeds.add(feed, {"latest": _with_newest(latest, change)}, is_stored=feed in known)
            for hour in _changed_hours(change, stored[feed]):
                of_hours.add(feed, hour, is_stored=hour["hour"] in stored[feed])
    of_feeds.run(connection)
    of_hours.run(connection)
    return changes


def _first_hour_changed(sample_ms: int) -> int:
    return (sample_ms - NEIGHBOURS_MS) // HOUR_MS


def first_hour_needed(sample_ms: int) -> int:
    """To store a sample of this time."""
    return (_first_hour_changed(sample_ms) * HOUR_MS - REACH_MS) // HOUR_MS


def _merged(names: list[str], stored: Mapping[int, Any], sent: NamedSamples) -> FeedChange:
    number = {name: n for n, name in enumerate(names)}
    numbers = np.array([number[name] for name in sent.names])[sent.samples.names]
    every = Samples.joined(
        [
            *(Samples.unpacked(row.samples, hour) for hour, row in stored.items()),
            Samples(numbers, sent.samples.times_ms, sent.samples.values),
        ]
    )
    order = every.order()
    every, is_sent = every[order], order >= len(every) - len(numbers)
    gives_way = every.has_twin_next()
    differs = gives_way & every.differs_from_next()
    is_new = is_sent & ~np.roll(gives_way & ~differs, 1)
    return FeedChange(NamedSamples(names, every[~gives_way]), every[is_new], every[differs])


def _with_newest(latest: Json, change: FeedChange) -> Json:
    newest, names = change.now.samples.newest(), change.now.names
    voided = zip(change.replaced.names.tolist(), change.replaced.times_ms.tolist(), strict=True)
    gone = {names[n]: None for n, ms in voided if latest[names[n]] and latest[names[n]][0] == ms}
    return latest | gone | {names[n]: list(sample) for n, sample in newest.items()}


def _changed_hours(change: FeedChange, stored: Mapping[int, Any]) -> Iterator[Json]:
    samples, times = change.now.samples, change.new.times_ms
    hours = range(_first_hour_changed(int(times.min())), (int(times.max()) + REACH_MS) // HOUR_MS + 1)
    slots = slot_means(samples, len(change.now.names), hours).reshape(-1, len(hours), SLOTS_AN_HOUR)
    sampled, hour_of = set(np.unique(times // HOUR_MS).tolist()), samples.times_ms // HOUR_MS
    for n, hour in enumerate(hours):
        means, row = slots[:, n].tobytes(), stored.get(hour)
        before = (row.means if row else b"").ljust(len(means), b"\0")
        if means == before and hour not in sampled:
            continue
        due_at = row.due_at if row else None
        if len(moved := np.flatnonzero((_slots(before) != slots[:, n]).any(axis=0))):
            quarter_end = from_ms(((hour * HOUR_MS + int(moved[0]) * SLOT_MS) // QUARTER_MS + 1) * QUARTER_MS)
            due_at = min(due_at or quarter_end, quarter_end)
        packed = row.samples if row and hour not in sampled else samples[hour_of == hour].packed(hour)
        yield {"hour": hour, "due_at": due_at, "means": means, "samples": packed}


def _slots(means: bytes) -> Slots:
    return np.frombuffer(means, SLOT).reshape(-1, SLOTS_AN_HOUR)


class Feeds:
    """Those of some plants, to read."""

    def __init__(self, session: Session, plant_ids: Collection[str]) -> None:
        query = select(FeedRow.plant_id, FeedRow.prefix, FeedRow.latest)
        rows = session.execute(query.where(FeedRow.plant_id.in_(plant_ids))).all()
        self._session = session
        self._names = {
            Feed(p, prefix): [StoredName(p, name) for name in latest] for p, prefix, latest in rows
        }
        self.latest: dict[StoredName, tuple[int, float]] = {
            StoredName(plant_id, name): (sample[0], sample[1])
            for plant_id, _, latest in rows
            for name, sample in latest.items()
            if sample
        }
        """The time and value of each reading's newest sample, however old."""

    def means(self, timeline: Timeline) -> dict[StoredName, Floats]:
        """Of the readings that cover any interval of the day, with NaN for a gap.

        Intervals that are not over have what the samples so far say of them.
        """
        start, end = to_ms(timeline.edges[0]), to_ms(timeline.edges[-1])
        hours, by_feed = range(start // HOUR_MS, -(-end // HOUR_MS)), defaultdict[Any, list[Any]](list)
        for plant_id, prefix, hour, means in self._hours(_Hour.means, self._names, hours):
            by_feed[plant_id, prefix].append((hour, means))
        found, first = dict[StoredName, Floats](), start % HOUR_MS // SLOT_MS
        for feed, rows in by_feed.items():
            # A name that was first sent since the feeds were read is left out.
            size = len(names := self._names.get(feed, [])) * SLOTS_AN_HOUR * SLOT.itemsize
            own = {hour: means[:size].ljust(size, b"\0") for hour, means in rows}
            if not names:
                continue
            data = np.frombuffer(b"".join(own.get(hour) or bytes(size) for hour in hours), np.uint8)
            by_name = data.reshape(len(hours), len(names), -1).swapaxes(0, 1).reshape(len(names), -1)
            slots = by_name.view(SLOT)[:, first : first + (end - start) // SLOT_MS]
            values = interval_means(slots, timeline.interval_minutes)
            found |= {names[n]: values[n] for n in np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()}
        return found

    def newest_between(self, first_ms: int, last_ms: int) -> dict[StoredName, tuple[int, float]]:
        """As `latest`, of the samples from one time to another, both included."""
        found = {name: sample for name, sample in self.latest.items() if first_ms <= sample[0] <= last_ms}
        later = {name for name, (ms, _) in self.latest.items() if ms > last_ms}
        for names, samples in self._unpacked(later, first_ms, last_ms):
            inside = samples[(samples.times_ms >= first_ms) & (samples.times_ms <= last_ms)]
            found |= {names[n]: sample for n, sample in inside.newest().items() if n < len(names)}
        return found

    def samples(
        self, wanted: Collection[StoredName], first_ms: int, last_ms: int
    ) -> dict[StoredName, Samples]:
        """In order, of the hours from one time to another."""
        parts = defaultdict[StoredName, list[Samples]](list)
        for names, samples in self._unpacked(wanted, first_ms, last_ms):
            for n, name in enumerate(names):
                if name in wanted:
                    parts[name].append(samples[samples.names == n])
        return {name: Samples.joined(own) for name, own in parts.items()}

    def _unpacked(
        self, wanted: Collection[StoredName], first_ms: int, last_ms: int
    ) -> Iterator[tuple[list[StoredName], Samples]]:
        """Hour by hour, of the feeds that hold these: their names, and all their samples."""
        feeds, hours = set(map(Feed.of, wanted)), range(first_ms // HOUR_MS, last_ms // HOUR_MS + 1)
        for plant_id, prefix, hour, packed in sorted(
            self._hours(_Hour.samples, feeds, hours), key=lambda row: row.hour
        ):
            yield self._names.get(Feed(plant_id, prefix), []), Samples.unpacked(packed, hour)

    def _hours(self, column: Any, feeds: Collection[Feed], hours: range) -> Sequence[Any]:
        if not (feeds and hours):
            return []
        query = select(_Hour.plant_id, _Hour.prefix, _Hour.hour, column).where(
            _Hour.plant_id.in_({feed.plant_id for feed in feeds}),
            _Hour.hour.between(hours[0], hours[-1]),
            _Hour.prefix.in_({feed.prefix for feed in feeds}),
        )
        return self._session.connection().execute(query).all()
