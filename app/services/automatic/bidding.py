"""Bidding each followed announcement before its deadline."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

from sqlalchemy import select

from app.db.base import Json
from app.db.tables.automatic import StepRow
from app.db.tables.bid import BidRow
from app.db.tables.job import ACTIVE
from app.services.automatic.events import FollowedEvent, followed_events
from app.services.automatic.look import Look
from app.services.automatic.starting_points import stale_levels, starting_fields, stored_weather
from app.services.automatic.steps import finish, new_step, record, steps_of, taking
from app.services.automatic.submitting import (
    ALREADY_SUBMITTED,
    deadline_passed,
    remind,
    submit,
    submitted_for,
    withdraw_ended,
)
from app.services.automatic.switching import automatic_portfolio, run_by
from app.services.bids import cancel_bid
from app.services.errors import ConflictError, message_of_job
from app.services.forecasts import create_bid_from_history
from app.services.live.availability import OF_OUTAGES
from app.services.rosters import roster_for_bid
from app.services.scope import Scope
from solver.core import Message, Notice, PeakbidError

_MOST_ATTEMPTS = 6
_SOLVING = timedelta(minutes=2)
_CANCELLED = Message("bid_was_cancelled", "The bid was cancelled before it was solved.")


def attend(look: Look) -> Iterator[datetime]:
    first_day = min(look.today, look.day_of(look.due_at))
    busy = close_ended(look.scope, look.plant.id)
    with look.scope.read() as session:
        events = followed_events(session, look, first_day)
    withdraw_ended(look, first_day)
    # What is ready is submitted first, since the day's next bid has to keep what it owes.
    for event in events:
        steps = _steps_for(look, event)
        made = next((step for step in steps if step.kind == "bid" and step.outcome == "done"), None)
        if made and look.settings.submit and not any(step.kind == "submit" for step in steps):
            submit(look, event, made)
    for event in events:
        yield from _bid_if_due(look, event, busy)
        yield from remind(look, event, _steps_for(look, event), is_waiting=event.day in busy)


def _steps_for(look: Look, event: FollowedEvent) -> list[StepRow]:
    with look.scope.read() as session:
        steps = steps_of(session, look.plant.id, ["bid", "submit", "remind"], event.day)
    return [step for step in steps if step.announcement_id == event.id]


def close_ended(scope: Scope, plant_id: str) -> set[date]:
    """Records how its bids have ended. Returns the days for which one is still being solved."""
    with scope.read() as session:
        running = select(StepRow).filter_by(plant_id=plant_id, kind="bid", outcome="running")
        unfinished = session.scalars(running).all()
    return {step.day for step in unfinished if not _close(scope, step)}


def _close(scope: Scope, step: StepRow) -> bool:
    with scope.read() as session:
        bid = session.get_one(BidRow, step.bid_id)
    if bid.status in ACTIVE:
        if bid.announcement_status != "current":
            with suppress(ConflictError):  # It has just ended by itself.
                cancel_bid(scope, bid_id=bid.id)
        return False
    with scope.write() as session:
        step = session.get_one(StepRow, step.id, with_for_update=True)
        if step.outcome != "running":
            return True
        if bid.error and bid.status == "failed":
            finish(session, step, "failed", _failed(message_of_job(bid.error)), quiet=_is_retry(step))
        else:
            finish(session, step, *(("done", None) if bid.status == "succeeded" else ("skipped", _CANCELLED)))
    return True


def _bid_if_due(look: Look, event: FollowedEvent, busy: set[date]) -> Iterator[datetime]:
    """Adds its day to those that are `busy`."""
    tried = [step for step in _steps_for(look, event) if step.kind == "bid"]
    if any(step.outcome != "failed" for step in tried):
        return
    due_at = look.retry_at(tried) if tried else event.due_at
    is_spent = sum(step.created_at >= look.updated_at for step in tried) >= _MOST_ATTEMPTS
    if tried and (is_spent or max(due_at, look.now) >= event.deadline):
        return
    if due_at > look.now:
        yield due_at
        return
    step = new_step(
        look.plant, "bid", event.id, len(tried), day=event.day, due_at=due_at, announcement_id=event.id
    )
    with look.scope.read() as session:
        portfolio = automatic_portfolio(session, look.plant.id, event.day)
        standing = submitted_for(session, look, event)
    if portfolio:
        record(look.scope, step, "skipped", run_by(portfolio))
    elif standing:
        step.bid_id = standing.id
        record(look.scope, step, "skipped", ALREADY_SUBMITTED)
    elif look.now >= event.deadline:
        record(
            look.scope, step, "missed", deadline_passed(look, event), quiet=event.deadline <= look.enabled_at
        )
    elif event.day in busy:
        yield event.deadline
    elif _bid(look, event, step):
        busy.add(event.day)
    else:
        yield look.retry_at([*tried, step])


def _bid(look: Look, event: FollowedEvent, step: StepRow) -> bool:
    scope = look.scope
    try:
        request, warnings = _request(look, event)
        with scope.atomic():  # It begins with the first write, so the checks hold no lock.
            step.bid_id = create_bid_from_history(
                scope, plant_id=look.plant.id, request=request, warnings=warnings
            ).id
            with taking(scope, step):
                return True
    except PeakbidError as error:
        step.bid_id = None
        record(scope, step, "failed", _failed(error.message), quiet=_is_retry(step))
        return False


def _request(look: Look, event: FollowedEvent) -> tuple[Json, list[Notice]]:
    """Until the bid is submitted, the plant goes on as it was ordered."""
    settings = look.settings
    by_person = min(event.deadline, look.now + timedelta(minutes=settings.lead_minutes))
    acts_at = min(look.now + _SOLVING, event.deadline) if settings.submit else by_person
    with look.scope.read() as session:
        roster = roster_for_bid(session, look.plant, event.day)
        fields = starting_fields(session, look, roster, event.day, acts_at)
        fields["weather"] = stored_weather(session, roster, event.day)
        warnings = stale_levels(session, look, roster, event, acts_at)
    # Every bid gets the reported outages. Given here, they would pass for its own, and outlast their end.
    fields = {name: value for name, value in fields.items() if name not in OF_OUTAGES}
    options = settings.options.model_dump(mode="json", exclude_defaults=True) if settings.options else None
    fields |= {"announcement_id": event.id, "interval_minutes": look.minutes, "options": options}
    return fields, warnings


def _is_retry(step: StepRow) -> bool:
    return not step.key.endswith("/0")


def _failed(why: str) -> Message:
    return Message("automatic_bid_failed", "No bid could be made: {why}", why=why)
