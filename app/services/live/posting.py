"""Taking in a plant's readings."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field
from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import PlantRow
from app.files.notes import NoteDetails, note_fields
from app.files.sample_tables import read_samples
from app.services.errors import FieldProblem, field_problems
from app.services.live.addresses import AddressBook
from app.services.live.checking import MOST_LISTED, from_json, sort_out
from app.services.live.failures import follow_available
from app.services.live.feeds import Feed, FeedChange, NamedSamples, add_samples, first_hour_needed
from app.services.live.names import METER
from app.services.live.samples import HOUR_MS, QUARTER_MS, from_ms, to_ms
from app.services.plants import lock_plants, require_in_use
from app.services.rosters import made_for
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import InputError, Message, Notice, Record, first_few

_FEED_HOURS_AT_ONCE, _SAMPLES_AT_ONCE = 160, 100_000
"""A transaction reads all its feeds from some hours before its oldest sample. That is 20 feeds or fewer."""
_LEAP_KW, _LEAP_TIMES = 30_000, 20
"""A power beyond both is doubted. A load that wakes from standby passes only the second."""
_PLANTS: Any = bindparam("plants", expanding=True)
_SETTLED_DAYS = select(BidRow.day).where(
    made_for(BidRow, _PLANTS),
    BidRow.day.in_(bindparam("days", expanding=True)),
    BidRow.submitted_at.is_not(None),
    exists().where(SettlementRow.bid_id == BidRow.id, SettlementRow.source == "meter"),
)


class ReadingsReceipt(Record):
    stored: int = Field(description="The count of samples that were new, or replaced another value")
    repeated: int = Field(description="The count of samples that were known already, and changed nothing")
    refused: int = Field(description="The count of samples that were faulty, and were not stored")
    errors: list[FieldProblem] = Field(description=f"What is wrong with those, for up to {MOST_LISTED}")
    warnings: list[Notice] = Field(description="What the samples changed, or left, that may be unexpected")
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


def post_readings(scope: Scope, *, plant_id: str, readings: Upload | Any) -> ReadingsReceipt:
    """`readings` is a table or decoded JSON. Raises InputError only if none of its samples can be stored.

    Many sites' are stored a batch a transaction. Sending them again does no harm.
    """
    scope.require_write()
    posted, notes = None if isinstance(readings, Upload) else from_json(readings), list[str]()
    with scope.read() as session:
        require_in_use(row := scope.get(session, PlantRow, plant_id))
        book = AddressBook(session, row, posted.numbers if posted else None)
    if posted is None:
        reading = readings.read(read_samples, units=book.units(), timezone=book.timezone)
        posted, notes = reading.value, reading.notes
    found = sort_out(posted, book, now := utc_now(), scope.settings.sample_days)
    if not found.feeds:
        raise InputError(found.faults[:MOST_LISTED])
    tally, batches = _PostTally(book.timezone), list(_batches(found.feeds, plant_id, now))
    for batch in batches:
        with scope.bulk_write() if len(batches) > 2 else scope.write() as session:
            lock_plants(session, {feed.plant_id for feed in batch})
            changes = add_samples(session, batch)
            follow_available(session, scope.tenant_id, changes)
            tally.add(session, changes)
    return ReadingsReceipt(
        stored=tally.stored,
        repeated=found.repeated + sum(len(each.samples) for each in found.feeds.values()) - tally.stored,
        refused=found.refused,
        errors=field_problems(found.faults[:MOST_LISTED]),
        warnings=[Notice.of(each) for each in tally.warnings(found.refused)],
        **note_fields(notes),
    )


def _batches(
    feeds: Mapping[Feed, NamedSamples], plant_id: str, now: datetime
) -> Iterator[dict[Feed, NamedSamples]]:
    """A portfolio is never locked together with its members."""
    hours = {
        feed: to_ms(now) // HOUR_MS + 1 - first_hour_needed(int(own.samples.times_ms.min()))
        for feed, own in feeds.items()
    }
    for is_own in (True, False):
        batch, count = dict[Feed, NamedSamples](), 0
        for feed in sorted((f for f in feeds if (f.plant_id == plant_id) == is_own), key=hours.__getitem__):
            if batch and ((len(batch) + 1) * hours[feed] > _FEED_HOURS_AT_ONCE or count >= _SAMPLES_AT_ONCE):
                yield batch
                batch, count = {}, 0
            batch[feed] = feeds[feed]
            count += len(feeds[feed].samples)
        if batch:
            yield batch


class _PostTally:
    def __init__(self, timezone: str) -> None:
        self.stored, self._zone = 0, ZoneInfo(timezone)
        self._replaced, self._replaced_names = 0, set[str]()
        self._settled: set[date] = set()
        self._leaps: set[str] = set()

    def add(self, session: Session, changes: Mapping[Feed, FeedChange]) -> None:
        quarters, metered = set[int](), set[str]()
        for feed, change in changes.items():
            names = change.now.names
            self.stored += len(change.new)
            self._leaps.update(_leaps(change))
            self._replaced += len(change.replaced)
            self._replaced_names.update(names[n] for n in set(change.replaced.names.tolist()))
            if (meter := f"{feed.prefix}/{METER}".lstrip("/")) in names:
                times = change.new.times_ms[change.new.names == names.index(meter)]
                quarters.update(np.unique(times // QUARTER_MS).tolist())
                metered.update([feed.plant_id] if len(times) else ())
        if metered:
            self._settled.update(_settled_days(session, metered, quarters, self._zone))

    def warnings(self, refused: int) -> Iterator[Message]:
        if refused:
            yield Message(
                "readings_refused",
                "Faulty samples were not stored: {count:,}. `errors` says why.",
                count=refused,
            )
        if self._replaced:
            yield Message(
                "samples_replaced",
                "Samples took the place of other values for the same times: {count:,}, of {names}.",
                count=self._replaced,
                names=first_few(sorted(self._replaced_names)),
            )
        if self._leaps:
            yield Message(
                "readings_leap",
                "These were stored, but are over {times} times their usual size: {names}. If that is an "
                "error code or a wrong unit, send the right value or null for the same times.",
                times=_LEAP_TIMES,
                names=first_few(sorted(self._leaps)),
            )
        if self._settled:
            yield Message(
                "readings_after_settlement",
                "The meter has new samples on days that are settled: {days}. They fill the gaps of a "
                "provisional settlement. A final one keeps its money; to change it, post the bid's "
                "measurements again.",
                days=", ".join(map(str, sorted(self._settled))),
            )


def _leaps(change: FeedChange) -> Iterator[str]:
    """The powers with a new sample far above the lower median of their last hours. It may be real."""
    new, held = change.new, change.now.samples
    for n in set(new.names[np.abs(new.values) > _LEAP_KW].tolist()):
        if (name := change.now.names[n]).endswith("_kw"):
            usual = np.nanquantile(np.abs(held.values[held.names == n]), 0.5, method="lower")
            if np.nanmax(np.abs(new.values[new.names == n])) > _LEAP_TIMES * usual > 0:
                yield name


def _settled_days(session: Session, plant_ids: set[str], quarters: set[int], zone: ZoneInfo) -> list[date]:
    days = {from_ms(quarter * QUARTER_MS).astimezone(zone).date() for quarter in quarters}
    return list(session.connection().scalars(_SETTLED_DAYS, {"plants": [*plant_ids], "days": [*days]}))
