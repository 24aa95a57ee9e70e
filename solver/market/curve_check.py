"""A check of a curve against the announcement's terms, by arithmetic alone."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from solver.core.arrays import Flags
from solver.core.messages import Message
from solver.market.obligation import Obligation


def curve_violations(obligation: Obligation) -> Iterator[Message]:
    terms = obligation.terms
    bid = obligation.bid_kw * terms.is_own
    steps = bid / terms.step_kw

    def when(broken: Flags) -> str:
        return terms.timeline.describe(np.flatnonzero(broken).tolist())

    if (broken := ~terms.is_own & (obligation.bid_kw != terms.owed_kw)).any():
        yield Message("commitment_changed", "the bid changes what is owed at {when}", when=when(broken))
    if (broken := (bid != 0) & (terms.window < 0)).any():
        yield Message("bid_outside_windows", "the bid lies outside the windows at {when}", when=when(broken))
    if (broken := (bid != 0) & ~(bid >= terms.min_bid_kw - 1e-9)).any():
        yield Message("bid_below_minimum", "the bid is below the minimum at {when}", when=when(broken))
    if (broken := bid > terms.max_bid_kw + 1e-9).any():
        yield Message("bid_above_maximum", "the bid is above the maximum at {when}", when=when(broken))
    if (broken := np.abs(steps - np.round(steps)) > 1e-3).any():
        yield Message("bid_off_step", "the bid is no whole step at {when}", when=when(broken))
    if (broken := np.append(False, (np.diff(terms.bid_block) == 0) & (np.diff(bid) != 0))).any():
        yield Message("bid_changes_in_block", "the bid changes within a block at {when}", when=when(broken))
    for (_, bidding), run in groupby(range(len(bid)), lambda t: (terms.sign[t], bid[t] > 0)):
        if bidding and len(intervals := list(run)) < terms.min_run:
            yield Message(
                "bid_too_short", "the bid at {when} is too short", when=terms.timeline.describe(intervals)
            )
