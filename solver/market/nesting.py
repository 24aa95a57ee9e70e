"""A smaller curve that the plan of a larger one still delivers, and that the market still accepts."""

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.market.terms import Terms


def caps_under(upper_kw: Floats, terms: Terms) -> Floats:
    """By interval: the most that `upper_kw` bids in what the rule and the blocks tie it to."""
    bundle, caps = _bundles(terms), np.zeros(len(upper_kw) + 1)
    np.maximum.at(caps, bundle, upper_kw)
    return caps[bundle]


def cut_under(wanted_kw: Floats, upper_kw: Floats, terms: Terms) -> Floats:
    """`wanted_kw`, nowhere above `upper_kw`. Both must keep the announcement's limits, steps and blocks.

    Where a rule judges a mean, a strong interval may be carrying a weak one. So the intervals that `upper_kw`
    bids in one judged group or block are all kept, at no less than the smallest bid, or all dropped.
    """
    offered, bundle = upper_kw > 0, _bundles(terms)
    kept = offered & np.isin(bundle, bundle[offered & (wanted_kw > 0)])
    while (short := _short_runs(kept, terms)).any():
        kept &= ~np.isin(bundle, bundle[short])
    return np.where(kept, np.minimum(np.maximum(wanted_kw, terms.min_bid_kw), upper_kw), 0.0)


def _bundles(terms: Terms) -> Ints:
    """A number shared by the intervals that a judged group or a block ties together."""
    apart = (np.diff(terms.judged, prepend=-2) != 0) & (np.diff(terms.bid_block, prepend=-2) != 0)
    return np.cumsum(apart)


def _short_runs(on: Flags, terms: Terms) -> Flags:
    run = np.cumsum(np.diff(terms.sign * on, prepend=0) != 0)
    short: Flags = on & (np.bincount(run)[run] < terms.min_run)
    return short
