"""Settling a bid from measurements, which also join the plant's history."""

from functools import partial
from typing import Any

from pydantic import Field

from app.db.tables.operation import SettlementRow
from app.files import read_measurements
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.awards import award_in_force
from app.services.bid_jobs import case_document
from app.services.bids import bid_of_record, get_solved, lock_bid
from app.services.history import mark_event, store_days
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, list_revisions
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import parse
from solver.schemas import Case, Measurements, Settlement
from solver.workflows import history_day, settle


class StoredSettlement(Settlement, Revision):
    award_revision: int | None = Field(
        description="The revision of the award that it was settled against, counted from 1. Null if it was "
        "settled against the bid"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


def settle_bid(scope: Scope, *, bid_id: str, measurements: Measurements | Upload | Any) -> StoredSettlement:
    solved, notes = get_solved(scope, bid_id=bid_id), list[str]()
    plant = solved.case.plant
    if isinstance(measurements, Upload):
        reading = measurements.read(read_measurements, plant=plant, day=solved.row.day)
        measurements, notes = reading.value, reading.notes
    measurements = parse(Measurements, measurements, plant=plant)
    with scope.read() as session:
        award, award_revision = award_in_force(session, solved.row)
        as_given = Case.model_validate(case_document(session, solved.row, as_given=True))
    work = partial(settle, solved.case, solved.result, measurements, award=award)
    settlement = work() if measurements.grid_kw or measurements.grid_kwh else quick.run(work)
    day = history_day(as_given, solved.result, measurements, award=award)
    row = SettlementRow(
        source=settlement.source,
        award_revision=award_revision,
        income=settlement.income,
        penalty=settlement.penalty,
        measurements=measurements.model_dump(mode="json"),
        settlement={**settlement.model_dump(mode="json"), **note_fields(notes)},
    )
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        add_revision(session, bid, row)
        # A what-if fills gaps in the history, but replaces nothing on a day that has a bid of record.
        of_record = bid_of_record(scope, session, bid)
        plain_day = day.model_copy(update={"event": False})
        store_days(session, bid.plant_id, [plain_day], replace=of_record in (None, bid))
        if of_record is not None:
            mark_event(session, of_record)
    return _view(row)


def get_settlement(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredSettlement:
    """Without a revision: the latest from the meter, or else the latest simulated one."""
    return _view(get_revision(scope, SettlementRow, bid_id, revision, prefer=SettlementRow.source == "meter"))


def list_settlements(scope: Scope, *, bid_id: str, paging: Paging) -> Page[StoredSettlement]:
    rows, cursor = list_revisions(scope, SettlementRow, bid_id, paging)
    return Page[StoredSettlement](items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: SettlementRow) -> StoredSettlement:
    return StoredSettlement(**identity(row), award_revision=row.award_revision, **row.settlement)
