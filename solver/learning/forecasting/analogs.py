"""For each day, the earlier days that it is most likely to resemble.

A plant moves between ways of running: terms and vacations, one shift or two. An average over recent days
blurs these, where days that began alike, in like weather, tend to go on alike.
"""

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, day_mean, first_known
from solver.learning.forecasting.weather_rows import WeatherRows

_SEARCHED_DAYS = 63
_KEPT_DAYS = 12
"""The best few carry nearly all the weight, and the rest would cost most of the time."""
_RUN_UP_HOURS = 36

# A day's weight falls by e for each unit of cost.
_COST_OF_RUN_UP = 3.5
"""For each typical error by which the hours before its forecast differ."""
_COST_OF_AGE = 0.033
_COST_OF_DEGREE = 0.2
_COST_OF_OTHER_WEEKDAY = 1.1
_COST_OF_OTHER_HOLIDAY = 1.6


class Analogs:
    def __init__(
        self, values: Floats, types: DayTypes, lead: Lead, typical_error: Floats, outdoor: WeatherRows | None
    ) -> None:
        """`typical_error` is a column, in which distances are measured."""
        ages = np.arange(min(_SEARCHED_DAYS, len(values)))
        rows = np.arange(len(values))[:, None] - lead.whole_days - ages
        exists, rows = rows >= 0, np.maximum(rows, 0)
        offsets, distances = _compare_run_ups(lead.run_up(values, _RUN_UP_HOURS), rows)
        cost = (
            _COST_OF_RUN_UP * _or_usual(np.where(exists, distances, np.nan)) / typical_error
            + _COST_OF_AGE * ages
            + _COST_OF_OTHER_WEEKDAY * (types.weekday[rows] != types.weekday[:, None])
            + _COST_OF_OTHER_HOLIDAY * (types.unusual[rows] != types.unusual[:, None])
        )
        if outdoor:
            apart_c = np.abs(day_mean(outdoor.ahead) - day_mean(outdoor.behind)[rows, 0])
            cost += _COST_OF_DEGREE * _or_usual(np.where(exists, apart_c, np.nan))
        like = (
            exists & (types.working[rows] == types.working[:, None]) & np.isfinite(day_mean(values))[rows, 0]
        )
        cost = np.where(like, cost, 1e300)
        weights = np.exp(cost.min(axis=1, keepdims=True) - cost) * like
        best = np.argsort(-weights, axis=1, kind="stable")[:, :_KEPT_DAYS]
        self._rows = np.take_along_axis(rows, best, axis=1)
        self._offsets, self._weights = (np.take_along_axis(each, best, axis=1) for each in (offsets, weights))
        self._typical_error = typical_error

    def mean(self, values: Floats) -> Floats:
        """NaN for a day without analogs."""
        known, weights = np.isfinite(values), self._weights[:, None, :]
        total, sums = (
            (weights @ part[self._rows])[:, 0] for part in (known * 1.0, np.where(known, values, 0))
        )
        means: Floats = sums / np.where(total > 1e-12, total, np.nan)
        return means

    @property
    def offset(self) -> Floats:
        """How much higher the day's run-up was than its analogs', as a column."""
        total = self._weights.sum(axis=1, keepdims=True)
        found: Floats = (self._offsets * self._weights).sum(axis=1, keepdims=True) / (total + 1e-12)
        return found

    def middle_and_spread(self, values: Floats) -> tuple[Floats, Floats]:
        """A step from their mean towards their median, and their mean distance from it."""
        mean = self.mean(values)
        gaps = values[self._rows] + 0.5 * (self._offsets - self.offset)[..., None] - mean[:, None, :]
        weights = self._weights[..., None] * np.isfinite(gaps)
        gaps[np.isnan(gaps)] = 0
        spread = (weights * np.abs(gaps)).sum(axis=1) / (weights.sum(axis=1) + 1e-300)
        weights /= np.abs(gaps) + 0.2 * self._typical_error[..., None]
        return mean + (weights * gaps).sum(axis=1) / (weights.sum(axis=1) + 1e-300), spread


def _compare_run_ups(run_ups: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """By how much each day's run-up lies above those of `rows`, and how far from them; NaN if unknown."""
    single = run_ups.astype(np.float32)
    gaps = single[:, None, :] - single[rows]
    known = np.isfinite(gaps)
    gaps[~known] = 0
    recency = np.exp(-np.arange(run_ups.shape[1], dtype=np.float32) / 12)
    compared = known @ recency
    offsets = gaps @ recency / (compared + 1e-6)
    # Half of an offset is forgiven, since the forecast allows for it.
    distances = (np.abs(gaps - 0.5 * offsets[..., None]) * known) @ recency / (compared + 1e-6)
    return offsets.astype(float), np.where(compared > 0.05 * recency.sum(), distances, np.nan).astype(float)


def _or_usual(distances: Floats) -> Floats:
    """A day that cannot be compared is neither near nor far."""
    return np.nan_to_num(first_known(distances, day_mean(distances)))
