"""A plant's curves shared among its sites. Arrays have a row a site, and their columns add up exactly."""

from collections.abc import Sequence

import numpy as np

from solver.core.arrays import DIGITS, Floats, rounded_list
from solver.schemas.results import SiteCurves

_WATTS = 3


def reconciled(total_kw: Floats, parts_kw: Floats) -> Floats:
    """Parts that nearly make a total, with what they lack of it shared out by their size."""
    return _apportioned(
        total_kw, parts_kw + _by_weight(total_kw - parts_kw.sum(axis=0), np.abs(parts_kw)), _WATTS
    )


def site_bids(bid_kw: Floats, delivered_kw: Floats) -> Floats:
    """In step with what each site is planned to deliver. One on the wrong side of its baseline owes none."""
    return _apportioned(bid_kw, _by_weight(bid_kw, np.maximum(delivered_kw, 0)), _WATTS)


def site_curves(
    names: Sequence[str], sign: Floats, bid_kw: Floats, baselines_kw: Floats, grids_kw: Floats
) -> dict[str, SiteCurves]:
    """From the plant's bid, and each site's baseline and planned import."""
    bids_kw = site_bids(bid_kw, sign * (baselines_kw - grids_kw))
    grids_kw = _apportioned(grids_kw.sum(axis=0), grids_kw, DIGITS)
    return {
        name: SiteCurves.model_construct(
            baseline_kw=rounded_list(baseline), bid_kw=rounded_list(bid), grid_kw=rounded_list(grid)
        )
        for name, baseline, bid, grid in zip(names, baselines_kw, bids_kw, grids_kw, strict=True)
    }


def _by_weight(total: Floats, weights: Floats) -> Floats:
    weights = np.where(weights.any(axis=0), weights, 1.0)
    return np.asarray(total * weights / weights.sum(axis=0))


def _apportioned(total: Floats, parts: Floats, digits: int) -> Floats:
    """Rounded down, with the units that are left going to the largest remainders."""
    units = parts * 10.0**digits
    whole = np.floor(units + 1e-6)
    left = np.round(np.round(total, digits) * 10.0**digits) - whole.sum(axis=0)
    ranks = np.argsort(np.argsort(whole - units, axis=0, kind="stable"), axis=0)
    return np.asarray((whole + (ranks < left % len(parts)) + left // len(parts)) / 10.0**digits)
