"""Whose delivery earned the market's income, and whose shortfall its penalties.

Money is in whole units, such as cents, and power in whole watts. Arrays have a row a site and a column for
each group of intervals that the rule judges together. A day's exact shares are rounded once.
"""

from collections.abc import Sequence
from math import lcm

import numpy as np

from solver.core.arrays import Ints
from solver.market.money import apportion


def shared_income(income: Sequence[int], delivered_w: Ints) -> list[int]:
    """By site. What is paid where no site delivered is left to the aggregator."""
    return _shared(income, np.maximum(delivered_w, 0))


def shared_penalty(penalty: Sequence[int], short_w: Ints, noise_w: Ints, owners: Ints) -> list[int]:
    """By site. What is charged where no owner fell short is left to the aggregator.

    `short_w` is negative for more than was due. `noise_w` is what rounding alone may leave a site short in
    each group, and `owners` numbers each site's owner from 0.
    """
    members: list[list[int]] = [[] for _ in range(int(owners.max()) + 1)]
    for site, owner in enumerate(owners.tolist()):
        members[owner].append(site)
    together = np.zeros((len(members), short_w.shape[1]), dtype=np.int64)
    np.add.at(together, owners, short_w)
    noise = np.bincount(owners)[:, None] * noise_w
    there = np.where(together > noise, together, 0)
    all_day = np.where(together.sum(axis=1) > noise.sum(axis=1), together.sum(axis=1), 0)
    # Re-dispatch may move a healthy site's energy to another hour, to make up for one that fails.
    liable = np.minimum(there, all_day[:, None])
    liable = np.where(liable.any(axis=0), liable, there)

    charged = (liable > 0) & np.array([units > 0 for units in penalty], dtype=bool)
    own = (np.maximum(short_w, 0) * charged[owners]).sum(axis=1)
    lasting = np.minimum(own, np.maximum(short_w.sum(axis=1), 0))
    by_site = [0] * len(owners)
    for sites, units in zip(members, _shared(penalty, liable), strict=True):
        weights = lasting[sites] if lasting[sites].any() else own[sites]
        for site, share in zip(sites, apportion(units, weights.tolist()), strict=True):
            by_site[site] = share
    return by_site


def _shared(amounts: Sequence[int], weights: Ints) -> list[int]:
    """Each column's amount by its weights, summed over one denominator."""
    columns = [
        (units, column)
        for units, column in zip(amounts, weights.T.tolist(), strict=True)
        if units and any(column)
    ]
    common = lcm(*(sum(column) for _, column in columns))
    shares = [0] * len(weights)
    for units, column in columns:
        rate = units * common // sum(column)
        shares = [share + rate * weight for share, weight in zip(shares, column, strict=True)]
    return apportion(sum(units for units, _ in columns), shares)
