"""Steering the operating day."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow
from app.jobs import quick
from app.services.announcements import warnings_under
from app.services.awards import award_in_force
from app.services.bids import get_solved, lock_bid, others_of_record
from app.services.history_reading import meter_history
from app.services.of_record import planned_apart
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, latest, list_revisions
from app.services.room import quick_limit_s
from app.services.scope import Scope
from app.services.solving import steer
from solver.core import Message, Notice, parse
from solver.schemas import DayState, Redispatch

_AHEAD = timedelta(hours=1)
"""Set-points that are asked for longer than this before their interval are a rehearsal."""


class StoredRedispatch(Redispatch, Revision):
    pass


def redispatch_bid(scope: Scope, *, bid_id: str, state: DayState | Any) -> StoredRedispatch:
    solved = get_solved(scope, bid_id=bid_id)
    state = parse(DayState, state, plant=solved.plant_of_readings)
    with scope.read() as session:
        award, _ = award_in_force(session, solved.row)
        issued = _previous(session, solved.row, len(state.grid_kw))
        history = meter_history(session, solved.row, solved.case)
    previous = None if issued is None else Redispatch.model_validate(issued.redispatch)
    answer = quick.run(
        steer,
        solved.case,
        solved.result,
        state,
        award,
        previous,
        history,
        timeout_s=quick_limit_s(solved.case),
    )
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        row = RedispatchRow(
            first_interval=answer.first_interval,
            state=state.model_dump(mode="json"),
            redispatch=answer.model_dump(mode="json"),
        )
        doubts = map(Notice.of, _doubts(session, bid, add_revision(session, bid, row)))
        warnings = [*warnings_under(bid.announcement_status), *doubts, *answer.warnings]
        row.redispatch = row.redispatch | {"warnings": [each.model_dump(mode="json") for each in warnings]}
        return _view(row)


def bids_to_steer(session: Session, plant: PlantRow, day: date) -> list[BidRow]:
    """The day's bids of record whose event was not cancelled, in the order of their submission."""
    own = BidRow.tenant_id == plant.tenant_id, BidRow.plant_id == plant.id, BidRow.day == day
    query = (
        select(BidRow).where(*own, BidRow.submitted_at.is_not(None)).order_by(BidRow.submitted_at, BidRow.id)
    )
    return [bid for bid in session.scalars(query) if bid.announcement_status != "cancelled"]


class IssuedCall(NamedTuple):
    on_time: bool
    first_interval: int
    revision: int
    id: str
    created_at: datetime
    start: datetime


def latest_on_time(session: Session, bid: BidRow, now: datetime) -> IssuedCall | None:
    """The latest that has set-points for the present, or for the start of a day that is to come."""
    calls = (call for call in _calls(session, bid) if call.on_time)
    return max((call for call in calls if call.start <= now or not call.first_interval), default=None)


def _calls(session: Session, bid: BidRow) -> list[IssuedCall]:
    columns = RedispatchRow.first_interval, RedispatchRow.revision, RedispatchRow.id, RedispatchRow.created_at
    rows = session.execute(select(*columns).where(RedispatchRow.bid_id == bid.id)).all()
    starts = _starts(session, bid) if rows else []
    return [
        IssuedCall(
            _is_due(starts, first, posted),
            first,
            revision,
            row_id,
            posted,
            starts[min(first, len(starts) - 1)],
        )
        for first, revision, row_id, posted in rows
    ]


def _starts(session: Session, bid: BidRow) -> list[datetime]:
    intervals = session.get_one(CurveRow, bid.id).curve["intervals"]
    return [datetime.fromisoformat(interval["start"]) for interval in intervals]


def _is_due(starts: list[datetime], first: int, now: datetime) -> bool:
    """The opening plan is due at any time."""
    return first not in range(1, len(starts)) or now + _AHEAD >= starts[first]


def _latest(session: Session, bid: BidRow) -> RedispatchRow | None:
    """The one for the latest time of day, and of those the newest. A rehearsal comes after all others."""
    return _row(session, bid, max(_calls(session, bid), default=None))


def _previous(session: Session, bid: BidRow, first: int) -> RedispatchRow | None:
    """One that was issued for a later time says nothing of the past. Only a rehearsal builds on another."""
    is_due = _is_due(_starts(session, bid), first, utc_now())
    earlier = (call for call in _calls(session, bid) if call.first_interval <= first)
    return _row(session, bid, max(earlier, key=lambda call: call if is_due else call[1:], default=None))


def _row(session: Session, bid: BidRow, call: IssuedCall | None) -> RedispatchRow | None:
    return (
        None if call is None else latest(session, RedispatchRow, bid, RedispatchRow.revision == call.revision)
    )


def _doubts(session: Session, bid: BidRow, row: RedispatchRow) -> Iterator[Message]:
    others = others_of_record(session, bid)
    if bid.submitted_at:
        yield from map(planned_apart, others)
    elif bid.withdrawn_at or others:
        yield Message(
            "bid_not_of_record",
            "This bid was withdrawn, or another is submitted in its place. These set-points steer to a curve "
            "that is not owed.",
        )
    if (current := _latest(session, bid)) is None or current is row:
        return
    when = current.redispatch["intervals"][0]["start"][11:16]
    if current.first_interval > row.first_interval:
        yield Message(
            "stale_state",
            "Set-points were already issued from {when}, which is later than this state. They stay the "
            "latest.",
            when=when,
        )
    else:
        yield Message(
            "state_ahead_of_clock",
            "This state is for a time that has not come, so it is taken as a rehearsal. The set-points from "
            "{when} stay the latest.",
            when=when,
        )


def get_redispatch(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredRedispatch:
    """Without a revision: those for the latest time of day, even if an older state was posted since."""
    if revision is None:
        with scope.read() as session:
            if row := _latest(session, scope.get(session, BidRow, bid_id)):
                return _view(row)
    return _view(get_revision(scope, RedispatchRow, bid_id, revision))


def list_redispatches(scope: Scope, *, bid_id: str, paging: Paging) -> Page[StoredRedispatch]:
    rows, cursor = list_revisions(scope, RedispatchRow, bid_id, paging)
    return Page[StoredRedispatch](items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: RedispatchRow) -> StoredRedispatch:
    return StoredRedispatch(**identity(row), **row.redispatch)
