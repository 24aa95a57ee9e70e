"""What a plant can deliver, what a bid requires of it, and the rows in which a delivery is counted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.day import Day, Series, SiteDay
from solver.devices.protocol import WITHIN_AN_INTERVAL, Kind, ModelBuilder, Role, VariableKey, added, times
from solver.lp.expressions import Expression, Variable
from solver.lp.program import Program
from solver.lp.rowwise import lp_of
from solver.market.regions import METER_KW
from solver.market.terms import Terms
from solver.model.keys import MARKET, firm_key
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled, thresholds_kw


@dataclass(frozen=True, eq=False)
class DeliveryBounds:
    """The least and the most that the plant could deliver in each interval, taken alone."""

    least_kw: Floats
    most_kw: Floats


def delivery_bounds_in(plant: Model, program: Program, baseline_kw: Floats) -> DeliveryBounds | None:
    """For the plant's program with other bounds; None if that has no solution."""
    lp, ends = lp_of(program.only_rows(plant.rows(*WITHIN_AN_INTERVAL, of=program))), []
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
    others_in_full: bool = False
    """Whether the day's other events get all that they pay for, and not just their threshold."""

    def lines(self, terms: Terms) -> list[tuple[Floats, float]]:
        """The required delivery is the greatest of share × bid + margin over these, by interval."""
        cliff = (terms.threshold, self.clearance_kw)
        in_full = terms.by_rule(lambda regions: min(regions.flat_from, 1.0))
        shares = np.where(terms.is_own, self.share, in_full * self.others_in_full)
        return [cliff, (shares, 0.0)] if (shares > terms.threshold).any() else [cliff]

    @property
    def clearance_kw(self) -> float:
        """How far a delivery stays from any cliff of the rule."""
        return max(self.margin_kw, METER_KW)

    def required_kw(self, terms: Terms, bid_kw: Floats) -> Floats:
        lines = [share * bid_kw + margin for share, margin in self.lines(terms)]
        return np.where(bid_kw > 0, np.max(lines, axis=0), 0.0)

    def required_of(self, terms: Terms, bid_kw: Floats, group: Ints) -> float:
        """The sum over intervals that are judged together."""
        total = float(bid_kw[group].sum())
        return float(
            max(share[group[0]] * total + margin * len(group) for share, margin in self.lines(terms))
        )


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


@dataclass(frozen=True, eq=False)
class FirmDeliveries:
    model: Model
    """It knows their rows' inputs, and has yet to be extended."""
    each_at_worst: Expression
    """Their sum, with every site in its own worst corner."""
    sure: Expression
    """What the plant delivers anywhere in the set: more than that, if the sites share a budget."""


def name_firm_deliveries(
    builder: ModelBuilder, model: Model, baseline_kw: Floats, where: Flags
) -> FirmDeliveries:
    """Each site names a delivery, against an equal share of the baseline, that its dispatch reaches.

    Sites and intervals can then each be checked on their own.
    """
    day, limit, inside = model.day, np.where(where, np.inf, 0), np.flatnonzero(where)
    pooled, named, eased = is_pooled(day) and len(inside) > 0, [], []
    for number, site in enumerate(day.sites):
        builder.site, key = number, firm_key(site.name)
        delivery = times(day.terms.sign, baseline_kw / len(day.sites) - model.grid(site))
        named.append(builder.variable(key, "firm", limit, -limit))
        rows = [(named[-1] - delivery)[inside] <= 0]
        if pooled:
            eased.append(builder.variable((MARKET, f"eased {key[1]}"), "firm", limit, -limit))
            threshold = builder.variable(_threshold_key(site), "input", low=-np.inf)
            rows.append((eased[-1] - delivery - threshold)[inside] <= 0)
        if len(inside):
            builder.require(*key, Kind.FIRM_DELIVERY, *rows)
    builder.site, sums = -1, [added(named)]
    if pooled:
        kw = thresholds_kw(model) * where
        sums.append(added(eased) - (day.budget_sites or 0) * kw)

        def thresholds(series: Series) -> dict[VariableKey, Floats]:
            erring = day.budgeted & (day.site_shares_used(series) > 0)
            return dict(zip(map(_threshold_key, day.sites), kw * erring, strict=True))

        model = replace(model, derived_inputs=(*model.derived_inputs, thresholds))
    if len(inside):
        delivery = times(day.terms.sign, baseline_kw - model.grid())
        builder.require(
            MARKET, "pooled", Kind.POOLED_DELIVERY, *((each - delivery)[inside] <= 0 for each in sums)
        )
    return FirmDeliveries(model, sums[0], sums[-1])


def _threshold_key(site: SiteDay) -> VariableKey:
    return MARKET, f"threshold at {site.name}"
