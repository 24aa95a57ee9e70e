"""A plant's past days: stored in bulk or by settlement, and learned from."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from itertools import islice
from typing import Any, Self

from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import HistoryRow, PlantRow
from app.files import read_history
from app.files.limits import MAX_DAYS
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.errors import ConflictError
from app.services.history_days import day_faults, merged
from app.services.paging import Page
from app.services.plants import latest_plant, plant_of
from app.services.revisions import latest
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import CalendarDate, Document, Fault, FieldName, Message, Record, parse, raise_faults, reject
from solver.learning import Calibration, calibrate
from solver.market import baseline_from_history
from solver.schemas import BaselineRequest, HistoryBaseline, HistoryDay

LEARNED_FROM_DAYS = 240
_LONGEST_LOOK_BACK_DAYS = 366
_MAX_FAULTS = 500


class History(Document):
    days: list[HistoryDay] = Field(
        min_length=1,
        max_length=MAX_DAYS,
        fail_fast=True,
        description="The past days to store, each date once. New readings replace stored ones, and a gap "
        "erases nothing",
    )


class HistoryReceipt(Record):
    days_added: int = Field(description="The count of days that were new to the history")
    days_updated: int = Field(
        description="The count of days that were already stored, and took the new readings"
    )
    first_day: date = Field(description="The earliest date that was sent")
    last_day: date = Field(description="The latest date that was sent")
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
    limit: int = Field(400, ge=1, le=400, description="The most days on one page")
    cursor: CalendarDate | None = Field(
        None, description="The `next_cursor` of the page before; the first page if left out"
    )


def add_history(scope: Scope, *, plant_id: str, history: History | Upload | Any) -> HistoryReceipt:
    """New readings replace stored ones; a gap erases nothing."""
    (_, plant), notes = latest_plant(scope, plant_id), list[str]()
    if isinstance(history, Upload):
        reading = history.read(read_history, plant=plant)
        history, notes = {"days": reading.value}, reading.notes
    days = parse(History, history).days
    raise_faults(islice(day_faults(plant, days), _MAX_FAULTS))
    with scope.write() as session:
        row = scope.get(session, PlantRow, plant_id, lock=True)
        if plant_of(session, row.id, row.revision).timezone != plant.timezone:
            raise ConflictError(
                Message(
                    "time_zone_changed", "The plant's time zone changed meanwhile. Send the history again."
                )
            )
        updated = store_days(session, row.id, days)
        first, last = min(day.day for day in days), max(day.day for day in days)
        of_record = scope.select(BidRow).where(BidRow.plant_id == row.id, BidRow.submitted_at.is_not(None))
        for bid in session.scalars(of_record.where(BidRow.day.between(first, last))).all():
            if _delivers(session, bid):
                mark_event(session, bid)
    return HistoryReceipt(
        days_added=len(days) - updated,
        days_updated=updated,
        first_day=first,
        last_day=last,
        **note_fields(notes),
    )


def list_history(scope: Scope, *, plant_id: str, where: HistoryFilter) -> Page[HistoryDay]:
    """Oldest first."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        query = select(HistoryRow).where(HistoryRow.plant_id == plant.id, *where.conditions(HistoryRow.day))
        if where.cursor is not None:
            query = query.where(HistoryRow.day > where.cursor)
        rows = session.scalars(query.order_by(HistoryRow.day).limit(where.limit + 1)).all()
    days = [HistoryDay.model_validate(row.readings) for row in rows[: where.limit]]
    return Page[HistoryDay](items=days, next_cursor=str(days[-1].day) if len(rows) > where.limit else None)


def delete_history(scope: Scope, *, plant_id: str, days: DayRange) -> None:
    with scope.write() as session:
        plant = scope.get(session, PlantRow, plant_id, lock=True)
        chosen = days.conditions(HistoryRow.day)
        session.execute(delete(HistoryRow).where(HistoryRow.plant_id == plant.id, *chosen))


def get_calibration(
    scope: Scope, *, plant_id: str, coverage: float, before: date | None = None
) -> Calibration:
    """The set that `options.coverage` would give a bid for the day `before`."""
    row, plant = latest_plant(scope, plant_id)
    history = recent_history(scope, row.id, before=before or date.max, days=LEARNED_FROM_DAYS)
    return quick.run(partial(calibrate, history, plant, coverage=coverage, before=before))


def get_history_baseline(scope: Scope, *, plant_id: str, request: BaselineRequest | Any) -> HistoryBaseline:
    row, plant = latest_plant(scope, plant_id)
    request = parse(BaselineRequest, request)
    day_after = request.day + timedelta(days=1)
    history = recent_history(scope, row.id, before=day_after, days=_LONGEST_LOOK_BACK_DAYS + 1)
    return baseline_from_history(history, plant.timezone, request)


def recent_history(scope: Scope, plant_id: str, *, before: date, days: int) -> list[HistoryDay]:
    """The latest stored days before one, oldest first."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        query = select(HistoryRow.readings).where(HistoryRow.plant_id == plant.id, HistoryRow.day < before)
        found = session.scalars(query.order_by(HistoryRow.day.desc()).limit(days)).all()
    return [HistoryDay.model_validate(readings) for readings in reversed(found)]


def store_days(session: Session, plant_id: str, days: Sequence[HistoryDay], *, replace: bool = True) -> int:
    """Says how many of the days were there already. The caller holds the plant's lock."""
    query = select(HistoryRow).where(HistoryRow.plant_id == plant_id, HistoryRow.day.in_(d.day for d in days))
    stored = {row.day: row for row in session.scalars(query)}
    for day in days:
        if row := stored.get(day.day):
            old = HistoryDay.model_validate(row.readings)
            row.readings = (merged(old, day) if replace else merged(day, old)).model_dump(mode="json")
        else:
            session.add(HistoryRow(plant_id=plant_id, day=day.day, readings=day.model_dump(mode="json")))
    session.flush()
    return len(stored)


def mark_event(session: Session, bid: BidRow) -> None:
    """A day is an event day, which baselines skip, if its bid of record had anything to deliver."""
    if row := session.get(HistoryRow, (bid.plant_id, bid.day)):
        row.readings = {**row.readings, "event": bid.submitted_at is not None and _delivers(session, bid)}


def _delivers(session: Session, bid: BidRow) -> bool:
    if award := latest(session, AwardRow, bid):
        return any(award.award["awarded_kw"])
    return bool(bid.summary and bid.summary["offered_kwh"])
