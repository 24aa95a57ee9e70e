"""Concave stand-ins for the rule's pay, which a linear program takes as bounds and prices alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.market.regions import METER_KW, PaymentRegions
from solver.model.groups import SettlementGroups

_TIERS = np.array([0, 0.15, 0.3, 0.4, 0.48, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1])
"""Ratios at which an exploring day's pay flattens a little, so that it spreads its storage evenly."""
_FLATTENING = 0.004
_PRESSED = 6.0
"""In multiples of the price: the most that an exploring day spends to reach the threshold."""


@dataclass(frozen=True, eq=False)
class PaySlopes:
    """By group: what each further kW of summed delivery earns, in multiples of the price."""

    origin_kw: Floats
    lengths_kw: Floats
    """Of the pieces from the origin up."""
    slopes: Floats
    """Below the origin, and then on each piece."""


def piece_count(regions: PaymentRegions) -> int:
    return len(_exploring_edges(regions))


def aiming(groups: SettlementGroups, bid_kw: Floats, aims: Ints, ramp: Floats | float) -> PaySlopes:
    """Each group is paid as in the region that it aims at. The cliff below becomes a `ramp` of that ratio."""
    ratios, jumps = _by_region(groups.terms.regions)
    total, margin = groups.sums @ bid_kw, METER_KW * (groups.sums @ (bid_kw > 0))
    lengths, slopes = _times(ratios.lengths_kw[aims], total), ratios.slopes[aims]
    lengths[:, 0] = np.maximum(lengths[:, 0] - margin, 0)
    slopes[:, 0] += jumps[aims] / ramp
    return PaySlopes(ratios.origin_kw[aims] * total + margin, lengths, slopes)


@lru_cache(maxsize=1)
def _by_region(regions: PaymentRegions) -> tuple[PaySlopes, Floats]:
    """For a bid of 1 kW: each region's pay, and the height of the cliff below it."""
    count, pieces = len(regions.all), piece_count(regions)
    (lows, jumps), lengths, slopes = (
        np.zeros((2, count)),
        np.zeros((count, pieces)),
        np.zeros((count, pieces + 1)),
    )
    for n, region in enumerate(regions.all):
        lows[n], bands = region.low if n else min(region.high, 0.0), region.bands
        edges = [lows[n], *(band.from_ratio or 0.0 for band in bands[1:]), region.high]
        lengths[n, : len(bands)] = np.diff(edges)
        slopes[n, : len(bands) + 1] = [band.slope for band in (bands[0], *bands)]
        if n:
            below = regions.all[n - 1].bands[0]
            jumps[n] = max(bands[0].factor(region.low) - below.factor(region.low), 0.0)
            slopes[n, 0] = max(bands[0].slope, below.slope)
    return PaySlopes(lows, lengths, slopes), jumps


def exploring(groups: SettlementGroups, bid_kw: Floats) -> PaySlopes:
    """The kept pay, continued steeply below the threshold, and bent a little throughout."""
    regions = groups.terms.regions
    edges, kept = _exploring_edges(regions), regions.kept
    starts = [band.from_ratio or 0.0 for band in kept.bands[1:]]
    slopes = np.array([band.slope for band in kept.bands])[np.searchsorted(starts, edges, side="right")]
    # Where the rule pays a flat sum from the threshold up, more delivery still allows a larger bid.
    slopes = np.where(edges < 1, np.maximum(slopes, regions.factor(1.0)), slopes)
    slopes[edges < kept.low] = _PRESSED * max(slopes[0], regions.losing[-1].bands[0].slope / 2)
    slopes = np.append(slopes[0], slopes) * (1 - _FLATTENING * np.arange(len(edges) + 1))
    total = groups.sums @ bid_kw
    lengths = _times(np.diff(edges, append=np.inf)[None], total)
    return PaySlopes(0 * total, lengths, np.tile(slopes, (len(total), 1)))


def _exploring_edges(regions: PaymentRegions) -> Floats:
    return np.union1d(_TIERS, regions.edges[regions.edges >= regions.kept.low])


def _times(ratios: Floats, total_kw: Floats) -> Floats:
    """An endless piece stays so, even where nothing is bid."""
    endless = np.isinf(ratios)
    return np.where(endless, np.inf, np.where(endless, 0.0, ratios) * total_kw[:, None])
