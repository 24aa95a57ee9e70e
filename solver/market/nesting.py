"""A smaller curve that the plan of a larger one still delivers, and that the market still accepts."""

from collections.abc import Iterator

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.market.terms import Terms
from solver.schemas.announcement import Window


def windows_under(upper_kw: Floats, terms: Terms, price_per_kwh: float) -> Iterator[Window]:
    """The windows, split as finely as the rule allows, each limited to what `upper_kw` bids in it."""
    bundle, edges = _bundles(terms), terms.timeline.edges
    for number in np.unique(bundle[upper_kw > 0]):
        inside = np.flatnonzero(bundle == number)
        yield Window(
            service="peak_shaving" if terms.sign[inside[0]] > 0 else "valley_filling",
            start=edges[inside[0]].isoformat(),
            end=edges[inside[-1] + 1].isoformat(),
            price_per_kwh=price_per_kwh,
            min_bid_kw=float(terms.min_bid_kw[inside[0]]),
            max_bid_kw=float(upper_kw[inside].max()),
        )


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
