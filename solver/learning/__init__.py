"""What a plant's history says about its forecasts: bands, budgets and scenarios."""

from solver.learning.calibration import Calibration, calibrate
from solver.learning.forecasting import READ_DAYS, DayForecast, forecast_day
from solver.learning.forecasting.notes import NEEDED_DAYS
from solver.learning.known import known_at
from solver.learning.meter_as_load import with_load_from_meter
from solver.learning.month_peaks import PEAK_DAYS, needs_peaks, with_month_peaks
from solver.learning.prepare import needs_history, with_history
from solver.learning.risk import days_for_risk

__all__ = [
    "NEEDED_DAYS",
    "PEAK_DAYS",
    "READ_DAYS",
    "Calibration",
    "DayForecast",
    "calibrate",
    "days_for_risk",
    "forecast_day",
    "known_at",
    "needs_history",
    "needs_peaks",
    "with_history",
    "with_load_from_meter",
    "with_month_peaks",
]
