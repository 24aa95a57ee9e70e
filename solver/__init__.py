"""The peakbid engine: no web, database or files.

What `__all__` names is public and stays. Every module inside this package is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solver.core.errors import InfeasibleError, InputError, PeakbidError, SolverError, TimeLimitError

if TYPE_CHECKING:
    from solver._public import (
        BidResult,
        Case,
        Redispatch,
        Settlement,
        baseline,
        bid,
        bid_from_history,
        redispatch,
        settle,
        with_history,
    )

__all__ = [
    "BidResult",
    "Case",
    "InfeasibleError",
    "InputError",
    "PeakbidError",
    "Redispatch",
    "Settlement",
    "SolverError",
    "TimeLimitError",
    "baseline",
    "bid",
    "bid_from_history",
    "redispatch",
    "settle",
    "with_history",
]


def __getattr__(name: str) -> Any:
    """CVXPY takes over a second to load, and a process that only reads documents never needs it."""
    if name in __all__:
        return getattr(import_module("solver._public"), name)
    raise AttributeError(f"module 'solver' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
