"""A lasting change of a load's level, such as a new production line.

The regression has learned from a steady past to distrust the last days, so alone it would take weeks.
"""

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean

_MEMORY_DAYS = 21
_CLEAR_DEPARTURES = (3.0, 6.0)
"""In usual departures from the old profile: where belief in a new level begins, and where it is full."""


def at_new_level(forecast: Floats, values: Floats, types: DayTypes, lead: Lead) -> Floats:
    """Moves each day's forecast to the level of the last two known days, if both clearly left the old one."""
    groups = types.working.astype(int)
    values = np.where(types.unusual[:, None], np.nan, values)
    # Both types of day fade by the calendar, so that both have seen as much of the change.
    weights = 2.0 ** (np.arange(len(values))[:, None] / _MEMORY_DAYS)
    own, other = (
        LikeDays(groups, lead, seen_by=g).mean(values, np.inf, weights) for g in (groups, 1 - groups)
    )
    change, size = _change(values, groups, own, other, lead), day_mean(np.abs(own)) + 1e-9
    whole_days = LikeDays(groups * 0, Lead(lead.whole_days, 24), columns=1)
    usual = whole_days.quantile(day_mean(np.abs(values - own)), 28) / size + 0.005
    belief = np.interp(np.nan_to_num(np.abs(change) / usual), _CLEAR_DEPARTURES, (0, 1)) * lead.freshness
    missing = day_mean(own - forecast) / size + np.clip(change, -1, 10)
    # A forecast that has already gone as far is left alone.
    is_behind = (missing * change > 0) & ~types.unusual[:, None]
    moved: Floats = forecast + np.nan_to_num(belief * is_behind * missing * np.abs(own))
    return moved


def _change(values: Floats, groups: Ints, own: Floats, other: Floats, lead: Lead) -> Floats:
    """The share by which both of the last two known days left the profile of their type, as a column."""
    readings = lead.run_up(values, 48)
    was_like = lead.run_up(np.repeat(groups[:, None] * 1.0, 24, axis=1), 48) == groups[:, None]
    hours = (lead.hours - 1 - np.arange(48)) % 24
    expected = np.where(np.isnan(readings), np.nan, np.where(was_like, own[:, hours], other[:, hours]))
    last, earlier = (
        day_mean((readings - expected)[:, part]) / (day_mean(np.abs(expected[:, part])) + 1e-9)
        for part in (slice(24), slice(24, 48))
    )
    return np.where(last * earlier > 0, np.where(np.abs(last) < np.abs(earlier), last, earlier), 0)
