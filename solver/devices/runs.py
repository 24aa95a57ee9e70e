"""Unbroken runs of a yes or no, such as a machine's running or a load's stops."""

import math

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats
from solver.lp.program import Matrix


def intervals_covering(hours: float, step_hours: float) -> int:
    return max(math.ceil(hours / step_hours - 1e-9), 0)


def intervals_within(hours: float, step_hours: float) -> int:
    return math.floor(hours / step_hours + 1e-9)


def trailing_sums(count: int, length: int, counted: Flags | bool = True) -> Matrix:
    """Row t adds up the `length` entries that end with t, as far as they are `counted` in that row."""
    return sparse.csr_array((np.tri(count) - np.tri(count, k=-min(length, count))) * counted)


def starts_of(on: Floats, initially: bool = False) -> Floats:
    return np.maximum(np.diff(on, prepend=float(initially)), 0)


def hours_in_state(on: Floats, initially: bool, initial_hours: float, step_hours: float) -> Floats:
    """As each interval begins: for how long the switch has been as it was in the one before."""
    hours, before, lasted = np.zeros(len(on)), initially, initial_hours
    for t, now in enumerate((on > 0.5).tolist()):
        hours[t] = lasted
        before, lasted = now, step_hours + (lasted if now == before else 0.0)
    return hours
