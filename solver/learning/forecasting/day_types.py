"""The calendar as the models see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from solver.core.arrays import Flags, Ints
from solver.schemas.baseline_rules import Calendar

_MARGIN_DAYS = 3


@dataclass(frozen=True, eq=False)
class DayTypes:
    """One value a day."""

    working: Flags
    weekday: Ints
    """The day of the week that it is most like: a holiday is a Sunday, and a make-up day a Wednesday."""
    holiday: Flags
    """A day off that would otherwise be worked."""
    bridge: Flags
    """A lone working day between a holiday and another day off."""
    year_end: Flags
    """From Christmas Eve to New Year's Day, where Christmas is a holiday."""
    before_off: Flags
    """A working day before a day off."""
    near_holiday: Flags
    """Within two days of a holiday, or a make-up day."""

    @property
    def unusual(self) -> Flags:
        return self.holiday | self.bridge | self.year_end


def day_types(days: Sequence[date], calendar: Calendar) -> DayTypes:
    """`days` follow each other."""
    span = [days[0] + timedelta(days=n) for n in range(-_MARGIN_DAYS, len(days) + _MARGIN_DAYS)]
    working = np.array([calendar.is_working(day) for day in span])
    weekend = np.array([calendar.is_weekend(day) for day in span])
    weekday = np.array([day.weekday() for day in span])
    holiday, make_up = ~working & ~weekend, working & weekend
    rest_day = 6 if "sunday" in calendar.weekend or not weekend.any() else int(weekday[weekend].max())

    def within(reach: int) -> Flags:
        return np.convolve(holiday, np.ones(2 * reach + 1), "same") > 0

    year_end = np.array([_is_year_end(day, calendar) for day in span])
    bridge = working & within(1) & ~np.roll(working, 1) & ~np.roll(working, -1) & ~year_end
    own = slice(_MARGIN_DAYS, -_MARGIN_DAYS)
    return DayTypes(
        working=working[own],
        weekday=np.where(holiday, rest_day, np.where(make_up, 2, weekday))[own],
        holiday=holiday[own],
        bridge=bridge[own],
        year_end=year_end[own],
        before_off=(working & ~np.roll(working, -1))[own],
        near_holiday=((within(2) & ~holiday & ~bridge & ~year_end) | make_up)[own],
    )


def _is_year_end(day: date, calendar: Calendar) -> bool:
    eve = day - timedelta(days=1)
    return eve.month == 12 and eve.day >= 23 and calendar.is_holiday(eve.replace(day=25))
