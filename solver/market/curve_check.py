"""A check of a curve against the announcement's terms, by arithmetic alone."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from solver.market.obligation import Obligation


def curve_violations(obligation: Obligation) -> Iterator[str]:
    terms, bid = obligation.terms, obligation.bid_kw
    steps = bid / terms.step_kw
    broken = {
        "lies outside the windows": (bid != 0) & (terms.window < 0),
        "is below the minimum": (bid != 0) & ~(bid >= terms.min_bid_kw - 1e-9),
        "is above the maximum": bid > terms.max_bid_kw + 1e-9,
        "is no whole step": np.abs(steps - np.round(steps)) > 1e-3,
        "changes within a block": np.append(False, (np.diff(terms.bid_block) == 0) & (np.diff(bid) != 0)),
    }
    for fault, where in broken.items():
        if where.any():
            yield f"the bid {fault} at {terms.timeline.describe(np.flatnonzero(where).tolist())}"
    for (_, bidding), run in groupby(range(len(bid)), lambda t: (terms.sign[t], bid[t] > 0)):
        if bidding and len(intervals := list(run)) < terms.min_run:
            yield f"the bid at {terms.timeline.describe(intervals)} is too short"
