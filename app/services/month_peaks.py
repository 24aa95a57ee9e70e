"""The month's peaks of a posted forecast, from the plant's meter."""

from datetime import timedelta

from app.services.history_reading import meters_on
from app.services.rosters import Roster
from app.services.scope import Scope
from solver.core import Notice
from solver.learning import PEAK_DAYS, known_at, needs_peaks, with_month_peaks
from solver.schemas import Case


def with_stored_peaks(scope: Scope, roster: Roster, case: Case) -> tuple[Case, list[Notice]]:
    """Done as it is posted, so that the early baseline, offer curves and a hurried bid all have them."""
    if not needs_peaks(case):
        return case, []
    announcement = case.announcement
    dates = [announcement.day - timedelta(days=back) for back in range(PEAK_DAYS, 0, -1)]
    with scope.read() as session:
        meters = meters_on(session, roster, dates)
    if announcement.closes_at:
        meters = known_at(meters, case.plant.timezone, announcement.closes_at)
    case, remarks = with_month_peaks(case, meters)
    return case, list(map(Notice.of, remarks))
