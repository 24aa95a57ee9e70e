"""How far each day's forecast was likely to err, judged by what was known when it was made.

The weights, here and in each design's doubt, are round figures from the likeliest fit to the errors of
some sixty buildings and grids. Only their proportions matter, since outcomes are scaled by past errors.
"""

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.learning.forecasting.lags import Lead, LikeDays, first_known, smoothed
from solver.learning.forecasting.ridge import Design


def spread_of(errors: Floats, design: Design, groups: Ints, lead: Lead) -> Floats:
    """The expected size of each hour's error."""
    like, every = LikeDays(groups, lead), LikeDays.all(len(errors), lead)
    size = np.where(design.size > 1e-9, design.size, np.nan)
    shares = np.minimum(np.abs(errors) / size, 3)
    overall = every.mean(shares - design.usual_error, 30, shrink=0.5) + design.usual_error
    usual = overall + like.mean(shares - overall, 30, shrink=1) / 2
    usual = np.maximum((usual + first_known(like.mean(shares, 30), overall)) / 2, 0) + 0.001
    lately = 0.1 * smoothed(first_known(like.mean(shares, 4), usual), 1.5)
    lately += 0.21 * smoothed(first_known(every.mean(shares, 2), usual), 2)
    # A forecast that has just gone wrong tends to go on so.
    excess = np.minimum(shares / usual, 8) - 1
    unrest = 1 + (lead.last_hours(excess, 6) + lead.last_hours(excess, 24)) / 2
    found = (0.17 * usual + lately + 0.17 * unrest * smoothed(usual, 1)) * size + design.doubt
    return np.nan_to_num(found)
