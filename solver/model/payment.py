"""The settlement rule in a program. Every row of kind PAYMENT is written here.

`pay_kept` is for deliveries that are required to reach the threshold, where pay is concave. `pay_exactly`
adds the penalties, with a binary for each region. `pay_at_most` and `pay_under` give bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.program import Program, picking
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.model.keys import MARKET, PAY
from solver.model.plant_model import Model

if TYPE_CHECKING:
    import cvxpy as cp

SHORT: VariableKey = (MARKET, "short")
"""How far a group that counts as kept is below the threshold. Only a search lets it be positive."""


def pay_under(
    builder: ModelBuilder,
    key: VariableKey,
    lines: Sequence[cp.Expression],
    price_per_kwh: Floats | float,
    at: Ints,
    low: float = -np.inf,
) -> None:
    """Earn the least of these lines, which are in kW like every other column."""
    pay = builder.variable(key, "pay", low=low, at=at)
    builder.require(*key, Kind.PAYMENT, *(pay <= line for line in lines))
    builder.earn(price_per_kwh, pay)


def pay_kept(
    builder: ModelBuilder, groups: SettlementGroups, delivered: cp.Expression, bid: cp.Expression
) -> None:
    """From each group's sums of delivery and of bid."""
    regions = groups.terms.regions
    low = -np.inf if regions.factor(regions.kept.low) < 0 else 0.0
    pay_under(builder, PAY, regions.kept.lines(delivered, bid), groups.price_per_kwh, groups.last, low)


def pay_at_most(
    builder: ModelBuilder, groups: SettlementGroups, delivered: cp.Expression, largest_bid: Floats
) -> None:
    """At least what any bid up to the largest could earn from the same delivery."""
    lines = groups.terms.regions.envelope().lines(delivered, largest_bid)
    pay_under(builder, PAY, lines, groups.price_per_kwh, groups.last, low=0.0)


def pay_exactly(
    builder: ModelBuilder,
    groups: SettlementGroups,
    delivered: cp.Expression,
    bid: cp.Expression | Floats,
    bidding: cp.Expression | Floats,
    largest_bid: Floats | None = None,
) -> None:
    """From each group's sums of delivery, of bid, and of intervals that bid.

    A group picks one region. Its delivery and its bid are split among the regions, and only the picked one
    holds any. A bid that is still to be chosen needs its `largest_bid`. `RegionChoice` completes the rows.
    """
    regions, at = groups.terms.regions, groups.last
    short, meter = builder.variable(SHORT, "missed", at=at), METER_KW * groups.sizes
    split: list[tuple[cp.Expression, ...]] = []

    def require(name: str, *constraints: cp.Constraint) -> None:
        builder.require(MARKET, name, Kind.PAYMENT, *constraints)

    for number, region in enumerate(regions.all):
        picked = builder.variable(_picked_key(number), "pay", 1.0, integer=True, at=at)
        part = builder.variable(_part_key(number), "pay", low=-np.inf, at=at)
        own: cp.Expression
        if largest_bid is None:
            own = times(np.asarray(bid), picked)
        else:
            own = builder.variable((MARKET, f"bid in region {number}"), "pay", at=at)
            require("bid_in_picked_region", own <= times(largest_bid, picked))
        margin, lines = times(meter, picked), region.lines(part, own)
        if region is regions.kept:
            idle = meter - METER_KW * bidding
            require("kept_region", part + short >= region.low * own + margin - idle, part + short >= 0)
            pay_under(builder, PAY, lines, groups.price_per_kwh, at)
        else:
            require("region_top", part <= region.high * own + margin)
            if number:
                require("region_bottom", part >= region.low * own + margin)
            builder.earn(groups.price_per_kwh, *lines)
        split.append((picked, part, own))
    picks, parts, bids = (sum(each[1:], each[0]) for each in zip(*split, strict=True))
    require("one_region", picks == 1, parts <= delivered)
    if largest_bid is not None:
        require("whole_bid", bids == bid)


def _picked_key(region: int) -> VariableKey:
    return MARKET, f"picks region {region}"


def _part_key(region: int) -> VariableKey:
    return MARKET, f"delivery in region {region}"


class RegionChoice:
    """For a model that is paid exactly: keeps delivery out of the regions that are not picked."""

    def __init__(self, model: Model) -> None:
        numbers = range(len(model.day.terms.regions.all))
        self.picked: Ints = np.array([model.columns(_picked_key(n)) for n in numbers])
        """The binaries' columns, by region and group."""
        self._parts: Ints = np.array([model.columns(_part_key(n)) for n in numbers])

    def fixed(self, program: Program, regions: Ints, groups: Flags) -> Program:
        """The linear program in which these groups are in the given regions."""
        picked = np.arange(len(self.picked))[:, None] == regions[groups]
        limit = np.where(picked, np.inf, 0.0)
        return program.fixed(self.picked[:, groups], picked).bounded(self._parts[:, groups], -limit, limit)

    def free(self, program: Program, least_kw: Floats, most_kw: Floats, groups: Flags) -> Program:
        """The program in which these groups pick their regions, given bounds on their summed deliveries."""
        picked, parts, width = self.picked[:, groups], self._parts[:, groups], program.width
        program = program.bounded(picked, 0, 1).bounded(parts, -np.inf, np.inf)
        below = [
            picking(p, width) - picking(on, width, most_kw[groups])
            for p, on in zip(parts, picked, strict=True)
        ]
        above = [
            picking(on, width, least_kw[groups]) - picking(p, width)
            for p, on in zip(parts[:-1], picked, strict=False)
        ]
        matrix = sparse.vstack([*below, *above], format="csr")
        matrix.eliminate_zeros()
        return program.with_rows(matrix, -np.inf, 0)
