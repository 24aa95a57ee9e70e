"""The groups of intervals whose delivery is judged together, as arrays for a program."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Matrix
from solver.market.regions import METER_KW, PaymentRegions, Region
from solver.market.terms import Terms

_ALL = slice(None)


class SettlementGroups:
    """Those of a fixed curve, or else all that a curve could have. Arrays have one entry a group."""

    def __init__(self, terms: Terms, bid_kw: Floats | None = None) -> None:
        weights = np.where(terms.is_own, 1.0, terms.owed_kw) if bid_kw is None else bid_kw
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

    @cached_property
    def kept_number(self) -> int:
        return max(regions.kept_number for regions in self.terms.regions_by_event)

    def by_rule(self, figure: Callable[[PaymentRegions], float]) -> Floats:
        return self.terms.by_rule(figure)[self.last]

    def by_losing_region(self, figure: Callable[[Region], float]) -> Floats:
        """By region and group. A rule with fewer regions than another repeats its last, with no width."""
        by_event = [
            [figure(regions.losing[min(n, regions.kept_number - 1)]) for n in range(self.kept_number)]
            for regions in self.terms.regions_by_event
        ]
        return np.array(by_event, dtype=float)[self.terms.event[self.last]].T

    def kept_lines(self) -> list[tuple[Floats, Floats]]:
        """Kept pay at a price of 1 is the least of slope × delivery + intercept × bid over these."""
        by_event = [[(b.slope, b.intercept) for b in each.kept.bands] for each in self.terms.regions_by_event]
        lines = np.array([np.resize(each, (max(map(len, by_event)), 2)) for each in by_event])
        return [
            (slope, intercept) for slope, intercept in lines[self.terms.event[self.last]].transpose(1, 2, 0)
        ]

    def settle(
        self, bid_kw: Floats, delivered_kw: Floats, chosen: Flags | slice = _ALL
    ) -> tuple[Ints, Floats]:
        """For deliveries by day and interval: each chosen group's region, and each day's pay.

        Several curves at once add a first axis to both. All events must have the bid's own rule.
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
