"""One series' forecast for every day of its history, each made as the last day's is."""

from collections.abc import Mapping

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays, first_known
from solver.learning.forecasting.load_model import load_design
from solver.learning.forecasting.natures import Nature
from solver.learning.forecasting.new_level import at_new_level
from solver.learning.forecasting.ridge import fitted
from solver.learning.forecasting.rows import bridged, hourly, refined
from solver.learning.forecasting.sky_models import pv_design, temperature_design
from solver.learning.forecasting.spread import spread_of
from solver.learning.forecasting.weather_rows import WeatherRows
from solver.learning.forecasting.weekly_habits import weekly_habits
from solver.schemas.weather import IRRADIANCE


def rolling_forecast(
    rows: Floats, nature: Nature, types: DayTypes, lead: Lead, weather: Mapping[str, WeatherRows]
) -> tuple[Floats, Floats]:
    """Each day's forecast and the expected size of its errors, both from what was known at the lead.

    The models are hourly, so their cost and their noise do not grow with shorter intervals. Like days
    give the shape within each hour.
    """
    hours, columns = hourly(rows), rows.shape[1]
    groups = types.working.astype(int) * (nature in ("load", "net"))
    habits = weekly_habits(hours, types, lead) if nature in ("load", "net") else np.full(hours.shape, np.nan)
    rest = np.where(np.isnan(habits), hours, np.nan)
    if nature == "pv":
        design = pv_design(hours, lead, weather.get(IRRADIANCE))
    elif nature == "temperature":
        design = temperature_design(hours, lead)
    else:
        design = load_design(rest, types, lead, weather)
    lowest = 0 if nature in ("load", "pv") else -np.inf
    forecast = fitted(design, rest, lead)
    if nature in ("load", "net"):
        forecast = first_known(habits, at_new_level(forecast, rest, types, lead))
    forecast = np.maximum(forecast, lowest)
    if nature == "pv":
        forecast[design.size <= 0] = 0
    # The first day off is forecast from working days, and says nothing of how later ones will err.
    errors = np.where(np.isnan(LikeDays(groups, lead).mean(hours, 30)), np.nan, hours - forecast)
    spread = spread_of(errors, design, groups, lead)
    forecast = bridged(forecast, 24)
    if columns == 24:
        return forecast, spread
    like = LikeDays(groups, Lead(lead.whole_days, 24), columns)
    if nature == "pv":
        shape = like.mean(rows, 5)
        smooth = refined(hourly(shape), columns)
        ratio = np.nan_to_num(shape / np.where(smooth <= 0, np.inf, smooth), nan=1)
        return refined(forecast, columns) * ratio, refined(spread, columns) * ratio
    ripple = rows - refined(hours, columns)
    usual = like.mean(ripple, 10, shrink=0.3)
    if np.isfinite(habits).any():
        # A habit has edges of its own, which reach into the hours beside it.
        plain = refined(np.isfinite(habits) * 1.0, columns) == 0
        weekday = LikeDays(types.weekday, Lead(lead.whole_days, 24), columns)
        shared = like.mean(np.where(plain, ripple, np.nan), 10, shrink=0.3)
        usual = np.where(plain, shared, np.nan_to_num(weekday.quantile(ripple, 4)))
    # Noise within the hour does not shrink with the hour's error.
    noise = like.mean(np.abs(ripple - usual), 20, shrink=0.3)
    return np.maximum(refined(forecast, columns) + usual, lowest), np.hypot(refined(spread, columns), noise)
