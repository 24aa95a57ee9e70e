"""The record of what an automatic plant did. A step is committed with its effect, or neither is."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from hashlib import sha256

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.automatic import AutomaticRow, Outcome, StepKind, StepRow
from app.db.tables.owned import ordered_id
from app.db.tables.plant import PlantRow
from app.services.automatic.documents import FailedStep, Step, StepFacts, StepFilter
from app.services.paging import Page, page_of
from app.services.scope import Scope
from app.services.webhooks.outbox import tell
from solver.core import Notice, code_of

FAULT = "fault"
"""Begins the subject of a step that only records that a whole look failed."""
_TOLD: tuple[Outcome, ...] = ("failed", "missed", "referred")


class OvertakenError(Exception):
    """Another worker has taken the step, or what it rested on has changed. Look again."""


def list_steps(scope: Scope, *, plant_id: str, where: StepFilter) -> Page[Step]:
    query = select(StepRow).where(StepRow.plant_id == plant_id)
    for name in ("kind", "day", "outcome"):
        if (value := getattr(where, name)) is not None:
            query = query.where(getattr(StepRow, name) == value)
    with scope.read() as session:
        scope.get(session, PlantRow, plant_id)
        rows, cursor = page_of(session, StepRow, query, where)
    return Page[Step](items=[_view(row) for row in rows], next_cursor=cursor)


def steps_of(session: Session, plant_id: str, kinds: list[StepKind], first_day: date) -> list[StepRow]:
    """Oldest first."""
    chosen = StepRow.plant_id == plant_id, StepRow.kind.in_(kinds), StepRow.day >= first_day
    found = session.scalars(select(StepRow).where(*chosen).order_by(StepRow.created_at, StepRow.id))
    return [step for step in found if not step.key.startswith(f"{step.kind}/{FAULT}/")]


def new_step(
    plant: PlantRow,
    kind: StepKind,
    *subject: object,
    day: date,
    due_at: datetime,
    announcement_id: str | None = None,
    bid_id: str | None = None,
    digest: str | None = None,
) -> StepRow:
    """Not yet stored. Of the steps of one kind and `subject`, only one can ever be."""
    return StepRow(
        id=ordered_id(),
        tenant_id=plant.tenant_id,
        plant_id=plant.id,
        key="/".join(map(str, (kind, *subject))),
        kind=kind,
        day=day,
        due_at=due_at,
        announcement_id=announcement_id,
        bid_id=bid_id,
        digest=digest,
        created_at=utc_now(),
        outcome="running",
    )


@contextmanager
def taking(scope: Scope, step: StepRow) -> Iterator[Session]:
    """One transaction for the step and its effect, under the plant's lock. Raises OvertakenError."""
    with scope.write() as session:
        plant = scope.get(session, PlantRow, step.plant_id, lock=True)
        if plant.archived_at or not session.get_one(AutomaticRow, plant.id).enabled_at:
            raise OvertakenError
        session.add(step)
        try:
            session.flush()
        except IntegrityError:
            raise OvertakenError from None
        yield session


def record(scope: Scope, step: StepRow, outcome: Outcome, why: str | None, *, quiet: bool = False) -> None:
    """A step that has no other effect."""
    with taking(scope, step) as session:
        finish(session, step, outcome, why, quiet=quiet)


def finish(
    session: Session, step: StepRow, outcome: Outcome, why: str | None = None, *, quiet: bool = False
) -> None:
    """What needs a person is alerted, unless it is `quiet` because they have been told already."""
    step.outcome, step.finished_at = outcome, utc_now()
    step.why = None if why is None else Notice(code=code_of(why, outcome), detail=why).model_dump(mode="json")
    if outcome in _TOLD and not quiet:
        data = FailedStep(step_id=step.id, **{name: getattr(step, name) for name in StepFacts.model_fields})
        tell(session, "step.failed", tenant_id=step.tenant_id, plant_id=step.plant_id, data=data)


def digest_of(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:32]


def _view(row: StepRow) -> Step:
    return Step.model_validate({name: getattr(row, name) for name in Step.model_fields})
