"""A day's series, forecast from the plant's history."""

from solver.learning.forecasting.day_forecast import DayForecast, SeriesForecast, SeriesKind, forecast_day

__all__ = ["DayForecast", "SeriesForecast", "SeriesKind", "forecast_day"]
