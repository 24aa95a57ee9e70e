"""The whole settlement rule for a curve that is still to be chosen.

A group's pay, bid × f(delivery / bid), is linear in bid and delivery together on each band of the ratio.
So a group picks one region by a binary: a band below the threshold, or all those from it up, where pay is
concave. Its bid and its delivery are split among the regions, and only the picked one holds any.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.devices.builder import ModelBuilder, Role
from solver.lp.program import Matrix
from solver.market.terms import Terms
from solver.model.bid_curve import BID, MARKET, METER_KW, ON, DeliveryBounds, membership
from solver.model.plant_model import Model, VariableKey
from solver.schemas.rule import Band, Rule

SHORT: VariableKey = (MARKET, "short")
"""How far a group that counts as kept is below the threshold. Only the search lets it be positive."""
_ALL = slice(None)


def region_key(number: int) -> VariableKey:
    return MARKET, f"region {number}"


@dataclass(frozen=True, eq=False)
class SettlementGroups:
    """The groups of intervals that are judged together, and the regions of the rule, from the lowest up."""

    terms: Terms

    @cached_property
    def sums(self) -> Matrix:
        """A day without windows gets one group that can never bid, which spares every array being empty."""
        judged = self.terms.judged
        return membership(judged if judged.max() >= 0 else np.append(0, judged[1:]))

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.sums.sum(axis=1))

    @cached_property
    def leads(self) -> Ints:
        """Each group's first interval, in which its variables stand."""
        return np.asarray(self.sums.indices[self.sums.indptr[:-1]], dtype=np.int64)

    @cached_property
    def prices(self) -> Floats:
        """For a kW through one interval. Where prices differ inside a group, its bid is held level."""
        return np.asarray(self.sums @ self.terms.price_per_kwh / self.sizes * self.terms.timeline.step_hours)

    @cached_property
    def regions(self) -> list[tuple[float, list[Band]]]:
        """Each region's lowest ratio, and the lines whose least is its pay. The last is `kept`."""
        rule = self.terms.rule
        edges = [-np.inf, *(band.from_ratio or 0.0 for band in rule.bands[1:])]
        losing = [
            (edge, [band]) for edge, band in zip(edges, rule.bands, strict=True) if edge < rule.threshold
        ]
        return [*losing, (rule.threshold, rule.paying_bands)]

    @property
    def kept(self) -> int:
        return len(self.regions) - 1

    def settle(
        self, bid_kw: Floats, delivered_kw: Floats, groups: Flags | slice = _ALL
    ) -> tuple[Ints, Floats]:
        """For deliveries by day and interval: each group's region, and each day's pay.

        Several curves at once add a first axis to both.
        """
        sums, on = self._dense[groups], bid_kw[..., None, :] > 0
        used = sums.any(axis=0)
        sums, on = sums[:, used].T, on[..., used]
        bids, delivered = bid_kw[..., None, used] @ sums, (delivered_kw[:, used] * on) @ sums
        margin = 0.5 * METER_KW * (on @ sums)
        regions, pay = np.zeros(delivered.shape, dtype=np.int64), np.zeros(delivered.shape)
        for number, (edge, bands) in enumerate(self.regions):
            reached = delivered >= (edge * bids + margin if number else -np.inf)
            lines = np.min([band.slope * delivered + band.intercept * bids for band in bands], axis=0)
            regions[reached], pay[reached] = number, lines[reached]
        return regions, pay @ self.prices[groups]

    @cached_property
    def _dense(self) -> Floats:
        return np.asarray(self.sums.toarray())


def without_pay(bidding: Model) -> Model:
    """The plant and the shape of a curve, with no duty to deliver it and no pay."""
    paying, program = bidding.having("pay", "missed"), bidding.program
    return replace(bidding, program=program.only_rows(~program.touching(paying)).fixed(paying, 0))


def with_whole_rule(
    model: Model, judging: SettlementGroups, baseline_kw: Floats, reach: DeliveryBounds
) -> Model:
    sheet, sums, leads = ModelBuilder(model.day.timeline), judging.sums, judging.leads
    is_lead = np.isin(np.arange(len(baseline_kw)), leads)

    def variable(
        key: VariableKey, role: Role = "pay", low: float = 0.0, binary: bool = False
    ) -> cp.Expression:
        high = np.where(is_lead, 1.0 if binary else np.inf, 0)
        return sheet.variable(key, role, high, np.where(is_lead, low, 0), binary)[leads]

    counted, least, most = _counted(model, sheet, baseline_kw, reach)
    largest, bidding = sums @ model.program.high[model.columns(BID)], sums @ model[ON]
    short, split = variable(SHORT, "missed"), []
    for number, (edge, bands) in enumerate(judging.regions):
        picked, bid = variable(region_key(number), binary=True), variable((MARKET, f"bid {number}"))
        part, pay = (variable((MARKET, f"{name} {number}"), low=-np.inf) for name in ("part", "pay"))
        sheet.constraints += [
            bid <= cp.multiply(largest, picked),
            *(pay <= band.slope * part + band.intercept * bid for band in bands),
        ]
        if number == judging.kept:
            margin = METER_KW * (bidding - cp.multiply(judging.sizes, 1 - picked))
            sheet.constraints += [
                part + short >= edge * bid + margin,
                part + short >= 0,
                part <= cp.multiply(sums @ most, picked),
            ]
        else:
            margin = cp.multiply(METER_KW * judging.sizes, picked)
            lowest = edge * bid + margin if number else cp.multiply(sums @ least - 1, picked)
            sheet.constraints += [part >= lowest, part <= judging.regions[number + 1][0] * bid + margin]
        sheet.revenue.append(judging.prices @ pay)
        split.append((picked, bid, part))
    picks, bids, parts = zip(*split, strict=True)
    sheet.constraints += [sum(picks) == 1, sum(bids) == sums @ model[BID], sum(parts) <= sums @ counted]
    return model.extended(sheet)


def with_best_pay(
    model: Model, judging: SettlementGroups, baseline_kw: Floats, reach: DeliveryBounds
) -> Model:
    """A model that pays at least what any curve of `model` could earn from the same dispatch."""
    sheet, curve, program = ModelBuilder(model.day.timeline), model.having("offer", "bid"), model.program
    bids, rule = model.columns(BID), judging.terms.rule
    largest = judging.sums @ program.high[bids]
    loose = program.only_rows(~program.touching(curve)).fixed(model.having("bid"), 0)
    model = replace(model, program=loose)
    counted, _, _ = _counted(model, sheet, baseline_kw, reach)
    limit = np.where(np.isin(np.arange(len(baseline_kw)), judging.leads), np.inf, 0)
    pay = sheet.variable((MARKET, "best"), "pay", limit)[judging.leads]
    for_nothing, last = max(rule.factor(0.0), 0.0), rule.bands[-1]
    sheet.constraints.append(pay <= _best_rate(rule) * (judging.sums @ counted) + for_nothing * largest)
    if not last.slope:
        sheet.constraints.append(pay <= max(last.intercept, 0.0) * largest)
    sheet.revenue.append(judging.prices @ pay)
    return model.extended(sheet)


def _best_rate(rule: Rule) -> float:
    """The least slope of a line from max(f(0), 0) that lies above f."""
    start = max(rule.factor(0.0), 0.0)
    edges = [band.from_ratio for band in rule.bands if band.from_ratio and band.from_ratio > 0]
    return max([rule.bands[-1].slope, *((rule.factor(edge) - start) / edge for edge in edges)])


def _counted(
    model: Model, sheet: ModelBuilder, baseline_kw: Floats, reach: DeliveryBounds
) -> tuple[cp.Variable, Floats, Floats]:
    """The delivery that counts, which is none without a bid, and the least and most that it can be."""
    day, on = model.day, model[ON]
    open_ = model.program.high[model.columns(ON)] > 0
    least, most = np.minimum(reach.least_kw, 0) * open_, np.maximum(reach.most_kw, 0) * open_
    delivery = cp.multiply(day.terms.sign * open_, baseline_kw - sum(model.grid(site) for site in day.sites))
    counted = sheet.variable((MARKET, "delivered"), "pay", most, least)
    sheet.constraints += [counted <= delivery - cp.multiply(least, 1 - on), counted <= cp.multiply(most, on)]
    return counted, least, most
