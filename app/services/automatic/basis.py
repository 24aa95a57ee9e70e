"""What a day is steered by: its newest bid of record, or else its plan without an event."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import SteeredDayRow
from app.db.tables.bid import BidRow, ForecastRow
from app.db.tables.job import Job
from app.db.tables.plant import PlantRow
from app.services.bid_jobs import case_document
from app.services.commitments import leading_bid
from app.services.issued_calls import begins_at, bids_to_steer, length_of, start_of
from app.services.rosters import Roster, stored_roster


@dataclass(frozen=True)
class Basis:
    job_id: str
    """Of the bid or the plan."""
    bid_id: str | None
    interval_minutes: int
    roster: Roster
    forecast: Json
    """As it was given, before the history completed it."""


def bid_to_follow(session: Session, begun: list[BidRow]) -> BidRow:
    """A plan can deliver bids in longer intervals than its own, but none in shorter."""
    bid = min(
        reversed(begun), key=lambda bid: (bid.announcement_status != "current", length_of(session, bid))
    )
    return leading if (leading := leading_bid(session, bid)) in begun else bid


def basis_of(session: Session, plant: PlantRow, day: date, at: datetime) -> Basis | None:
    """A bid that was made during its day counts from the interval at which it starts."""
    begun = [
        bid
        for bid in bids_to_steer(session, plant, day)
        if begins_at(session, bid) <= max(at, start_of(session, bid, 0))
    ]
    if begun:
        bid = bid_to_follow(session, begun)
        minutes = length_of(session, bid) // timedelta(minutes=1)
        forecast = session.get_one(ForecastRow, bid.id).given["forecast"]
        return Basis(bid.id, bid.id, minutes, stored_roster(session, bid), forecast)
    row = session.get(SteeredDayRow, (plant.id, day))
    if row is None or row.plan_id is None:
        return None
    given = session.get_one(Job, row.plan_id).payload
    roster, forecast = Roster(plant.id, given["case"]["plant"], given["members"]), given["case"]["forecast"]
    return Basis(row.plan_id, None, forecast["interval_minutes"], roster, forecast)


def solved_documents(session: Session, job_id: str) -> tuple[Json, Json]:
    """The case and the result of a bid or a plan."""
    result = session.execute(select(Job.result).where(Job.id == job_id)).scalar_one()
    assert result is not None
    if bid := session.get(BidRow, job_id):
        return case_document(session, bid), result
    return result["case"], result["result"]
