"""The meter of past days with no event, worked out from their measured series."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from solver.core.clock import DAY_MINUTES, minutes_in
from solver.core.errors import InfeasibleError
from solver.learning.past import own_readings
from solver.schemas.announcement import Announcement
from solver.schemas.case import Case, Options
from solver.schemas.forecast import Forecast
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, series_names
from solver.workflows.bidding import bid

FILLED_MINUTES = 120
"""Of each series' measurements on one day, at most this much is interpolated."""
_LIKE_DAYS = 5
"""However few the rule takes, so many show how a day that is still to be metered may go."""


def ordinary_meters(
    plant: Plant,
    announcement: Announcement,
    minutes: int,
    history: Sequence[HistoryDay],
    events: Collection[date] = (),
) -> list[HistoryDay]:
    """The meter of the like days that the rule will look at, each run with no market on its measured series.

    An event's day, in the history or among `events`, has only its flag.
    """
    rule, today = announcement.market_baseline_rule, announcement.day
    assert rule is not None
    working = plant.calendar.is_working(today)
    wanted = max(rule.selection(working=working).of_days, _LIKE_DAYS)
    by_day, meters = {entry.day: entry for entry in history}, list[HistoryDay]()
    for back in range(rule.notice_days + 1, rule.look_back_days + 1):
        day = today - timedelta(days=back)
        if day in events or (day in by_day and by_day[day].event):
            meters.append(HistoryDay(day=day, interval_minutes=minutes, event=True))
        elif wanted and day in by_day and plant.calendar.is_working(day) == working:
            grid_kw = _ordinary_meter(plant, minutes, history, by_day[day])
            meters.append(HistoryDay(day=day, interval_minutes=minutes, grid_kw=grid_kw))
            wanted -= grid_kw is not None
    return meters


def _ordinary_meter(
    plant: Plant, minutes: int, history: Sequence[HistoryDay], entry: HistoryDay
) -> list[float | None] | None:
    readings = own_readings(history, plant, entry, "measured", minutes)
    gaps = [np.isnan(readings[name]) if name in readings else np.ones(1) for name in series_names(plant)]
    if minutes_in(entry.day, plant.timezone) != DAY_MINUTES or any(
        gap[-1] or gap.sum() * minutes > FILLED_MINUTES for gap in gaps
    ):
        return None
    series = {
        name: np.interp(np.arange(len(v)), np.flatnonzero(np.isfinite(v)), v[np.isfinite(v)]).tolist()
        for name, v in readings.items()
    }
    ordinary = Case(
        plant=plant,
        announcement=Announcement(day=entry.day, windows=[]),
        forecast=Forecast(interval_minutes=minutes, series=series),
        options=Options(strategy="deterministic", uncertainty={}),
    )
    found = _cheapest_import(ordinary.model_dump_json())
    return None if found is None else list(found)


@lru_cache(maxsize=64)
def _cheapest_import(case: str) -> tuple[float, ...] | None:
    """Kept, because a backtest's events share most of their days."""
    try:
        return tuple(interval.grid_kw for interval in bid(Case.model_validate_json(case)).intervals)
    except InfeasibleError:
        return None
