"""Planning each day as if it had no event. That plan is steered by whenever no bid is of record."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import takewhile

from sqlalchemy import select

from app.db.tables.automatic import StepRow
from app.jobs.queue import enqueue
from app.services.automatic.day_jobs import DAY_PLAN, PLAN_BATCH, plan_failed
from app.services.automatic.look import Look
from app.services.automatic.starting_points import starting_fields, stored_weather
from app.services.automatic.steps import digest_of, new_step, record, steps_of, taking
from app.services.automatic.switching import steers_itself
from app.services.issued_calls import bids_to_steer
from app.services.live.states import present_interval
from app.services.rosters import roster_for_bid
from app.services.site_batches import spread
from solver.core import PeakbidError, Timeline
from solver.schemas import Options
from solver.workflows import with_time_for_sites

_AHEAD = timedelta(minutes=90)
_URGENT = timedelta(minutes=10)


def plan_if_due(look: Look, day: date) -> Iterator[datetime]:
    """Anew when the plant changes, and when an event that the day was steered to has gone."""
    if (due_at := look.midnight(day) - _AHEAD) > look.now:
        yield due_at
        return
    with look.scope.read() as session:
        if not steers_itself(session, look.plant, day):
            return
        earlier = [step for step in steps_of(session, look.plant.id, ["plan"], day) if step.day == day]
        if any(step.outcome == "running" for step in earlier):
            return
        roster = roster_for_bid(session, look.plant, day)
        steered = select(StepRow.bid_id).filter_by(
            plant_id=look.plant.id, kind="redispatch", day=day, outcome="done"
        )
        left = set(session.scalars(steered.where(StepRow.bid_id.is_not(None))))
        has_event = bool(bids_to_steer(session, look.plant, day))
    plant_digest = digest_of(roster.document, roster.members, look.minutes)
    digest = plant_digest + digest_of(sorted(map(str, left)))
    same = list(
        takewhile(
            lambda step: step.digest == digest or (has_event and str(step.digest).startswith(plant_digest)),
            reversed(earlier),
        )
    )[::-1]
    if any(step.outcome == "done" for step in same):
        return
    due_at = look.retry_at(same) if same else look.now if earlier else max(due_at, look.enabled_at)
    if due_at > look.now:
        yield due_at
        return
    step = new_step(look.plant, "plan", day, len(earlier), day=day, due_at=due_at, digest=digest)
    try:
        with look.scope.read() as session:
            timeline = Timeline(day, look.timezone, look.minutes)
            forecast = starting_fields(
                session, look, roster, day, timeline.edges[present_interval(timeline, look.now)]
            )
            weather = stored_weather(session, roster, day)
    except PeakbidError as error:
        record(look.scope, step, "failed", plan_failed(error.message), quiet=bool(same))
        yield look.retry_at([*same, step])
        return
    case = {
        "plant": roster.document,
        "announcement": {"day": str(day), "windows": []},
        "forecast": {**forecast, "interval_minutes": look.minutes},
        "weather": weather,
    }
    with taking(look.scope, step) as session:
        job = enqueue(
            session,
            kind=DAY_PLAN,
            tenant_id=step.tenant_id,
            payload={"case": case, "members": roster.members, "is_told": bool(same)},
            time_limit_s=with_time_for_sites(Options(), len(roster.plant.sites)).time_limit_s,
            deadline=max(look.midnight(day), look.now + _URGENT),
            job_id=step.id,
        )
        spread(session, job, len(roster.plant.sites), PLAN_BATCH)
