"""In a window with a bid, the import does not move against the service."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver.operation.simulator import Simulator
from solver.schemas.offers import OfferRequest
from solver.workflows.offer_curves import offer_curve
from tests.engine.checks import STRATEGIES, codes, column
from tests.engine.made import LOAD, PV, converter, hourly, made, peak, storage, stored_case, thermal, valley

EVERY = STRATEGIES | {"expected": {"strategy": "expected", "scenarios": [{"load_kw": [1000] * 24}]}}


def sawtooth(counter_moves="forbidden", **options):
    """1,000 kW, a battery of 1,000 kWh and 500 kW that starts half full, and six hours at 3.00."""
    case = stored_case("charges-in-window")
    case["announcement"]["counter_moves"] = counter_moves
    return case | {"options": options}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", EVERY)
def test_no_strategy_recharges_inside_a_peak_window(strategy):
    result = solver.bid(sawtooth(**EVERY[strategy]))
    assert column(result, "grid_kw")[14:20].max() <= 1000 + 1e-6
    assert result.ledger.market == approx(3000, abs=0.01)
    assert solver.bid(sawtooth("allowed", **EVERY[strategy])).ledger.market == approx(6000, abs=0.01)


def test_nor_does_it_discharge_inside_a_valley_window():
    case = made([LOAD, storage()], {"load_kw": 1000}, valley("01:00", "06:00"))
    result = solver.bid(case)
    assert column(result, "grid_kw")[1:6].min() >= 1000 - 1e-6 and result.ledger.market == approx(300)


@pytest.mark.parametrize(
    ("between", "earned", "imported"), [(("12:00", "13:00"), 600, 1300), (("11:00", "14:00"), 300, 1000)]
)
def test_a_window_without_a_bid_binds_nothing_unless_it_touches_one(between, earned, imported):
    """The battery can recharge only at 12:00, when the connection has room."""
    case = made(
        [LOAD, storage()],
        {"load_kw": 1000},
        peak("10:00", "11:00"),
        peak(*between, 0.0),
        peak("14:00", "15:00"),
    )
    case["forecast"]["import_limit_kw"] = hourly(2000, {11: 1000, 13: 1000})
    result = solver.bid(case)
    assert (result.ledger.market, column(result, "grid_kw")[12]) == approx((earned, imported))


def test_a_plant_that_is_on_the_wrong_side_when_idle_goes_no_further():
    baseline = hourly(1000, {15: 700, 16: 700, 17: 1100})
    result = solver.bid(sawtooth(baseline_kw=baseline))
    assert column(result, "grid_kw")[15:17].max() <= 1000 + 1e-6
    assert result.ledger.market == approx(3 * 1100, abs=0.01)


def test_a_fixed_plan_does_not_count_on_a_surplus_that_a_dull_day_lacks():
    """At 15:00, 300 kW of PV are spare at the forecast, but only 100 at the band's low end."""
    series = {"load_kw": 1000, "pv_kw": hourly(0, {15: 1300})}
    band = {"pv_kw": {"low": hourly(0, {15: 1100}), "high": series["pv_kw"]}}
    more = {"uncertainty": band, "min_delivery": 1}
    case = solver.Case.model_validate(made([LOAD, PV, storage()], series, peak("14:00", "17:00"), **more))
    result = solver.bid(case)
    assert result.ledger.market == approx(400) and result.guarantee.holds
    for operation in ("plan_followed", "redispatched"):
        day = Simulator(case, result).run({"pv_kw": band["pv_kw"]["low"]}, operation)
        assert (day.grid_kw[15], day.income) == approx((0, 400), abs=1e-3)


def test_the_floor_counts_what_keeping_to_the_limit_costs():
    """A dear generator recharges the battery at 15:00, where importing would be cheaper."""
    generator = converter("gas", "electricity", 0.4, rated_kw=200, name="generator")
    windows, price = [peak("14:00", "17:00", hourly(0, {14: 3, 16: 3}))], 0.5
    band = {"load_kw": {"deviation_abs": 20, "budget_hours": 3}}
    case = made([LOAD, storage(), generator], {"load_kw": 1000}, *windows, price=price, uncertainty=band)
    case = solver.Case.model_validate(case)
    result, random = solver.bid(case), np.random.default_rng(0)
    assert result.dispatch["store"]["charge_kw"][15] == approx(200)
    simulator, totals = Simulator(case, result), []
    assert simulator.run({}).ledger.total == approx(result.ledger.total, abs=0.01)
    for _ in range(12):
        load = np.full(24, 1000.0)
        load[14:17] += random.choice([-20, 0, 20], 3)
        day = simulator.run({"load_kw": load.tolist()})
        assert day.grid_kw[15] <= max(1000, load[15]) + 1e-6
        totals.append(day.ledger.total)
    assert result.worst_case.total <= min(totals) <= result.worst_case.total + 30
    assert simulator.run(result.worst_case.series).ledger.total == approx(
        result.worst_case.found_total, abs=0.01
    )


def flat_at_three(case, result, **state):
    past = column(result, "grid_kw")[:15].tolist()
    return solver.redispatch(case, result, {"grid_kw": past, "soc": {"bat": 0}} | state)


def test_redispatch_gives_up_a_bid_rather_than_recharge_in_its_window():
    case = sawtooth()
    steered = flat_at_three(case, solver.bid(case), series={"load_kw": [1000] * 15 + [1200]})
    assert [each.grid_kw for each in steered.intervals[:5]] == approx([1200, 1000, 1000, 1000, 1000])
    assert {risk.status for risk in steered.at_risk} == {"given_up"} and "counter_move" not in codes(steered)


def test_redispatch_moves_against_the_service_only_to_serve_demand():
    """At 20:00 the load is 300 kW above what the connection can bring."""
    case = sawtooth()
    case["forecast"]["import_limit_kw"] = hourly(2000, {20: 1000})
    steered = flat_at_three(case, solver.bid(case), forecast={"load_kw": hourly(1000, {20: 1300})})
    assert sum(steered.dispatch["bat"]["charge_kw"][:5]) == approx(300, abs=0.01)
    assert "counter_move" in codes(steered) and "demand_unserved" not in codes(steered)


def test_a_bid_of_an_earlier_release_keeps_its_plan_and_guarantee():
    """Its announcement says nothing of counter moves, and its result has no `idle`."""
    stored = solver.bid(sawtooth("allowed")).model_dump(mode="json", exclude={"idle"})
    case = stored_case("charges-in-window")
    steered = solver.redispatch(case, stored, {"grid_kw": []})
    assert steered.guarantee_holds and steered.expected_settlement.net == approx(6000, abs=0.01)
    settled = solver.settle(case, stored, {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}})
    assert str(settled.net) == "6000.00"


@pytest.mark.slow
def test_an_offer_at_a_lower_price_keeps_the_window_whole():
    case = solver.Case.model_validate(sawtooth())
    [window] = offer_curve(case, OfferRequest(prices_per_kwh=[1, 3])).windows
    assert [point.energy_kwh for point in window.points] == approx([1000, 1000], abs=0.5)


@pytest.mark.parametrize(("counter_moves", "earned"), [("forbidden", 150), ("allowed", 200)])
def test_a_fixed_plan_fills_a_tank_only_with_what_the_gas_boiler_always_has_spare(counter_moves, earned):
    """At 15:00 that is 100 kW at the forecast and 50 on a cold day, when the rest would be imported."""
    boilers = [converter("gas", "heat", 1, 200, name="gas"), converter("electricity", "heat", 1, name="coil")]
    heat = hourly(100, {14: 300, 16: 300})
    case = made(
        [LOAD, thermal("heat"), *boilers, storage("heat", capacity_kwh=100, power_kw=100)],
        {"load_kw": 1000, "heat_kw": heat},
        peak("14:00", "17:00", hourly(0, {14: 1, 16: 1})),
        uncertainty={"heat_kw": {"low": heat, "high": [*heat[:15], 150, *heat[16:]]}},
        terms={"counter_moves": counter_moves},
        min_delivery=1,
    )
    case = solver.Case.model_validate(case)
    result = solver.bid(case)
    assert result.ledger.market == approx(earned, abs=0.2) and result.guarantee.holds
    for operation in ("plan_followed", "redispatched"):
        day = Simulator(case, result).run({"heat_kw": [*heat[:15], 150, *heat[16:]]}, operation)
        assert (day.income, day.penalty, day.warnings) == (approx(earned, abs=0.2), 0, [])
