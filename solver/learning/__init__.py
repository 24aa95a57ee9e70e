"""What a plant's history says about its forecasts: bands, budgets and scenarios."""

from solver.learning.calibration import Calibration, calibrate
from solver.learning.prepare import needs_history, with_history

__all__ = ["Calibration", "calibrate", "needs_history", "with_history"]
