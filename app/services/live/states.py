from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy.orm import Session

from app.db.base import Json
from app.services.rosters import Roster
from solver.schemas import DayState


@dataclass(frozen=True)
class ReportedState:
    state: DayState
    """The day up to the interval that holds `now`, with gaps as null, and the outages that are reported."""
    heard_at: dict[str, datetime | None]
    """By name, the newest sample of each reading that steering rests on. None if none was ever sent."""


def reported_state(
    session: Session, roster: Roster, day: date, interval_minutes: int, now: datetime
) -> ReportedState:
    return ReportedState(DayState(grid_kw=[]), {})


def reported_opening(session: Session, roster: Roster, day: date, now: datetime) -> Json:
    """A forecast's fields for a day that has not begun: how its devices start, and their outages."""
    return {}
