"""Bands for one series, by conformal prediction.

The latest weeks give each clock hour a bias and a spread on either side. Those spreads are then stretched
until they would have covered the chosen share of errors in earlier weeks, each week judged by the spreads
that were known before it. So the stretch pays for drift and for short histories alike.
"""

import math
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.learning.past import Errors

_WEEK = 7
_SHAPE_DAYS = 56
_SCORED_DAYS = 120
_SPREAD_QUANTILES = np.array([0.2, 0.5, 0.8])
_FEWEST_DAYS_AN_HOUR = 4
_TINY = 1e-9


def days_needed(coverage: float) -> int:
    """A week to shape the bands, enough days to see their tails, and a week to test them on."""
    return 2 * _WEEK + max(_WEEK, math.ceil(round(0.5 / (1 - coverage), 6)))


@dataclass(frozen=True, eq=False)
class HourlyBands:
    """By clock hour, in the series' scale."""

    bias: Floats
    low: Floats
    high: Floats
    budget_hours: float

    def shares(self, errors: Floats) -> Floats:
        """How much of its band each error uses; above 1 outside it."""
        bias, low, high = (np.repeat(v, errors.shape[-1] // 24) for v in (self.bias, self.low, self.high))
        return np.abs(errors - bias) / (np.where(errors > bias, high - bias, bias - low) + _TINY)


@dataclass(frozen=True)
class Trial:
    days: int
    values: int
    values_inside: int
    days_inside: int


@dataclass(frozen=True, eq=False)
class _Shape:
    bias: Floats
    down: Floats
    up: Floats

    def scores(self, errors: Floats) -> Floats:
        rest = errors.reshape(len(errors), 24, -1) - self.bias[:, None]
        return (rest / np.where(rest > 0, self.up[:, None], self.down[:, None])).reshape(errors.shape)


def fit(errors: Errors, coverage: float) -> HourlyBands:
    count = len(errors.days)
    return _bands(errors, _scores(errors, count - _SCORED_DAYS), count, coverage)


def held_out(errors: Errors, coverage: float) -> Trial:
    """Each week tried against the bands that the weeks before it give."""
    scores, starts = _scores(errors, 0), _week_starts(len(errors.days), 0)[1:]
    values = values_inside = days_inside = 0
    for start in starts:
        bands = _bands(errors, scores, start, coverage)
        shares = bands.shares(errors.values[start : start + _WEEK])
        hourly = _hourly(shares)
        inside: Flags = (hourly.max(axis=1) <= 1) & (hourly.sum(axis=1) <= bands.budget_hours)
        values += int(np.isfinite(shares).sum())
        values_inside += int((shares <= 1).sum())
        days_inside += int(inside.sum())
    return Trial(_WEEK * len(starts), values, values_inside, days_inside)


def _week_starts(count: int, first: int) -> list[int]:
    """Whole weeks counted back from the last day, each with at least a week before it."""
    return sorted(range(count - _WEEK, max(first, _WEEK) - 1, -_WEEK))


def _scores(errors: Errors, first: int) -> Floats:
    """Errors from day `first` on, in the spreads known before their week; NaN for earlier days."""
    scores = np.full_like(errors.values, np.nan)
    for start in _week_starts(len(errors.days), first):
        week = slice(start, start + _WEEK)
        scores[week] = _shape(errors, start).scores(errors.values[week])
    return scores


def _shape(errors: Errors, end: int) -> _Shape:
    """Quantiles, because a mean would let one absurd reading widen an hour for weeks."""
    rows = errors.values[max(0, end - _SHAPE_DAYS) : end]
    by_hour = rows.reshape(len(rows), 24, -1)
    days = np.isfinite(by_hour).any(axis=2).sum(axis=0)
    low, middle, high = _quantiles(by_hour.transpose(1, 0, 2).reshape(24, -1), _SPREAD_QUANTILES).T
    enough = days >= _FEWEST_DAYS_AN_HOUR
    medians = np.where(enough, middle, 0.0)
    least, _, most = _quantiles((by_hour - medians[:, None]).reshape(1, -1), _SPREAD_QUANTILES)[0]
    floor, trust = max(0.1 * (most - least), _TINY), days / (days + _WEEK)

    def steadied(spread: Floats, overall: float) -> Floats:
        """A few days say little of one hour, so it borrows from its neighbours and from the whole day."""
        spread = np.where(enough, trust * spread + (1 - trust) * overall, overall)
        return np.maximum(0.5 * spread + 0.25 * (np.roll(spread, 1) + np.roll(spread, -1)), floor)

    # The day before's bias says nothing of the forecast that a bid will be made from.
    bias = medians if errors.source == "history" else np.zeros(24)
    return _Shape(bias, steadied(middle - low, -least), steadied(high - middle, most))


def _quantiles(rows: Floats, shares: Floats) -> Floats:
    """Of each row, leaving out NaN. numpy's nanquantile loops over the rows in Python."""
    ordered = np.sort(rows, axis=1)
    places = np.maximum(np.isfinite(rows).sum(axis=1, keepdims=True) - 1, 0) * shares
    below, above = (np.take_along_axis(ordered, f(places).astype(int), axis=1) for f in (np.floor, np.ceil))
    quantiles: Floats = below + (above - below) * (places % 1)
    return quantiles


def _bands(errors: Errors, scores: Floats, end: int, coverage: float) -> HourlyBands:
    """From the days before `end` alone."""
    scored = scores[max(0, end - _SCORED_DAYS) : end]
    scored = scored[np.isfinite(scored).any(axis=1)]
    # A day's errors move together, so the allowance for a small sample counts days, not values.
    tail = (1 - coverage) / 2 * len(scored) / (len(scored) + 2)
    least, most = np.quantile(scored[np.isfinite(scored)], [tail, 1 - tail])
    below, above = max(-least, 0.0), max(most, 0.0)
    shape, seen = _shape(errors, end), errors.values[max(0, end - _SCORED_DAYS) : end]
    # After weeks without any error the scores are huge, and a band need not reach past every error seen.
    low = np.minimum(np.maximum(shape.bias - below * shape.down, np.nanmin(seen)), shape.bias)
    high = np.maximum(np.minimum(shape.bias + above * shape.up, np.nanmax(seen)), shape.bias)
    used = np.minimum(_hourly(np.abs(scored) / (np.where(scored > 0, above, below) + _TINY)), 1).sum(axis=1)
    budget = math.ceil(10 * float(np.quantile(used, coverage, method="higher"))) / 10
    return HourlyBands(shape.bias, low, high, max(budget, 1.0))


def _hourly(shares: Floats) -> Floats:
    """Each hour's share at its furthest interval, as the set counts it; 0 for a gap."""
    furthest: Floats = np.fmax.reduce(shares.reshape(len(shares), 24, -1), axis=2, initial=0.0)
    return furthest
