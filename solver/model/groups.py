"""The groups of intervals whose delivery is judged together, as arrays for a program."""

from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Matrix
from solver.market.regions import METER_KW
from solver.market.terms import Terms

_ALL = slice(None)


class SettlementGroups:
    """Those of a fixed curve, or else all that a curve could have. Arrays have one entry a group."""

    def __init__(self, terms: Terms, bid_kw: Floats | None = None) -> None:
        weights = np.ones(len(terms.sign)) if bid_kw is None else bid_kw
        # A day with no group gets one that never bids, which spares every array being empty.
        members = terms.groups(weights) or [np.zeros(1, dtype=np.int64)]
        members.sort(key=lambda intervals: intervals[-1])
        self.terms = terms
        self.sizes: Floats = np.array([len(intervals) for intervals in members], dtype=float)
        self.last: Ints = np.array([intervals[-1] for intervals in members])
        """A group's variables stand in its last interval, so that it is over when that is."""
        self.sums: Matrix = sparse.csr_array(
            (np.ones(int(self.sizes.sum())), np.concatenate(members), np.cumsum([0, *map(len, members)])),
            shape=(len(members), len(weights)),
        )
        """A row for each group, with ones in its intervals."""
        self.price_per_kwh: Floats = (
            self.sums @ (terms.price_per_kwh * weights) / np.maximum(self.sums @ weights, 1e-12)
        )
        """The mean by bid. Where prices differ inside a group, a curve still to be chosen is held level."""

    def __len__(self) -> int:
        return len(self.last)

    def settle(
        self, bid_kw: Floats, delivered_kw: Floats, chosen: Flags | slice = _ALL
    ) -> tuple[Ints, Floats]:
        """For deliveries by day and interval: each chosen group's region, and each day's pay.

        Several curves at once add a first axis to both.
        """
        sums, on = self.dense[chosen], bid_kw[..., None, :] > 0
        used = sums.any(axis=0)
        sums, on = sums[:, used].T, on[..., used]
        bids, delivered = bid_kw[..., None, used] @ sums, (delivered_kw[:, used] * on) @ sums
        regions, pay = self.terms.regions.settle(delivered, bids, 0.5 * METER_KW * (on @ sums))
        if self.terms.rule.tests_extreme_load:
            void = ((delivered_kw[:, used] < 0.5 * METER_KW) & on) @ sums > 0
            regions = np.where(void, np.minimum(regions, self.terms.regions.void_number), regions)
            pay = np.where(void, np.minimum(pay, self.terms.regions.factor(0.0) * bids), pay)
        return regions, pay @ self.price_per_kwh[chosen] * self.terms.timeline.step_hours

    @cached_property
    def dense(self) -> Floats:
        return np.asarray(self.sums.toarray())
