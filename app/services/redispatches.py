"""Steering the operating day. Its bids of record share one plan, whichever of them is asked."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, StepRow
from app.db.tables.bid import BidRow
from app.db.tables.look import wake
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow
from app.jobs import quick
from app.services.announcements import warnings_under
from app.services.automatic.issuing import expiry_of, is_automatic, issue
from app.services.automatic.orders import Orders, last_orders, orders_so_far
from app.services.automatic.storage_levels import LEVEL
from app.services.bids import Solved, award_in_force, get_solved, lock_bid, others_of_record
from app.services.commitments import beside_others, leading_bid, spans_owed, steered_beside
from app.services.history_reading import meter_history
from app.services.issued_calls import bids_to_steer, calls_of, first_interval_of, is_due, length_of, start_of
from app.services.live.availability import OF_OUTAGES, DayOutages, outages_mark, stated_by_bid, stated_in
from app.services.live.filling import outages_counted
from app.services.of_record import planned_apart
from app.services.paging import Page, Paging
from app.services.revisions import Revision, add_revision, get_revision, identity, list_revisions
from app.services.room import quick_limit_s
from app.services.rosters import stored_roster
from app.services.scope import Scope
from app.services.solving import steer
from solver.core import Message, Notice, Timeline, parse
from solver.schemas import DayState, OpenForecast, Redispatch

_NOT_FOR_NOW = Message(
    "automatic_keeps_own",
    "The plant is automatic, and this state is not for the present interval, so its set-points stay.",
)
_UNTIL_NEXT = Message(
    "until_next_automatic", "The plant is automatic, so these set-points last until its next re-dispatch."
)


class StoredRedispatch(Redispatch, Revision):
    pass


def redispatch_bid(scope: Scope, *, bid_id: str, state: DayState | Any) -> StoredRedispatch:
    solved = asked = get_solved(scope, bid_id=bid_id)
    state = parse(DayState, state, plant=solved.plant_of_readings)
    with scope.read() as session:
        leading = leading_bid(session, asked.row)
        leads = leading.id != bid_id and first_interval_of(session, leading) <= len(state.grid_kw)
    if leads:
        solved = get_solved(scope, bid_id=leading.id)
    with scope.read() as session:
        award, _ = award_in_force(session, solved.row)
        previous = _previous(session, solved, len(state.grid_kw))
        counted, remarks = _with_outages(session, solved, state)
        history, case = meter_history(session, solved.row, solved.case), beside_others(session, solved, state)
    answer = quick.run(
        steer, case, solved.result, counted, award, previous, history, timeout_s=quick_limit_s(case)
    )
    with scope.write() as session:
        bid = lock_bid(scope, session, bid_id)
        plant = session.get_one(PlantRow, bid.plant_id)
        so_far = orders_so_far(session, plant, bid.day, utc_now()) if is_automatic(session, plant) else None
        row = RedispatchRow(
            first_interval=answer.first_interval,
            state=state.model_dump(mode="json"),
            redispatch=answer.model_dump(mode="json"),
        )
        add_revision(session, bid, row)
        doubts = [
            *remarks,
            *_doubts(session, bid, solved.row, row),
            *_put_in_force(session, bid, row, answer, so_far),
        ]
        warnings = [*warnings_under(bid.announcement_status), *map(Notice.of, doubts), *answer.warnings]
        row.redispatch = row.redispatch | {"warnings": [each.model_dump(mode="json") for each in warnings]}
        return _view(row)


def _with_outages(session: Session, solved: Solved, state: DayState) -> tuple[DayState, list[Message]]:
    """The reported ones, beside those last stated. Only what was stated is stored, so that theirs can end."""
    bid, now = solved.row, utc_now()
    roster = stored_roster(session, bid)
    timeline = Timeline(bid.day, roster.timezone, solved.result.interval_minutes)
    if now >= timeline.edges[-1] or not outages_mark(session, roster, bid.day):
        return state, []
    earlier = _posted_states(session, bid, timeline.edges[min(len(state.grid_kw), len(timeline))])
    given = state.model_dump(mode="json", include={*OF_OUTAGES})
    stated = OpenForecast.model_validate(stated_in(stated_by_bid(session, bid.id), *earlier, given))
    outages = DayOutages(session, roster, timeline, now)
    fields = outages.fields(stated, of_a_bid=True)
    checked = DayState.model_validate({"grid_kw": [], **fields})
    counted = state.model_copy(update={name: getattr(checked, name) for name in fields})
    added = [name for name in outages.fields(stated) if getattr(checked, name) != getattr(stated, name)]
    return counted, [outages_counted(added)] if added else []


def _posted_states(session: Session, bid: BidRow, until: datetime) -> list[Json | None]:
    """Oldest first, since the last automatic re-dispatch. That one's state holds the reported outages."""
    states: list[Json | None] = []
    for call in sorted(calls_of(session, _sharing_a_plan(session, bid)), reverse=True):
        if call.on_time and call.start <= until:
            if session.get(StepRow, call.id):
                break
            states.append(session.scalar(select(RedispatchRow.state).filter_by(id=call.id)))
    return states[::-1]


def _sharing_a_plan(session: Session, bid: BidRow) -> list[BidRow]:
    if bid.submitted_at is None or bid.announcement_status != "current":
        return [bid]
    length = length_of(session, bid)
    return [bid, *(other for other in steered_beside(session, bid) if length_of(session, other) == length)]


def _latest(session: Session, bid: BidRow) -> RedispatchRow | None:
    call = max(calls_of(session, _sharing_a_plan(session, bid)), default=None)
    return session.get(RedispatchRow, call.id) if call else None


def _previous(session: Session, solved: Solved, first: int) -> Redispatch | None:
    """One that was issued for a later time says nothing of the past. Only a rehearsal builds on another."""
    bid, now = solved.row, utc_now()
    plant, start = session.get_one(PlantRow, bid.plant_id), start_of(session, bid, first)
    on_time = is_due(first, start, now)
    # An automatic plant may last have been steered by its plan without an event.
    found = (
        [last_orders(session, plant, bid.day, now)]
        if bid.submitted_at and on_time and is_automatic(session, plant)
        else []
    )
    earlier = (call for call in calls_of(session, _sharing_a_plan(session, bid)) if call.start <= start)
    call = max(earlier, key=lambda call: call if on_time else call[1:], default=None)
    if call and (row := session.get(RedispatchRow, call.id)):
        found.append(Orders(row.redispatch, None))
    plan = {"interval_minutes": solved.result.interval_minutes, "dispatch": solved.result.dispatch}
    fitting = (
        each for each in found if each and each.redispatch["first_interval"] <= first and each.fits(plan)
    )
    return next((Redispatch.model_validate(each.redispatch) for each in fitting), None)


def _doubts(session: Session, bid: BidRow, steered: BidRow, row: RedispatchRow) -> Iterator[Message]:
    others = others_of_record(session, bid)
    if bid.submitted_at:
        in_plan = {each.id for each in (steered, *steered_beside(session, steered))} if others else set()
        for other in others:
            if (
                other.id not in in_plan
                and other.announcement_status == "current"
                and spans_owed(session, other)
            ):
                yield planned_apart(other)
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


def _put_in_force(
    session: Session, bid: BidRow, row: RedispatchRow, answer: Redispatch, so_far: Orders | None
) -> list[Message]:
    """If these are now the plant's set-points. An automatic plant takes only those for the present."""
    plant, now = session.get_one(PlantRow, bid.plant_id), utc_now()
    if bid not in bids_to_steer(session, plant, bid.day):
        return []
    start, step = answer.intervals[0].start, timedelta(minutes=answer.interval_minutes)
    if not is_automatic(session, plant):
        is_current = now < answer.intervals[-1].start + step and is_due(row.first_interval, start, now)
        if is_current and _latest(session, bid) is row:
            issue(session, plant, bid.day, answer, issue_id=row.id, bid_id=bid.id, expires_at=None)
        return []
    if not start <= now < start + step:
        return [_NOT_FOR_NOW]
    expires_at, posted = expiry_of(answer, now), _levels_in(row.state)
    known = {key: own for key, own in so_far.known_levels.items() if key not in posted} if so_far else {}
    issue(
        session,
        plant,
        bid.day,
        answer,
        issue_id=row.id,
        bid_id=bid.id,
        expires_at=expires_at,
        before=so_far,
        known_levels=known,
        is_posted=True,
    )
    # In the day's last interval, tomorrow's first set-points start from where these end.
    wake(session.connection(), AutomaticRow.plant_id == plant.id, ["steering"])
    return [_UNTIL_NEXT]


def _levels_in(state: Json) -> set[str]:
    """The storages whose level it gives."""
    names = ("soc", LEVEL)
    given = [pair for name in names for pair in state[name].items()]
    given += [(key, own.get(name)) for key, own in state["readings"].items() for name in names]
    return {key for key, value in given if value is not None}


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
