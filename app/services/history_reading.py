"""The part of a plant's history that a bid, its steering or its settlement reads."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta

from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.plant import HistoryRow
from app.services.history_days import PackedDays
from app.services.history_rows import event_days, stored_dates, stored_readings
from app.services.rosters import Roster, stored_roster
from solver.market import meter_days_read
from solver.schemas import (
    OWN_SOURCE,
    WEATHER_SERIES,
    Announcement,
    Case,
    Forecast,
    HistoryDay,
    OpenCase,
    without_spare_weather,
)
from solver.workflows import history_days_read


def latest_interval_minutes(session: Session, roster: Roster, case: OpenCase) -> int | None:
    """That of the latest earlier day on which the plant was measured."""
    for day in reversed(earlier_dates(session, roster, case.announcement)):
        for readings in stored_readings(session, roster, [day]):
            has_meter = readings["grid_kw"] or any(
                site["grid_kw"] for site in readings.get("sites", {}).values()
            )
            if has_meter or without_spare_weather(case.plant, readings["measured"]):
                return int(readings["interval_minutes"])
    return None


def history_for_bid(
    session: Session,
    roster: Roster,
    announcement: Announcement,
    given: Forecast,
    cut: Callable[[Json], Json] = dict,
) -> Sequence[HistoryDay]:
    """Oldest first, to hand to a solver process. Forecasts that cannot bear on the bid are left behind."""
    dates = earlier_dates(session, roster, announcement)
    unnamed = {*WEATHER_SERIES, *(() if given.source else given.series)}

    def days() -> Iterator[Json]:
        for day in map(cut, stored_readings(session, roster, dates, source=given.source)):
            yield day | {
                "forecast": {name: v for name, v in day["forecast"].items() if name in unnamed},
                "forecasts": {
                    name: v
                    for name, v in day.get("forecasts", {}).items()
                    if name in (given.source, OWN_SOURCE)
                },
            }
        # An event that is not metered yet is already known to stay out of the market's baseline.
        unmetered = sorted(set(baseline_dates(announcement)) - set(dates))
        for event in sorted(event_days(session, roster.plant_id, unmetered)) if dates and unmetered else ():
            yield {"day": event, "interval_minutes": 60, "event": True}

    return PackedDays(days())


def meter_history(session: Session, bid: BidRow, case: Case) -> list[HistoryDay]:
    """The meter on the days that the announcement's `baseline_rule` can reach; none without one."""
    dates = baseline_dates(case.announcement)
    return meters_on(session, stored_roster(session, bid), dates) if dates else []


def meters_on(session: Session, roster: Roster, dates: Sequence[date]) -> list[HistoryDay]:
    kept = ("day", "interval_minutes", "grid_kw", "event", "sites")
    return [
        HistoryDay.model_validate({name: day[name] for name in kept if name in day})
        for day in stored_readings(session, roster, dates)
    ]


def earlier_dates(session: Session, roster: Roster, announcement: Announcement) -> Sequence[date]:
    dates = stored_dates(session, roster, HistoryRow.day < announcement.day)
    return dates[-history_days_read(announcement) :]


def baseline_dates(announcement: Announcement) -> list[date]:
    back = range(meter_days_read(announcement), 0, -1)
    return [announcement.day - timedelta(days=days) for days in back]
