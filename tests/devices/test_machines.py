"""Ramps, run times, efficiencies and cycles. The turbine's power costs 0.75 a kWh, and the grid's 0.5."""

import numpy as np
import pytest
from pytest import approx

import solver
from tests.devices.helpers import (
    BASE,
    as_planned,
    both_lengths,
    by_hour,
    detail,
    every_strategy,
    gain,
    of,
    simulator,
)
from tests.engine.checks import codes, column
from tests.engine.made import TURBINE, converter, hourly, made, peak, storage, thermal


def station(*windows, turbine, **more):
    return made([BASE, TURBINE | turbine], {"base_kw": 1000}, *windows, **more)


def power(result, minutes=60):
    return by_hour(of(result, "turbine", "power_kw"), minutes)


@every_strategy
def test_a_turbine_ramps_up_to_a_peak_and_down_again(options):
    result = solver.bid(station(peak("18:00", "19:00", 5), turbine={"ramp_kw_per_hour": 150}, **options))
    assert power(result) == approx(hourly(0, {16: 100, 17: 250, 18: 400, 19: 250, 20: 100}), abs=0.11)
    assert gain(result) == approx(2000 - 0.25 * 1100, abs=0.6)


def test_a_ramp_is_as_fast_at_any_interval_length():
    result = solver.bid(station(peak("18:00", "19:00", 5), turbine={"ramp_kw_per_hour": 400}, minutes=15))
    assert of(result, "turbine", "power_kw")[68:80] == approx(
        [0, 100, 200, 300, *[400] * 4, 300, 200, 100, 0]
    )


@both_lengths
def test_it_steps_to_and_from_its_minimum(minutes):
    turbine = {"ramp_kw_per_hour": 40, "min_output_kw": 380}
    result = solver.bid(
        station(peak("18:00", "19:00", 3), turbine=turbine, minutes=minutes, terms={"block_minutes": 60})
    )
    assert power(result, minutes) == approx(hourly(0, {18: {60: 380, 15: 385}[minutes]}))


def test_the_ramp_counts_from_the_output_at_midnight():
    update = {"devices": {"turbine": {"initial_output_kw": 400}}}
    result = solver.bid(station(turbine={"ramp_kw_per_hour": 150}, forecast=update))
    assert power(result) == approx(hourly(0, {0: 250, 1: 100}))


@both_lengths
@every_strategy
def test_once_started_it_runs_for_its_least_time(options, minutes):
    turbine = {"min_output_kw": 100, "min_up_hours": 2.5}
    result = solver.bid(station(peak("18:00", "19:00", 5), turbine=turbine, minutes=minutes, **options))
    assert by_hour(of(result, "turbine", "running"), minutes).sum() == 3
    assert gain(result) == approx(2000 - 0.25 * 600, abs=0.6)


@both_lengths
def test_it_runs_through_a_gap_that_is_too_short_to_stop_in(minutes):
    windows = peak("10:00", "11:00", 5), peak("13:00", "14:00", 5)
    result = solver.bid(
        station(*windows, turbine={"min_output_kw": 100, "min_down_hours": 3}, minutes=minutes)
    )
    assert power(result, minutes) == approx(hourly(0, {10: 400, 11: 100, 12: 100, 13: 400}))


@pytest.mark.slow
@both_lengths
@pytest.mark.parametrize(("so_far", "hours"), [(2, 24), (20, 10), (30, 0), (None, 0)])
def test_a_run_carries_over_midnight_and_may_outlast_a_day(so_far, hours, minutes):
    start = {"devices": {"turbine": {"initially_running": True, "initial_state_hours": so_far}}}
    result = solver.bid(
        station(turbine={"min_output_kw": 100, "min_up_hours": 30}, forecast=start, minutes=minutes)
    )
    assert power(result, minutes) == approx([100] * hours + [0] * (24 - hours))


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_run_times_are_real_hours_when_the_clocks_change(day):
    turbine = {"min_output_kw": 100, "min_up_hours": 6, "initially_running": True, "initial_state_hours": 1}
    assert power(solver.bid(station(turbine=turbine, day=day)))[:7] == approx([100] * 5 + [0, 0])


def test_an_outage_ends_a_run_at_once():
    turbine = {"min_output_kw": 100, "min_up_hours": 9, "ramp_kw_per_hour": 10, "initially_running": True}
    turbine |= {"initial_state_hours": 0, "initial_output_kw": 400}
    outage = {"availability": [{"device": "turbine", "start": "02:00", "end": "04:00"}]}
    assert power(solver.bid(station(turbine=turbine, forecast=outage))) == approx(hourly(0, {0: 390, 1: 380}))


def heating(pump, heat_kw=300, **more):
    return made([thermal("heat"), converter("electricity", "heat", 3) | pump], {"heat_kw": heat_kw}, **more)


def test_a_machine_that_cannot_follow_its_demand_is_named():
    with pytest.raises(
        solver.InfeasibleError,
        match=r"'heat maker' .* 200\.0 kW more than its ramp allows at 08:00-10:00",
    ):
        solver.bid(heating({"ramp_kw_per_hour": 100, "initially_running": True}, hourly(300, {8: 600})))
    with pytest.raises(
        solver.InfeasibleError, match=r"switched at 00:00-02:00, before its min_down_hours.*300 kW"
    ):
        solver.bid(heating({"min_output_kw": 10, "min_down_hours": 3, "initial_state_hours": 1}))


@both_lengths
def test_an_efficiency_may_vary(minutes):
    plant = solver.bid(heating({"efficiency": hourly(3, {5: 2})}, minutes=minutes))
    assert by_hour(column(plant, "baseline_kw"), minutes) == approx(hourly(100, {5: 150}))
    day = solver.bid(heating({}, minutes=minutes, forecast={"devices": {"heat maker": {"efficiency": 5}}}))
    assert column(day, "baseline_kw") == approx(60)
    turbine = solver.bid(
        station(turbine={"electric_efficiency": hourly(0.4, {7: 0.5})}, price=0.7, minutes=minutes)
    )
    assert by_hour(of(turbine, "turbine", "gas_kw"), minutes) == approx(hourly(0, {7: 800}))


def test_steering_ramps_from_the_measured_output():
    case = station(peak("18:00", "19:00", 5), turbine={"ramp_kw_per_hour": 150})
    result = solver.bid(case)
    assert solver.redispatch(case, result, {"grid_kw": as_planned(result, 18)}).guarantee_holds
    state = {"grid_kw": [1000] * 18, "readings": {"turbine": {"power_kw": [0] * 18}}}
    late = solver.redispatch(case, result, state)
    assert late.dispatch["turbine"]["power_kw"][0] == approx(150) and not late.guarantee_holds


def test_a_stop_that_the_ramp_can_no_longer_reach_is_said():
    turbine = {"ramp_kw_per_hour": 50, "min_output_kw": 100, "min_up_hours": 2, "initially_running": True}
    case = station(turbine=turbine | {"initial_state_hours": 0})
    steered = solver.redispatch(
        case, solver.bid(case), {"grid_kw": [600], "readings": {"turbine": {"power_kw": [400]}}}
    )
    assert (
        "more than its ramp allows" in detail(steered, "state_out_of_limits") and not steered.guarantee_holds
    )


def test_run_times_without_a_minimum_output_are_said_to_be_weak():
    assert codes(solver.bid(station(turbine={"min_up_hours": 2}))) == ["run_times_without_minimum"]


def cycling(cycles, **more):
    battery = storage(
        cost_per_kwh=0, min_soc=0.1, max_soc=0.9, discharge_efficiency=0.9, max_cycles_per_day=cycles
    )
    return made([BASE, battery], {"base_kw": 1000}, price=hourly(0.5, {6: 2, 12: 2, 18: 3}), **more)


@both_lengths
@every_strategy
def test_cycles_cap_what_leaves_a_store(options, minutes):
    """One cycle is 240 kWh from the cells, and 216 at the terminals."""
    discharged = by_hour(
        of(solver.bid(cycling(1.5, minutes=minutes, **options)), "store", "discharge_kw"), minutes
    )
    assert (discharged[18], discharged.sum()) == approx((216, 324))


@pytest.mark.parametrize(("used_kwh", "left_kwh"), [(200, 124), (400, 0)])
def test_steering_counts_the_cycles_so_far(used_kwh, left_kwh):
    case = cycling(1.5)
    so_far = {"store": {"soc": 0.9, "discharge_kw": [used_kwh / 10] * 10}}
    steered = solver.redispatch(case, solver.bid(case), {"grid_kw": [1000] * 10, "readings": so_far})
    assert np.sum(steered.dispatch["store"]["discharge_kw"]) == approx(left_kwh) and steered.guarantee_holds


def test_a_derating_is_ramped_down_to_and_lifts_no_ramp():
    def derated(initial_kw, share):
        turbine = {"ramp_kw_per_hour": 20, "initial_output_kw": initial_kw}
        outage = {"availability": [{"device": "turbine", "start": "01:00", "share": share}]}
        return power(solver.bid(station(turbine=turbine, forecast=outage)))[:3]

    assert derated(200, 0.5) == approx([180, 160, 140])
    assert derated(400, 0.25) == approx([380, 100, 80])


def test_a_run_may_begin_that_an_outage_will_cut_short():
    outage = {"availability": [{"device": "heat maker", "start": "10:00", "end": "12:00"}]}
    case = heating({"min_output_kw": 50, "min_up_hours": 4}, hourly(0, {8: 90, 9: 90}), forecast=outage)
    assert of(solver.bid(case), "heat maker", "running") == approx(hourly(0, {8: 1, 9: 1}))


def test_a_ramp_starts_from_rest_unless_the_plant_could_not_be_served():
    result = solver.bid(station(turbine={"ramp_kw_per_hour": 150}, price=2))
    assert power(result)[:3] == approx([150, 300, 400]) and not result.warnings
    assert codes(solver.bid(heating({"ramp_kw_per_hour": 100}))) == ["taken_as_running"]
    assert not solver.bid(heating({"ramp_kw_per_hour": 100, "initially_running": True})).warnings


def test_a_machine_that_has_tripped_steps_only_to_its_minimum():
    case = station(turbine={"ramp_kw_per_hour": 50, "min_output_kw": 100, "initially_running": True}, price=2)
    state = {"grid_kw": [600, 1000], "readings": {"turbine": {"power_kw": [400, 0]}}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert "gave 0.0 kW at 01:00-02:00" in detail(steered, "machine_tripped")
    assert steered.dispatch["turbine"]["power_kw"][:2] == approx([100, 150])


@pytest.mark.parametrize("options", [{}, {"strategy": "deterministic"}, {"foresight": True}])
def test_no_machine_ramps_up_in_the_hours_that_adjust_the_baseline(options):
    case = station(
        peak("18:00", "20:00", 5),
        turbine={"ramp_kw_per_hour": 150},
        resting={"start": "14:00", "end": "17:00"},
        uncertainty={"base_kw": {"deviation": 0.001}},
        gap=1e-3,
        **options,
    )
    result = solver.bid(case)
    assert (
        power(result)[14:20] == approx([0, 0, 0, 150, 300, 400], abs=0.2) and result.solver.stopped == "gap"
    )


@pytest.mark.slow
@pytest.mark.parametrize("error_kw", [0, 30])
def test_steering_starts_no_machine_in_those_hours_either(error_kw):
    resting = {"start": "14:00", "end": "17:00"}
    case = station(
        peak("17:00", "20:00", 5),
        turbine={"ramp_kw_per_hour": 150},
        uncertainty={"base_kw": {"deviation": 0.005}},
        resting=resting,
    )
    day = simulator(case, solver.bid(case)).run(
        {"base_kw": hourly(1000, {15: 1000 + error_kw})}, "redispatched"
    )
    assert of(day, "turbine", "power_kw")[14:18] == approx([0, 0, 0, 150]) and not day.penalty
