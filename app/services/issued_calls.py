"""Which of a day's re-dispatches is the latest, told without reading their set-points."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow, CurveRow, ForecastRow
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow

_AHEAD = timedelta(hours=1)
"""Set-points that are asked for longer than this before their interval are a rehearsal."""
_MOST_REMEMBERED = 50_000
_beginnings: dict[str, datetime] = {}


class IssuedCall(NamedTuple):
    """The greatest is the one for the latest time of day, and of those the newest. Rehearsals are least."""

    on_time: bool
    start: datetime
    id: str
    bid_id: str
    created_at: datetime
    is_opening: bool


def bids_to_steer(session: Session, plant: PlantRow, day: date) -> list[BidRow]:
    """The day's bids of record whose event was not cancelled, in the order of their submission."""
    own = BidRow.tenant_id == plant.tenant_id, BidRow.plant_id == plant.id, BidRow.day == day
    query = (
        select(BidRow).where(*own, BidRow.submitted_at.is_not(None)).order_by(BidRow.submitted_at, BidRow.id)
    )
    return [bid for bid in session.scalars(query) if bid.announcement_status != "cancelled"]


def first_interval_of(session: Session, bid: BidRow) -> int:
    """That at which a bid starts that was made during its day, and otherwise 0."""
    state = session.get_one(ForecastRow, bid.id).given["forecast"].get("state") or {}
    return len(state.get("grid_kw", ()))


def begins_at(session: Session, bid: BidRow) -> datetime:
    """From when it has set-points. Remembered, since every poll asks and a forecast can be large."""
    if (found := _beginnings.get(bid.id)) is None:
        if len(_beginnings) >= _MOST_REMEMBERED:
            _beginnings.clear()
        found = _beginnings[bid.id] = start_of(session, bid, first_interval_of(session, bid))
    return found


def start_of(session: Session, bid: BidRow, interval: int) -> datetime:
    midnight, length = _grid(session, bid)
    return midnight + interval * length


def length_of(session: Session, bid: BidRow) -> timedelta:
    """Of its intervals."""
    return _grid(session, bid)[1]


def _grid(session: Session, bid: BidRow) -> tuple[datetime, timedelta]:
    curve = session.get_one(CurveRow, bid.id).curve
    return datetime.fromisoformat(curve["intervals"][0]["start"]), timedelta(
        minutes=curve["interval_minutes"]
    )


def is_due(first: int, start: datetime, now: datetime) -> bool:
    """The opening plan is due at any time."""
    return not first or now + _AHEAD >= start


def calls_of(session: Session, bids: Iterable[BidRow]) -> list[IssuedCall]:
    calls = []
    for bid in bids:
        columns = RedispatchRow.first_interval, RedispatchRow.id, RedispatchRow.created_at
        rows = session.execute(select(*columns).where(RedispatchRow.bid_id == bid.id)).all()
        if not rows:
            continue
        midnight, length = _grid(session, bid)
        for first, row_id, posted in rows:
            start = midnight + first * length
            calls.append(IssuedCall(is_due(first, start, posted), start, row_id, bid.id, posted, not first))
    return calls


def call_in_force(session: Session, bids: Iterable[BidRow], at: datetime) -> IssuedCall | None:
    """The latest that has set-points for that time, or for the start of a day that is still to come."""
    return max(
        (each for each in calls_of(session, bids) if each.on_time and (each.start <= at or each.is_opening)),
        default=None,
    )
