"""Each kind of device starts from what was measured. Every figure is worked out by hand."""

import math

import pytest

import solver
from tests.same_day.made import BATTERY, FLAT, LOAD, bid_at, case_at, codes, offered, window, with_battery

HOURLY = {"block_minutes": 60}
GAS = {"gas": {"price_per_m3": 1, "kwh_per_m3": 10}}
ENGINE = {
    "type": "converter",
    "name": "engine",
    "input": "gas",
    "output": "electricity",
    "efficiency": 0.4,
    "rated_kw": 400,
}
"""At 0.25 a kWh, it runs only for the market."""


@pytest.mark.parametrize(("hour", "soc", "kw"), [(12, 0, 125), (12, 0.3, 200), (14, 0.4, 100), (0, 0, 250)])
def test_a_battery_offers_its_level_and_what_it_can_still_charge(hour, soc, kw):
    result = solver.bid(with_battery(hour, soc))
    assert (result.first_interval, offered(result), codes(result)) == (hour, [kw] * 4, set())


@pytest.mark.parametrize("hour", [0, 12])
def test_the_level_now_does_not_raise_the_level_at_the_end(hour):
    result = bid_at(hour, BATTERY | {"initial_soc": 0.2}, state={"soc": {"battery": 1}})
    assert result.dispatch["battery"]["level_kwh"][-1] == pytest.approx(200)


def test_cycles_that_were_used_are_gone():
    battery = BATTERY | {"max_cycles_per_day": 1, "initial_soc": 1, "final_soc": 0}

    def offer(**readings):
        return offered(bid_at(12, battery, state={"readings": {"battery": readings}}))[0]

    assert offer(soc=1, discharge_kw=[50] * 12) == 100
    assert offer(soc=0.8) == 200  # The level alone shows that 200 kWh have left it.
    assert offer(soc=1, discharge_kw=[250] * 12) == 0


def test_a_final_level_that_is_out_of_reach_gives_way_and_is_not_sold():
    late = {"announced": {"windows": [window(22, 23)]}, "forecast": {"final_soc": {"battery": 1}}}
    result = solver.bid(with_battery(22, 0.1, **late))
    assert offered(result) == [0] and result.dispatch["battery"]["charge_kw"][22:] == pytest.approx([250] * 2)
    assert any("400.0 kWh short" in w.detail for w in result.warnings if w.code == "end_of_day_missed")


def test_a_failed_battery_leaves_the_others_their_bid():
    state = {"soc": {"battery": 0, "spare": 0}, "availability": [{"device": "battery"}]}
    result = bid_at(12, BATTERY | {"final_soc": 0.5}, BATTERY | {"name": "spare"}, state=state)
    assert offered(result) == [125] * 4 and result.guarantee.holds and "end_of_day_missed" in codes(result)


def test_a_level_below_its_limit_comes_back_before_anything_is_sold():
    result = bid_at(12, BATTERY | {"min_soc": 0.3}, state={"soc": {"battery": 0}})
    assert offered(result) == [50] * 4 and "state_out_of_limits" in codes(result)


@pytest.mark.parametrize(("moved_kw", "kw"), [(0, 200), (100, 100), (150, 0), (250, 0)])
def test_shifted_load_is_owed(moved_kw, kw):
    """The eight hours that are left outside the window can take back 1,600 kWh."""
    plant = {"devices": [LOAD | {"shift_limit_kw": 200}]}
    result = bid_at(12, plant=plant, state={"shifted_kw": {"works": [moved_kw] * 12}})
    assert offered(result) == [kw] * 4 and ("end_of_day_missed" in codes(result)) == (moved_kw == 250)


def test_a_history_that_is_left_out_is_taken_as_idle_and_that_is_said():
    result = bid_at(12, plant={"devices": [LOAD | {"shift_limit_kw": 200}]})
    assert offered(result) == [200] * 4
    assert [(w.code, "shifted_kw.works" in w.detail) for w in result.warnings] == [("past_assumed", True)]


@pytest.mark.parametrize(
    ("limits", "stopped", "hours"),
    [
        ({"max_starts": 2}, [8, 9], 2),
        ({"max_starts": 1}, [8], 0),
        ({"max_starts": 1}, [13], 3),  # The stop goes on.
        ({"max_starts": 2, "min_run_minutes": 180}, [12], 2),
        ({"max_starts": 2}, [1, 2, 3, 5, 6, 8], 0),
    ],
)
def test_stops_that_were_used_are_gone(limits, stopped, hours):
    line = LOAD | {"type": "interruptible_load", "max_minutes": 240, "share": 0.2, "price_per_kwh": 1}
    state = {"readings": {"works": {"stopped": [int(t in stopped) for t in range(14)]}}}
    result = bid_at(14, plant={"devices": [line | limits]}, state=state, announced=HOURLY)
    assert sorted(offered(result)) == [0] * (4 - hours) + [200] * hours
    assert ("limit_already_broken" in codes(result)) == (len(stopped) > 4)


def engine_after(output_kw, **fields):
    state = {"readings": {"engine": {"output_kw": output_kw}}}
    return bid_at(len(output_kw), ENGINE | fields, plant=GAS, state=state, announced=HOURLY)


def test_a_ramp_counts_from_the_last_output():
    assert offered(engine_after([0] * 14, ramp_kw_per_hour=100)) == [100, 200, 300, 400]
    assert offered(engine_after([0] * 13 + [250], ramp_kw_per_hour=100)) == [350, 400, 400, 400]


def test_run_times_count_from_the_measured_switch():
    resting = engine_after([200] * 12 + [0] * 2, min_output_kw=100, min_down_hours=4)
    assert offered(resting) == [0, 0, 400, 400]
    running = engine_after([0] * 18 + [200] * 2, min_output_kw=100, min_up_hours=4, start_cost=50)
    assert running.dispatch["engine"]["output_kw"][20:] == [100, 100, 0, 0] and not running.ledger.start_up


def test_a_start_is_paid_for_even_where_the_past_has_broken_the_run_times():
    result = engine_after([200, 0] * 6, min_output_kw=100, min_up_hours=30, start_cost=50)
    assert result.ledger.start_up == 50 * result.dispatch["engine"]["running"][-1]
    assert "limit_already_broken" in codes(result)


def test_a_machine_may_start_within_the_hour_that_has_begun():
    state = {"grid_kw": [1000] * 57, "readings": {"engine": {"output_kw": [0] * 57}}}
    forecast = {"interval_minutes": 15, "series": {"load_kw": [1000] * 96}}
    more = {"plant": GAS, "state": state, "forecast": forecast, "announced": {"block_minutes": 15}}
    assert offered(bid_at(0, ENGINE | {"min_output_kw": 100}, **more)) == [0] + [400] * 15


HALL = {
    "type": "building",
    "name": "hall",
    "series": "outdoor_c",
    "carrier": "cooling",
    "resistance_c_per_kw": 0.01,
    "capacity_kwh_per_c": 200,
    **{"min_c": 22, "base_c": 24, "max_c": 26},
}
CHILLER = ENGINE | {"input": "electricity", "output": "cooling", "efficiency": 4, "rated_kw": 1500}


def hall_at(indoor_c):
    return bid_at(
        14,
        HALL,
        CHILLER,
        state={"readings": {"hall": {"indoor_c": indoor_c}}},
        forecast={"series": {"load_kw": FLAT, "outdoor_c": [34] * 24}},
        announced={"windows": [window(14, 15)]},
    )


@pytest.mark.parametrize("indoor_c", [23, 25])
def test_a_building_drifts_from_its_temperature_against_the_thermostats_baseline(indoor_c):
    least_kw = (34 - indoor_c - (26 - indoor_c) / (1 - math.exp(-0.5))) / 0.01
    result = hall_at(indoor_c)
    assert result.intervals[14].baseline_kw == 1250
    assert offered(result) == [pytest.approx((1000 - least_kw) / 4, abs=0.1)]


def test_a_hot_building_gets_all_that_the_chiller_has():
    result = hall_at(33)
    assert result.dispatch["hall"]["served_kw"][14] == pytest.approx(1500, rel=0.02)
    assert offered(result) == [0] and "state_out_of_limits" in codes(result)


@pytest.mark.parametrize(
    ("outdoor_c", "indoor_c", "holds"), [(34, 30, True), (23, 21, True), (23, 33, True), (23, 22.05, False)]
)
def test_re_dispatch_agrees_with_the_guarantee_of_a_building_near_its_limits(outdoor_c, indoor_c, holds):
    """The last would pass 22 °C on the coldest day of the set, and nothing heats it."""
    state = {"readings": {"hall": {"indoor_c": indoor_c}}, "soc": {"battery": 1}}
    forecast = {"series": {"load_kw": FLAT, "outdoor_c": [outdoor_c] * 24}}
    band = {"outdoor_c": {"low": [outdoor_c - 3] * 24, "high": [outdoor_c + 2] * 24}}
    case = case_at(12, HALL, CHILLER, BATTERY, state=state, forecast=forecast, uncertainty=band, gap=0.01)
    result = solver.bid(case)
    assert result.guarantee.holds == holds and (result.intervals[14].firm_kw is not None) == holds
    assert solver.redispatch(case, result, case["forecast"]["state"]).guarantee_holds == holds


VANS = {
    "type": "ev_fleet",
    "name": "vans",
    "power_kw": 50,
    "sessions": [{"arrival": "08:00", "departure": "18:00", "energy_kwh": 400}],
}
"""On arrival they charge until 16:00."""


@pytest.mark.parametrize(("charged_kw", "kw"), [(50, 50), (37.5, 25), (0, 0)])
def test_vehicles_still_need_what_they_have_not_got(charged_kw, kw):
    state = {"readings": {"vans": {"charge_kw": [0] * 8 + [charged_kw] * 4}}}
    result = bid_at(12, VANS, state=state, announced={"windows": [window(14, 16)]})
    assert offered(result) == [kw] * 2 and ("end_of_day_missed" in codes(result)) == (not charged_kw)
    # Putting their charging off has not raised the baseline.
    assert [each.baseline_kw for each in result.intervals[14:18]] == [1050, 1050, 1000, 1000]


def test_vehicles_whose_chargers_have_failed_leave_short():
    result = bid_at(6, VANS, state={"availability": [{"device": "vans", "start": "06:00"}]})
    assert any("400.0 kWh short" in w.detail for w in result.warnings if w.code == "end_of_day_missed")


def test_the_states_sessions_take_the_place_of_the_fleets():
    state = {"sessions": {"vans": [{"arrival": "09:00", "departure": "20:00", "energy_kwh": 150}]}}
    result = bid_at(12, VANS, state=state, announced=HOURLY)
    assert offered(result) == [50, 0, 0, 0] and not codes(result)
    assert sum(result.dispatch["vans"]["charge_kw"][12:]) == pytest.approx(150)


def test_tonights_vehicles_may_wait_whatever_last_nights_took():
    vans = VANS | {"sessions": [{"arrival": "14:00", "departure": "07:00", "energy_kwh": 600}]}
    # Tomorrow's seven hours take 350 kWh, and the evening's six the other 250.
    result = bid_at(12, vans, state={"readings": {"vans": {"charge_kw": [50, 50] + [0] * 10}}})
    assert offered(result) == [50] * 4 and not codes(result)


@pytest.mark.parametrize("told", [{"grid_kw": [1100] + [1000] * 11}, {"peak_so_far_kw": 1100}])
def test_import_is_free_up_to_the_peak_so_far(told):
    plant = {"grid": {"price_per_kwh": 0.2, "demand_charge_per_kw": 100}}
    result = solver.bid(with_battery(state=told, plant=plant, forecast={"peak_so_far_kw": 1000}))
    assert offered(result) == [50] * 4
    assert (result.demand_peaks[0].free_kw, result.ledger.demand_charge) == (1100, 0)


def test_shifts_that_rounding_puts_just_out_of_reach_are_returned():
    load = LOAD | {"name": "line", "shift_limit_kw": 265}
    shifted_kw = [-0.000002] + [0] * 15 + [-265] * 4
    result = bid_at(20, load, state={"shifted_kw": {"line": shifted_kw}, "grid_kw": [5000] * 20})
    assert result.dispatch["line"]["shifted_kw"][20:] == pytest.approx([265] * 4)
    assert "end_of_day_missed" not in codes(result)
