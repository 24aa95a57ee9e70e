"""The market's rows for a curve that is still to be chosen, added to a plant's model."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.day import Day
from solver.devices.protocol import Kind, ModelBuilder, Role, VariableKey, added, times
from solver.lp.expressions import Expression, Variable
from solver.market.terms import Terms
from solver.model.counter_moves import CounterMoveLimit
from solver.model.delivery import DeliveryBounds, DeliveryRequirement, count_where_on, name_firm_deliveries
from solver.model.groups import SettlementGroups
from solver.model.keys import (
    BID,
    COUNTED,
    EASED,
    EASED_FIRM,
    ENGAGED,
    FIRM,
    FIRM_SIDE,
    MARKET,
    MISSED,
    ON,
    STEPS,
)
from solver.model.payment import pay_kept
from solver.model.plant_model import Model

_KEEPING = 10.0
"""What easing a commitment costs, in multiples of the most that a kWh can earn, so that only need pays it."""


def with_curve(
    plant: Model,
    bounds: DeliveryBounds,
    requirement: DeliveryRequirement,
    limit: CounterMoveLimit | None,
    *,
    stepped: bool,
) -> Model:
    """The plant and the shape of a curve, with no duty to deliver it and no pay."""
    builder = ModelBuilder(plant.day.timeline)
    on, _, open_ = _write_curve(builder, SettlementGroups(plant.day.terms), bounds, requirement, stepped)
    return _write_limit(plant, builder, limit, on, open_, bounds).extended(builder)


def with_market(
    plant: Model,
    baseline_kw: Floats,
    bounds: DeliveryBounds,
    requirement: DeliveryRequirement,
    limit: CounterMoveLimit | None,
    *,
    firm: bool = False,
    fixed_plan: bool = False,
    stepped: bool = False,
) -> Model:
    """The plant, choosing a curve that it delivers as required. With `stepped`, bids are whole steps.

    With `firm`, the sites' firm deliveries must meet the requirement too. Their columns come last.
    A `fixed_plan`, which is firm too, must also keep to the limit on counter moves in each corner.
    """
    terms, builder = plant.day.terms, ModelBuilder(plant.day.timeline)
    groups = SettlementGroups(terms)
    on, bid, open_ = _write_curve(builder, groups, bounds, requirement, stepped)
    # With foresight, the forecast's rows serve every day of the set.
    at_forecast = replace(
        requirement,
        others_in_full=plant.day.case.options.strategy == "paper" or not plant.day.case.options.has_foresight,
    )
    # The smallest bid can always be kept, if only by missed delivery, so any `on` leaves a solution.
    most = np.maximum(bounds.most_kw, at_forecast.required_kw(terms, terms.min_bid_kw))
    counts = DeliveryBounds(np.minimum(bounds.least_kw, 0) * open_, most * open_)
    low_kw = np.where(_judged_alone(groups), 0, counts.least_kw)

    def meet_requirement(
        builder: ModelBuilder,
        key: VariableKey,
        role: Role,
        kind: Kind,
        delivery: Expression,
        requirement: DeliveryRequirement,
    ) -> Variable:
        counted = count_where_on(builder, key, role, kind, delivery, on, counts, low_kw)
        rows = [
            groups.sums @ (counted - times(share, bid) - margin * on) >= 0
            for share, margin in requirement.lines(terms)
        ]
        # Delivering in every interval passes that test, whichever intervals are bid.
        if len(tested := np.flatnonzero(terms.tests_extreme_load)):
            rows.append((counted - requirement.clearance_kw * on)[tested] >= 0)
        builder.require(MARKET, f"{key[1]} as required", kind, *rows)
        return counted

    missed = builder.variable(MISSED, "missed", np.where(open_, np.inf, 0))
    delivery = times(terms.sign * open_, baseline_kw - plant.grid()) + missed
    eased = _easing(builder, EASED, plant.day)
    counted = meet_requirement(builder, COUNTED, "pay", Kind.DELIVERY, added([delivery, *eased]), at_forecast)
    pay_kept(builder, groups, groups.sums @ counted, groups.sums @ bid)
    model = _write_limit(plant, builder, limit, on, open_, bounds)
    if not (firm or fixed_plan):
        return model.extended(builder)
    limited = terms.engaged(open_.astype(float))
    named = name_firm_deliveries(builder, model, baseline_kw, limited if limit else open_)
    model = named.model
    eased = _easing(builder, EASED_FIRM, plant.day) if at_forecast.others_in_full else eased
    sure = added([times(open_.astype(float), named.sure), *eased])
    meet_requirement(builder, FIRM, "firm", Kind.FIRM_REQUIREMENT, sure, requirement)
    if limit and limited.any():
        engaged = builder.variables[ENGAGED].variable
        room = named.each_at_worst + limit.most_allowance_kw + _relief(bounds, engaged)
        builder.require(*FIRM_SIDE, Kind.FIRM_REQUIREMENT, room[np.flatnonzero(limited)] >= 0)
    if limit and limited.any() and fixed_plan:
        # A bid that is judged alone is delivered in every corner, so it is on the right side.
        excused = 1 - engaged + times((_judged_alone(groups) & terms.is_own).astype(float), on)
        relief = times(np.maximum(-bounds.least_kw, 0) + limit.most_idle_delivery_kw, excused)
        model = limit.in_each_corner(model, builder, limited, relief)
    return model.extended(builder)


def _easing(builder: ModelBuilder, key: VariableKey, day: Day) -> list[Variable]:
    """A commitment may be out of reach by now, which must not cost the plant its bid.

    `paper` needs none, since it lets any delivery be missed at a price.
    """
    if not day.terms.owed_kw.any() or day.case.options.strategy == "paper":
        return []
    eased = builder.variable(key, "bid", np.where(day.terms.owed_kw > 0, np.inf, 0))
    steepest = day.terms.by_rule(lambda regions: max(regions.steepest, 1.0)).max()
    builder.earn(-_KEEPING * steepest * day.highest_price, eased)
    return [eased]


def _write_limit(
    plant: Model,
    builder: ModelBuilder,
    limit: CounterMoveLimit | None,
    on: Variable,
    open_: Flags,
    bounds: DeliveryBounds,
) -> Model:
    terms = plant.day.terms
    if limit is None or not (limited := terms.engaged(open_.astype(float))).any():
        return plant
    # An entry for each interval, where one for a window would do, lets each interval's hull see it.
    engaged, inside = builder.variable(ENGAGED, "offer", limited.astype(float)), np.flatnonzero(limited)
    first = inside[np.unique(terms.stretches[inside], return_index=True)[1]]
    members = sparse.csr_array(np.equal.outer(terms.stretches[first], terms.stretches) * 1.0)
    rows = [(engaged - on)[inside] >= 0, engaged[first] <= members @ on]
    if len(later := np.setdiff1d(inside, first)):
        rows.append(engaged[later] == engaged[inside[np.searchsorted(inside, later) - 1]])
    builder.require(*ENGAGED, Kind.CURVE, *rows)
    return limit.written(plant, builder, limited, _relief(bounds, engaged))


def _relief(bounds: DeliveryBounds, engaged: Expression) -> Expression:
    """What frees a window with no bid from the limit on counter moves."""
    return times(np.maximum(-bounds.least_kw, 0), 1 - engaged)


def curve_of(model: Model, x: Floats) -> Floats:
    """Rounded down to the market's step, which only eases every requirement."""
    terms, on = model.day.terms, x[model.columns(ON)] > 0.5
    own = np.where(on, np.maximum(terms.round_down(x[model.columns(BID)]), terms.min_bid_kw), 0.0)
    return np.where(terms.is_own, own, terms.owed_kw)


def largest_bid_kw(groups: SettlementGroups, most_kw: Floats, share: float) -> Floats:
    """For a plant that delivers at most so much, and must deliver this share. Zero where it cannot bid."""
    terms, sums = groups.terms, groups.sums
    # Where a mean is judged, a level bid earns as much as any other, and the strongest interval bounds it.
    strongest = sums.T @ (sums * np.maximum(most_kw, 0)).max(axis=1).toarray()
    rounding = terms.step_kw * ~_judged_alone(groups)
    largest = np.minimum(terms.max_bid_kw, strongest / max(share, 0.05) + rounding)
    return np.where(
        terms.is_own, largest * ((terms.window >= 0) & (largest >= terms.min_bid_kw)), terms.owed_kw
    )


def _judged_alone(groups: SettlementGroups) -> Flags:
    return np.asarray((groups.sizes == 1) @ groups.sums > 0)


def _write_curve(
    builder: ModelBuilder,
    groups: SettlementGroups,
    bounds: DeliveryBounds,
    requirement: DeliveryRequirement,
    stepped: bool,
) -> tuple[Variable, Variable, Flags]:
    """Whether each interval bids, how much, and where it can."""
    terms = groups.terms
    largest = largest_bid_kw(groups, bounds.most_kw, requirement.share)
    open_ = largest > 0

    on = builder.variable(ON, "offer", open_.astype(float), (terms.owed_kw > 0).astype(float), integer=True)
    bid = builder.variable(BID, "bid", largest, terms.owed_kw)
    builder.require(
        MARKET, "bid_limits", Kind.CURVE, bid >= times(terms.min_bid_kw, on), bid <= times(largest, on)
    )
    if len(same := _as_the_one_before(groups)):
        builder.require(MARKET, "level_bid", Kind.CURVE, on[same] == on[same - 1], bid[same] == bid[same - 1])
    if terms.min_run > 1:
        _require_min_run(builder, terms, times(terms.is_own.astype(float), on))
    if stepped:
        steps = builder.variable(STEPS, "bid", np.floor(largest / terms.step_kw + 1e-9), integer=True)
        builder.require(
            MARKET, "whole_steps", Kind.CURVE, times(terms.is_own.astype(float), bid) == terms.step_kw * steps
        )
    return on, bid, open_


def _as_the_one_before(groups: SettlementGroups) -> Ints:
    """Within a block, and within a group whose prices differ: its pay is linear only for a level bid."""
    terms, sums = groups.terms, groups.sums
    spread = sums @ np.abs(sums.T @ groups.price_per_kwh - terms.price_per_kwh)
    uneven = sums.T @ (spread > 1e-12 * (sums @ terms.price_per_kwh)) > 0
    tied = (np.diff(terms.bid_block) == 0) | ((np.diff(terms.judged) == 0) & uneven[1:])
    return np.flatnonzero(tied & (terms.window[1:] >= 0) & terms.is_own[1:]) + 1


def _require_min_run(builder: ModelBuilder, terms: Terms, on: Expression) -> None:
    count, stretch = len(terms.sign), terms.stretches
    fits = np.arange(count) + terms.min_run <= np.searchsorted(stretch, stretch, side="right")
    begin = builder.variable((MARKET, "begin"), "offer", fits.astype(float))
    back = np.subtract.outer(np.arange(count), np.arange(count))
    together = np.equal.outer(stretch, stretch)
    before = sparse.csr_array((together & (back == 1)) * 1.0)
    recent = sparse.csr_array((together & (back >= 0) & (back < terms.min_run)) * 1.0)
    builder.require(MARKET, "min_duration", Kind.CURVE, begin >= on - before @ on, recent @ begin <= on)
