"""Bids of record: those that were sent to the market. Only they count in statements and in the history."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import compress

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import utc_now
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.db.tables.plant import HistoryRow
from app.services.backtests_history import keep_for_backtests
from app.services.bid_documents import Bid
from app.services.bid_jobs import case_document
from app.services.bids import bid_view, lock_bid, require_result, stored_result
from app.services.errors import ConflictError
from app.services.history import event_days
from app.services.history_changes import issued_late
from app.services.history_days import differing, is_late, merged
from app.services.history_sources import HistorySource, counted, sources_of, store_sources
from app.services.plants import current_plant
from app.services.revisions import latest
from app.services.scope import Scope
from solver.core import Message, Notice
from solver.schemas import MAX_SOURCES, OWN_SOURCE, HistoryDay, Measurements, OpenCase, Plant
from solver.workflows import history_day

_Span = tuple[datetime, datetime]
_REPOSTED = f"{OWN_SOURCE} (posted)"


def submit_bid(scope: Scope, *, bid_id: str) -> Bid:
    """Record that the bid was sent to the market. It displaces the plant's others for that day.

    One that was awarded or settled, under another announcement and for other hours, stays beside it.
    """
    with scope.write() as session:
        row, warnings = lock_bid(scope, session, bid_id), list[Notice]()
        require_result(row)
        if row.submitted_at is None:
            warnings = _consequences(session, row)
            with changing_record(session, row, warnings):
                for earlier in _displaced(session, row):
                    earlier.submitted_at, earlier.withdrawn_at = None, utc_now()
                row.submitted_at, row.withdrawn_at = utc_now(), None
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


def others_of_record(session: Session, row: BidRow) -> list[BidRow]:
    same_day = BidRow.plant_id == row.plant_id, BidRow.day == row.day, BidRow.submitted_at.is_not(None)
    return list(session.scalars(select(BidRow).where(*same_day, BidRow.id != row.id).order_by(BidRow.id)))


@contextmanager
def changing_record(
    session: Session, bid: BidRow, warnings: list[Notice], *, resettled: bool = False
) -> Iterator[None]:
    """Keeps the bid's day in the history in line with a change to its records, and says what changed.

    The caller holds the lock of `lock_bid`. With `resettled`, the bid's own readings are read again.
    """
    row, had_event = (
        session.get(HistoryRow, (bid.plant_id, bid.day)),
        bool(event_days(session, bid.plant_id, [bid.day])),
    )
    plant = current_plant(session, bid.plant_id)
    before, was_of_record = sources_of(row, has_event=had_event), bid.submitted_at is not None
    yield
    session.flush()
    standing = {each.id for each in (bid, *others_of_record(session, bid)) if each.submitted_at}
    joins = bid.id in standing and (resettled or not was_of_record)
    kept = [
        each for each in before if each.bid_id in (None, *standing) and not (joins and each.bid_id == bid.id)
    ]
    for gone in (each.bid_id for each in before if each.bid_id not in (None, *standing)):
        message = Message(
            "readings_removed", "The readings that settled bid {id} have left the history.", id=str(gone)
        )
        warnings.append(Notice.of(message))
    if joins and (readings := _settled_readings(session, bid, plant)):
        if under := counted(kept, plant):
            warnings += _left_out_as_late(readings, under, plant)
            readings = _with_room(readings, under, warnings)
        if under and (count := differing(under, readings, plant)):
            message = Message(
                "readings_replaced",
                "The settlement's readings replace others in the history of {day}, for as long as the bid is "
                "submitted. Values that differ: {count}.",
                day=str(bid.day),
                count=count,
            )
            warnings.append(Notice.of(message))
        kept.append(HistorySource(kind="settlement", bid_id=bid.id, stored_at=utc_now(), readings=readings))
    has_event = bool(event_days(session, bid.plant_id, [bid.day]))
    if kept != before or has_event != had_event:
        keep_for_backtests(session, bid.plant_id, [bid.day])
        store_sources(session, bid.plant_id, plant, row, kept, has_event=has_event)


def _with_room(readings: HistoryDay, under: HistoryDay, warnings: list[Notice]) -> HistoryDay:
    """A day that is full of sources must not hold up a settlement."""
    new = [source for source in readings.forecasts if source not in under.forecasts]
    if not (left_out := new[MAX_SOURCES - len(under.forecasts) :]):
        return readings
    message = Message(
        "source_left_out",
        "The forecast of {sources} did not join the history, as {day} already has {limit} sources.",
        sources=", ".join(left_out),
        day=str(under.day),
        limit=MAX_SOURCES,
    )
    warnings.append(Notice.of(message))
    kept = {source: each for source, each in readings.forecasts.items() if source not in left_out}
    return readings.model_copy(update={"forecasts": kept})


def _left_out_as_late(readings: HistoryDay, under: HistoryDay, plant: Plant) -> list[Notice]:
    late = [source for source, each in readings.forecasts.items() if is_late(each, under.day, plant)]
    kept = [s for s in late if s in under.forecasts and not is_late(under.forecasts[s], under.day, plant)]
    return [Notice.of(issued_late(str(under.day)))] if kept else []


def _settled_readings(session: Session, bid: BidRow, plant: Plant) -> HistoryDay | None:
    """Of its latest settlement from the meter, and of its latest simulated one."""
    found = (latest(session, SettlementRow, bid, SettlementRow.source == s) for s in ("meter", "simulated"))
    if not (rows := sorted(filter(None, found), key=lambda row: row.revision)):
        return None
    case = OpenCase.model_validate(case_document(session, bid, as_given=True))
    if case.forecast.source == OWN_SOURCE:  # As in a case that was read back, and may have been edited.
        case = case.model_copy(update={"forecast": case.forecast.model_copy(update={"source": _REPOSTED})})
    result = stored_result(session, bid)
    days = [history_day(case, Measurements.model_validate(row.measurements), result) for row in rows]
    return merged(days[0], days[1], plant) if days[1:] else days[0]


def refuse_double_count(session: Session, row: BidRow) -> None:
    """After a new award: no interval may be owed, and so paid for, under two bids of record."""
    for other in others_of_record(session, row) if row.submitted_at else ():
        if start := _first_shared(_owed(session, row), _owed(session, other)):
            message = Message(
                "owed_twice",
                "Bid {id} also counts, and owes the interval from {when}. Leave that out of this award, or "
                "first withdraw the other, or change its award and, if it is settled, settle it again.",
                id=other.id,
                when=f"{start:%H:%M}",
            )
            raise ConflictError(message, code="owed_twice")


def planned_apart(other: BidRow) -> Message:
    return Message(
        "bids_planned_apart",
        "Bid {id}, for other hours of the day, still counts too. The two were planned apart, so "
        "neither's guarantee allows for what the other takes from the plant.",
        id=other.id,
    )


def _displaced(session: Session, row: BidRow) -> list[BidRow]:
    own = _owed(session, row, or_windows=True)

    def stays(other: BidRow) -> bool:
        if other.announcement_id == row.announcement_id:
            return False
        # An award lapses with its announcement, but what was delivered does not.
        awarded = other.announcement_status == "current" and latest(session, AwardRow, other)
        binding = bool(awarded or _metered(session, other))
        return binding and not _first_shared(own, _owed(session, other, or_windows=True))

    return [other for other in others_of_record(session, row) if not stays(other)]


def _owed(session: Session, row: BidRow, *, or_windows: bool = False) -> list[_Span]:
    """The intervals that it owes, or was settled for under an earlier award.

    With `or_windows`, a bid that has none has its windows.
    """
    curve, award = session.get_one(CurveRow, row.id).curve, latest(session, AwardRow, row)
    intervals, length = curve["intervals"], timedelta(minutes=curve["interval_minutes"])
    owed = award.award["awarded_kw"] if award else [interval["bid_kw"] for interval in intervals]
    if or_windows and not any(owed):
        owed = [interval["service"] for interval in intervals]
    metered = _metered(session, row)
    lines = [*compress(intervals, owed), *(metered.settlement["intervals"] if metered else ())]
    starts = sorted({datetime.fromisoformat(each["start"]) for each in lines})
    return [(start, start + length) for start in starts]


def _metered(session: Session, row: BidRow) -> SettlementRow | None:
    return latest(session, SettlementRow, row, SettlementRow.source == "meter")


def _first_shared(own: list[_Span], others: list[_Span]) -> datetime | None:
    return next((max(a, c) for a, b in own for c, d in others if a < d and c < b), None)


def _consequences(session: Session, row: BidRow) -> list[Notice]:
    if row.submitted_at is not None:
        return [Notice.of(message) for message in _money_lost(session, row)]
    displaced, messages = _displaced(session, row), list[Message]()
    for other in others_of_record(session, row):
        if other not in displaced:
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


def _money_lost(session: Session, row: BidRow) -> Iterator[Message]:
    if settled := _metered(session, row):
        yield Message(
            "settlement_displaced",
            "Bid {id} no longer counts, so its settlement of {net} {currency} leaves the statement.",
            id=row.id,
            net=f"{settled.income - settled.penalty:,f}",
            currency=settled.settlement["currency"],
        )


def _with_warnings(bid: Bid, warnings: list[Notice]) -> Bid:
    return bid.model_copy(update={"warnings": [*bid.warnings, *warnings]})
