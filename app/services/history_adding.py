"""Adding past days to a plant's history, or to those of a portfolio's members."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.tables.plant import HistoryRow, PlantRow
from app.files.notes import NoteDetails, note_fields
from app.services.backtests_history import keep_for_backtests
from app.services.errors import ConflictError
from app.services.history import PartlyDoneError
from app.services.history_changes import upload_warnings
from app.services.history_rows import (
    events_of,
    rows_on,
    stored_dates,
)
from app.services.history_sources import sources_of, store_sources, with_upload
from app.services.history_upload import CheckedHistory, History, checked
from app.services.idempotency import KeyedRequest
from app.services.plants import latest_document, lock_plants
from app.services.portfolio_days import taken_apart
from app.services.rosters import Roster, get_whole_roster
from app.services.scope import Scope
from app.services.settlements import settle_provisional
from app.services.uploads import EncodedJson, Upload
from solver.core import (
    Message,
    Notice,
    Record,
)
from solver.schemas import HistoryDay

_OF_SITES = ("sites_unknown", "sites_missing")
_log = logging.getLogger(__name__)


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
    roster = get_whole_roster(scope, plant_id)
    with checked(history, roster.plant, source, is_portfolio=bool(roster.members)) as upload:
        receipt, stored, warnings = None, 0, upload_warnings(scope, roster, upload)
        try:
            for days in upload.batches():
                with scope.bulk_write() as session:
                    _lock_plant(scope, session, roster)
                    receipt = receipt or _receipt(session, roster, upload, warnings)
                    mark, last = str(days[-1].day), days[-1].day == receipt.last_day
                    if keyed is None or keyed.claim_step(session, mark, result=receipt, last=last):
                        store_days(session, roster, days)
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
    if settled := settle_provisional(scope, plant_ids=roster.plant_ids, days=upload.dates):
        receipt = receipt.model_copy(update={"warnings": [*receipt.warnings, *settled]})
        if keyed:
            keyed.amend(receipt)
    return receipt


def store_days(session: Session, roster: Roster, days: Sequence[HistoryDay]) -> None:
    """As uploaded; a portfolio's go to its members. The caller holds the plant's lock."""
    dates, parts = [day.day for day in days], [taken_apart(roster, day) for day in days]
    plant_ids = {plant_id for each in parts for plant_id in each}
    lock_plants(session, plant_ids - {roster.plant_id})
    keep_for_backtests(session, plant_ids, dates)
    stored, events = rows_on(session, plant_ids, dates), events_of(session, plant_ids, dates)
    for plant_id, day in (pair for each in parts for pair in each.items()):
        plant, row, has_event = (
            roster.plants[plant_id],
            stored.get((plant_id, day.day)),
            (plant_id, day.day) in events,
        )
        sources = with_upload(sources_of(row, has_event=has_event), day, plant)
        store_sources(session, plant_id, plant, row, sources, has_event=has_event)
    session.flush()


def _lock_plant(scope: Scope, session: Session, as_checked: Roster) -> None:
    row = scope.get(session, PlantRow, as_checked.plant_id, lock=True)
    if latest_document(session, row)["timezone"] != as_checked.timezone:
        raise ConflictError(
            Message("time_zone_changed", "The plant's time zone changed meanwhile. Send the history again.")
        )


def _receipt(
    session: Session, roster: Roster, upload: CheckedHistory, warnings: list[Notice]
) -> HistoryReceipt:
    first, last = upload.dates[0], upload.dates[-1]
    updated = len({*stored_dates(session, roster, HistoryRow.day.between(first, last))} & {*upload.dates})
    return HistoryReceipt(
        days_added=len(upload.dates) - updated,
        days_updated=updated,
        first_day=first,
        last_day=last,
        warnings=[
            *(
                Notice.of(note)
                for note in upload.notes
                if isinstance(note, Message) and note.code in _OF_SITES
            ),
            *warnings,
        ],
        **note_fields(upload.notes),
    )
