"""The chores that look at each automatic plant when it is due, and do what is still to be done.

A look derives its steps from what is stored, so after downtime it needs no other path. Each duty has its own
thread, so that a thousand settlements hold up no re-dispatch.
"""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy import bindparam, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from app import logs
from app.clock import utc_now
from app.db.engine import UNAVAILABLE, Database, database_now
from app.db.tables.automatic import AutomaticRow, StepKind, StepRow
from app.db.tables.bid import BidRow
from app.db.tables.job import ACTIVE, Job
from app.db.tables.look import DUTIES, Duty, LookRow
from app.db.tables.plant import PlantRow
from app.jobs.chores import Chore
from app.services.automatic import bidding, settling, steering
from app.services.automatic.documents import Automatic
from app.services.automatic.look import Look
from app.services.automatic.steps import FAULT, OvertakenError, new_step, record
from app.services.plants import latest_document
from app.services.scope import Scope
from app.settings import Settings
from solver.core import Message, PeakbidError

_log = logging.getLogger(__name__)
_ATTEND: dict[Duty, tuple[StepKind, Callable[[Look], Iterable[datetime]]]] = {
    "bidding": ("bid", bidding.attend),
    "steering": ("redispatch", steering.attend),
    "settling": ("settle", settling.attend),
}
"""Each takes the steps that are due, and yields the times at which more may be."""
_AFTER_FAULT = timedelta(minutes=1)
_AT_ONCE = 50
_FIRST_DUE = select(func.min(LookRow.due_at)).where(LookRow.duty == bindparam("duty"))
_ROUND_S = 2.0
"""After so long a round ends, so that a worker that is stopping need not wait for a thousand plants."""


def attend_due(duty: Duty, database: Database, settings: Settings) -> None:
    give_up = time.monotonic() + _ROUND_S
    while time.monotonic() < give_up and (plant_ids := _due(duty, database)):
        in_time = (each for each in plant_ids if time.monotonic() < give_up)
        if not sum(_attend(duty, database, settings, each) for each in in_time):
            return


def _due(duty: Duty, database: Database) -> list[str]:
    """The plants that have waited longest, and that no worker is looking at."""
    with database.read() as session:
        first_at = session.scalar(_FIRST_DUE, {"duty": duty})
        if first_at is None or first_at > utc_now():
            return []
        other = aliased(LookRow)
        same = other.plant_id == LookRow.plant_id, other.duty == duty
        is_held = exists().where(*same, other.held_until > database_now(session))
        due = select(LookRow.plant_id).where(LookRow.duty == duty, LookRow.due_at <= utc_now(), ~is_held)
        return list(dict.fromkeys(session.scalars(due.order_by(LookRow.due_at).limit(_AT_ONCE))))


def is_idle(database: Database) -> bool:
    """Whether every step that is due by the clock has been taken, and its job has ended."""
    due = exists().where(LookRow.due_at <= utc_now())
    solving = exists().where(Job.status.in_(ACTIVE), StepRow.id == Job.id)
    bids = select(StepRow.id).join(BidRow, BidRow.id == StepRow.bid_id).where(BidRow.status.in_(ACTIVE))
    with database.read() as session:  # One statement, since each of the three hands over to another.
        return not session.scalar(select(due | solving | bids.exists()))


def _attend(duty: Duty, database: Database, settings: Settings, plant_id: str) -> bool:
    """False if another worker has it. The looks that were asked for go only once this one is done."""
    if not (asked := _claim(duty, database, settings, plant_id)):
        return False
    with logs.bind(plant_id=plant_id):
        next_at = _next_after(duty, database, settings, plant_id, min(due_at for _, due_at in asked))
    with database.write() as session:
        session.execute(delete(LookRow).where(LookRow.id.in_([look_id for look_id, _ in asked])))
        if next_at:
            session.add(LookRow(plant_id=plant_id, duty=duty, due_at=next_at))
    return True


def _claim(
    duty: Duty, database: Database, settings: Settings, plant_id: str
) -> Sequence[tuple[str, datetime]]:
    """The lease only spares work. Should it run out, the steps' keys still keep each from being doubled."""
    own = LookRow.plant_id == plant_id, LookRow.duty == duty
    with database.write() as session:
        session.get(AutomaticRow, plant_id, with_for_update={"key_share": True})
        now = database_now(session)
        due_at, held_until = session.execute(
            select(func.min(LookRow.due_at), func.max(LookRow.held_until)).where(*own)
        ).one()
        if due_at is None or due_at > utc_now() or (held_until and held_until > now):
            return ()
        lease = update(LookRow).where(*own).values(held_until=now + timedelta(seconds=settings.job_lease_s))
        return [(look_id, at) for look_id, at in session.execute(lease.returning(LookRow.id, LookRow.due_at))]


def _next_after(
    duty: Duty, database: Database, settings: Settings, plant_id: str, due_at: datetime
) -> datetime | None:
    kind, attend = _ATTEND[duty]
    look, why = None, Message("step_fault", "The service met a fault of its own; its log has the details.")
    try:
        with database.read() as session:
            scope = Scope(database, settings, session.get_one(AutomaticRow, plant_id).tenant_id)
            look = _look_at(session, scope, plant_id, due_at)
        if look is None and duty == "bidding":
            bidding.close_ended(scope, plant_id)
        return min(attend(look), default=None) if look else None
    except OvertakenError:
        return due_at
    except UNAVAILABLE:
        raise
    except PeakbidError as error:
        why = Message("step_refused", "It could not be done: {why}", why=error.message)
    except Exception:
        _log.exception("an automatic plant met a fault", extra={"duty": duty})
    if look:
        with suppress(OvertakenError):  # It is told once a day.
            step = new_step(look.plant, kind, FAULT, look.today, day=look.today, due_at=due_at)
            record(look.scope, step, "failed", why)
    return utc_now() + _AFTER_FAULT


def _look_at(session: Session, scope: Scope, plant_id: str, due_at: datetime) -> Look | None:
    """None for a plant that is off or archived. Whatever ends that asks for a look."""
    plant, row = session.get_one(PlantRow, plant_id), session.get_one(AutomaticRow, plant_id)
    if plant.archived_at or row.enabled_at is None:
        return None
    document = latest_document(session, plant)
    return Look(
        scope=scope,
        plant=plant,
        settings=Automatic.model_validate(row.settings),
        timezone=document["timezone"],
        currency=document["currency"],
        enabled_at=row.enabled_at,
        updated_at=row.updated_at,
        due_at=due_at,
        now=utc_now(),
    )


DUTY_CHORES = tuple(Chore(duty, partial(attend_due, duty), every_s=0.25) for duty in DUTIES)
