"""A day that has begun, on top of what the history says of it from midnight."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.messages import Message
from solver.day import Day, lay_out_day, with_forecast_from_now, with_state
from solver.day.so_far import series_so_far
from solver.learning.possible_days import PossibleDays
from solver.learning.risk import FEWEST_DAYS
from solver.learning.today import Informed, informed
from solver.operation.same_day import forecast_updated
from solver.schemas.day_state import DayState
from solver.workflows.bidding import checked_day

_NOTICED = 0.005
"""Of a series' largest value."""


class BegunDay:
    """`whole` is the day without its state, and `possible` are that day's.

    The readings move the forecasts that are `ours` or have a source, by the errors that the history holds of
    them. Any other is taken as in a bid with no history.
    """

    def __init__(self, whole: Day, state: DayState, possible: PossibleDays, ours: Collection[str]) -> None:
        case = with_state(whole.case, state)
        checked_day(case)
        self._whole, self._state, self._so_far = whole, state, series_so_far(whole, state)
        newest = {name: self._so_far.newest[name] for name in state.series.keys() - state.forecast.keys()}
        for name in newest.keys() & possible.series.keys():
            found = self._informed(name, possible.series[name])
            if found and (name in ours or whole.case.forecast.source):
                values = np.round(whole.series[name] + found.moved, 4)
                newest[name] = values if whole.signed[name] else np.maximum(values, 0)
        self.case = with_forecast_from_now(case, dict(sorted(newest.items())))
        self.day = lay_out_day(self.case)
        self._moved = sorted(
            name
            for name, values in newest.items()
            if np.abs(values - whole.series[name]).max() > _NOTICED * np.abs(whole.series[name]).max()
        )

    @property
    def remarks(self) -> list[Message]:
        return [forecast_updated(self._moved)] if self._moved else []

    def going_on(self, possible: PossibleDays) -> PossibleDays:
        """The whole day's possible days, as they go on from today's past."""
        series = {}
        for name, rows in possible.series.items():
            if name in self._state.forecast:  # How a newer forecast errs is not known, so it errs no less.
                later = rows + (self._so_far.newest[name] - self._whole.series[name])
                later = later if self.day.signed[name] else np.maximum(later, 0)
            else:
                later = found.rows if (found := self._informed(name, rows)) else rows
            series[name] = later.astype(rows.dtype)
            series[name][:, : self.day.first] = self.day.series[name][: self.day.first]
        return replace(possible, series=series)

    def _informed(self, name: str, rows: Floats) -> Informed | None:
        whole, read = self._whole, self._so_far.read[name]
        if len(rows) < FEWEST_DAYS:
            return None
        return informed(whole.series[name], rows, read, whole.timeline.step_hours, signed=whole.signed[name])
