"""Settling a bid from measurements. Those of a bid of record also join the plant's history."""

from collections.abc import Collection
from datetime import date
from functools import partial
from typing import Any

from pydantic import Field
from sqlalchemy import exists
from sqlalchemy.orm import Session, aliased

from app.clock import utc_now
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.files import read_measurements
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.awards import outcome_of
from app.services.bids import Solved, award_in_force, get_solved, lock_bid, standing_warnings
from app.services.history_reading import meter_history
from app.services.late_meters import completed, require_named_sites
from app.services.moved_baselines import METERS_DIGEST, BaselineWatch, digest_of
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, latest, list_revisions
from app.services.room import quick_limit_s
from app.services.rosters import made_for
from app.services.scope import Scope
from app.services.settled_history import changing_record
from app.services.uploads import Upload
from solver.core import InputError, Message, Notice, parse
from solver.schemas import Measurements, Settlement
from solver.workflows import early_notices, settle


class StoredSettlement(Settlement, Revision):
    award_revision: int | None = Field(
        description="The revision of the award that it was settled against, counted from 1. Null if it was "
        "settled against the bid"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


def settle_bid(
    scope: Scope, *, bid_id: str, measurements: Measurements | Upload | Any, provisional: bool = False
) -> StoredSettlement:
    """After a provisional settlement, the late readings are enough. `provisional` is for a file."""
    solved, notes, warnings = get_solved(scope, bid_id=bid_id), list[str](), list[Notice]()
    plant, earlier = solved.case.plant, _latest_metered(scope, solved.row)
    if isinstance(measurements, Upload):
        is_waiting = bool(earlier and earlier.is_provisional)
        reading = measurements.read(
            read_measurements,
            plant=plant,
            day=solved.row.day,
            provisional=provisional or is_waiting,
            bid_minutes=solved.result.interval_minutes,
        )
        measurements, notes, warnings = reading.value, reading.notes, reading.warnings
        if earlier and is_waiting:
            with scope.read() as session:
                require_named_sites(session, earlier, reading.value)
    measurements = parse(Measurements, measurements, plant=solved.plant_of_readings)
    # Late readings that are posted at the same time must each build on the other.
    while (row := _settle(scope, solved, measurements, earlier, notes, warnings)) is None:
        earlier = _latest_metered(scope, solved.row)
    return _view(row, standing_warnings(scope, bid_id))


def settle_provisional(scope: Scope, *, plant_ids: Collection[str], days: Collection[date]) -> list[Notice]:
    """Settles again the bids of record that waited for readings which these plants' histories now have."""
    newer = aliased(SettlementRow)
    is_replaced = exists().where(
        newer.bid_id == BidRow.id, newer.source == "meter", newer.revision > SettlementRow.revision
    )
    query = scope.select(BidRow).join(SettlementRow).where(SettlementRow.is_provisional, ~is_replaced)
    query = query.where(made_for(BidRow, plant_ids), BidRow.submitted_at.is_not(None), BidRow.day.in_(days))
    with scope.read() as session:
        bids = session.scalars(query.order_by(BidRow.day)).all()
    warnings = []
    for bid in bids:
        try:
            warnings += _with_history(scope, get_solved(scope, bid_id=bid.id))
        except InputError as error:
            message = Message(
                "still_provisional",
                "The settlement of {day} stays provisional, as it could not be made again: {why}",
                day=str(bid.day),
                why=error.message,
            )
            warnings.append(Notice.of(message))
    return warnings


def _with_history(scope: Scope, solved: Solved) -> list[Notice]:
    while (earlier := _latest_metered(scope, solved.row)) and earlier.is_provisional:
        with scope.read() as session:
            given = Measurements.model_validate(session.get_one(SettlementRow, earlier.id).measurements)
            _, gained = completed(session, solved, given, None, award_in_force(session, solved.row)[0])
        if not gained:
            break
        if row := _settle(scope, solved, given, earlier, [], []):
            return [Notice.of(_no_longer_estimated(solved.row, earlier, row))]
    return []


def _settle(
    scope: Scope,
    solved: Solved,
    given: Measurements,
    earlier: SettlementRow | None,
    notes: list[str],
    said: list[Notice],
) -> SettlementRow | None:
    """None if a provisional settlement came or went since `earlier` was read, and nothing was stored."""
    with scope.read() as session:
        award, award_revision = award_in_force(session, solved.row)
        measurements, remarks = completed(session, solved, given, earlier, award)
        outcome = outcome_of(session, solved.row, award_revision)
        history = meter_history(session, solved.row, solved.case)
    work = partial(
        settle, solved.case, solved.result, measurements, award=award, history=history, outcome=outcome
    )
    settlement = work() if measurements.has_meter else quick.run(work, timeout_s=quick_limit_s(solved.case))
    warnings = [*said, *map(Notice.of, remarks), *settlement.warnings, *early_notices(settlement, utc_now())]
    row = SettlementRow(
        source=settlement.source,
        award_revision=award_revision,
        is_provisional=settlement.status == "provisional",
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
        bid = lock_bid(scope, session, solved.row.id)
        waiting = [
            each.id if each and each.is_provisional else None for each in (earlier, _metered(session, bid))
        ]
        if waiting[0] != waiting[1]:
            return None
        warnings += _replacing(session, bid, row)
        with changing_record(session, bid, warnings, resettled=True):
            add_revision(session, bid, row)
        row.settlement = row.settlement | {"warnings": [each.model_dump(mode="json") for each in warnings]}
    return row


def _latest_metered(scope: Scope, bid: BidRow) -> SettlementRow | None:
    with scope.read() as session:
        return _metered(session, bid)


def _metered(session: Session, bid: BidRow) -> SettlementRow | None:
    return latest(session, SettlementRow, bid, SettlementRow.source == "meter")


def _no_longer_estimated(bid: BidRow, earlier: SettlementRow, row: SettlementRow) -> Message:
    figures = {
        "day": str(bid.day),
        "before": f"{earlier.income - earlier.penalty:,f}",
        "net": f"{row.income - row.penalty:,f}",
        "currency": row.settlement["currency"],
    }
    if row.is_provisional:
        return Message(
            "settlement_updated",
            "The settlement of {day} goes from {before} to {net} {currency}, and is still provisional.",
            **figures,
        )
    return Message(
        "settlement_final",
        "The settlement of {day} is now final, at {net} {currency} in place of the provisional {before}.",
        **figures,
    )


def _replacing(session: Session, bid: BidRow, row: SettlementRow) -> list[Notice]:
    earlier = _metered(session, bid)
    if earlier and earlier.is_provisional and row.source == "meter":
        return [Notice.of(_no_longer_estimated(bid, earlier, row))]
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
