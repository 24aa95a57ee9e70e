"""A plain profile, corrected by a regression that each day is fitted only to what was known before it."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, first_known

Correction = tuple[float, Floats]
"""A share, and what it is a share of, in the series' unit. The regression starts from that share, so a
short history gets what suits most plants, and a long one what suits its own."""

_REFIT_DAYS = 7
"""The last day's fit is always fresh. An earlier day's may be this stale, so its errors do not flatter."""
_HALF_LIFE_DAYS = 120
_PARTS_OF_DAY = 8
_NEIGHBOUR_WEIGHT = 0.15
_PENALTY, _PART_PENALTY = 80.0, 50.0
"""In hours of evidence: towards the starting shares, and towards the fit that serves all hours."""
_SMALL_ERROR = 0.3
"""In typical errors. Larger ones count by their size and not its square, so that the fit is a median."""


@dataclass(frozen=True, eq=False)
class Design:
    """A model's view of every day, hourly, each from what was known when it was forecast."""

    plain: Floats
    """NaN until anything is known."""
    corrections: list[Correction]
    size: Floats
    """What errors tend to be in proportion to. Where it is 0 there are none, as for PV at night."""
    doubt: Floats
    """The part of the expected error that the day itself shows, beside what past errors do."""
    stiffness: float = 1.0
    """How much more evidence than usual it takes to move a share."""
    usual_error: float = 0.08
    """As a share of `size`. It stands in until there are errors."""


def typical_error(errors: Floats, size: Floats, lead: Lead) -> Floats:
    """A column above zero: the mean size of the errors known so far."""
    level = day_mean(size)
    known = first_known(day_mean(LikeDays.all(len(errors), lead).mean(np.abs(errors), 20)), 0.1 * level)
    found: Floats = np.nan_to_num(np.maximum(known, 0.002 * level)) + 1e-9
    return found


def fitted(design: Design, values: Floats, lead: Lead) -> Floats:
    """Each day's forecast, out of sample."""
    shares, terms = zip(*design.corrections, strict=True)
    features = np.stack([np.broadcast_to(term, values.shape) for term in terms], axis=2)
    features[np.isnan(features)] = 0
    start = design.plain + features @ np.array(shares)
    scale = typical_error(values - start, design.size, lead)
    features /= scale[..., None]
    target, found = (values - start) / scale, np.zeros(values.shape)
    for parts in (1, _PARTS_OF_DAY):
        weights = 1 / np.maximum(np.abs(target - found), _SMALL_ERROR) / design.stiffness
        found = _rolling_ridge(features, target, weights, lead, parts)
    forecast: Floats = start + found * scale
    return forecast


def _rolling_ridge(features: Floats, target: Floats, weights: Floats, lead: Lead, parts: int) -> Floats:
    """One fit serves all hours. Each part of the day then gets its own, which is drawn towards that one."""
    days, _, count = features.shape
    blocks, usable = -(-days // _REFIT_DAYS), days - lead.whole_days
    if usable <= 0:
        return np.zeros(target.shape)
    # The blocks are counted back from the latest day that the last forecast may learn from.
    rows = np.zeros((blocks * _REFIT_DAYS, 24, count + 1))
    roots = np.sqrt(np.where(np.isfinite(target), weights, 0))[:usable]
    rows[-usable:, :, :-1] = features[:usable] * roots[..., None]
    rows[-usable:, :, -1] = np.nan_to_num(target[:usable]) * roots
    split = rows.reshape(blocks, _REFIT_DAYS, parts, -1).swapaxes(1, 2).reshape(blocks, parts, -1, count + 1)
    sums = split.swapaxes(2, 3) @ split
    for block in range(1, blocks):
        sums[block] += 0.5 ** (_REFIT_DAYS / _HALF_LIFE_DAYS) * sums[block - 1]
    shares = _solve(sums.sum(axis=1, keepdims=True), np.zeros((count, 1)), _PENALTY)
    if parts > 1:
        near = np.eye(parts) + _NEIGHBOUR_WEIGHT * (np.eye(parts, k=1) + np.eye(parts, k=-1))
        shares = _solve(np.reshape(near @ sums.reshape(blocks, parts, -1), sums.shape), shares, _PART_PENALTY)
    block_of = blocks - 1 + (np.arange(days) - (days - 1)) // _REFIT_DAYS
    chosen = np.where(block_of[:, None, None, None] >= 0, shares[np.maximum(block_of, 0)], 0)
    estimates: Floats = features.reshape(days, parts, -1, count) @ chosen
    return estimates.reshape(days, 24)


def _solve(sums: Floats, prior: Floats, penalty: float) -> Floats:
    gram, diagonal = sums[..., :-1, :-1].copy(), np.arange(sums.shape[-1] - 1)
    # A series that wakes from zero gives sums so large that the penalty alone would be lost in rounding.
    gram[..., diagonal, diagonal] += penalty + 1e-10 * np.trace(gram, axis1=-2, axis2=-1)[..., None]
    return np.asarray(np.linalg.solve(gram, sums[..., :-1, -1:] + penalty * prior))
