"""Settling a bid from measurements. Those of a bid of record also join the plant's history."""

from functools import partial
from typing import Any

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.base import utc_now
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.files import read_measurements
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.awards import award_in_force
from app.services.bids import get_solved, lock_bid, standing_warnings
from app.services.history_reading import meter_history
from app.services.moved_baselines import METERS_DIGEST, BaselineWatch, digest_of
from app.services.of_record import changing_record
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, latest, list_revisions
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import Message, Notice, parse
from solver.schemas import Measurements, Settlement
from solver.workflows import early_notices, settle


class StoredSettlement(Settlement, Revision):
    award_revision: int | None = Field(
        description="The revision of the award that it was settled against, counted from 1. Null if it was "
        "settled against the bid"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


def settle_bid(scope: Scope, *, bid_id: str, measurements: Measurements | Upload | Any) -> StoredSettlement:
    solved, notes, warnings = get_solved(scope, bid_id=bid_id), list[str](), list[Notice]()
    plant = solved.case.plant
    if isinstance(measurements, Upload):
        reading = measurements.read(read_measurements, plant=plant, day=solved.row.day)
        measurements, notes, warnings = reading.value, reading.notes, reading.warnings
    measurements = parse(Measurements, measurements, plant=plant)
    with scope.read() as session:
        award, award_revision = award_in_force(session, solved.row)
        history = meter_history(session, solved.row.plant_id, solved.case)
    work = partial(settle, solved.case, solved.result, measurements, award=award, history=history)
    settlement = work() if measurements.grid_kw or measurements.grid_kwh else quick.run(work)
    warnings += [*settlement.warnings, *early_notices(settlement, utc_now())]
    row = SettlementRow(
        source=settlement.source,
        award_revision=award_revision,
        income=settlement.income,
        penalty=settlement.penalty,
        measurements=measurements.model_dump(mode="json"),
        settlement={
            **settlement.model_dump(mode="json"),
            **note_fields(notes),
            METERS_DIGEST: digest_of(history),
        },
    )
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        warnings += _replacing(session, bid, row)
        with changing_record(session, bid, warnings, resettled=True):
            add_revision(session, bid, row)
        row.settlement = row.settlement | {"warnings": [each.model_dump(mode="json") for each in warnings]}
    return _view(row, standing_warnings(scope, bid_id))


def _replacing(session: Session, bid: BidRow, row: SettlementRow) -> list[Notice]:
    earlier = latest(session, SettlementRow, bid, SettlementRow.source == "meter")
    if not (bid.submitted_at and earlier and row.source == "meter"):
        return []
    before, net = earlier.income - earlier.penalty, row.income - row.penalty
    if before == net and earlier.measurements == row.measurements:
        return []
    message = Message(
        "settlement_replaced",
        "This takes the place of revision {revision}, of {net} {currency}, in the statement and the history.",
        revision=earlier.revision,
        net=f"{before:,f}",
        currency=earlier.settlement["currency"],
    )
    return [Notice.of(message)]


def get_settlement(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredSettlement:
    """Without a revision: the latest from the meter, or else the latest simulated one."""
    row = get_revision(scope, SettlementRow, bid_id, revision, prefer=SettlementRow.source == "meter")
    return _view(row, [*standing_warnings(scope, bid_id), *BaselineWatch(scope).warnings(row)])


def list_settlements(scope: Scope, *, bid_id: str, paging: Paging) -> Page[StoredSettlement]:
    rows, cursor = list_revisions(scope, SettlementRow, bid_id, paging)
    standing = standing_warnings(scope, bid_id)
    with scope.read() as session:
        counted = latest(
            session, SettlementRow, session.get_one(BidRow, bid_id), SettlementRow.source == "meter"
        )
    # The others have been replaced, and hold no money that could be stale.
    moved = {row.id: BaselineWatch(scope).warnings(row) for row in rows if counted and row.id == counted.id}
    items = [_view(row, [*standing, *moved.get(row.id, ())]) for row in rows]
    return Page[StoredSettlement](items=items, next_cursor=cursor)


def _view(row: SettlementRow, standing: list[Notice]) -> StoredSettlement:
    settlement = row.settlement | {"warnings": [*standing, *row.settlement["warnings"]]}
    return StoredSettlement(**identity(row), award_revision=row.award_revision, **settlement)
