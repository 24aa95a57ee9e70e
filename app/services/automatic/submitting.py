"""Submitting and withdrawing its own bids, and telling a person what is theirs to decide."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from pydantic import Field
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.db.tables.announcement import AnnouncementRow
from app.db.tables.automatic import StepRow
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.job import Job
from app.db.tables.operation import AwardRow
from app.services.automatic.events import FollowedEvent
from app.services.automatic.look import Look
from app.services.automatic.steps import OvertakenError, finish, new_step, record, steps_of, taking
from app.services.automatic.switching import automatic_portfolio
from app.services.bids import others_of_record
from app.services.commitments import metered
from app.services.errors import ConflictError
from app.services.of_record import submit_bid, withdraw_bid
from app.services.revisions import latest
from app.services.webhooks.outbox import tell
from solver.core import Message, Notice, Record

ALREADY_SUBMITTED = Message("already_submitted", "A bid was already submitted for this announcement.")
_DOUBTS = (
    "level_stale",
    "baseline_far_from_forecast",
    "baseline_day_unusual",
    "meter_far_from_plan",
    "site_meters_far_from_plan",
    "series_far_from_forecast",
)
"""The warnings that mean that a bid may rest on wrong readings."""
_FEW_SITES = 10
_LAST_CALL = timedelta(minutes=5)
"""So near the deadline, a bid that would submit itself is no longer waited for."""


class NearDeadline(Record):
    day: date = Field(description="The day of delivery")
    announcement_id: str = Field(description="The id of the announcement for which nothing is submitted")
    deadline: datetime = Field(description="Its `closes_at`, or else the start of its first window")
    bid_id: str | None = Field(description="The id of the automatic bid that is ready; null if there is none")


def submitted_for(session: Session, look: Look, event: FollowedEvent) -> BidRow | None:
    return session.scalar(
        _of_record(look).where(BidRow.day == event.day, BidRow.announcement_id == event.id).limit(1)
    )


def submit(look: Look, event: FollowedEvent, made: StepRow) -> None:
    """It never takes another bid's place: that one may have been sent to the market."""
    scope = look.scope

    def fresh() -> StepRow:
        due_at = made.finished_at or look.now
        return new_step(
            look.plant,
            "submit",
            event.id,
            day=event.day,
            due_at=due_at,
            announcement_id=event.id,
            bid_id=made.bid_id,
        )

    try:
        with taking(scope, step := fresh()) as session:
            bid = session.get_one(BidRow, made.bid_id, populate_existing=True)
            if bid.announcement_status != "current":
                raise OvertakenError
            if submitted_for(session, look, event):
                finish(session, step, "skipped", ALREADY_SUBMITTED)
            elif bid.withdrawn_at:
                finish(session, step, "skipped", Message("was_withdrawn", "A person has withdrawn the bid."))
            elif not _offers(bid):
                finish(session, step, "skipped", Message("nothing_offered", "The bid offers nothing."))
            elif look.now >= event.deadline:
                finish(session, step, "missed", deadline_passed(look, event))
            elif doubt := _doubt(session, bid):
                why = Message(
                    "bid_in_doubt",
                    "The bid's figures may be wrong, so it was not submitted: {why}",
                    why=doubt,
                )
                finish(session, step, "referred", why)
            else:
                _submit_beside(look, session, bid)
                finish(session, step, "done")
    except ConflictError as error:
        record(
            scope,
            fresh(),
            "referred",
            Message("not_submitted", "The bid was not submitted: {why}", why=error.message),
        )


def _doubt(session: Session, bid: BidRow) -> str | None:
    """Among many sites some are always odd. One that matters also moves the plant's own figures."""
    result = session.execute(select(Job.result).where(Job.id == bid.id)).scalar_one() or {}
    has_many = len(result.get("sites", ())) > _FEW_SITES
    doubts = (Notice.model_validate(each) for each in result["warnings"] if each["code"] in _DOUBTS)
    return next((each.message for each in doubts if not (has_many and "sites" in each.params)), None)


def _submit_beside(look: Look, session: Session, bid: BidRow) -> None:
    others = others_of_record(session, bid)
    submit_bid(look.scope, bid_id=bid.id)
    if displaced := [other.id for other in others if other.submitted_at is None]:
        raise ConflictError(Message("would_displace", "It would displace bid {id}.", id=displaced[0]))


def deadline_passed(look: Look, event: FollowedEvent) -> Message:
    return Message("deadline_passed", "Its deadline, {when}, had passed.", when=look.clock(event.deadline))


def remind(
    look: Look, event: FollowedEvent, steps: Sequence[StepRow], *, is_waiting: bool
) -> Iterator[datetime]:
    """Once, if nothing is submitted. While a bid `is_waiting` to be solved, nothing can be."""
    bids = [step for step in steps if step.kind == "bid"]
    if look.now >= event.deadline or any(step.kind == "remind" for step in steps):
        return
    due_at = max(event.deadline - timedelta(minutes=look.settings.remind_minutes), event.due_at)
    if is_waiting:
        due_at = max(due_at, event.deadline - _LAST_CALL)
    if due_at > look.now:
        yield due_at
        return
    with look.scope.read() as session:
        ready = next((session.get_one(BidRow, step.bid_id) for step in bids if step.outcome == "done"), None)
        is_needless = submitted_for(session, look, event) or (ready and not _offers(ready))
        if is_needless or automatic_portfolio(session, look.plant.id, event.day):
            return
    bid_id = ready.id if ready else None
    step = new_step(
        look.plant, "remind", event.id, day=event.day, due_at=due_at, announcement_id=event.id, bid_id=bid_id
    )
    with taking(look.scope, step) as session:
        data = NearDeadline(day=event.day, announcement_id=event.id, deadline=event.deadline, bid_id=bid_id)
        tell(session, "deadline.near", tenant_id=step.tenant_id, plant_id=step.plant_id, data=data)
        finish(session, step, "done")


def withdraw_ended(look: Look, first_day: date) -> None:
    """Of the bids of record whose announcement was cancelled or replaced."""
    with look.scope.read() as session:
        bids = session.scalars(_of_record(look).where(BidRow.day >= first_day)).all()
        if not (ended := [bid for bid in bids if bid.announcement_status != "current"]):
            return
        steps = steps_of(session, look.plant.id, ["submit", "withdraw"], first_day)
    for bid in ended:
        own = [step for step in steps if step.bid_id == bid.id]
        # A person may have withdrawn it and submitted it again, which makes it theirs.
        taken = [
            step
            for step in own
            if step.finished_at and bid.submitted_at and step.finished_at >= bid.submitted_at
        ]
        if not any(step.kind == "withdraw" for step in taken):
            is_own = any(step.outcome == "done" for step in taken)
            _withdraw(look, bid, sum(step.kind == "withdraw" for step in own), is_own=is_own)


def _withdraw(look: Look, bid: BidRow, earlier: int, *, is_own: bool) -> None:
    with look.scope.read() as session:
        ended_at = session.get_one(AnnouncementRow, bid.announcement_id).ended_at or look.now
        intervals = session.get_one(CurveRow, bid.id).curve["intervals"]
    has_begun = any(each["bid_kw"] and datetime.fromisoformat(each["start"]) < ended_at for each in intervals)
    ending = Message("ended_by_successor", "Its announcement was replaced.")
    if bid.announcement_status == "cancelled":
        ending = Message(
            "ended_by_cancelling", "Its announcement was cancelled, so it is no longer steered to."
        )
    step = new_step(
        look.plant,
        "withdraw",
        bid.id,
        earlier,
        day=bid.day,
        due_at=ended_at,
        announcement_id=bid.announcement_id,
        bid_id=bid.id,
    )
    with taking(look.scope, step) as session:
        if session.get_one(BidRow, bid.id).submitted_at != bid.submitted_at:
            raise OvertakenError
        if not is_own:
            why = Message(
                "theirs_to_withdraw",
                "{ending} A person submitted the bid, so it counts until a person withdraws it.",
                ending=ending,
            )
            finish(session, step, "referred", why)
        elif has_begun:
            why = Message(
                "delivery_had_begun",
                "{ending} Delivery had begun, so the bid stays. Withdraw it, or record "
                "what is still owed as its award and settle it.",
                ending=ending,
            )
            finish(session, step, "referred", why)
        elif metered(session, bid) or (
            bid.announcement_status == "superseded" and latest(session, AwardRow, bid)
        ):
            why = Message(
                "was_awarded",
                "{ending} The bid has an award or a settlement, so it counts until a person withdraws it.",
                ending=ending,
            )
            finish(session, step, "referred", why)
        else:
            withdraw_bid(look.scope, bid_id=bid.id)
            finish(session, step, "done", ending)


def _of_record(look: Look) -> Select[BidRow]:
    return look.scope.select(BidRow).where(BidRow.plant_id == look.plant.id, BidRow.submitted_at.is_not(None))


def _offers(bid: BidRow) -> bool:
    return bool(bid.summary and bid.summary["offered_kwh"])
