"""Steering the operating day."""

from typing import Any

from app.db.tables.operation import RedispatchRow
from app.jobs import quick
from app.services.awards import award_in_force
from app.services.bids import get_solved, lock_bid
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, latest, list_revisions
from app.services.scope import Scope
from app.services.solving import steer
from solver.core import parse
from solver.schemas import DayState, Redispatch


class StoredRedispatch(Redispatch, Revision):
    pass


def redispatch_bid(scope: Scope, *, bid_id: str, state: DayState | Any) -> StoredRedispatch:
    solved = get_solved(scope, bid_id=bid_id)
    state = parse(DayState, state, plant=solved.case.plant)
    with scope.read() as session:
        award, _ = award_in_force(session, solved.row)
        # One issued for a later time of day, as in a replay, says nothing of what was done until now.
        issued = latest(
            session, RedispatchRow, solved.row, RedispatchRow.first_interval <= len(state.grid_kw)
        )
    previous = None if issued is None else Redispatch.model_validate(issued.redispatch)
    answer = quick.run(steer, solved.case, solved.result, state, award, previous)
    row = RedispatchRow(
        first_interval=answer.first_interval,
        state=state.model_dump(mode="json"),
        redispatch=answer.model_dump(mode="json"),
    )
    with scope.write() as session:
        return _view(add_revision(session, lock_bid(scope, session, bid_id), row))


def get_redispatch(scope: Scope, *, bid_id: str, revision: int | None = None) -> StoredRedispatch:
    return _view(get_revision(scope, RedispatchRow, bid_id, revision))


def list_redispatches(scope: Scope, *, bid_id: str, paging: Paging) -> Page[StoredRedispatch]:
    rows, cursor = list_revisions(scope, RedispatchRow, bid_id, paging)
    return Page[StoredRedispatch](items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: RedispatchRow) -> StoredRedispatch:
    return StoredRedispatch(**identity(row), **row.redispatch)
