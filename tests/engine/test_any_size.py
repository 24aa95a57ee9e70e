"""Plants of any size and tariff get a bid, and an honest account of how near the best it is."""

import json
from unittest.mock import patch

import highspy
import numpy as np
import pytest
from pytest import approx

import solver
from benchmarks.invariants import faults_of
from benchmarks.mixed_cases import mixed_case, scaled, with_fixed_load
from solver.lp import highs
from solver.lp.deadline import Deadline
from solver.lp.program import empty_program
from tests.engine.checks import STRATEGIES, codes, column
from tests.engine.made import LOAD, PV, TURBINE, converter, hourly, made, peak, storage, stored_case, thermal


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, *range(4, 25), 45, 82, 157, 182, 272])
def test_mixed_cases_keep_every_invariant(seed):
    assert faults_of(seed, time_limit_s=600)[0] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["unknown-20mw", "no-dispatch-500mw"])
def test_a_large_plant_bids_as_its_small_twin_does(name):
    case = stored_case(name)
    large, small = solver.bid(case), solver.bid(scaled(case, 0.01, 1))
    gains = [result.ledger.total - result.baseline_ledger.total for result in (large, small)]
    assert large.guarantee.holds and large.ledger.total == approx(100 * small.ledger.total, rel=1e-3)
    assert gains[0] == approx(100 * gains[1], rel=0.01)


@pytest.mark.slow
def test_the_campus_day_that_left_an_lp_unsettled(shared):
    result = solver.bid(json.loads((shared / "faults" / "engine" / "unknown-campus.json").read_text()))
    assert result.solver.stopped == "gap" and result.ledger.total > result.baseline_ledger.total


@pytest.mark.slow
@pytest.mark.parametrize(("size", "money"), [(1e-3, 1e-3), (1e-3, 1e4), (500, 1), (5000, 1e-3), (5000, 1e4)])
def test_machines_with_minimum_outputs_scale(size, money):
    boiler, turbine = converter("gas", "heat", 0.9, 2000, min_output_kw=250), TURBINE | {"min_output_kw": 100}
    series, price = {"load_kw": 1000, "heat_kw": hourly(500, {3: 300, 12: 900})}, hourly(0.3, {12: 1.2})
    more = {
        "terms": {"bid_step_kw": 1},
        "uncertainty": {"load_kw": {"deviation": 0.05}},
        "delivery_margin_kw": 2,
    }
    case = made([LOAD, thermal("heat"), boiler, turbine], series, peak("18:00", "20:00"), price=price, **more)
    plain, other = solver.bid(case), solver.bid(scaled(case, size, money))
    assert column(other, "bid_kw") == approx(size * column(plain, "bid_kw")) and column(plain, "bid_kw").any()
    assert other.ledger.total == approx(size * money * plain.ledger.total, rel=1e-4, abs=1e-5)


def test_a_tiny_battery_is_used_beside_a_huge_load_and_a_huge_boiler():
    boiler = converter("gas", "heat", 0.9, 1e9, min_output_kw=1e5)
    devices = [LOAD, thermal("heat"), boiler, storage(capacity_kwh=2, power_kw=1)]
    result = solver.bid(
        made(
            devices, {"load_kw": 5e6, "heat_kw": 1e6}, peak("18:00", "20:00"), gap=0.005, delivery_margin_kw=0
        )
    )
    assert result.ledger.market == approx(2, abs=1e-3) and result.guarantee.holds


@pytest.mark.parametrize(
    ("counter_moves", "market"), [("forbidden", 2627), pytest.param("allowed", 3191, marks=pytest.mark.slow)]
)
def test_a_load_that_no_decision_touches_does_not_change_the_gain(counter_moves, market):
    case = stored_case("small-battery-100mw") | {"options": {}}
    case["announcement"]["counter_moves"] = counter_moves
    case["forecast"]["series"]["load_kw"] = [1000] * 24
    results = [solver.bid(each) for each in (case, with_fixed_load(case, 1e6, apart=False))]
    small, large = (result.ledger.total - result.baseline_ledger.total for result in results)
    assert large == approx(small, rel=0.01) and results[1].ledger.market == approx(market, rel=0.01)


@pytest.mark.slow
def test_a_gap_that_is_not_reached_is_not_claimed():
    report = solver.bid(stored_case("total-near-zero")).solver
    assert report.gap > 0.005 and report.stopped == "converged" and report.gap_amount < 1


def test_where_nothing_has_a_price_the_gap_is_zero():
    report = solver.bid(stored_case("zero-prices") | {"options": {}}).solver
    assert (report.gap, report.stopped) == (0, "gap")


@pytest.mark.slow
def test_a_step_with_nothing_to_show_may_use_all_of_the_time():
    """Every share of the time has passed as soon as it is made, but the whole has not."""
    case = made(
        [LOAD, TURBINE | {"min_output_kw": 100}, storage()], {"load_kw": 1000}, peak("18:00", "19:00")
    )
    with patch.object(Deadline, "share", lambda self, _: Deadline(0.0, within=self)):
        for options in STRATEGIES.values():
            assert solver.bid(case | {"options": options}).ledger.market > 0


@pytest.mark.slow
def test_a_baseline_that_is_hard_to_prove_does_not_end_the_search():
    case = stored_case("time-limit-early")
    with patch("solver.workflows.bidding._BASELINE_TIME", 0.0):
        assert solver.baseline(case | {"options": {"time_limit_s": 3600}})


def knapsack():
    program = empty_program().with_columns(3, high=1.0, objective=[5.0, 4.0, 3.0], integer=True)
    return program.with_rows(np.array([[2.0, 3.0, 1.0]]), -np.inf, 4.0)


def misreporting(status, times=1):
    """HiGHS's first runs end in this status, whatever they found."""
    run, wrong = highs._ScaledProgram._run, iter([status] * times)
    return patch.object(highs._ScaledProgram, "_run", lambda self, deadline: next(wrong, run(self, deadline)))


Status = highspy.HighsModelStatus
DOUBTFUL = [Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kUnknown, Status.kSolveError]


@pytest.mark.parametrize("status", DOUBTFUL, ids=lambda status: status.name)
def test_a_doubtful_status_is_tried_again(status):
    with misreporting(status):
        assert highs.branch_and_cut(knapsack(), 0, Deadline(), cutoff=1.0).value == approx(8)
    with misreporting(status):
        assert highs.Lp(knapsack()).optimise() == approx(8 + 4 / 3)


@pytest.mark.parametrize("status", DOUBTFUL[1:3], ids=lambda status: status.name)
def test_a_status_that_stays_unsettled_is_an_error_and_no_proof(status):
    with misreporting(status, 99), pytest.raises(solver.SolverError):
        highs.branch_and_cut(knapsack(), 0, Deadline(), cutoff=1.0)
    with misreporting(status, 99), pytest.raises(solver.SolverError):
        highs.Lp(knapsack()).optimise()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_export_may_pay_more_than_import_costs(strategy):
    case = stored_case("feed-in-above-import") | {"options": STRATEGIES[strategy]}
    case["plant"]["uncertainty"] = {"load_kw": {"deviation": 0.1, "budget_hours": 2}}
    result = solver.bid(case)
    assert result.ledger.electricity == approx(285)
    assert result.guarantee is None or result.guarantee.holds
    assert result.worst_case is None or result.worst_case.total == approx(-290, abs=0.01)


def test_a_battery_trades_on_dear_export_but_never_both_ways_at_once():
    """It buys 300 kWh at 0.10 and exports 200 of them at 0.40, twelve times, less 0.01 each way for wear."""
    grid = {"export_limit_kw": 500, "export_price_per_kwh": 0.4}
    case = made(
        [LOAD | {"sale_price_per_kwh": 0}, storage()], {"load_kw": 100}, price=0.1, grid=grid, gap=1e-4
    )
    result = solver.bid(case)
    assert column(result, "grid_kw") == approx([400, -200] * 12)
    assert result.ledger.total == approx(12 * (-40 + 80 - 6))
    steered = solver.redispatch(case, result, {"grid_kw": [400], "soc": {"store": 1}})
    assert steered.intervals[0].grid_kw == approx(-200)


def test_redispatch_prices_the_power_as_it_now_flows():
    """With no sun at noon it imports, at 0.10, and has no reason to run a generator at 0.30."""
    grid, generator = (
        {"export_limit_kw": 500, "export_price_per_kwh": 0.4},
        converter("gas", "electricity", 1, 50),
    )
    case = made([LOAD, PV, generator], {"load_kw": 100, "pv_kw": hourly(0, {12: 300})}, price=0.1, grid=grid)
    result = solver.bid(case)
    steered = solver.redispatch(case, result, {"grid_kw": [100] * 12, "series": {"pv_kw": [0] * 13}})
    assert (result.intervals[12].grid_kw, steered.intervals[0].grid_kw) == approx((-250, 100))


def test_a_forecast_may_carry_the_days_export_price():
    case = stored_case("feed-in-above-import")
    case["plant"]["grid"]["price_per_kwh"] = 0.25
    case["forecast"]["export_price_per_kwh"] = hourly(0.05, {10: -0.05, 11: -0.05})
    assert solver.bid(case).ledger.electricity == approx(480)
    case["plant"]["grid"] = {"price_per_kwh": 0.25}
    assert "export_price_unused" in codes(solver.bid(case))


@pytest.mark.parametrize("beside", ["a dear generator", "a price spike"])
def test_a_small_battery_is_not_lost_beside_large_money(beside):
    """3 kWh at 1.00, less 0.01 for each kWh in and out. The gap is the default."""
    devices, price = [LOAD, storage(capacity_kwh=3, power_kw=3)], hourly(0.5)
    if beside == "a dear generator":
        devices.append(converter("gas", "electricity", 0.1, rated_kw=500_000, name="generator"))
    else:
        price[0] = 5000
    result = solver.bid(made(devices, {"load_kw": 1e6}, peak("18:00", "19:00"), price=price, gap=0.005))
    assert result.ledger.market == approx(3)


@pytest.mark.slow
def test_the_bound_of_expected_holds_at_5_gw():
    """With presolve, HiGHS called a curve best that earned an eighth less."""
    case = mixed_case(10282, extras=False)
    small, large = (solver.bid(scaled(case, size, 1)).solver.iterations[-1] for size in (1, 5000))
    assert (large.lower / 5000, large.upper / 5000) == approx((small.lower, small.upper), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [20525, 20951, 20965],
    ids=["an empty optimal face", "equal prices in the thousands", "a refit that counter moves forbid"],
)
def test_mixed_cases_that_once_went_wrong(seed):
    assert faults_of(seed, 120, extras=False)[0] == []
