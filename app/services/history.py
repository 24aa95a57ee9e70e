"""A plant's past days: uploaded, read, and learned from."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any, Self

from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.files.limits import MAX_DAYS
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.backtests_history import keep_for_backtests
from app.services.errors import ConflictError, ServiceError
from app.services.history_changes import upload_warnings
from app.services.history_contents import require_source
from app.services.history_days import PackedDays
from app.services.history_sources import HistorySources, sources_of, store_sources, with_upload
from app.services.history_upload import CheckedHistory, History, checked, days_per_batch
from app.services.idempotency import KeyedRequest
from app.services.plants import current_plant, latest_plant
from app.services.revisions import latest
from app.services.scope import Scope
from app.services.uploads import EncodedJson, Upload
from solver.core import CalendarDate, Document, Fault, FieldName, Message, Notice, Record, parse, reject
from solver.learning import Calibration, calibrate
from solver.market import baseline_from_history
from solver.schemas import BaselineRequest, HistoryBaseline, HistoryDay, Plant

LEARNED_FROM_DAYS = 240
_LONGEST_LOOK_BACK_DAYS = 366
_log = logging.getLogger(__name__)


class PartlyDoneError(ServiceError):
    """A change that is made in several transactions failed after the first."""

    status, code = 503, "partly_done"


class HistoryReceipt(Record):
    days_added: int = Field(description="The count of days that were new to the history")
    days_updated: int = Field(
        description="The count of days that were already stored, and took the new readings"
    )
    first_day: date = Field(description="The earliest date that was sent")
    last_day: date = Field(description="The latest date that was sent")
    warnings: list[Notice] = Field(
        default_factory=list, description="What the upload changed, or left, that may be unexpected"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


class DayRange(Document):
    first_day: CalendarDate | None = Field(
        None, description="The first date of the range; from the earliest if left out"
    )
    last_day: CalendarDate | None = Field(
        None, description="The last date of the range, itself included; to the latest if left out"
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            message = Message(
                "not_before",
                "must not be before {first_day}, {day}",
                first_day=FieldName("first_day"),
                day=str(self.first_day),
            )
            reject([Fault(("last_day",), message)])
        return self

    def conditions(self, day: Any) -> list[ColumnElement[bool]]:
        return [day >= (self.first_day or date.min), day <= (self.last_day or date.max)]


class HistoryFilter(DayRange):
    limit: int = Field(400, ge=1, le=MAX_DAYS, description="The most days on one page, or in one table")
    cursor: CalendarDate | None = Field(
        None, description="The `next_cursor` of the page before; the first page if left out"
    )


@dataclass(frozen=True)
class HistoryPage:
    days: Iterator[HistoryDay]
    """Each is read from the database when its turn comes."""
    next_cursor: str | None


def add_history(
    scope: Scope,
    *,
    plant_id: str,
    history: History | Upload | EncodedJson | Any,
    source: str | None = None,
    keyed: KeyedRequest | None = None,
) -> HistoryReceipt:
    """New readings replace stored ones; a gap erases nothing. `source` is that of a table's forecasts.

    Every day is checked before any is stored. They are then stored oldest first, a batch a transaction.
    """
    scope.require_write()
    _, plant = latest_plant(scope, plant_id)
    with checked(history, plant, source) as upload:
        receipt, stored, warnings = None, 0, upload_warnings(scope, plant_id, plant, upload)
        try:
            for days in upload.batches():
                with scope.bulk_write() as session:
                    _lock_plant(scope, session, plant_id, plant)
                    receipt = receipt or _receipt(session, plant_id, upload, warnings)
                    mark, last = str(days[-1].day), days[-1].day == receipt.last_day
                    if keyed is None or keyed.claim_step(session, mark, result=receipt, last=last):
                        store_days(session, plant_id, days)
                stored += len(days)
        except Exception as error:
            if not stored:
                raise
            _log.exception("an upload of history stopped part-way")
            message = Message(
                "partly_stored",
                "The upload was cut off after {stored:,} of its {days:,} days: those from {first_day} to "
                "{last_day} are stored. Send it again to store the rest.",
                stored=stored,
                days=len(upload.dates),
                first_day=str(upload.dates[0]),
                last_day=str(upload.dates[stored - 1]),
            )
            raise PartlyDoneError(message) from error
    assert receipt is not None
    return receipt


def list_history(scope: Scope, *, plant_id: str, where: HistoryFilter) -> HistoryPage:
    """Oldest first."""
    after = [] if where.cursor is None else [HistoryRow.day > where.cursor]
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        dates = _dates(session, plant.id, *where.conditions(HistoryRow.day), *after)
    days = map(HistoryDay.model_validate, _readings(scope, plant.id, dates[: where.limit]))
    return HistoryPage(days, str(dates[where.limit - 1]) if len(dates) > where.limit else None)


def delete_history(scope: Scope, *, plant_id: str, days: DayRange) -> None:
    """Oldest first, a batch a transaction."""
    scope.require_write()
    row, plant = latest_plant(scope, plant_id)
    with scope.read() as session:
        dates, size = _dates(session, row.id, *days.conditions(HistoryRow.day)), days_per_batch(plant)
    for done in range(0, len(dates), size):
        try:
            with scope.bulk_write() as session:
                scope.get(session, PlantRow, plant_id, lock=True)
                keep_for_backtests(session, row.id, batch := dates[done : done + size])
                chosen = HistoryRow.day.in_(batch)
                session.execute(delete(HistoryRow).where(HistoryRow.plant_id == row.id, chosen))
        except Exception as error:
            if not done:
                raise
            _log.exception("deleting history stopped part-way")
            message = Message(
                "partly_deleted",
                "Only the days from {first_day} to {last_day} were deleted. Try again to delete the rest.",
                first_day=str(dates[0]),
                last_day=str(dates[done - 1]),
            )
            raise PartlyDoneError(message) from error


def get_calibration(
    scope: Scope, *, plant_id: str, coverage: float, before: date | None = None, source: str | None = None
) -> Calibration:
    """The set that the days before `before` support, for the forecasts of `source` or the unnamed ones."""
    row, plant = latest_plant(scope, plant_id)
    require_source(scope, plant_id=row.id, source=source)
    history = recent_history(scope, row.id, before=before or date.max, days=LEARNED_FROM_DAYS, source=source)
    return quick.run(partial(calibrate, history, plant, coverage=coverage, before=before))


def get_history_baseline(scope: Scope, *, plant_id: str, request: BaselineRequest | Any) -> HistoryBaseline:
    row, plant = latest_plant(scope, plant_id)
    request = parse(BaselineRequest, request)
    if "calendar" not in request.model_fields_set:
        request = request.model_copy(update={"calendar": plant.calendar})
    day_after = request.day + timedelta(days=1)
    found = _recent_readings(scope, row.id, day_after, _LONGEST_LOOK_BACK_DAYS + 1)
    meter = [
        HistoryDay.model_validate(readings | {"forecast": {}, "forecasts": {}, "measured": {}})
        for readings in found
    ]
    return baseline_from_history(meter, plant.timezone, request)


def recent_history(
    scope: Scope, plant_id: str, *, before: date, days: int, source: str | None = None
) -> Sequence[HistoryDay]:
    """The latest stored days before one, oldest first, to hand to another process.

    Their only `forecast` is that of `source`, or the unnamed one.
    """

    def one_forecast(day: Json) -> Json:
        named = day.get("forecasts", {}).get(source, {}).get("series", {})
        return day | {"forecast": named if source else day["forecast"], "forecasts": {}}

    return PackedDays(map(one_forecast, _recent_readings(scope, plant_id, before, days)))


def get_history_sources(scope: Scope, *, plant_id: str, day: date) -> HistorySources:
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        row, has_event = session.get(HistoryRow, (plant.id, day)), bool(event_days(session, plant.id, [day]))
        return HistorySources(day=day, sources=sources_of(row, has_event=has_event))


def store_days(session: Session, plant_id: str, days: Sequence[HistoryDay]) -> None:
    """As uploaded. The caller holds the plant's lock."""
    dates = [day.day for day in days]
    plant = current_plant(session, plant_id)
    keep_for_backtests(session, plant_id, dates)
    query = select(HistoryRow).where(HistoryRow.plant_id == plant_id, HistoryRow.day.in_(dates))
    stored, events = {row.day: row for row in session.scalars(query)}, event_days(session, plant_id, dates)
    for day in days:
        row, has_event = stored.get(day.day), day.day in events
        sources = with_upload(sources_of(row, has_event=has_event), day, plant)
        store_sources(session, plant_id, plant, row, sources, has_event=has_event)
    session.flush()


def event_days(session: Session, plant_id: str, days: Sequence[date]) -> set[date]:
    """Those on which a bid of record has anything to deliver. Baselines skip them."""
    of_record = BidRow.plant_id == plant_id, BidRow.submitted_at.is_not(None), BidRow.day.in_(days)
    return {bid.day for bid in session.scalars(select(BidRow).where(*of_record)) if _delivers(session, bid)}


def _lock_plant(scope: Scope, session: Session, plant_id: str, as_checked: Plant) -> None:
    row = scope.get(session, PlantRow, plant_id, lock=True)
    if session.get_one(PlantRevisionRow, (row.id, row.revision)).plant["timezone"] != as_checked.timezone:
        raise ConflictError(
            Message("time_zone_changed", "The plant's time zone changed meanwhile. Send the history again.")
        )


def _receipt(
    session: Session, plant_id: str, upload: CheckedHistory, warnings: list[Notice]
) -> HistoryReceipt:
    first, last = upload.dates[0], upload.dates[-1]
    updated = len({*_dates(session, plant_id, HistoryRow.day.between(first, last))} & {*upload.dates})
    return HistoryReceipt(
        days_added=len(upload.dates) - updated,
        days_updated=updated,
        first_day=first,
        last_day=last,
        warnings=warnings,
        **note_fields(upload.notes),
    )


def _dates(session: Session, plant_id: str, *conditions: ColumnElement[bool]) -> Sequence[date]:
    query = select(HistoryRow.day).where(HistoryRow.plant_id == plant_id, *conditions)
    return session.scalars(query.order_by(HistoryRow.day)).all()


def _recent_readings(scope: Scope, plant_id: str, before: date, days: int) -> Iterator[Json]:
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        return _readings(scope, plant.id, _dates(session, plant.id, HistoryRow.day < before)[-days:])


def _readings(scope: Scope, plant_id: str, dates: Sequence[date]) -> Iterator[Json]:
    """A few at a time, and with no connection held while the caller works or waits for its reader."""
    with scope.read() as session:
        size = days_per_batch(current_plant(session, plant_id))
    for first in range(0, len(dates), size):
        chosen = HistoryRow.plant_id == plant_id, HistoryRow.day.in_(dates[first : first + size])
        with scope.read() as session:
            found = session.scalars(select(HistoryRow.readings).where(*chosen).order_by(HistoryRow.day)).all()
        yield from found


def _delivers(session: Session, bid: BidRow) -> bool:
    if award := latest(session, AwardRow, bid):
        return any(award.award["awarded_kw"])
    return bool(bid.summary and bid.summary["offered_kwh"])
