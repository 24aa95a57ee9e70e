"""A ridge regression that is refitted as the days go by, each day's fit from what was known before it."""

from typing import Any

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.lags import Lead

P: dict[str, Any] = {
    "refit": 7,
    "half": 120.0,
    "lam": 60.0,
    "lam_h": 150.0,
    "parts": 8,
    "width": 0.7,
    "lam_t": 150.0,
    "mix": 0.5,
}


def rolling_ridge(
    features: Floats, target: Floats, weights: Floats, lead: Lead, *, by_hour: bool = True
) -> Floats:
    """Out-of-sample estimates of `target` (days × 24) from `features` (days × 24 × any).

    One fit serves all hours. Each part of the day then gets its own, which is drawn towards that one.
    """
    days, _, count = features.shape
    parts = P["parts"] if by_hour else 1
    step = P["refit"]
    blocks = -(-days // step)
    # A block's first day is forecast from the blocks before it, and the last day is a block's first.
    both = np.concatenate([features, np.nan_to_num(target)[..., None]], axis=2)
    both *= np.sqrt(np.where(np.isfinite(target), weights, 0))[..., None]
    newest = days - 1 - lead.days - (lead.hours < 24)
    padded = np.zeros((blocks * step, 24, count + 1))
    if newest >= 0:
        padded[-newest - 1 :] = both[: newest + 1]
    rows = _by_block(padded, step, parts)
    sums = rows.swapaxes(2, 3) @ rows
    fade = 0.5 ** (step / P["half"])
    for block in range(1, blocks):
        sums[block] += fade * sums[block - 1]
    pooled = _solve(sums.sum(axis=1, keepdims=True), np.zeros((count, 1)), P["lam"])
    if by_hour:
        gaps = np.arange(parts)[:, None] - np.arange(parts)
        near = np.exp(-0.5 * (gaps / P["width"]) ** 2)
        sums = np.asarray(near @ sums.reshape(blocks, parts, -1)).reshape(sums.shape)
        pooled = _solve(sums, pooled, P["lam_h"])
    block_of = blocks - 1 + (np.arange(days) - (days - 1)) // step
    chosen = np.where(block_of[:, None, None, None] >= 0, pooled[np.maximum(block_of, 0)], 0)
    estimates: Floats = features.reshape(days, parts, -1, count) @ chosen
    return estimates.reshape(days, 24)


def _by_block(values: Floats, step: int, parts: int) -> Floats:
    split = values.reshape(-1, step, parts, 24 // parts, values.shape[2]).swapaxes(1, 2)
    return split.reshape(len(split), parts, -1, values.shape[2])


def _solve(sums: Floats, prior: Floats, penalty: float) -> Floats:
    gram: Floats = sums[..., :-1, :-1] + penalty * np.eye(sums.shape[-1] - 1)
    found: Floats = np.linalg.solve(gram, sums[..., :-1, -1:] + penalty * prior)
    return found
