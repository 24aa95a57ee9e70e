"""A bid's job, seen from the database: what a worker is given, and what its changes do to the bid."""

from sqlalchemy.orm import Session

from app.db.base import Json, utc_now
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow, CurveRow, ForecastRow
from app.db.tables.job import Job
from app.jobs.kinds import JobKind
from app.services.history_reading import history_for_bid
from app.services.history_rows import count_measured_days
from app.services.rosters import stored_document, stored_roster
from app.services.solving import COMPLETED, run_bid, run_offer_curve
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


def load_bid(session: Session, job: Job) -> Json:
    bid, forecast = session.get_one(BidRow, job.id), session.get_one(ForecastRow, job.id)
    payload = {"case": case_document(session, bid), "warnings": forecast.remarks["warnings"]}
    needs_history, roster = awaits_case(session, bid), stored_roster(session, bid)
    if not (needs_history or count_measured_days(session, roster, before=bid.day, at_most=1)):
        return payload
    posted = case_document(session, bid, as_given=True)
    if forecast.learned:
        # The peaks stay those that the early baseline had, and that the warnings name.
        peaks = {name: forecast.learned["forecast"].get(name) for name in _PEAKS}
        posted["forecast"] = posted["forecast"] | peaks
    given = OpenCase.model_validate(posted)
    return payload | {
        "given": given,
        "was_learned": forecast.learned is not None,
        "history": history_for_bid(session, roster, given),
        "now": utc_now(),
        "outlook_needs_s": 0 if needs_history or given.options.other_risks else job.time_limit_s,
    }


def follow_job(session: Session, job: Job) -> None:
    bid = session.get_one(BidRow, job.id)
    bid.status, bid.error, bid.finished_at = job.status, job.error, job.finished_at
    if job.status != "succeeded" or (result := job.result) is None:
        return
    if COMPLETED in result:
        session.get_one(ForecastRow, bid.id).learned = result[COMPLETED]
        job.result = {name: part for name, part in result.items() if name != COMPLETED}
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


BID = JobKind("bid", run_bid, load=load_bid, on_change=follow_job)
OFFER_CURVE = JobKind("offer_curve", run_offer_curve, lane="background")
