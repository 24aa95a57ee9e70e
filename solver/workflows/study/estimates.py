"""Means over draws, and how sure they are."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from solver.workflows.study.documents import Estimate


def estimate(values: ArrayLike) -> Estimate:
    """Student's interval. One value stands for a day with no error, and is exact."""
    sample = np.asarray(values, dtype=float)
    count, mean = len(sample), float(sample.mean())
    half = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1) / np.sqrt(count)) if count > 1 else 0.0
    return Estimate(mean=round(mean, 6), low=round(mean - half, 6), high=round(mean + half, 6))
