"""The part of a plant's history that a bid, its steering or its settlement reads."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.plant import HistoryRow
from app.services.history import event_days
from app.services.history_contents import is_measured
from app.services.history_days import PackedDays
from app.services.history_upload import days_per_batch
from solver.market import meter_days_read
from solver.schemas import (
    OWN_SOURCE,
    WEATHER_SERIES,
    Announcement,
    Case,
    HistoryDay,
    OpenCase,
    Plant,
    without_spare_weather,
)
from solver.workflows import history_days_read


def count_measured_days(session: Session, plant_id: str, *, before: date, at_most: int) -> int:
    """The count stops early, since it reads each day's text."""
    days = select(HistoryRow.day).where(
        HistoryRow.plant_id == plant_id, HistoryRow.day < before, is_measured()
    )
    return session.execute(select(func.count()).select_from(days.limit(at_most).subquery())).scalar_one()


def latest_interval_minutes(session: Session, plant_id: str, case: OpenCase) -> int | None:
    """That of the latest earlier day on which the plant was measured."""
    for day in reversed(_earlier_dates(session, plant_id, case)):
        for readings in _readings(session, plant_id, case.plant, [day]):
            if readings["grid_kw"] or without_spare_weather(case.plant, readings["measured"]):
                return int(readings["interval_minutes"])
    return None


def history_for_bid(session: Session, plant_id: str, case: OpenCase) -> Sequence[HistoryDay]:
    """Oldest first, to hand to a solver process. Forecasts that cannot bear on the bid are left behind."""
    dates, given = _earlier_dates(session, plant_id, case), case.forecast
    unnamed = {*WEATHER_SERIES, *(() if given.source else given.series)}

    def days() -> Iterator[Json]:
        for day in _readings(session, plant_id, case.plant, dates):
            yield day | {
                "forecast": {name: v for name, v in day["forecast"].items() if name in unnamed},
                "forecasts": {
                    name: v
                    for name, v in day.get("forecasts", {}).items()
                    if name in (given.source, OWN_SOURCE)
                },
            }
        # An event that is not metered yet is already known to stay out of the market's baseline.
        unmetered = sorted(set(baseline_dates(case.announcement)) - set(dates))
        for event in sorted(event_days(session, plant_id, unmetered)) if dates and unmetered else ():
            yield {"day": event, "interval_minutes": 60, "event": True}

    return PackedDays(days())


def meter_history(session: Session, plant_id: str, case: Case) -> list[HistoryDay]:
    """The meter on the days that the announcement's `baseline_rule` can reach; none without one."""
    return meters_on(session, plant_id, case.plant, baseline_dates(case.announcement))


def meters_on(session: Session, plant_id: str, plant: Plant, dates: Sequence[date]) -> list[HistoryDay]:
    kept = ("day", "interval_minutes", "grid_kw", "event")
    return [
        HistoryDay.model_validate({name: day[name] for name in kept})
        for day in _readings(session, plant_id, plant, dates)
    ]


def _earlier_dates(session: Session, plant_id: str, case: OpenCase) -> Sequence[date]:
    earlier = HistoryRow.plant_id == plant_id, HistoryRow.day < case.announcement.day
    query = select(HistoryRow.day).where(*earlier).order_by(HistoryRow.day.desc())
    return session.scalars(query.limit(history_days_read(case.announcement))).all()[::-1]


def baseline_dates(announcement: Announcement) -> list[date]:
    back = range(meter_days_read(announcement), 0, -1)
    return [announcement.day - timedelta(days=days) for days in back]


def _readings(session: Session, plant_id: str, plant: Plant, dates: Sequence[date]) -> Iterator[Json]:
    size = days_per_batch(plant)
    for first in range(0, len(dates), size):
        chosen = HistoryRow.plant_id == plant_id, HistoryRow.day.in_(dates[first : first + size])
        yield from session.scalars(select(HistoryRow.readings).where(*chosen).order_by(HistoryRow.day)).all()
