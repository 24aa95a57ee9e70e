"""The set for a `penalty_risk`.

Each possible day is run through the plant, which turns the errors of all its series into one loss of delivery
for each group of intervals that the rule judges. A margin for each group is then raised, by one common level,
until few enough days pass any margin: conformal prediction on the day's worst group. The bands are those
at whose corner the plant loses just that margin.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.core.arrays import Floats
from solver.day import Day, Series, series_devices
from solver.learning.possible_days import PossibleDays, band_between
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.policy.fixed_plan.response import ImportResponse
from solver.schemas.uncertainty import Uncertainty
from solver.strategies.deterministic import best_at_forecast
from solver.strategies.run import BidRun

FEWEST_DAYS = 14
_CHEAP_CAUTION = 0.5
"""The extra margin, in spreads, of a group in which caution costs 1/e as much as in the dearest. With tails
that fall by e in so many spreads, that gives each group a share of the risk in step with its cost."""
_CHEAPEST = 1e-2
_SERVED = 0.95
"""Where a series cannot cause a penalty, the plan still serves it up to this quantile."""
_WIDEST, _HALVINGS = 64.0, 16


def days_for_risk(risk: float) -> int:
    """With fewer, even the worst day that was seen is passed more often than this."""
    return max(FEWEST_DAYS, math.ceil(round(1 / risk, 6)) - 1)


def days_for_coverage(coverage: float) -> int:
    """For bands from possible days: as many again are kept for the outlook."""
    return 2 * days_for_risk(1 - coverage)


@dataclass(frozen=True, eq=False)
class RiskSet:
    bands: dict[str, Uncertainty]
    held_out_kw: Floats
    """By day and interval: how much smaller the margin would be, had it been learned without that day."""


class DeliveryLosses:
    """What the plan that is best at the forecast would lose on each possible day."""

    def __init__(self, run: BidRun, possible: PossibleDays) -> None:
        self._day = day = run.day
        self.baseline_kw = run.baseline_kw
        self._possible, self._groups = possible, SettlementGroups(day.terms)
        best, sign = best_at_forecast(run), day.terms.sign
        self._response = ImportResponse(run.plant, best.x[: run.plant.program.width], sign)
        self._forecast_kw = self._response.grid_kw(day.series)
        lost = np.array([self._lost_kw(series) for series in possible.whole(day)])
        if possible.baseline_kw is not None:
            lost += self._means(sign * run.baseline_kw) - self._means(
                sign * day.terms.with_others_baselines(possible.baseline_kw)
            )
        most_kw = self._means(sign * (run.baseline_kw - self._forecast_kw))
        self._lost = lost = _as_margin(lost, most_kw, self._groups)
        # The rule forgives a part of any bid, so a margin within that costs nothing.
        share = np.where(day.terms.is_own, day.min_delivery, day.terms.threshold)[self._groups.last]
        forgiven = (1 - share) * self._means(best.bid_kw)
        self._free_kw = np.minimum(forgiven, np.maximum(lost.max(axis=0), 0))
        self._counts = self._means(day.terms.engaged(best.bid_kw) * 1.0) > 0

    def set_for(self, risk: float) -> RiskSet:
        lost, count = self._lost, len(self._lost)
        mean, spread = lost.mean(axis=0), lost.std(axis=0) + METER_KW
        # A day's score must not rest on a mean and a spread that it has itself moved.
        means = (count * mean - lost) / (count - 1)
        squares = ((lost - mean) ** 2).sum(axis=0) - (lost - mean) ** 2 * count / (count - 1)
        spreads = np.sqrt(np.maximum(squares, 0) / (count - 1)) + METER_KW
        cost = self._groups.price_per_kwh * self._groups.sizes * spread * self._counts
        caution = -_CHEAP_CAUTION * np.log(np.maximum(cost / (cost.max() or 1), _CHEAPEST))
        harms = self._counts & (lost > self._free_kw + METER_KW)
        scores = np.where(harms, (lost - means) / spreads - caution, -_WIDEST).max(axis=1)
        margin_kw = self._margin_kw(mean, spread, caution + _conformal(scores, risk))
        levels = np.array([_conformal(np.delete(scores, n), risk) for n in range(count)])
        without = self._margin_kw(means, spreads, caution + levels[:, None])
        return RiskSet(self._bands(margin_kw), (margin_kw - without) @ self._groups.sums)

    def _margin_kw(self, mean: Floats, spread: Floats, level: Floats) -> Floats:
        # One absurd spread must not put the margin far beyond anything that was ever lost.
        return np.clip(mean + spread * level, self._free_kw, 2 * np.maximum(self._lost.max(axis=0), 0))

    def _means(self, values: ArrayLike) -> Floats:
        return np.asarray(np.asarray(values) @ self._groups.sums.T / self._groups.sizes)

    def _lost_kw(self, series: Series) -> Floats:
        return self._means(self._day.terms.sign * (self._response.grid_kw(series) - self._forecast_kw))

    def _bands(self, margin_kw: Floats) -> dict[str, Uncertainty]:
        day, sign, corner = self._day, self._day.terms.sign, self._corner(margin_kw)
        directions, bands = _directions(day), {}
        for name, rows in self._possible.series.items():
            forecast, demand = day.series[name], directions[name]
            low, high = np.quantile(rows, [1 - _SERVED, _SERVED], axis=0)
            more, less = (high, low) if demand > 0 else (low, high)
            # Less demand harms no peak shaving, and guarding against it would only tie the plan's hands.
            more = np.where(sign > 0, corner[name], more)
            less = np.where(sign > 0, forecast, np.where(sign < 0, corner[name], less))
            bands[name] = band_between(forecast, *((less, more) if demand > 0 else (more, less)))
        return bands

    def _corner(self, margin_kw: Floats) -> Series:
        """Every series moved to its harmful side by the same multiple of its own spread, found by halving."""
        day, signed, directions = self._day, self._day.signed, _directions(self._day)
        steps = {}
        for name, rows in self._possible.series.items():
            harmful = directions[name] * day.terms.sign
            errors = rows - day.series[name]
            spread = np.sqrt(2 * (np.maximum(harmful * errors, 0) ** 2).mean(axis=0))
            steps[name] = harmful * (spread + 0.1 * np.abs(errors).mean(axis=0))

        def moved(multiple: Floats) -> Series:
            by_interval = multiple @ self._groups.sums
            ends = {name: day.series[name] + by_interval * step for name, step in steps.items()}
            return {**day.series, **{n: v if signed[n] else np.maximum(v, 0) for n, v in ends.items()}}

        low, high = np.zeros(len(margin_kw)), np.where(margin_kw > 0, _WIDEST, 0.0)
        needed = np.minimum(margin_kw, self._lost_kw(moved(high)) - METER_KW)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = self._lost_kw(moved(middle)) >= needed
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return moved(high)


def _as_margin(lost_kw: Floats, most_kw: Floats, groups: SettlementGroups) -> Floats:
    """The margin over the threshold that keeps a loss unpenalised: less, where penalties begin lower down."""
    edge, threshold = groups.by_rule(lambda each: each.penalty_edge), groups.terms.threshold[groups.last]
    lower = np.minimum(lost_kw, most_kw - threshold / np.where(edge > 0, edge, 1) * (most_kw - lost_kw))
    beyond_all = np.where((lost_kw > most_kw) & (edge > -np.inf), lost_kw, 0.0)
    return np.where(edge <= 0, beyond_all, np.where(edge < threshold, lower, lost_kw))


def _directions(day: Day) -> dict[str, int]:
    """1 for a series of which more is more demand, and -1 for one of which more is more supply."""
    return {device.series: device._acts_on()[1] for _, _, device in series_devices(day)}


def _conformal(scores: Floats, risk: float) -> float:
    """The least level that a further score exceeds with at most this probability, or else the highest."""
    rank = math.ceil(round((len(scores) + 1) * (1 - risk), 6))
    return float(np.sort(scores)[min(rank, len(scores)) - 1])
