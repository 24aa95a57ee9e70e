"""Steering the operating day."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.operation import RedispatchRow
from app.jobs import quick
from app.services.announcements import warnings_under
from app.services.awards import award_in_force
from app.services.bids import get_solved, lock_bid
from app.services.of_record import others_of_record
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, list_revisions
from app.services.scope import Scope
from app.services.solving import steer
from solver.core import Message, Notice, parse
from solver.schemas import DayState, Redispatch


class StoredRedispatch(Redispatch, Revision):
    pass


def redispatch_bid(scope: Scope, *, bid_id: str, state: DayState | Any) -> StoredRedispatch:
    solved = get_solved(scope, bid_id=bid_id)
    state = parse(DayState, state, plant=solved.case.plant)
    with scope.read() as session:
        award, _ = award_in_force(session, solved.row)
        # One issued for a later time of day, as in a replay, says nothing of what was done until now.
        issued = _furthest(session, solved.row, RedispatchRow.first_interval <= len(state.grid_kw))
    previous = None if issued is None else Redispatch.model_validate(issued.redispatch)
    answer = quick.run(steer, solved.case, solved.result, state, award, previous)
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        warnings = [*warnings_under(bid.announcement_status), *map(Notice.of, _doubts(session, bid, answer))]
        row = RedispatchRow(
            first_interval=answer.first_interval,
            state=state.model_dump(mode="json"),
            redispatch=answer.model_copy(update={"warnings": warnings + answer.warnings}).model_dump(
                mode="json"
            ),
        )
        return _view(add_revision(session, bid, row))


def _furthest(session: Session, bid: BidRow, *only: ColumnElement[bool]) -> RedispatchRow | None:
    """The one for the latest time of day, and of those the newest."""
    order = RedispatchRow.first_interval.desc(), RedispatchRow.revision.desc()
    return session.scalar(
        select(RedispatchRow).where(RedispatchRow.bid_id == bid.id, *only).order_by(*order).limit(1)
    )


def _doubts(session: Session, bid: BidRow, answer: Redispatch) -> Iterator[Message]:
    if bid.submitted_at is None and (bid.withdrawn_at or others_of_record(session, bid)):
        yield Message(
            "bid_not_of_record",
            "This bid was withdrawn, or another is submitted in its place. These set-points steer to a curve "
            "that is not owed.",
        )
    if later := _furthest(session, bid, RedispatchRow.first_interval > answer.first_interval):
        yield Message(
            "stale_state",
            "Set-points were already issued from {when}, which is later than this state. They stay the "
            "latest.",
            when=later.redispatch["intervals"][0]["start"][11:16],
        )


def get_redispatch(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredRedispatch:
    """Without a revision: those for the latest time of day, even if an older state was posted since."""
    of_bid = select(func.max(RedispatchRow.first_interval)).where(RedispatchRow.bid_id == bid_id)
    furthest = RedispatchRow.first_interval == of_bid.correlate(None).scalar_subquery()
    return _view(get_revision(scope, RedispatchRow, bid_id, revision, prefer=furthest))


def list_redispatches(scope: Scope, *, bid_id: str, paging: Paging) -> Page[StoredRedispatch]:
    rows, cursor = list_revisions(scope, RedispatchRow, bid_id, paging)
    return Page[StoredRedispatch](items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: RedispatchRow) -> StoredRedispatch:
    return StoredRedispatch(**identity(row), **row.redispatch)
