"""A settlement rule as regions of the delivery ratio, on each of which pay is concave.

Pay is bid × f(delivery / bid). On one band of f that is linear in delivery and bid together. From the
threshold up it is the least of several such lines. Every estimate of pay and every program starts here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.schemas.rule import Band, Rule

_Amount = TypeVar("_Amount")

METER_KW = 0.002
"""Settlement rounds two powers to 0.001 kW, so nothing may rest closer than this to a cliff."""


@dataclass(frozen=True)
class Region:
    """The ratios from `low`, included, up to `high`."""

    low: float
    high: float
    bands: Sequence[Band]

    def lines(self, delivered: _Amount, bid: Any) -> list[_Amount]:
        """Pay at a price of 1 is the least of these. It takes numbers, arrays or CVXPY's expressions."""
        return [band.slope * delivered + band.intercept * bid for band in self.bands]  # type: ignore[operator]

    def pay(self, delivered: Floats | float, bid: Floats | float) -> Floats:
        return np.asarray(np.min(self.lines(np.asarray(delivered), bid), axis=0))


class PaymentRegions:
    """Each band below the threshold, from the lowest, and then all the rest as one: the kept region."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        edges = [-np.inf, *(band.from_ratio or 0.0 for band in rule.bands[1:]), np.inf]
        self.losing = [
            Region(low, min(high, rule.threshold), [band])
            for band, (low, high) in zip(rule.bands, pairwise(edges), strict=True)
            if low < rule.threshold
        ]
        self.kept = Region(rule.threshold, np.inf, rule.paying_bands)
        self.all = [*self.losing, self.kept]
        self.kept_number = len(self.losing)
        self.void_number = int(self.settle(np.zeros(1), 1.0)[0][0])
        """The region of no delivery, and so the best for a group that fails the test of its extreme load."""
        self.edges = np.array(sorted({edge for edge in (*edges, rule.threshold) if 0 < edge < np.inf}))
        """The positive ratios at which pay jumps or bends."""

    def settle(
        self, delivered: Floats, bid: Floats | float, margin: Floats | float = 0.0
    ) -> tuple[Ints, Floats]:
        """Each delivery's region, which it must pass the edge of by `margin`, and its pay at a price of 1."""
        numbers, pay = np.zeros(delivered.shape, dtype=np.int64), self.all[0].pay(delivered, bid)
        for number, region in enumerate(self.all[1:], start=1):
            reached = delivered >= region.low * bid + margin
            numbers[reached], pay[reached] = number, region.pay(delivered, bid)[reached]
        return numbers, pay

    def factor(self, ratio: float) -> float:
        """The share of price × bid that a ratio earns; negative for a penalty."""
        return float(self.settle(np.array([ratio]), 1.0)[1][0])

    @property
    def penalty_edge(self) -> float:
        """The ratio below which pay is negative; -inf if it never is."""
        for region in reversed(self.losing):
            band = region.bands[0]
            zero = -band.intercept / band.slope if band.slope else np.inf if band.intercept < 0 else -np.inf
            if zero > region.low:
                return min(zero, region.high)
        return -np.inf

    @property
    def flat_from(self) -> float:
        """The ratio above which more delivery earns no more; infinite if there is none."""
        last = self.kept.bands[-1]
        return np.inf if last.slope else last.from_ratio or 0.0

    @property
    def steepest(self) -> float:
        """A bound on how fast kept pay changes with a kW of delivery or of bid."""
        return max(abs(band.slope) + abs(band.intercept) for band in self.kept.bands)

    @property
    def penalty_slope(self) -> float:
        """What a kW earns just below the threshold, beyond what it earns just above."""
        return max(0.0, self.losing[-1].bands[0].slope - self.kept.bands[0].slope)

    def envelope(self) -> Region:
        """Lines that lie above pay for every delivery from zero up, and that grow with the bid."""
        start, last = max(self.factor(0.0), 0.0), self.kept.bands[-1]
        slope = max([last.slope, *((self.factor(edge) - start) / edge for edge in self.edges)])
        lines = [(slope, start)] if last.slope else [(slope, start), (0.0, max(last.intercept, 0.0))]
        return Region(0.0, np.inf, [Band.model_construct(slope=a, intercept=b) for a, b in lines])
