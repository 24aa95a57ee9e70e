"""Made-up histories, whose truth is known."""

from datetime import date, timedelta

import numpy as np

from solver.core import Timeline
from solver.learning import forecast_day
from solver.schemas import Calendar, HistoryDay

ZONE = "Asia/Shanghai"
DAY = date(2025, 6, 18)
"""A Wednesday."""


def hours_of(day, minutes=60, zone=ZONE):
    return Timeline(day, zone, minutes).clock_minutes / 60


def office(day, hours, calendar=None):
    """100 kW, and 100 more from 08:00 to 18:00 on a working day."""
    return 100 + 100.0 * ((hours >= 8) & (hours < 18)) * (calendar or Calendar()).is_working(day)


def sun(day, hours):
    return 50 * np.maximum(np.sin((hours - 6) * np.pi / 12), 0).round(6)


def history(count, shape=office, *, noise=0.02, minutes=60, zone=ZONE, day=DAY, seed=0):
    """The `count` days before `day`, with the series `x`."""
    random, days = np.random.default_rng(seed), []
    for back in range(count, 0, -1):
        past = day - timedelta(days=back)
        values = shape(past, hours_of(past, minutes, zone))
        values = values * (1 + noise * random.standard_normal(len(values)))
        days.append(HistoryDay(day=past, interval_minutes=minutes, measured={"x": values.tolist()}))
    return days


def changed(days, which, change, **fields):
    """With `change` applied to `x` on the days at these places."""
    days = list(days)
    for i in which:
        values = change(np.array(days[i].measured["x"], dtype=float))
        readings = [None if np.isnan(value) else value for value in values.tolist()]
        days[i] = days[i].model_copy(update={"measured": days[i].measured | {"x": readings}, **fields})
    return days


def cut(days, hour=10):
    """As known at that hour of the last day."""
    return changed(days, [-1], lambda x: np.where(np.arange(len(x)) * 24 < hour * len(x), x, np.nan))


def forecast(days, kind="load", *, day=DAY, minutes=60, zone=ZONE, calendar=None, weather=None, **more):
    """The forecast of `x`, and the notes by their codes."""
    made = forecast_day(
        days, {"x": kind}, Timeline(day, zone, minutes), calendar or Calendar(), weather, **more
    )
    return made.series["x"], {note.code: note for note in made.notes}
