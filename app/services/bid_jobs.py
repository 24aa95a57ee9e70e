"""A bid's job, seen from the database: what a worker is given, and what its changes do to the bid."""

from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow, CurveRow, ForecastRow
from app.db.tables.job import Job
from app.db.tables.plant import PlantRevisionRow
from app.jobs.kinds import JobKind
from app.services.solving import run_bid, run_offer_curve


def case_document(session: Session, bid: BidRow, *, as_given: bool = False) -> Json:
    """The case that the bid is solved from; or, `as_given`, before the history was applied to it."""
    forecast = session.get_one(ForecastRow, bid.id)
    return {
        "plant": session.get_one(PlantRevisionRow, (bid.plant_id, bid.plant_revision)).plant,
        "announcement": session.get_one(AnnouncementRow, bid.announcement_id).announcement,
        **(forecast.given if as_given else forecast.learned or forecast.given),
    }


def load_bid(session: Session, job: Job) -> Json:
    warnings = session.get_one(ForecastRow, job.id).remarks["warnings"]
    return {"case": case_document(session, session.get_one(BidRow, job.id)), "warnings": warnings}


def follow_job(session: Session, job: Job) -> None:
    bid = session.get_one(BidRow, job.id)
    bid.status, bid.error, bid.finished_at = job.status, job.error, job.finished_at
    if job.status != "succeeded" or (result := job.result) is None:
        return
    minutes, intervals = result["interval_minutes"], result["intervals"]
    bid.summary = {
        "currency": result["currency"],
        "offered_kwh": round(sum(interval["bid_kw"] for interval in intervals) * minutes / 60, 3),
        "total": result["ledger"]["total"],
        "worst_case_total": (result["worst_case"] or {}).get("total"),
        "guarantee_holds": (result["guarantee"] or {}).get("holds"),
        "gap": result["solver"]["gap"],
    }
    session.add(CurveRow(bid_id=bid.id, curve={"interval_minutes": minutes, "intervals": intervals}))


BID = JobKind("bid", run_bid, load=load_bid, on_change=follow_job)
OFFER_CURVE = JobKind("offer_curve", run_offer_curve, lane="background")
