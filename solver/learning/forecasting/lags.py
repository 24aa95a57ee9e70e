"""What was known of a series when each day's forecast was issued.

Arrays have one row a calendar day and one column a clock interval. Every look at the past goes through
this module, which is what keeps each past day's forecast out of sample.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.core.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Lead:
    """A day is forecast from the first `hours` of the day `days` before it, and all that went before."""

    days: int
    hours: int

    @classmethod
    def after(cls, rows: Floats) -> "Lead":
        """The last row's lead: from the last full hour up to which there are readings."""
        cells = int(np.flatnonzero(np.isfinite(rows))[-1]) + 1
        day, hour = divmod(cells * 24 // rows.shape[1] - 1, 24)
        return cls(max(len(rows) - 1 - day, 1), hour + 1)

    @property
    def freshness(self) -> float:
        """How much the last known hours still say of the day: 1 if they were the day before's."""
        return float(0.5 ** ((self.days - 1) / 4))

    @property
    def whole_days(self) -> int:
        """How many days back the latest day is that was known to its end."""
        return self.days + (self.hours < 24)

    def run_up(self, values: Floats, count: int) -> Floats:
        """For each day, the last `count` known hours of an hourly series, latest first."""
        cells = ((np.arange(len(values)) - self.days) * 24 + self.hours - 1)[:, None] - np.arange(count)
        return np.where(cells >= 0, values.ravel()[np.maximum(cells, 0)], np.nan)

    def latest_rows(self, shape: tuple[int, ...]) -> Ints:
        """For each day and interval, the last day on which that interval was known. Negative for none."""
        unknown = np.arange(shape[1]) * 24 >= self.hours * shape[1]
        return np.arange(shape[0])[:, None] - self.days - unknown

    def last_hours(self, values: Floats, count: int) -> Floats:
        """The mean of the last `count` known hours of an hourly series, as a column; 0 if all are gaps."""
        ends = np.maximum((np.arange(len(values)) - self.days) * 24 + self.hours, 0)
        starts, known = np.maximum(ends - count, 0), np.isfinite(values)
        sums, counts = (np.append(0, np.cumsum(part)) for part in (np.where(known, values, 0), known))
        means: Floats = (sums[ends] - sums[starts]) / np.maximum(counts[ends] - counts[starts], 1)
        return means[:, None]


class LikeDays:
    """Each day's view of the earlier days of its group. NaN where it has none."""

    def __init__(self, groups: Ints, lead: Lead, columns: int = 24, *, seen_by: Ints | None = None) -> None:
        """`seen_by` names the group that each day looks at, if not its own."""
        self._members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        count, wanted = len(groups), groups if seen_by is None else seen_by
        own = groups == np.arange(max(groups.max(), wanted.max()) + 1)[:, None]
        last = np.maximum.accumulate(np.where(own, np.arange(count), -1), axis=1)
        latest = lead.latest_rows((count, columns))
        rows = np.where(latest >= 0, last[wanted[:, None], np.maximum(latest, 0)], -1)
        self._none, self._cells = rows < 0, np.maximum(rows, 0) * columns + np.arange(columns)

    @classmethod
    def all(cls, days: int, lead: Lead) -> "LikeDays":
        """Every day is like every other."""
        return cls(np.zeros(days, dtype=int), lead)

    def mean(
        self, values: Floats, half_life_days: float, weights: Floats | None = None, *, shrink: float = 0
    ) -> Floats:
        """Weights halve every `half_life_days` like days. `shrink` is the weight of an added zero."""
        known = np.isfinite(values)
        weight = known * (1.0 if weights is None else weights)
        weighted, means = np.where(known, values, 0) * weight, np.empty(values.shape)
        for rows in self._members:
            # Growing the new is the same as fading the old, and needs no loop over days.
            growth = 2 ** (np.arange(len(rows))[:, None] / half_life_days)
            total = np.cumsum(weight[rows] * growth, axis=0) + shrink * growth
            means[rows] = np.cumsum(weighted[rows] * growth, axis=0) / np.where(total > 0, total, np.nan)
        found = self._as_known(means)
        return np.nan_to_num(found) if shrink else found

    def quantile(self, values: Floats, count: int, share: float = 0.5) -> Floats:
        """Of the last `count` like days."""
        found = np.empty(values.shape)
        for rows in self._members:
            padded = np.vstack([np.full((count - 1, values.shape[1]), np.nan), values[rows]])
            found[rows] = quantile_of_known(sliding_window_view(padded, count, axis=0), share)
        return self._as_known(found)

    def latest(self, values: Floats, count: int, cells: Flags) -> Floats:
        """For each of these cells, a row of its last `count` like days."""
        # The row after the last stands for "no such day", and leads back to itself.
        before = np.full(len(values) + 1, -1)
        for rows in self._members:
            before[rows[1:]] = rows[:-1]
        days, columns = np.divmod(self._cells[cells], values.shape[1])
        chain = [np.where(self._none[cells], -1, days)]
        for _ in range(count - 1):
            chain.append(before[chain[-1]])
        return np.where(np.array(chain) < 0, np.nan, values[np.array(chain), columns]).T

    def _as_known(self, states: Floats) -> Floats:
        return np.where(self._none, np.nan, states.ravel()[self._cells])


def quantile_of_known(values: Floats, share: float) -> Floats:
    """Along the last axis, as np.nanquantile, which takes a hundred times as long."""
    ordered = np.sort(values, axis=-1).reshape(-1, values.shape[-1])
    place = np.maximum(np.count_nonzero(ordered == ordered, axis=1) - 1, 0) * share
    rows, below = np.arange(len(ordered)), place.astype(int)
    low, high = ordered[rows, below], ordered[rows, np.ceil(place).astype(int)]
    found: Floats = low + (high - low) * (place - below)
    return found.reshape(values.shape[:-1])


def first_known(*choices: Floats) -> Floats:
    found = choices[0]
    for other in choices[1:]:
        found = np.where(np.isnan(found), other, found)
    return found


def day_mean(values: Floats) -> Floats:
    """Of each row's known values, as a column."""
    known = np.isfinite(values)
    counts = known.sum(axis=1, keepdims=True)
    means: Floats = np.where(known, values, 0).sum(axis=1, keepdims=True) / np.where(counts, counts, np.nan)
    return means


def smoothed(values: Floats, width_hours: float) -> Floats:
    """Each row's known values, averaged over neighbouring hours."""
    hours = np.arange(values.shape[1]) * 24 / values.shape[1]
    kernel = np.exp(-0.5 * ((hours[:, None] - hours) / width_hours) ** 2)
    known = np.isfinite(values)
    total = known @ kernel
    means: Floats = np.where(known, values, 0) @ kernel / np.where(total > 1e-9, total, np.nan)
    return means
