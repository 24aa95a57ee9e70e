"""HiGHS's own search of every curve, for a few scenarios of a small plant."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.deadline import Deadline
from solver.lp.highs import branch_and_cut
from solver.lp.presolve import reduce
from solver.lp.program import Program
from solver.market.regions import METER_KW
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryBounds, DeliveryRequirement, count_where_on
from solver.model.keys import BID, COUNTED, MARKET, ON
from solver.model.payment import SHORT, RegionChoice, pay_exactly, void_unless
from solver.model.plant_model import Model
from solver.strategies.expected.bound import DeliveryRange
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.extensive_form import ExtensiveForm
from solver.strategies.expected.scenarios import ScenarioDays
from solver.strategies.expected.settling import SettledCurve, settle

_SMALL = 80
"""With no more binaries than this, it soon proves the best curve."""
_NODES = 2000
_BASELINE: VariableKey = (MARKET, "baseline")


@dataclass(frozen=True, eq=False)
class ExactOutcome:
    curve: SettledCurve | None
    bound: float
    timed_out: bool


def search_exactly(
    days: ScenarioDays, reach: DeliveryRange, shortage: Floats, tolerance: float, deadline: Deadline
) -> ExactOutcome | None:
    """None if the problem is too large, or the scenarios are a sample that should not be fitted exactly."""
    regions = days.groups.terms.regions
    if days.are_many or days.count * len(days.groups) * len(regions.all) > _SMALL:
        return None
    model = _with_exact_pay(days, reach)
    programs, picks = _day_programs(model, days, shortage), RegionChoice(model, days.groups).picked
    # The forecast earns nothing, so it needs no choice of regions.
    forecast = programs[-1].fixed(picks, (np.arange(len(picks)) == regions.kept_number)[:, None])
    programs[-1] = forecast.bounded(model.columns(SHORT), 0, np.inf).fixed(
        model.columns_with_role("against"), 0
    )
    ahead = model.columns_with_role("mode", "offer", "bid")
    whole = ExtensiveForm(
        programs, ahead, model.rows(Kind.COMMITMENT, Kind.CURVE, of=forecast), days.objective
    )
    reduced = reduce(whole.program)
    if (reduced.program.integer & (reduced.program.low < reduced.program.high)).sum() > _SMALL:
        return None
    outcome = branch_and_cut(reduced.program, tolerance, deadline, mip_max_nodes=_NODES)
    if outcome.x is None:
        return ExactOutcome(None, outcome.bound, outcome.timed_out)
    x = reduced.restore(outcome.x)[whole.places]
    modes = model.modes_in(x[0])
    lp = DayLp(days, modes, days.shortages(modes, deadline.last))
    curve = settle(lp, curve_of(model, x[0]), deadline.last, x[:, picks].argmax(axis=1))
    return ExactOutcome(curve, outcome.bound, outcome.timed_out)


def _with_exact_pay(days: ScenarioDays, reach: DeliveryRange) -> Model:
    """The plant and a curve that is paid by the whole rule, against a baseline that each day fixes."""
    run, groups, terms = days.run, days.groups, days.groups.terms
    # The limit on counter moves is measured from the bid's baseline, and pay from each day's own.
    shift = terms.sign * (days.baseline_kw - run.baseline_kw)
    least = np.minimum(reach.least_kw, reach.least_kw - shift).min(axis=0)
    deliverable = DeliveryBounds(least, reach.most_kw.max(axis=0))
    curve = run.curve_model(deliverable, DeliveryRequirement(terms.rule.threshold))
    builder, sums = ModelBuilder(terms.timeline), groups.sums
    open_ = curve.program.high[curve.columns(ON)] > 0
    bounds = DeliveryBounds(np.minimum(least, 0) * open_, np.maximum(deliverable.most_kw, 0) * open_)
    delivery = times(terms.sign * open_, builder.variable(_BASELINE, "pay", low=-np.inf) - curve.grid())
    counted = count_where_on(
        builder, COUNTED, "pay", Kind.DELIVERY, delivery, curve[ON], bounds, bounds.least_kw
    )
    largest = sums @ curve.program.high[curve.columns(BID)]
    pay_exactly(builder, groups, sums @ counted, sums @ curve[BID], sums @ curve[ON], largest)
    if terms.rule.tests_extreme_load:
        void_unless(builder, groups, counted - METER_KW * curve[ON])
    model, everywhere = curve.extended(builder), np.ones(len(groups), dtype=bool)
    program = RegionChoice(model, groups).free(
        model.program, sums @ bounds.least_kw - 1, sums @ bounds.most_kw, everywhere
    )
    return replace(model, program=program)


def _day_programs(model: Model, days: ScenarioDays, shortage: Floats) -> list[Program]:
    """Programs with one matrix. A counter move that the modes force costs as unserved energy does."""
    price = model.day.unserved_price
    program = model.priced(model.priced(model.program, "slack", price), "terminal_slack", price)
    program = model.priced(program, "against", price)
    program = program.fixed(model.columns_with_role("missed"), 0).with_rows(
        model.shortage_weights()[None], -np.inf, 0
    )
    programs = []
    for series, baseline_kw, allowed in zip(days.series, days.baseline_kw, shortage, strict=True):
        day = program.fixed(model.columns_with_role("input"), model.inputs(series))
        day = day.fixed(model.columns(_BASELINE), baseline_kw)
        day = replace(day, row_high=np.append(day.row_high[:-1], allowed))
        programs.append(day if allowed else day.fixed(model.columns_with_role("slack", "terminal_slack"), 0))
    return programs
