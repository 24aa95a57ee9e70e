"""The models of `expected`: a curve that is paid by the whole rule, and a bound on what any curve earns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import Kind, ModelBuilder, times
from solver.market.regions import METER_KW
from solver.model.delivery import DeliveryBounds, count_where_on
from solver.model.groups import SettlementGroups
from solver.model.keys import BID, COUNTED, ON
from solver.model.payment import RegionChoice, pay_at_most, pay_exactly, void_unless
from solver.model.plant_model import Model

if TYPE_CHECKING:
    import cvxpy as cp


def with_exact_pay(
    curve: Model, groups: SettlementGroups, baseline_kw: Floats, deliverable: DeliveryBounds
) -> Model:
    builder, sums = ModelBuilder(curve.day.timeline), groups.sums
    counted, bounds = _counted(curve, builder, baseline_kw, deliverable)
    pay_exactly(
        builder, groups, sums @ counted, sums @ curve[BID], sums @ curve[ON], _largest_bid(curve, groups)
    )
    if curve.day.terms.rule.tests_extreme_load:
        void_unless(builder, groups, counted - METER_KW * curve[ON])
    model, everywhere = curve.extended(builder), np.ones(len(groups), dtype=bool)
    program = RegionChoice(model).free(
        model.program, sums @ bounds.least_kw - 1, sums @ bounds.most_kw, everywhere
    )
    return replace(model, program=program)


def with_best_pay(
    curve: Model, groups: SettlementGroups, baseline_kw: Floats, deliverable: DeliveryBounds
) -> Model:
    """A model that pays at least what any curve could earn from the same dispatch."""
    builder, largest = ModelBuilder(curve.day.timeline), _largest_bid(curve, groups)
    shapeless = curve.program.only_rows(~curve.rows(Kind.CURVE, Kind.COUNTER_MOVE)).fixed(
        curve.columns_with_role("bid"), 0
    )
    counted, _ = _counted(curve, builder, baseline_kw, deliverable)
    pay_at_most(builder, groups, groups.sums @ counted, largest)
    return replace(curve, program=shapeless).extended(builder)


def _largest_bid(curve: Model, groups: SettlementGroups) -> Floats:
    return np.asarray(groups.sums @ curve.program.high[curve.columns(BID)])


def _counted(
    curve: Model, builder: ModelBuilder, baseline_kw: Floats, deliverable: DeliveryBounds
) -> tuple[cp.Variable, DeliveryBounds]:
    """The delivery that counts, and the least and most that it can be."""
    open_ = curve.program.high[curve.columns(ON)] > 0
    bounds = DeliveryBounds(
        np.minimum(deliverable.least_kw, 0) * open_, np.maximum(deliverable.most_kw, 0) * open_
    )
    delivery = times(curve.day.terms.sign * open_, baseline_kw - curve.grid())
    return count_where_on(
        builder, COUNTED, "pay", Kind.DELIVERY, delivery, curve[ON], bounds, bounds.least_kw
    ), bounds
