"""The part of a forecast's errors that follows the week, as when Sunday stands in for Monday."""

from dataclasses import replace
from datetime import date

import numpy as np

from solver.core.messages import Message
from solver.learning.past import Errors

WEEKDAYS = (
    Message("monday", "Monday"),
    Message("tuesday", "Tuesday"),
    Message("wednesday", "Wednesday"),
    Message("thursday", "Thursday"),
    Message("friday", "Friday"),
    Message("saturday", "Saturday"),
    Message("sunday", "Sunday"),
)
_DAYS = 112
_FEWEST_WEEKS = 3
_BEYOND_CHANCE = 2.2
"""The F ratio that seven alike weekdays exceed about once in twenty times."""
_CLIPPED = 0.02


def as_on(errors: Errors, day: date) -> Errors | None:
    """The latest errors as they would have been on `day`'s weekday; None if weekdays do not clearly differ.

    Each day trades its own weekday's mean error for that of `day`'s, shrunk by the share of the weekdays'
    differences that chance explains. Its own mean leaves the day itself out, or the spread would narrow.
    """
    days, values = errors.days[-_DAYS:], errors.values[-_DAYS:]
    weekday, known = np.array([each.weekday() for each in days]), np.isfinite(values)
    member = np.arange(7)[:, None] == weekday
    counts = member @ (known * 1.0)
    usable = counts.min(axis=0) >= _FEWEST_WEEKS
    if not usable.any():
        return None
    # One absurd reading must not become a weekday's habit.
    ends = np.quantile(values[known], [_CLIPPED, 1 - _CLIPPED])
    tamed = np.where(known, np.clip(values, *ends), 0.0)[:, usable]
    counts, known = counts[:, usable], known[:, usable]
    sums = member @ tamed
    means = sums / counts
    between = (counts * (means - sums.sum(axis=0) / counts.sum(axis=0)) ** 2).mean() * 7 / 6
    within = (known * (tamed - means[weekday]) ** 2).sum() / (counts - 1).sum()
    if between <= _BEYOND_CHANCE * within + 1e-12:
        return None
    others = (sums[weekday] - tamed) / (counts[weekday] - known)
    moved = errors.values.copy()
    moved[-_DAYS:, usable] += (1 - within / between) * (means[day.weekday()] - others)
    return replace(errors, values=moved)
