"""The settlement rule in a model. Every row of kind PAYMENT is written here.

`pay_kept` is for deliveries that are required to reach the threshold, where pay is concave. `pay_exactly`
adds the penalties, with a binary for each region. `pay_under` gives bounds.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.expressions import Constraint, Expression
from solver.lp.program import Program, picking
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.model.keys import MARKET, PAY
from solver.model.plant_model import Model

SHORT: VariableKey = (MARKET, "short")
"""How far a group that counts as kept is below the threshold. Only a search lets it be positive."""
_PICKED: VariableKey = (MARKET, "picked region")
_EXCUSED: VariableKey = (MARKET, "excused from the extreme load's test")
_PART: VariableKey = (MARKET, "delivery by region")


def pay_under(
    builder: ModelBuilder,
    key: VariableKey,
    lines: Sequence[Expression],
    price_per_kwh: Floats | float,
    at: Ints,
    low: Floats | float = -np.inf,
) -> None:
    """Earn the least of these lines, which are in kW like every other column."""
    pay = builder.variable(key, "pay", low=low, at=at)
    builder.require(*key, Kind.PAYMENT, *(pay <= line for line in lines))
    builder.earn(price_per_kwh, pay)


def pay_kept(
    builder: ModelBuilder, groups: SettlementGroups, delivered: Expression, bid: Expression | Floats
) -> None:
    """From each group's sums of delivery and of bid."""
    low = groups.by_rule(lambda regions: -np.inf if regions.factor(regions.kept.low) < 0 else 0.0)
    pay_under(builder, PAY, _kept_lines(groups, delivered, bid), groups.price_per_kwh, groups.last, low)


def _kept_lines(
    groups: SettlementGroups, delivered: Expression, bid: Expression | Floats
) -> list[Expression]:
    return [delivered * slope + bid * intercept for slope, intercept in groups.kept_lines()]


def pay_exactly(
    builder: ModelBuilder,
    groups: SettlementGroups,
    delivered: Expression,
    bid: Expression | Floats,
    bidding: Expression | Floats,
    largest_bid: Floats | None = None,
) -> None:
    """From each group's sums of delivery, of bid, and of intervals that bid.

    A group picks one region. Its delivery and its bid are split among the regions, and only the picked one
    holds any. A bid that is still to be chosen needs its `largest_bid`. `RegionChoice` completes the rows.
    """
    count = len(groups)
    # One entry for each region and group: CVXPY's time goes by the number of expressions, not their size.
    group = np.tile(np.arange(count), groups.kept_number + 1)
    losing, kept = slice(None, -count), slice(-count, None)
    at, summed, meter = groups.last[group], picking(group, count).T, METER_KW * groups.sizes[group]
    picked = builder.variable(_PICKED, "pay", 1.0, integer=True, at=at)
    part = builder.variable(_PART, "pay", low=-np.inf, at=at)
    short = builder.variable(SHORT, "missed", at=groups.last)

    def require(name: str, *constraints: Constraint) -> None:
        builder.require(MARKET, name, Kind.PAYMENT, *constraints)

    own: Expression
    if largest_bid is None:
        own = times(np.asarray(bid)[group], picked)
    else:
        own = builder.variable((MARKET, "bid by region"), "pay", at=at)
        require("bid_in_picked_region", own <= times(largest_bid[group], picked), summed @ own == bid)
    require("one_region", summed @ picked == 1, summed @ part <= delivered)

    # A region ends where the next begins, so one edge serves both.
    edges = groups.by_losing_region(lambda region: region.high).ravel()
    require("region_top", part[losing] <= times(edges, own[losing]) + times(meter[losing], picked[losing]))
    past_edge = part[count:] - times(edges, own[count:]) - times(meter[count:], picked[count:])
    if groups.kept_number > 1:
        require("region_bottom", past_edge[:-count] >= 0)
    idle = METER_KW * (groups.sizes - bidding)
    require("kept_region", past_edge[-count:] + short >= -idle, part[kept] + short >= 0)

    price = groups.price_per_kwh[group][losing]
    builder.earn(price * groups.by_losing_region(lambda region: region.bands[0].slope).ravel(), part[losing])
    builder.earn(
        price * groups.by_losing_region(lambda region: region.bands[0].intercept).ravel(), own[losing]
    )
    pay_under(builder, PAY, _kept_lines(groups, part[kept], own[kept]), groups.price_per_kwh, groups.last)


def void_unless(builder: ModelBuilder, groups: SettlementGroups, spare: Expression) -> None:
    """After `pay_exactly`: a group counts as not delivered if `spare` is negative in any of its intervals."""
    excused = builder.variable(_EXCUSED, "pay", at=groups.last)
    eased = spare + groups.sums.T @ (excused + builder.variables[SHORT].variable)
    tested = groups.sums.indices[groups.terms.tests_extreme_load[groups.sums.indices]]
    builder.require(MARKET, "extreme_load", Kind.PAYMENT, eased[tested] >= 0)


class RegionChoice:
    """For a model that is paid exactly: keeps delivery out of the regions that are not picked."""

    def __init__(self, model: Model, groups: SettlementGroups) -> None:
        regions = groups.kept_number + 1
        self.picked: Ints = model.columns(_PICKED).reshape(regions, -1)
        """The binaries' columns, by region and group."""
        self._parts: Ints = model.columns(_PART).reshape(regions, -1)
        self._excused = model.columns(_EXCUSED) if _EXCUSED in model.variables else None
        self._is_void = np.arange(regions)[:, None] <= groups.by_rule(lambda each: each.void_number)

    def fixed(self, program: Program, regions: Ints, groups: Flags) -> Program:
        """The linear program in which these groups are in the given regions."""
        picked = np.arange(len(self.picked))[:, None] == regions[groups]
        limit = np.where(picked, np.inf, 0.0)
        if self._excused is not None:
            program = program.bounded(
                self._excused[groups], 0, np.where(self._is_void[:, groups], limit, 0).max(axis=0)
            )
        return program.fixed(self.picked[:, groups], picked).bounded(self._parts[:, groups], -limit, limit)

    def free(self, program: Program, least_kw: Floats, most_kw: Floats, groups: Flags) -> Program:
        """The program in which these groups pick their regions.

        `most_kw` bounds each group's summed delivery, and `least_kw` the sum of its negative ones.
        """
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
        if self._excused is not None:
            program, depth = (
                program.bounded(self._excused[groups], 0, np.inf),
                2 * METER_KW - least_kw[groups],
            )
            void = sum(
                picking(on, width, depth * counts)
                for on, counts in zip(picked, self._is_void[:, groups], strict=True)
            )
            above.append(picking(self._excused[groups], width) - void)
        matrix = sparse.vstack([*below, *above], format="csr")
        matrix.eliminate_zeros()
        return program.with_rows(matrix, -np.inf, 0)
