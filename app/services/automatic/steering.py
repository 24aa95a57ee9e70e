"""Re-dispatching at every interval, and whenever what the last one rested on has changed."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import SteeredDayRow, StepRow
from app.db.tables.bid import BidRow
from app.db.tables.job import Job
from app.jobs import queue
from app.services.automatic.basis import Basis, basis_of
from app.services.automatic.day_jobs import REDISPATCH
from app.services.automatic.day_states import resting_blind, state_at, without_readings
from app.services.automatic.levels import Levels
from app.services.automatic.look import DAY, Look
from app.services.automatic.planning import plan_if_due
from app.services.automatic.prices import price_fields
from app.services.automatic.staleness import Staleness, staleness_of, tell_changes
from app.services.automatic.steps import digest_of, new_step, record, taking
from app.services.automatic.switching import steers_itself
from app.services.bids import award_in_force
from app.services.commitments import spans_owed
from app.services.issued_calls import begins_at, bids_to_steer
from app.services.live.availability import outages_mark, stated_by_bid
from app.services.live.states import present_interval
from app.services.room import steering_limit_s
from app.services.rosters import roster_for_bid
from solver.core import Message, Notice, Timeline, first_few
from solver.schemas import OpenForecast

_DIGITS = 10
_ALL_KEYS = StepRow.key.between(f"redispatch/{'0' * _DIGITS}", f"redispatch/{'9' * _DIGITS}")
"""Re-dispatches are numbered, so that two workers who follow on from the same one collide."""


def attend(look: Look) -> Iterator[datetime]:
    timeline, tomorrow = Timeline(look.today, look.timezone, look.minutes), look.today + DAY
    yield timeline.edges[present_interval(timeline, look.now) + 1]
    if found := _standing(look, look.today):
        basis, staleness = found
        with look.scope.read() as session:
            beginnings = [begins_at(session, bid) for bid in bids_to_steer(session, look.plant, look.today)]
        yield from (moment for moment in beginnings if moment > look.now)
        yield staleness.changes_at
        tell_changes(look, staleness)
        if basis:
            timeline = Timeline(look.today, look.timezone, basis.interval_minutes)
        first = present_interval(timeline, look.now)
        yield timeline.edges[first + 1]
        is_busy = _is_busy(look, timeline.edges[first]) or (
            basis and _steer_if_due(look, basis, timeline, first, staleness)
        )
        yield from plan_if_due(look, look.today)
        if is_busy:
            return  # Tomorrow starts from where this one ends.
    yield from plan_if_due(look, tomorrow)
    if look.now >= timeline.edges[-2] and (found := _standing(look, tomorrow)):
        basis, staleness = found
        if basis:
            _steer_if_due(
                look, basis, Timeline(tomorrow, look.timezone, basis.interval_minutes), 0, staleness
            )


def _standing(look: Look, day: date) -> tuple[Basis | None, Staleness] | None:
    """None on a day that is not the plant's to steer."""
    with look.scope.read() as session:
        if not steers_itself(session, look.plant, day):
            return None
        basis = basis_of(session, look.plant, day, look.now)
        roster = basis.roster if basis else roster_for_bid(session, look.plant, day)
        return basis, staleness_of(session, roster, look.settings.stale_after_minutes, look.now)


def _last(session: Session, look: Look, day: date | None = None) -> StepRow | None:
    query = select(StepRow).where(StepRow.plant_id == look.plant.id, _ALL_KEYS)
    return session.scalar(
        (query.where(StepRow.day == day) if day else query).order_by(StepRow.key.desc()).limit(1)
    )


def _is_busy(look: Look, start: datetime) -> bool:
    """Each builds on the last, so one runs at a time. One that still waits for a past interval is dropped."""
    with look.scope.read() as session:
        last = _last(session, look)
        if last is None or last.outcome != "running":
            return False
        is_outdated = last.created_at < start and session.get_one(Job, last.id).status == "queued"
    if is_outdated:
        with look.scope.write() as session:
            queue.cancel(session, last.id, REDISPATCH)
    return True


def _steer_if_due(look: Look, basis: Basis, timeline: Timeline, first: int, staleness: Staleness) -> bool:
    """Whether a re-dispatch has been queued."""
    day, start = timeline.day, timeline.edges[first]
    with look.scope.read() as session:
        last, own = _last(session, look), _last(session, look, day)
        if last and last.outcome == "running":
            return True
        bids = bids_to_steer(session, look.plant, day)
        awards = [(bid.id, award_in_force(session, bid)[1]) for bid in bids]
        todays = select(SteeredDayRow.issue_id).filter_by(plant_id=look.plant.id, day=look.today)
        issue_id = session.scalar(todays)
        leads_in = issue_id if day > look.today else None
        mark = outages_mark(session, basis.roster, day)
        prices = price_fields(session, basis.roster, timeline)
        slot = digest_of(start, look.enabled_at)
        digest = slot + digest_of(basis.job_id, awards, mark, staleness.names, leads_in, prices)
        if own and own.digest == digest and own.outcome != "skipped":
            return False
        payload = _payload(session, look, basis, timeline, first, staleness, bids)
        payload |= {name: payload[name] | prices for name in ("state", "blind_state")}
    number = int(last.key.rpartition("/")[2]) + 1 if last else 1
    if last and day == look.today and _record_gap(look, last, number, timeline, first):
        number += 1
    is_again = own is not None and str(own.digest).startswith(slot) and own.created_at >= start
    due_at = look.now if is_again or day > look.today else max(start, look.enabled_at)
    step = new_step(
        look.plant,
        "redispatch",
        f"{number:0{_DIGITS}}",
        day=day,
        due_at=due_at,
        bid_id=basis.bid_id,
        digest=digest,
    )
    payload |= {"last_outcome": last.outcome if last else None, "follows": issue_id}
    limit_s = steering_limit_s(len(basis.roster.plant.sites), basis.interval_minutes)
    with taking(look.scope, step) as session:
        queue.enqueue(
            session,
            kind=REDISPATCH,
            tenant_id=step.tenant_id,
            payload=payload,
            time_limit_s=limit_s,
            job_id=step.id,
        )
    return True


def _record_gap(look: Look, last: StepRow, number: int, timeline: Timeline, first: int) -> bool:
    """One step for all the intervals that had none. They are not made up, since only the present matters."""
    start, length = timeline.edges[first], timedelta(minutes=timeline.interval_minutes)
    if (
        last.created_at < look.enabled_at
        or (count := (start - last.created_at - timedelta.resolution) // length) < 1
    ):
        return False
    since = start - count * length
    why = Message(
        "intervals_missed",
        "There was no re-dispatch from {since} to {until}.",
        since=look.clock(since),
        until=look.clock(start),
    )
    step = new_step(look.plant, "redispatch", f"{number:0{_DIGITS}}", day=look.day_of(since), due_at=since)
    record(look.scope, step, "missed", why, quiet=last.outcome == "missed")
    return True


def _payload(
    session: Session,
    look: Look,
    basis: Basis,
    timeline: Timeline,
    first: int,
    staleness: Staleness,
    bids: list[BidRow],
) -> Json:
    known = stated_by_bid(session, basis.bid_id) if basis.bid_id else {}
    levels = Levels(session, look, basis.roster, staleness, timeline.edges[first])
    state = state_at(session, look, timeline, first, levels, OpenForecast.model_validate(known))
    # Always given, or the last re-dispatch's would stand, and with them any battery that it rested.
    state.setdefault("availability", known.get("availability", []))
    if not any(end > timeline.edges[first] for bid in bids for _, end in spans_owed(session, bid)):
        state["availability"] = [
            *state["availability"],
            *resting_blind(basis.roster, staleness, timeline, first, state),
        ]
    remark = None
    if staleness.stale:
        why = Message(
            "safe_plan",
            "Nothing recent is known of {names}, so the safe plan applies there.",
            names=first_few(staleness.names),
        )
        remark = Notice.of(why).model_dump(mode="json")
    return {
        "basis_id": basis.job_id,
        "state": state,
        "blind_state": without_readings(state),
        "remark": remark,
        "is_safe_plan": staleness.is_total,
        "safe_sites": sorted(staleness.stale),
        "known_levels": levels.to_keep(),
    }
