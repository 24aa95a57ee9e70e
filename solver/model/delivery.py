"""What a plant can deliver, what a bid requires of it, and the rows in which a delivery is counted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.day import Day, Series
from solver.devices.protocol import WITHIN_AN_INTERVAL, Kind, ModelBuilder, Role, VariableKey, added, times
from solver.lp.expressions import Expression, Variable
from solver.lp.highs import Lp
from solver.lp.program import Program
from solver.market.regions import METER_KW
from solver.market.terms import Terms
from solver.model.keys import MARKET, firm_key
from solver.model.plant_model import Model


@dataclass(frozen=True, eq=False)
class DeliveryBounds:
    """The least and the most that the plant could deliver in each interval, taken alone."""

    least_kw: Floats
    most_kw: Floats


def delivery_bounds_in(plant: Model, program: Program, baseline_kw: Floats) -> DeliveryBounds | None:
    """For the plant's program with other bounds; None if that has no solution."""
    lp, ends = Lp(program.only_rows(plant.rows(*WITHIN_AN_INTERVAL, of=program))), []
    for direction in (1, -1):
        lp.set_objective(np.arange(program.width), direction * plant.grid_weights())
        if (x := lp.solve()) is None:
            return None
        ends.append(plant.day.terms.sign * (baseline_kw - plant.grid_kw(x)))
    spare = 1e-7 * np.abs(ends).max() + METER_KW
    return DeliveryBounds(np.min(ends, axis=0) - spare, np.max(ends, axis=0) + spare)


def delivery_bounds(plant: Model, baseline_kw: Floats, days: Sequence[Series] = ()) -> DeliveryBounds:
    """For inputs anywhere in the box around those of the forecast and of `days`."""
    inputs = [plant.inputs(series) for series in (plant.day.series, *days)]
    box = plant.for_day(plant.day.series).bounded(
        plant.columns_with_role("input"), np.min(inputs, axis=0), np.max(inputs, axis=0)
    )
    if (bounds := delivery_bounds_in(plant, box, baseline_kw)) is None:
        raise SolverError(
            Message("no_dispatch", "A plant that serves its forecast was found to have no dispatch.")
        )
    return bounds


@dataclass(frozen=True)
class DeliveryRequirement:
    """What delivery a bid commits to: a share of it, and a margin above the rule's threshold."""

    share: float = 1.0
    margin_kw: float = 0.0

    def lines(self, terms: Terms) -> list[tuple[float, float]]:
        """The required delivery is the greatest of share × bid + margin over these."""
        cliff = (terms.rule.threshold, self.clearance_kw)
        return [cliff, (self.share, 0.0)] if self.share > cliff[0] else [cliff]

    @property
    def clearance_kw(self) -> float:
        """How far a delivery stays from any cliff of the rule."""
        return max(self.margin_kw, METER_KW)

    def required_kw(self, terms: Terms, bid_kw: Floats) -> Floats:
        lines = [share * bid_kw + margin for share, margin in self.lines(terms)]
        return np.where(bid_kw > 0, np.max(lines, axis=0), 0.0)


def requirement_of(day: Day) -> DeliveryRequirement:
    return DeliveryRequirement(day.min_delivery, day.case.options.delivery_margin_kw)


def count_where_on(
    builder: ModelBuilder,
    key: VariableKey,
    role: Role,
    kind: Kind,
    delivery: Expression,
    on: Expression,
    bounds: DeliveryBounds,
    low_kw: Floats,
) -> Variable:
    """The part of a delivery that counts: none where there is no bid. The bounds must straddle zero."""
    counted = builder.variable(key, role, bounds.most_kw, low_kw)
    builder.require(*key, kind, counted <= delivery - times(bounds.least_kw, 1 - on))
    builder.require(MARKET, f"{key[1]} only with a bid", kind, counted <= times(bounds.most_kw, on))
    return counted


def name_firm_deliveries(
    builder: ModelBuilder, model: Model, baseline_kw: Floats, where: Flags
) -> Expression:
    """Each site names a delivery, against an equal share of the baseline, that its dispatch reaches.

    Sites and intervals can then each be checked on their own. This is the sum over the sites.
    """
    sites, limit, inside = model.day.sites, np.where(where, np.inf, 0), np.flatnonzero(where)
    named = []
    for number, site in enumerate(sites):
        builder.site = number
        named.append(builder.variable(firm_key(site.name), "firm", limit, -limit))
    builder.site = -1
    for site, firm in zip(sites, named, strict=True) if len(inside) else ():
        delivery = times(model.day.terms.sign, baseline_kw / len(sites) - model.grid(site))
        builder.require(*firm_key(site.name), Kind.FIRM_DELIVERY, (firm - delivery)[inside] <= 0)
    if len(inside):
        delivery = times(model.day.terms.sign, baseline_kw - model.grid())
        builder.require(MARKET, "pooled", Kind.POOLED_DELIVERY, (added(named) - delivery)[inside] <= 0)
    return added(named)
