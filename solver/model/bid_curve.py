"""The market's rows for choosing a curve, added to a plant's model."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError
from solver.day import Day
from solver.devices.builder import ModelBuilder, Role
from solver.lp.highs import Lp
from solver.lp.program import Matrix
from solver.market.terms import Terms
from solver.model.plant_model import Model, VariableKey

MARKET = "\0market"  # No device can have this name.
ON: VariableKey = (MARKET, "on")
BID: VariableKey = (MARKET, "bid")
COUNTED: VariableKey = (MARKET, "counted")
MISSED: VariableKey = (MARKET, "missed")
SURE: VariableKey = (MARKET, "sure")
STEPS: VariableKey = (MARKET, "steps")

METER_KW = 0.002
"""Settlement rounds two powers to 0.001 kW, so nothing may rest closer than this to a cliff."""


@dataclass(frozen=True, eq=False)
class DeliveryBounds:
    """The least and the most that the plant could deliver in each interval, taken alone."""

    least_kw: Floats
    most_kw: Floats


def delivery_bounds(model: Model, baseline_kw: Floats, days: list[Floats]) -> DeliveryBounds:
    """Bounds that hold for inputs anywhere in the box around those of `days`."""
    program = model.at(model.day.series).bounded(
        model.having("input"), np.min(days, axis=0), np.max(days, axis=0)
    )
    first, last = program.row_blocks()
    lp, weights = Lp(program.only_rows(first == last)), model.grid_weights()
    ends = []
    for direction in (1, -1):
        lp.revalue(np.arange(program.width), direction * weights)
        if (x := lp.solve()) is None:
            raise SolverError("A plant that serves its forecast was found to have no dispatch.")
        ends.append(model.day.terms.sign * (baseline_kw - model.grid_kw(x)))
    spare = 1e-7 * np.abs(ends).max() + METER_KW
    return DeliveryBounds(np.min(ends, axis=0) - spare, np.max(ends, axis=0) + spare)


@dataclass(frozen=True)
class DeliveryRequirement:
    """What delivery a bid commits to: a share of it, and a margin above the rule's threshold."""

    share: float = 1.0
    margin_kw: float = 0.0

    def lines(self, terms: Terms) -> list[tuple[float, float]]:
        """The required delivery is the greatest of slope × bid + margin over these."""
        cliff = (terms.rule.threshold, max(self.margin_kw, METER_KW))
        return [cliff, (self.share, 0.0)] if self.share > cliff[0] else [cliff]

    def required_kw(self, terms: Terms, bid_kw: Floats) -> Floats:
        lines = [slope * bid_kw + margin for slope, margin in self.lines(terms)]
        return np.where(bid_kw > 0, np.max(lines, axis=0), 0.0)


def with_market(
    model: Model,
    baseline_kw: Floats,
    reach: DeliveryBounds,
    promise: DeliveryRequirement,
    *,
    firm: bool = False,
    stepped: bool = False,
) -> Model:
    """The plant, choosing a curve that it delivers as promised.

    With `firm`, each site also names a delivery that it can always reach, and those must add up to the
    promise. Sites and intervals can then each be checked on their own. With `stepped`, bids are whole steps.
    """
    day, terms, sheet = model.day, model.day.terms, ModelBuilder(model.day.timeline)
    groups, price, same = _judging(terms)
    alone = np.asarray(groups.sum(axis=1) == 1) @ groups > 0
    # Where a mean is judged, a level bid earns as much as any other, and the strongest interval bounds it.
    strongest = groups.T @ (groups * np.maximum(reach.most_kw, 0)).max(axis=1).toarray()
    largest = np.minimum(terms.max_bid_kw, strongest / max(promise.share, 0.05) + terms.step_kw * ~alone)
    open_ = (terms.window >= 0) & (largest >= terms.min_bid_kw)
    # The smallest bid can always be kept, if only by missed delivery, so any `on` leaves a solution.
    most = np.maximum(reach.most_kw, promise.required_kw(terms, terms.min_bid_kw)) * open_
    least = np.minimum(reach.least_kw, 0) * open_

    on = sheet.variable(ON, "offer", open_.astype(float), binary=True)
    bid = sheet.variable(BID, "bid", largest * open_)
    missed = sheet.variable(MISSED, "missed", np.where(open_, np.inf, 0))
    sheet.constraints += [bid >= cp.multiply(terms.min_bid_kw, on), bid <= cp.multiply(largest * open_, on)]
    sheet.constraints += _shape(sheet, terms, on, bid, same)
    if stepped:
        steps = sheet.variable(STEPS, "bid", np.floor(largest * open_ / terms.step_kw + 1e-9), binary=True)
        sheet.constraints.append(bid == terms.step_kw * steps)

    def promised(key: VariableKey, role: Role, delivery: cp.Expression) -> cp.Variable:
        """The part of a delivery that counts: none where there is no bid."""
        counted = sheet.variable(key, role, most, np.where(alone, 0, least))
        sheet.constraints += [
            counted <= delivery - cp.multiply(least, 1 - on),
            counted <= cp.multiply(most, on),
            *(groups @ (counted - slope * bid - margin * on) >= 0 for slope, margin in promise.lines(terms)),
        ]
        return counted

    sign = terms.sign * open_
    grid = sum(model.grid(site) for site in day.sites)
    counted = promised(COUNTED, "pay", cp.multiply(sign, baseline_kw - grid) + missed)
    leads = np.diff(terms.judged, prepend=-2) != 0  # A group's pay is kept in its first interval.
    unbounded = np.where(leads & (terms.window >= 0), np.inf, 0)
    pay = sheet.variable((MARKET, "pay"), "pay", unbounded, -unbounded if _can_lose(terms) else 0.0)
    sheet.constraints += [
        groups @ (pay - band.slope * counted - band.intercept * bid) <= 0 for band in terms.rule.paying_bands
    ]
    sheet.earn(price, pay)
    if firm:
        limit = np.where(open_, np.inf, 0)
        shares = [sheet.variable(firm_key(site.name), "firm", limit, -limit) for site in day.sites]
        for site, share in zip(day.sites, shares, strict=True):
            sheet.constraints.append(share <= cp.multiply(sign, baseline_kw / len(shares) - model.grid(site)))
        promised(SURE, "firm", sum(shares[1:], shares[0]))
    return model.extended(sheet)


def firm_key(site: str) -> VariableKey:
    return MARKET, f"firm {site}"


def _can_lose(terms: Terms) -> bool:
    return terms.rule.factor(terms.rule.threshold) < 0


def membership(numbers: Ints) -> Matrix:
    """A row for each group, with ones in its intervals."""
    inside = np.flatnonzero(numbers >= 0)
    shape = (max(1, numbers.max() + 1), len(numbers))
    return sparse.csr_array((np.ones(len(inside)), (numbers[inside], inside)), shape=shape)


def _judging(terms: Terms) -> tuple[Matrix, Floats, Ints]:
    """The judged groups, their mean prices, and the intervals that must bid as the one before.

    Where prices differ inside a group, its pay is linear only for a level bid, so the bid is held level.
    """
    groups = membership(terms.judged)
    price = groups.T @ (groups @ terms.price_per_kwh / np.maximum(groups.sum(axis=1), 1))
    uneven = groups.T @ (groups @ np.abs(price - terms.price_per_kwh) > 1e-12 * groups.sum(axis=1)) > 0
    tied = (np.diff(terms.block) == 0) | ((np.diff(terms.judged) == 0) & uneven[1:])
    return groups, price, np.flatnonzero(tied & (terms.window[1:] >= 0)) + 1


def _shape(
    sheet: ModelBuilder, terms: Terms, on: cp.Variable, bid: cp.Variable, same: Ints
) -> list[cp.Constraint]:
    """Blocks and the minimum duration."""
    rows = [on[same] == on[same - 1], bid[same] == bid[same - 1]] if len(same) else []
    if terms.min_run > 1:
        count, stretch = len(terms.sign), terms.stretches
        ends = np.searchsorted(stretch, stretch, side="right")
        fits = np.arange(count) + terms.min_run <= ends
        begin = sheet.variable((MARKET, "begin"), "offer", fits.astype(float))
        back = np.subtract.outer(np.arange(count), np.arange(count))
        together = np.equal.outer(stretch, stretch)
        before = sparse.csr_array((together & (back == 1)) * 1.0)
        recent = sparse.csr_array((together & (back >= 0) & (back < terms.min_run)) * 1.0)
        rows += [begin >= on - before @ on, recent @ begin <= on]
    return rows


def requirement_of(day: Day) -> DeliveryRequirement:
    return DeliveryRequirement(day.min_delivery, day.case.options.delivery_margin_kw)
