"""A day's plan and its re-dispatches, seen from the database. Each job has the id of its step."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, Outcome, StepRow
from app.db.tables.bid import BidRow
from app.db.tables.job import ACTIVE, Job
from app.db.tables.look import wake
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow
from app.jobs.kinds import JobKind
from app.jobs.parts import end_parts, pass_on, waiting_parent
from app.services.automatic.basis import basis_of, solved_documents
from app.services.automatic.following import thresholds_of, with_missed_delivery
from app.services.automatic.issuing import expiry_of, is_automatic, issue, steered_day
from app.services.automatic.orders import last_orders, orders_so_far
from app.services.automatic.solves import run_day_plan, run_redispatch
from app.services.automatic.steps import finish
from app.services.bid_jobs import readings_of
from app.services.bids import Solved, award_in_force
from app.services.commitments import beside_others, spans_owed
from app.services.errors import message_of_job
from app.services.history_reading import history_for_bid, meter_history
from app.services.issued_calls import bids_to_steer, calls_of
from app.services.plants import lock_plants
from app.services.revisions import add_revision
from app.services.rosters import Roster
from app.services.site_batches import batch_of, count_batch
from app.services.solving import run_site_batch
from solver.core import Message, Notice, message_from_json
from solver.schemas import Announcement, BidResult, Case, DayState, OpenForecast, Redispatch

_TOO_LATE = Message("interval_passed", "Its interval had passed before it was solved.")
_NOT_WANTED = Message("no_longer_wanted", "What it was for had changed before it was solved.")


def _planned(session: Session, job: Job) -> tuple[Roster, Json]:
    case = job.payload["case"]
    return Roster(session.get_one(StepRow, job.id).plant_id, case["plant"], job.payload["members"]), case


def load_plan(session: Session, job: Job) -> Json:
    (roster, case), readings = _planned(session, job), readings_of(session, job)
    announcement = Announcement.model_validate(case["announcement"])
    history = () if readings else history_for_bid(session, roster, announcement, OpenForecast())
    return {"case": case, "history": history, "readings": readings, "now": utc_now()}


def load_plan_batch(session: Session, job: Job) -> Json:
    """It needs no states, and must not fail on those that the plan itself would drop."""
    roster, case = _planned(session, session.get_one(Job, job.parent_id))
    forecast = {"interval_minutes": case["forecast"]["interval_minutes"]}
    return batch_of(session, job, roster, case | {"forecast": forecast})


def follow_plan_batch(session: Session, job: Job) -> None:
    if parent := waiting_parent(session, job):
        count_batch(session, job, parent, PLAN_BATCH)
        pass_on(session, job, parent, DAY_PLAN)


def follow_plan(session: Session, job: Job) -> None:
    if job.status in ACTIVE:
        return
    end_parts(session, job)
    step, _ = _ending(session, job)
    if job.status == "succeeded":
        steered_day(session, step.plant_id, step.day).plan_id = job.id
        doubt = (job.result or {}).get("doubt")
        finish(session, step, "done", doubt and message_from_json(doubt))
    elif job.error:
        finish(session, step, "failed", plan_failed(message_of_job(job.error)), quiet=job.payload["is_told"])
    else:
        finish(session, step, "skipped", _NOT_WANTED)


def plan_failed(why: str) -> Message:
    return Message("plan_failed", "The day could not be planned: {why}", why=why)


def load_redispatch(session: Session, job: Job) -> Json:
    step, given = session.get_one(StepRow, job.id), job.payload
    case, result = solved_documents(session, given["basis_id"])
    orders = last_orders(session, session.get_one(PlantRow, step.plant_id), step.day, step.created_at)
    is_earlier = orders and orders.redispatch["first_interval"] <= len(given["state"]["grid_kw"])
    previous = orders.redispatch if orders and is_earlier and orders.fits(result) else None
    loaded: Json = given | {
        "case": case,
        "result": result,
        "award": None,
        "history": [],
        "previous": previous,
    }
    if step.bid_id is None:
        return loaded
    bid = session.get_one(BidRow, step.bid_id)
    solved = Solved(bid, Case.model_validate(case), BidResult.model_validate(result))
    return loaded | {
        "case": beside_others(session, solved, DayState.model_validate(given["state"])),
        "award": award_in_force(session, bid)[0],
        "history": meter_history(session, bid, solved.case),
    }


def follow_redispatch(session: Session, job: Job) -> None:
    if job.status in ACTIVE:
        return
    step, plant = _ending(session, job)
    given, made = job.payload, job.result
    job.payload, job.result = {}, None
    outcome: Outcome
    why: str | None
    if job.error:
        cause = message_of_job(job.error)
        outcome, why = "failed", Message("redispatch_failed", "No set-points could be made: {why}", why=cause)
    else:
        outcome, why = _put_in_force(session, plant, step, given, made) if made else ("missed", _TOO_LATE)
    finish(session, step, outcome, why, quiet=outcome == given["last_outcome"])


def _put_in_force(
    session: Session, plant: PlantRow, step: StepRow, given: Json, made: Json
) -> tuple[Outcome, str | None]:
    remarks = [each for each in (made["refusal"] or given["remark"],) if each]
    document = made["redispatch"] | {"warnings": [*remarks, *made["redispatch"]["warnings"]]}
    answer = Redispatch.model_validate(document)
    expires_at = expiry_of(answer, step.created_at)
    basis = basis_of(session, plant, step.day, step.created_at)
    if utc_now() >= expires_at:
        return "missed", _TOO_LATE
    if not is_automatic(session, plant) or basis is None or step.bid_id != basis.bid_id:
        return "skipped", _NOT_WANTED
    issued = steered_day(session, plant.id, step.day)
    if issued.is_posted and issued.issue_id != given.get("follows"):  # It is made again, from that post.
        return "skipped", _NOT_WANTED
    so_far = orders_so_far(session, plant, step.day, utc_now())
    if step.bid_id:
        bid = session.get_one(BidRow, step.bid_id)
        if orders := last_orders(session, plant, step.day, step.created_at):
            before = Redispatch.model_validate(orders.redispatch)
            answer = with_missed_delivery(answer, before, made["state"], thresholds_of(session, bid))
        row = RedispatchRow(
            id=step.id,
            first_interval=answer.first_interval,
            state=made["state"],
            redispatch=answer.model_dump(mode="json"),
        )
        add_revision(session, bid, row)
        _drop_earlier(session, plant, step)
    issue(
        session,
        plant,
        step.day,
        answer,
        issue_id=step.id,
        bid_id=step.bid_id,
        expires_at=expires_at,
        before=so_far,
        is_safe_plan=bool(made["refusal"] or given["is_safe_plan"]),
        safe_sites=given["safe_sites"],
        readings=made["state"]["readings"],
        known_levels=given.get("known_levels"),
    )
    why = Notice.model_validate(remarks[0]).message if remarks else None
    return "referred" if made["refusal"] else "done", why


def _drop_earlier(session: Session, plant: PlantRow, step: StepRow) -> None:
    """Each has the rest of the day and what came before, so only those that began a delivery are kept too."""
    bids = bids_to_steer(session, plant, step.day)
    spans = [span for bid in bids for span in spans_owed(session, bid)]
    beginnings = {start for start, _ in spans} - {end for _, end in spans}
    own = set(
        session.scalars(select(StepRow.id).filter_by(plant_id=plant.id, kind="redispatch", day=step.day))
    )
    earlier = [
        call.id
        for call in calls_of(session, bids)
        if call.id in own - {step.id} and call.bid_id == step.bid_id and call.start not in beginnings
    ]
    session.execute(delete(RedispatchRow).where(RedispatchRow.id.in_(earlier)))


def _ending(session: Session, job: Job) -> tuple[StepRow, PlantRow]:
    """Locks the plant, and asks for the look that takes the next step."""
    step = session.get_one(StepRow, job.id)
    lock_plants(session, [step.plant_id])
    wake(session.connection(), AutomaticRow.plant_id == step.plant_id, ["steering"])
    return step, session.get_one(PlantRow, step.plant_id)


DAY_PLAN = JobKind("day_plan", run_day_plan, load=load_plan, on_change=follow_plan)
PLAN_BATCH = JobKind("plan_batch", run_site_batch, load=load_plan_batch, on_change=follow_plan_batch)
REDISPATCH = JobKind(
    "redispatch", run_redispatch, load=load_redispatch, on_change=follow_redispatch, lane="steering"
)
