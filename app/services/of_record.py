"""Bids of record: those that were sent to the market. Only they count in statements and in the history."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import PlantRow
from app.services.bid_documents import Bid
from app.services.bids import bid_view, lock_bid, others_of_record, require_result
from app.services.commitments import first_shared, keeps, metered, spans_owed
from app.services.errors import ConflictError
from app.services.revisions import latest
from app.services.rosters import made_for, stored_members
from app.services.scope import Scope
from app.services.settled_history import changing_record
from app.services.stale_members import require_present_members
from solver.core import Message, Notice

_MOST_NAMED = 10


def submit_bid(scope: Scope, *, bid_id: str) -> Bid:
    """Record that the bid was sent to the market. It displaces the plant's others for that day.

    One for another event and other hours stays beside it, if that event still stands or was settled.
    """
    with scope.write() as session:
        row, warnings = lock_bid(scope, session, bid_id), list[Notice]()
        require_result(row)
        if row.submitted_at is None:
            warnings = [*_consequences(session, row), *map(Notice.of, _lateness(session, row))]
            with changing_record(session, row, warnings):
                for earlier in _displaced(session, row):
                    earlier.submitted_at, earlier.withdrawn_at = None, utc_now()
                row.submitted_at, row.withdrawn_at = utc_now(), None
                _refuse_selling_twice(session, row)
        return _with_warnings(bid_view(session, row), warnings)


def withdraw_bid(scope: Scope, *, bid_id: str) -> Bid:
    """Undo a submission. Its settlement leaves the statement, and its readings the history."""
    with scope.write() as session:
        row, warnings = lock_bid(scope, session, bid_id), list[Notice]()
        if row.submitted_at is not None:
            warnings = _consequences(session, row)
            with changing_record(session, row, warnings):
                row.submitted_at, row.withdrawn_at = None, utc_now()
        return _with_warnings(bid_view(session, row), warnings)


def consequences_of_change(scope: Scope, *, bid_id: str) -> list[Notice]:
    """What submitting the bid would do to other records; or withdrawing it, if it is submitted."""
    with scope.read() as session:
        require_result(row := scope.get(session, BidRow, bid_id))
        return _consequences(session, row)


def refuse_double_count(session: Session, row: BidRow) -> None:
    """After a new award: no interval may be owed, and so paid for, under two bids of record."""
    if row.submitted_at:
        _refuse_selling_twice(session, row)
    for other in others_of_record(session, row) if row.submitted_at else ():
        if start := first_shared(spans_owed(session, row), spans_owed(session, other)):
            message = Message(
                "owed_twice",
                "Bid {id} also counts, and owes the interval from {when}. Leave that out of this award, or "
                "first withdraw the other, or change its award and, if it is settled, settle it again.",
                id=other.id,
                when=f"{start:%H:%M}",
            )
            raise ConflictError(message, code="owed_twice")


def _refuse_selling_twice(session: Session, row: BidRow) -> None:
    """Inside `changing_record`, which holds the lock of every plant that the bid sells."""
    rivals = _rivals(session, row)
    own = spans_owed(session, row) if rivals else []
    for other in rivals:
        if start := first_shared(own, spans_owed(session, other)):
            shared = min(_plants_sold(session, row) & _plants_sold(session, other))
            message = Message(
                "sold_twice",
                "The plant '{plant}' is already sold from {when}, by bid {id} of '{seller}'. Withdraw that, "
                "or leave its hours out. Bids of record that share a plant with this one: {count}.",
                plant=session.get_one(PlantRow, shared).name,
                when=f"{start:%H:%M}",
                id=other.id,
                seller=session.get_one(PlantRow, other.plant_id).name,
                count=len(rivals),
            )
            raise ConflictError(message, code="sold_twice")


def _rivals(session: Session, row: BidRow) -> list[BidRow]:
    """The day's bids of record by which another plant or portfolio sells one of the same plants."""
    same_day = BidRow.tenant_id == row.tenant_id, BidRow.day == row.day, BidRow.submitted_at.is_not(None)
    sharing = made_for(BidRow, _plants_sold(session, row)), BidRow.plant_id != row.plant_id
    return list(session.scalars(select(BidRow).where(*same_day, *sharing).order_by(BidRow.id)))


def _plants_sold(session: Session, row: BidRow) -> set[str]:
    return set(stored_members(session, row).values()) or {row.plant_id}


def planned_apart(other: BidRow) -> Message:
    return Message(
        "bids_planned_apart",
        "Bid {id}, for other hours of the day, still counts too. The two were planned apart, so "
        "neither's guarantee allows for what the other takes from the plant.",
        id=other.id,
    )


def _displaced(session: Session, row: BidRow) -> list[BidRow]:
    own = spans_owed(session, row, or_windows=True)

    def stays(other: BidRow) -> bool:
        if other.announcement_id == row.announcement_id:
            return False
        # An award lapses with its announcement, but what was delivered does not.
        if other.announcement_status != "current" and not metered(session, other):
            return False
        if keeps(session, row, other) or keeps(session, other, row):
            return not first_shared(spans_owed(session, row), spans_owed(session, other))
        return not first_shared(own, spans_owed(session, other, or_windows=True))

    return [other for other in others_of_record(session, row) if not stays(other)]


def _consequences(session: Session, row: BidRow) -> list[Notice]:
    if row.submitted_at is not None:
        return [Notice.of(message) for message in _money_lost(session, row)]
    displaced, messages = _displaced(session, row), require_present_members(session, row)
    messages += map(planned_apart, _rivals(session, row)[:_MOST_NAMED])
    for other in others_of_record(session, row):
        if other not in displaced:
            if not (keeps(session, row, other) or keeps(session, other, row)):
                messages.append(planned_apart(other))
        elif lost := list(_money_lost(session, other)):
            messages += lost
        elif latest(session, AwardRow, other):
            messages.append(
                Message("award_displaced", "Bid {id} and its award no longer count.", id=other.id)
            )
        else:
            messages.append(
                Message("bid_displaced", "Bid {id} is no longer the one that is submitted.", id=other.id)
            )
    return [Notice.of(message) for message in messages]


def _lateness(session: Session, row: BidRow) -> Iterator[Message]:
    closes_at = session.get_one(AnnouncementRow, row.announcement_id).announcement.get("closes_at")
    if closes_at and datetime.fromisoformat(closes_at) < utc_now():
        yield Message(
            "submitted_after_close",
            "Bidding closed at {when}. Check that the market took this bid, and that the plant has followed "
            "its plan since; if not, withdraw it.",
            when=closes_at,
        )


def _money_lost(session: Session, row: BidRow) -> Iterator[Message]:
    if settled := metered(session, row):
        yield Message(
            "settlement_displaced",
            "Bid {id} no longer counts, so its settlement of {net} {currency} leaves the statement.",
            id=row.id,
            net=f"{settled.income - settled.penalty:,f}",
            currency=settled.settlement["currency"],
        )


def _with_warnings(bid: Bid, warnings: list[Notice]) -> Bid:
    return bid.model_copy(update={"warnings": [*bid.warnings, *warnings]})
