"""The whole settlement rule for a fixed curve, penalties included, as rows of a plant's model.

They are written as matrices: compiling them with CVXPY took a fifth of a re-dispatch.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.devices.builder import ModelBuilder, Role
from solver.lp.program import Matrix, Program, picking
from solver.market.obligation import Obligation
from solver.model.bid_curve import MARKET, METER_KW, DeliveryRequirement, firm_key, membership
from solver.model.plant_model import Model, VariableKey
from solver.schemas.rule import Band, Rule

KEEP = -1
"""In a choice of bands: the group reaches the threshold. 0, 1 ... are the losing bands, from the lowest."""


@dataclass(frozen=True, eq=False)
class LosingBand:
    """A band below the threshold. Arrays have one entry a judged group."""

    columns: Ints
    """The delivery that is counted in this band: zero unless the band is chosen."""
    low_kw: Floats
    high_kw: Floats
    flat_pay: Floats


@dataclass(frozen=True, eq=False)
class CommittedModel:
    """A linear program once each judged group's band is chosen; in `model`, every group is kept.

    Each site also names a firm delivery, and `exposed` is by how much those fall short of the promise.
    A group's columns stand in its last interval, so that it is over when that is.
    """

    model: Model
    sums: Matrix
    """A row for each group, with ones in its intervals."""
    last: Ints
    price_per_kwh: Floats
    kept: Ints
    counted: Ints
    exposed: Ints
    losing: list[LosingBand]

    def choosing(self, program: Program, choice: Ints, first: int) -> Program:
        """The program with these bands chosen, for the groups that are not over."""
        open_ = self.last >= first
        keeps = (choice == KEEP)[open_]
        program = program.fixed(self.kept[open_], keeps)
        program = program.bounded(self.counted[open_], 0, np.where(keeps, np.inf, 0))
        for n, band in enumerate(self.losing):
            here = open_ & (choice == n)
            program = program.bounded(band.columns[here], band.low_kw[here], band.high_kw[here])
        return program


def _losing_spans(rule: Rule) -> list[tuple[Band, float, float]]:
    edges = [-np.inf, *(band.from_ratio or 0.0 for band in rule.bands[1:]), np.inf]
    spans = zip(rule.bands, pairwise(edges), strict=True)
    return [(band, low, min(high, rule.threshold)) for band, (low, high) in spans if low < rule.threshold]


def committed_model(plant: Model, obligation: Obligation, promise: DeliveryRequirement) -> CommittedModel:
    day, terms, bid, sheet = plant.day, obligation.terms, obligation.bid_kw, ModelBuilder(plant.day.timeline)
    groups, spans, numbers = terms.groups(bid), _losing_spans(terms.rule), np.full(len(bid), -1)
    for n, group in enumerate(groups):
        numbers[group] = n
    sums, last = membership(numbers)[: len(groups)], np.array([g[-1] for g in groups], dtype=np.int64)
    is_last, bidding = np.isin(np.arange(len(bid)), last), np.flatnonzero(bid > 0)

    def column(name: str, role: Role, low: float, high: float) -> VariableKey:
        sheet.variable((MARKET, name), role, np.where(is_last, high, 0), np.where(is_last, low, 0))
        return MARKET, name

    keys = [
        column("kept", "bid", 1, 1),
        column("counted", "pay", 0, np.inf),
        column("pay", "pay", -np.inf, np.inf),
        column("exposed", "missed", 0, np.inf),
        *(column(f"part {n}", "pay", 0, 0) for n in range(len(spans))),
    ]
    limit = np.where(bid > 0, np.inf, 0)
    for site in day.sites:
        sheet.variable(firm_key(site.name), "firm", limit, -limit)
    model = plant.extended(sheet)
    kept, counted, paid, exposed, *parts = (model.columns(key)[last] for key in keys)
    width, piece = model.program.width, model.program.piece

    def at(columns: Ints, weights: Floats | float = 1.0) -> Matrix:
        return picking(columns, width, weights)

    def towards_baseline(weights: Floats) -> Matrix:
        """A row an interval: sign × import, which is sign × baseline less the delivery."""
        used = np.flatnonzero(weights)
        entries = (weights[used] * terms.sign[piece[used]], (piece[used], used))
        return sparse.csr_array(entries, shape=(len(bid), width))

    size, total, level = sums.sum(axis=1), sums @ bid, terms.sign * obligation.baseline_kw
    firm = [at(model.columns(firm_key(site.name))) for site in day.sites]
    rows: list[tuple[Matrix, Floats]] = [  # Each is matrix × columns ≤ limit.
        ((sure + towards_baseline(model.grid_weights(site)))[bidding], level[bidding] / len(firm))
        for sure, site in zip(firm, day.sites, strict=True)
    ]
    sure = sums @ sum(firm[1:], firm[0]) + at(exposed)
    rows += [(-sure, -slope * total - margin * size) for slope, margin in promise.lines(terms)]
    rows.append((at(kept, terms.rule.threshold * total + METER_KW * size) - at(counted), 0 * total))
    rows += [
        (at(paid) - at(counted, band.slope) - at(kept, band.intercept * total), 0 * total)
        for band in terms.rule.paying_bands
    ]
    delivered = sum((at(part) for part in parts), at(counted))
    rows.append((delivered + sums @ towards_baseline(model.grid_weights()), sums @ level))
    matrix = sparse.vstack([matrix for matrix, _ in rows], format="csr")
    matrix.eliminate_zeros()
    program = model.program.with_rows(matrix, -np.inf, np.concatenate([limit for _, limit in rows]))

    price: Floats = sums @ (terms.price_per_kwh * bid) / total
    per_kw, meter, losing = price * day.timeline.step_hours, METER_KW * size, []
    program = program.valued(paid, per_kw)
    for part, (band, low, high) in zip(parts, spans, strict=True):
        program = program.valued(part, per_kw * band.slope)
        losing.append(
            LosingBand(part, low * total + meter, high * total + meter, per_kw * band.intercept * total)
        )
    return CommittedModel(replace(model, program=program), sums, last, price, kept, counted, exposed, losing)
