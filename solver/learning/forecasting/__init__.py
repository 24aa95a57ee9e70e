"""A day's series, forecast from the plant's history."""

from solver.learning.forecasting.day_forecast import (
    READ_DAYS,
    DayForecast,
    SeriesForecast,
    SeriesKind,
    forecast_day,
)

__all__ = ["READ_DAYS", "DayForecast", "SeriesForecast", "SeriesKind", "forecast_day"]
