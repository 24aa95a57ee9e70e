"""The rule's floating-point and linear forms, against its bands in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from solver.day import lay_out_day
from solver.devices.protocol import ModelBuilder
from solver.lp.milp import solve_milp
from solver.market.regions import PaymentRegions
from solver.model.groups import SettlementGroups
from solver.model.keys import BID, MARKET
from solver.model.payment import RegionChoice, pay_exactly
from solver.model.physics import build_plant_model
from solver.schemas.rule import PRESETS
from solver.workflows.bidding import as_case
from tests.engine.made import LOAD, hourly, made, peak


def exact_factor(rule, ratio):
    reached = [b for b in rule.bands if b.from_ratio is None or ratio >= Fraction(str(b.from_ratio))]
    return float(Fraction(str(reached[-1].slope)) * ratio + Fraction(str(reached[-1].intercept)))


RATIOS = [Fraction(n, 20) for n in range(-10, 41)]
each_rule = pytest.mark.parametrize("rule", PRESETS.values(), ids=PRESETS)


@each_rule
def test_the_regions_pay_as_the_bands_do_and_the_envelope_no_less(rule):
    regions = PaymentRegions(rule)
    for ratio in RATIOS:
        assert regions.factor(float(ratio)) == approx(exact_factor(rule, ratio))
        assert ratio < 0 or regions.envelope().pay(float(ratio), 1.0) >= exact_factor(rule, ratio) - 1e-12


@pytest.mark.slow
@each_rule
@pytest.mark.parametrize("bid_is_chosen", [False, True])
def test_a_program_that_picks_its_region_pays_as_the_bands_do(rule, bid_is_chosen):
    """Two hours at 2 a kWh, each with a bid of 100 kW. The ratios lie just off the cliffs."""
    terms = {"rule": rule.model_dump()}
    case = made([LOAD], {"load_kw": 1000}, peak("18:00", "20:00", 2.0), terms=terms)
    plant, bid_kw = build_plant_model(lay_out_day(as_case(case))), np.array(hourly(0.0, {18: 100, 19: 100}))
    groups, builder = SettlementGroups(plant.day.terms), ModelBuilder(plant.day.timeline)
    total = groups.sums @ bid_kw
    delivered = builder.variable((MARKET, "given"), "input", at=groups.last)
    bid = builder.variable(BID, "bid", total, total, at=groups.last) if bid_is_chosen else total
    pay_exactly(builder, groups, delivered, bid, groups.sizes, 3 * total if bid_is_chosen else None)
    model = plant.extended(builder)
    program = model.program.fixed(model.columns_with_role("input", "slack", "missed"), 0)
    program = RegionChoice(model, groups).free(program, -total, 3 * total, groups.sizes > 0)
    for ratio in (ratio + side * Fraction(1, 1000) for ratio in RATIOS[::2] for side in (1, -1)):
        given = program.fixed(model.columns((MARKET, "given")), float(ratio) * total)
        assert solve_milp(given, lambda _: 1e-9).value == approx(400 * exact_factor(rule, ratio), abs=1e-4)
