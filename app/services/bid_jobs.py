"""A bid's job, seen from the database: what a worker is given, and what its changes do to the bid."""

from base64 import b64decode
from collections.abc import Collection
from dataclasses import replace

from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow, CurveRow, ForecastRow
from app.db.tables.job import ACTIVE, Job
from app.jobs.kinds import JobKind
from app.jobs.parts import end_parts, results_of_parts
from app.services.history_reading import history_for_bid
from app.services.history_rows import count_measured_days
from app.services.plants import lock_plants
from app.services.rosters import store_roster, stored_document, stored_roster
from app.services.solving import COMPLETED, run_bid, run_offer_curve
from app.services.webhooks.bid_alerts import tell_of_end
from solver.core import Timeline
from solver.schemas import OpenCase

_PEAKS = ("peak_so_far_kw", "expected_peak_kw")
JOB_COMPLETES = "job_completes"
"""Among a forecast's remarks: its case is whole only once its job has succeeded."""


def case_document(session: Session, bid: BidRow, *, as_given: bool = False) -> Json:
    """The case that the bid is solved from; or, `as_given`, the `OpenCase` that was posted.

    While the bid `awaits_case`, both are as posted.
    """
    forecast = session.get_one(ForecastRow, bid.id)
    return {
        "plant": stored_document(session, bid),
        "announcement": session.get_one(AnnouncementRow, bid.announcement_id).announcement,
        **(forecast.given if as_given else forecast.learned or forecast.given),
    }


def awaits_case(session: Session, bid: BidRow) -> bool:
    """Whether its case is one that its job completes from the history, and that has not been done."""
    return bid.status != "succeeded" and bool(session.get_one(ForecastRow, bid.id).remarks.get(JOB_COMPLETES))


def posted_case(session: Session, bid: BidRow) -> Json:
    """The `OpenCase` that its job completes."""
    posted, learned = case_document(session, bid, as_given=True), session.get_one(ForecastRow, bid.id).learned
    if learned:
        # The peaks stay those that the early baseline had, and that the warnings name.
        posted["forecast"] = posted["forecast"] | {name: learned["forecast"].get(name) for name in _PEAKS}
    return posted


def readings_of(session: Session, job: Job) -> list[bytes]:
    """What its batches of sites have read, if it had any."""
    return [b64decode(part["readings"]) for part in results_of_parts(session, job)]


def _not_over(bid: BidRow, timezone: str, forecast: Json) -> list[str]:
    """Each span that ends where a bid starts, and that could not have been measured when it was posted."""
    if not (state := forecast.get("state")) or not forecast.get("interval_minutes"):
        return []
    timeline = Timeline(bid.day, timezone, forecast["interval_minutes"])
    first = min(len(state["grid_kw"]), len(timeline))
    if bid.created_at < timeline.edges[0]:  # A rehearsal, whose gaps are its own.
        return []
    return [
        timeline.describe(range(t, first)) for t in range(first) if timeline.edges[t + 1] > bid.created_at
    ]


def load_bid(session: Session, job: Job) -> Json:
    bid, forecast = session.get_one(BidRow, job.id), session.get_one(ForecastRow, job.id)
    payload = {"case": case_document(session, bid), "warnings": forecast.remarks["warnings"]}
    needs_history, roster = awaits_case(session, bid), stored_roster(session, bid)
    payload["not_over"] = _not_over(bid, roster.timezone, payload["case"]["forecast"])
    readings = readings_of(session, job)
    if not (readings or needs_history or count_measured_days(session, roster, before=bid.day, at_most=1)):
        return payload
    given = OpenCase.model_validate(posted_case(session, bid))
    return payload | {
        "given": given,
        "was_learned": forecast.learned is not None,
        "history": () if readings else history_for_bid(session, roster, given.announcement, given.forecast),
        "readings": readings,
        "now": utc_now(),
        "outlook_needs_s": 0 if needs_history or given.options.other_risks else job.time_limit_s,
    }


def follow_job(session: Session, job: Job) -> None:
    bid = session.get_one(BidRow, job.id)
    bid.status, bid.error, bid.finished_at = job.status, job.error, job.finished_at
    if job.status not in ACTIVE:
        end_parts(session, job)
    if job.status == "succeeded" and job.result is not None:
        _keep_result(session, bid, job, job.result)
    tell_of_end(session, bid, job.result)


def _keep_result(session: Session, bid: BidRow, job: Job, result: Json) -> None:
    if COMPLETED in result:
        session.get_one(ForecastRow, bid.id).learned = result[COMPLETED]
        job.result = {name: part for name, part in result.items() if name != COMPLETED}
    if bid.roster_id and (left_out := result.get("sites_left_out")):
        _release(session, bid, left_out)
    outlook = result.get("outlook") or {}
    minutes, intervals = result["interval_minutes"], result["intervals"]
    bid.summary = {
        "currency": result["currency"],
        "offered_kwh": round(sum(interval["bid_kw"] for interval in intervals) * minutes / 60, 3),
        "total": result["ledger"]["total"],
        "worst_case_total": (result["worst_case"] or {}).get("total"),
        "guarantee_holds": (result["guarantee"] or {}).get("holds"),
        "gap": result["solver"]["gap"],
        "penalty_probability": outlook.get("penalty_probability"),
        "mean_pay": outlook.get("mean_pay"),
    }
    session.add(CurveRow(bid_id=bid.id, curve={"interval_minutes": minutes, "intervals": intervals}))


def _release(session: Session, bid: BidRow, sites: Collection[str]) -> None:
    """The bid does not sell these members, and its day is no event for them."""
    lock_plants(session, [bid.plant_id])
    roster = stored_roster(session, bid)
    members = {site: plant_id for site, plant_id in (roster.members or {}).items() if site not in sites}
    bid.roster_id = store_roster(session, replace(roster, members=members))


BID = JobKind("bid", run_bid, load=load_bid, on_change=follow_job)
OFFER_CURVE = JobKind("offer_curve", run_offer_curve, lane="background")
