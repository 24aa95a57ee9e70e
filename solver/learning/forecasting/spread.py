"""How far each day's forecast was likely to err, and past errors as the ways in which the last day may."""

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, first_known, smoothed
from solver.learning.forecasting.models import Design


def spread_of(errors: Floats, forecast: Floats, design: Design, groups: Ints, lead: Lead) -> Floats:
    """The expected size of each hour's error, from what was known when the day was forecast."""
    like, every = LikeDays(groups, lead), LikeDays(groups * 0, lead)
    size = np.where(design.size > 0, design.size, np.nan)
    shares = np.minimum(np.abs(errors) / size, 3)
    overall = every.mean(shares - 0.1, 30, shrink=0.5) + 0.1
    slow = smoothed(first_known(like.mean(shares, 20), overall), 1.5)
    fast = first_known(day_mean(every.mean(shares, 2)), slow)
    return np.nan_to_num(
        (0.4 * slow + 0.15 * overall + 0.25 * fast + 0.003) * size + 0.25 * smoothed(design.doubt, 1.5)
    )
