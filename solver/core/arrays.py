"""The arrays that the engine works in."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
DIGITS = 6
"""The decimals of a figure in a document."""


def rounded_list(values: Floats, digits: int = DIGITS) -> list[float]:
    """For a document: rounded, and without negative zeros."""
    return list((np.round(values, digits) + 0.0).tolist())
