"""Units in which HiGHS's tolerances, which are absolute, mean the same for a home and for a city."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.lp.program import Program

_TYPICAL = 2.0**8
"""What the median size becomes."""
_LARGEST = 2.0**22
"""Above this, a double no longer resolves the tolerance after a few operations."""
_WIDEST_COSTS = 1e10


@dataclass(frozen=True, eq=False)
class Scaling:
    """Powers of two, so that scaling rounds nothing. HiGHS sees each figure divided by its unit."""

    unit: float
    column: Floats
    row: Floats
    money: float


def scaling_of(program: Program) -> Scaling:
    sized, matrix = ~program.unitless, program.matrix
    with_unit = program.touching(sized)
    # What the solution itself must reach. A bound may be a mere stand-in for "no limit".
    reached = _magnitudes(
        program.row_low[with_unit],
        program.row_high[with_unit],
        matrix.data[np.repeat(with_unit, np.diff(matrix.indptr)) & program.unitless[matrix.indices]],
        program.low[sized],
    )
    sizes, unit = np.append(reached, _magnitudes(program.high[sized])), 1.0
    if len(sizes):
        typical = np.median(sizes) / _TYPICAL
        # A huge device beside a tiny one meets it half-way.
        unit = _power_of_two(max(typical, np.sqrt(typical * reached.max(initial=0) / _LARGEST)))
    column = np.where(sized, unit, 1.0)
    costs, money = _magnitudes(program.objective * column), 1.0
    if len(costs):  # From a tie-break up to the price of slack, with 1 in the middle.
        money = _power_of_two(np.sqrt(costs.max() * max(costs.min(), costs.max() / _WIDEST_COSTS)))
    return Scaling(unit, column, np.where(with_unit, unit, 1.0), money)


def _magnitudes(*parts: Floats) -> Floats:
    values = np.abs(np.concatenate(parts))
    return np.asarray(values[np.isfinite(values) & (values > 1e-30)])


def _power_of_two(value: float) -> float:
    return float(2.0 ** np.round(np.log2(value)))
