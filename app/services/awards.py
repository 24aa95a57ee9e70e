"""What the market accepted of a bid. Steering and settlement follow the latest award."""

from typing import Any

import numpy as np
from pydantic import ConfigDict, Field
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.files import read_award
from app.files.notes import NoteDetails, note_fields
from app.jobs import quick
from app.services.bids import Solved, get_solved, lock_bid, standing_warnings
from app.services.commitments import beside_others
from app.services.history_reading import meter_history
from app.services.of_record import refuse_double_count
from app.services.revisions import Revision, add_revision, get_revision, identity, latest
from app.services.room import quick_limit_s
from app.services.scope import Scope
from app.services.settled_history import changing_record
from app.services.solving import assess_award
from app.services.uploads import Upload
from solver.core import Message, Notice, Timeline, parse
from solver.day import lay_out_day
from solver.market import obligation_of
from solver.schemas import Award, AwardOutcome

_UNLIKE_PRICE = 50
"""The factor between two prices that suggests another unit: cents are 100, and a MWh is 1,000."""
_SETTLED = Notice.of(
    Message(
        "settled_before_award",
        "The bid was settled before this award. Post its measurements again to settle against the award.",
    )
)


class StoredAward(AwardOutcome, Award, Revision):
    model_config = ConfigDict(extra="ignore")

    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


def record_award(scope: Scope, *, bid_id: str, award: Award | Upload | Any) -> StoredAward:
    solved, notes = get_solved(scope, bid_id=bid_id), list[str]()
    case, result = solved.case, solved.result
    if isinstance(award, Upload):
        day, zone, minutes = solved.row.day, case.plant.timezone, result.interval_minutes
        reading = award.read(read_award, day=day, timezone=zone, interval_minutes=minutes)
        award, notes = reading.value, reading.notes
    award = parse(Award, award)
    laid_out = lay_out_day(case)
    obligation_of(laid_out.terms, result, award)
    doubts = _price_doubts(solved, laid_out.timeline, award)
    with scope.read() as session:
        history, case = meter_history(session, solved.row, case), beside_others(session, solved)
    assessed = quick.run(assess_award, case, result, award, history, timeout_s=quick_limit_s(case))
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        warnings = doubts + ([_SETTLED] if latest(session, SettlementRow, bid) else [])
        outcome = {**assessed, "warnings": [each.model_dump() for each in warnings], **note_fields(notes)}
        with changing_record(session, bid, warnings):
            row = add_revision(session, bid, AwardRow(award=award.model_dump(mode="json"), outcome=outcome))
            refuse_double_count(session, bid)
    return _view(scope, row)


def get_award(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredAward:
    return _view(scope, get_revision(scope, AwardRow, bid_id, revision))


def outcome_of(session: Session, bid: BidRow, revision: int | None) -> AwardOutcome | None:
    """Of that revision of the award. It has the sites' parts, which would otherwise take a solve."""
    row = latest(session, AwardRow, bid, AwardRow.revision == revision) if revision else None
    return AwardOutcome.model_validate(row.outcome) if row and row.outcome.get("sites") else None


def _price_doubts(solved: Solved, timeline: Timeline, award: Award) -> list[Notice]:
    if award.price_per_kwh is None:
        return []
    cleared = timeline.profile(award.price_per_kwh)
    announced = np.array([interval.price_per_kwh or 0.0 for interval in solved.result.intervals])
    low, high = np.minimum(cleared, announced), np.maximum(cleared, announced)
    odd = np.flatnonzero((np.array(award.awarded_kw) > 0) & (low > 0) & (high >= _UNLIKE_PRICE * low))
    if not odd.size:
        return []
    message = Message(
        "price_unlike_announced",
        "The award's price at {when} is {price:,g} a kWh, where {announced:,g} was announced. It may be per "
        "MWh, or in cents. If so, record the award again.",
        when=timeline.describe([int(odd[0])]),
        price=float(cleared[odd[0]]),
        announced=float(announced[odd[0]]),
    )
    return [Notice.of(message)]


def _view(scope: Scope, row: AwardRow) -> StoredAward:
    warnings = [*standing_warnings(scope, row.bid_id), *row.outcome["warnings"]]
    return StoredAward(**identity(row), **row.award, **(row.outcome | {"warnings": warnings}))
