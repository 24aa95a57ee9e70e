"""Settling each bid of record from the readings, once its day is over."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import SteeredDayRow, StepRow
from app.db.tables.bid import BidRow
from app.db.tables.job import ACTIVE, Job
from app.db.tables.operation import SettlementRow
from app.services.automatic.look import DAY, Look
from app.services.automatic.steps import OvertakenError, digest_of, finish, new_step, record, steps_of, taking
from app.services.awards import outcome_of
from app.services.bids import award_in_force, get_solved
from app.services.history_reading import meter_history, meters_on
from app.services.issued_calls import length_of
from app.services.live.states import meters_of
from app.services.revisions import latest
from app.services.rosters import stored_roster
from app.services.settlements import settle_bid
from solver.core import InputError, Message, parse
from solver.schemas import Measurements
from solver.workflows import settle

KEPT = timedelta(days=35)
"""For so long a meter is waited for, and the steps of re-dispatch are kept."""
_SOON, _SELDOM = timedelta(minutes=15), timedelta(hours=6)
_METERED = SettlementRow.source == "meter"
_NO_METER = Message("no_meter_readings", "no reading of the meter has come")


def attend(look: Look) -> Iterator[datetime]:
    # A sample that is not yet stale may still be on its way.
    grace = timedelta(minutes=look.settings.stale_after_minutes)
    last_day = look.day_of(look.now - grace) - DAY
    first_day = min(look.today, look.day_of(look.due_at)) - KEPT
    own = (
        BidRow.plant_id == look.plant.id,
        BidRow.submitted_at.is_not(None),
        BidRow.day.between(first_day, last_day),
    )
    with look.scope.read() as session:
        bids = session.scalars(
            look.scope.select(BidRow).where(*own).order_by(BidRow.day, BidRow.submitted_at)
        ).all()
        steps = steps_of(session, look.plant.id, ["bid", "settle"], first_day)
    # Of the days before it was switched on, it settles only what it had taken up when it last ran.
    taken_up, since = {step.bid_id for step in steps}, look.day_of(look.enabled_at) - DAY
    for bid in (bid for bid in bids if bid.day >= since or bid.id in taken_up):
        taken = [step for step in steps if step.bid_id == bid.id and step.kind == "settle"]
        outcomes = {step.outcome for step in taken}
        if (
            bid.announcement_status == "cancelled"
            or "skipped" in outcomes
            or ("done" in outcomes and not _has_its_samples(look, bid))
        ):
            continue
        _settle_if_due(look, bid, taken, look.midnight(bid.day + DAY) + grace)
        yield look.now + (_SOON if bid.day == last_day else _SELDOM)
    _forget(look)
    yield look.midnight(last_day + 2 * DAY) + grace


def _has_its_samples(look: Look, bid: BidRow) -> bool:
    """Whether none of its day's can have been deleted."""
    return look.midnight(bid.day) > look.now - timedelta(days=look.scope.settings.sample_days)


def _meters(session: Session, look: Look, bid: BidRow) -> Measurements | None:
    """The history has what the samples said once they are gone, and what was posted to it since."""
    roster = stored_roster(session, bid)
    if not _has_its_samples(look, bid) and (days := meters_on(session, roster, [bid.day])):
        read: Json = {"interval_minutes": True, "grid_kw": True, "sites": {"__all__": {"grid_kw"}}}
        with suppress(InputError):
            return parse(Measurements, days[0].model_dump(include=read))
    return meters_of(session, roster, bid.day, length_of(session, bid) // timedelta(minutes=1))


def _settle_if_due(look: Look, bid: BidRow, taken: list[StepRow], due_at: datetime) -> None:
    scope, done = look.scope, next((step for step in taken if step.outcome == "done"), None)
    with scope.read() as session:
        standing = latest(session, SettlementRow, bid, _METERED)
        is_replaced = standing and latest(
            session, SettlementRow, bid, _METERED, SettlementRow.id != standing.id
        )
        meters = _meters(session, look, bid)
        award_revision = award_in_force(session, bid)[1]
    digest = digest_of(meters and (meters.grid_kw, meters.sites), award_revision)
    step = new_step(
        look.plant,
        "settle",
        bid.id,
        len(taken),
        day=bid.day,
        due_at=look.now if taken else due_at,
        announcement_id=bid.announcement_id,
        bid_id=bid.id,
        digest=digest,
    )
    if standing and (is_replaced or not done):
        record(scope, step, "skipped", Message("settled_by_person", "A person has settled the bid."))
    elif taken and taken[-1].digest == digest:
        return
    elif standing:
        _compare(look, step, standing, meters, taken[-1])
    else:
        _settle(look, step, bid, meters, is_told=bool(taken))


def _settle(look: Look, step: StepRow, bid: BidRow, meters: Measurements | None, *, is_told: bool) -> None:
    scope = look.scope
    why: str = _NO_METER
    if meters and meters.has_meter:
        try:
            with scope.atomic():  # It begins with the first write, so the arithmetic holds no lock.
                settled = settle_bid(scope, bid_id=bid.id, measurements=meters)
                with taking(scope, step) as session:
                    if latest(session, SettlementRow, bid, _METERED, SettlementRow.id != settled.id):
                        raise OvertakenError  # A person came first.
                    finish(session, step, "done")
            return
        except InputError as error:
            why = error.message
    message = Message(
        "meter_incomplete", "The bid is not settled yet, and will be when the readings allow: {why}", why=why
    )
    record(scope, step, "failed", message, quiet=is_told)


def _compare(
    look: Look, step: StepRow, standing: SettlementRow, meters: Measurements | None, last: StepRow
) -> None:
    """Money that was booked is not changed behind anyone's back."""
    solved = get_solved(look.scope, bid_id=standing.bid_id)
    with look.scope.read() as session:
        award, revision = award_in_force(session, solved.row)
        outcome, history = (
            outcome_of(session, solved.row, revision),
            meter_history(session, solved.row, solved.case),
        )
    before = now = standing.income - standing.penalty
    if meters and meters.has_meter:
        with suppress(InputError):
            now = settle(
                solved.case, solved.result, meters, award=award, history=history, outcome=outcome
            ).net
    why = Message(
        "settlement_would_change",
        "With the readings and the award as they now are, the bid would settle at "
        "{net} {currency} in place of {before}. "
        "The settlement stays until its measurements are posted again.",
        net=f"{now:,f}",
        currency=look.currency,
        before=f"{before:,f}",
    )
    if now == before or (last.why and last.why["detail"] == why):
        with look.scope.write() as session:
            session.get_one(StepRow, last.id).digest = step.digest
    else:
        record(look.scope, step, "referred", why)


def _forget(look: Look) -> None:
    """Plans and set-points go once their day is well over."""
    own, over = StepRow.plant_id == look.plant.id, look.today - DAY
    days = SteeredDayRow.plant_id == look.plant.id, SteeredDayRow.day < over
    with look.scope.read() as session:
        plans = exists().where(own, StepRow.kind == "plan", StepRow.day < over, Job.id == StepRow.id)
        if not session.scalar(select(plans | exists().where(*days))):
            return
    with look.scope.write() as session:
        jobs = select(StepRow.id).where(own, StepRow.kind.in_(["plan", "redispatch"]), StepRow.day < over)
        for column in (Job.parent_id, Job.id):
            session.execute(delete(Job).where(column.in_(jobs), Job.status.not_in(ACTIVE)))
        session.execute(delete(SteeredDayRow).where(*days))
        old = StepRow.kind == "redispatch", StepRow.day < look.today - KEPT, StepRow.outcome != "running"
        session.execute(delete(StepRow).where(own, *old))
