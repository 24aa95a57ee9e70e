"""What a plant's history says about its forecasts: bands, budgets and scenarios."""

from solver.learning.calibration import Calibration, calibrate
from solver.learning.forecasting import READ_DAYS, DayForecast, forecast_day
from solver.learning.prepare import needs_history, with_history

__all__ = [
    "READ_DAYS",
    "Calibration",
    "DayForecast",
    "calibrate",
    "forecast_day",
    "needs_history",
    "with_history",
]
