"""What one weekday does week after week and its like days do not: a closure, or a furnace's run.

The regression takes so large a departure for an outlier, and would spread it over the other days.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, quantile_of_known

_WEEKS = 4
_LIKE_DAYS = 10
"""Whole weeks of working days, and of days off."""
_CLEAR_SHARE = 0.25
"""Of the hour's load or the mean load, whichever is more."""
_CLEAR_SCATTERS = 6.0


def weekly_habits(values: Floats, types: DayTypes, lead: Lead) -> Floats:
    """Each day's forecast for the hours in which its weekday has a habit, and NaN for the rest."""
    values = np.where(types.unusual[:, None], np.nan, values)
    # Holidays are a group of their own, so that they take no weekday's place among the last weeks.
    weekday = LikeDays(np.where(types.unusual, 7, types.weekday), lead)
    like = LikeDays(np.where(types.unusual, 2, types.working), lead)
    typical = like.quantile(values, _LIKE_DAYS)
    own = weekday.quantile(values, _WEEKS)
    enough = _CLEAR_SHARE * np.maximum(np.abs(typical), day_mean(np.abs(typical)))
    # Few hours get this far, so only they are looked at week by week.
    clear = np.abs(own - typical) > enough
    if clear.any():
        departures = np.sort(weekday.latest(values - typical, _WEEKS, clear))
        weeks, cells = np.isfinite(departures).sum(axis=1), np.arange(len(departures))
        # One week in four may break the habit.
        spare = (weeks == _WEEKS).astype(int)
        least = np.maximum(departures[cells, spare], -departures[cells, weeks - 1 - spare])
        scatter = quantile_of_known(like.latest(np.abs(values - own), _LIKE_DAYS, clear), 0.5)
        least = np.minimum(least, np.abs(own - typical)[clear])
        clear[clear.copy()] = (weeks >= 2) & (least > np.fmax(enough[clear], _CLEAR_SCATTERS * scatter))
    return np.where(clear, own, np.nan)
