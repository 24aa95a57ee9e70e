"""Vehicles beside a steady 100 kW."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver.workflows.study.variants import with_rigid_loads
from tests.devices.helpers import BASE, as_planned, both_lengths, by_hour, detail, every_strategy, gain, of
from tests.engine.checks import codes, column
from tests.engine.made import hourly, made, peak, valley


def session(arrival, departure, kwh, kw=10, count=1):
    return {"arrival": arrival, "departure": departure, "energy_kwh": kwh, "power_kw": kw, "count": count}


def depot(sessions, *windows, fleet=None, **more):
    device = {"type": "ev_fleet", "name": "cars", "power_kw": 100, "sessions": sessions, **(fleet or {})}
    return made([BASE, device], {"base_kw": 100}, *windows, **more)


def charged(result, minutes=60):
    return by_hour(of(result, "cars", "charge_kw"), minutes)


@both_lengths
@every_strategy
def test_charging_leaves_a_peak_and_stays_within_its_stay(options, minutes):
    """Three cars need 75 kWh from 17:00 to 21:00 at 30 kW: 15 kWh must stay in the window's two hours."""
    case = depot([session("17:00", "21:00", 25, count=3)], peak("17:00", "19:00"), minutes=minutes, **options)
    result = solver.bid(case)
    assert by_hour(column(result, "baseline_kw"), minutes) == approx(hourly(100, {17: 130, 18: 130, 19: 115}))
    assert charged(result, minutes)[17:21].sum() == approx(75) == approx(charged(result, minutes).sum())
    assert gain(result) == approx(45, abs=0.2)


@both_lengths
def test_a_stay_may_begin_and_end_inside_an_interval(minutes):
    result = solver.bid(depot([session("08:20", "10:10", 11, kw=6)], minutes=minutes))
    assert charged(result, minutes) == approx(hourly(0, {8: 4, 9: 6, 10: 1}))


def test_the_baseline_shares_the_fleets_power_so_that_all_leave_full():
    sessions = [session("08:00", "12:00", 20), session("09:00", "10:00", 10)]
    result = solver.bid(depot(sessions, fleet={"power_kw": 10}))
    assert column(result, "baseline_kw") - 100 == approx(hourly(0, {8: 10, 9: 10, 10: 10}))
    assert of(result, "cars", "session_2_kw") == approx(hourly(0, {9: 10}))


@both_lengths
def test_overnight_a_day_begins_owing_as_much_as_it_leaves(minutes):
    result = solver.bid(depot([session("22:00", "06:00", 50)], peak("22:00", "24:00"), minutes=minutes))
    baseline = by_hour(column(result, "baseline_kw"), minutes) - 100
    assert baseline == approx(hourly(0, dict.fromkeys([22, 23, 0, 1, 2], 10)))
    assert charged(result, minutes)[:6].sum() == approx(50) == approx(charged(result, minutes).sum())
    assert of(result, "cars", "session_1_left_kwh")[-1] == approx(50)
    assert (gain(result), result.ledger.deferred_charging) == approx((20, 0))


@both_lengths
def test_what_is_left_must_fit_in_tomorrow_and_is_priced_there(minutes):
    """Of 45 kWh, 30 fit before 03:00: 10 at 0.1 and 20 at 0.2."""
    case = depot(
        [session("22:00", "03:00", 45)],
        peak("22:00", "24:00"),
        fleet={"owed_kwh": 0},
        price=hourly(0.5, {0: 0.2, 1: 0.1, 2: 0.2}),
        minutes=minutes,
    )
    result = solver.bid(case)
    assert charged(result, minutes)[22:].sum() == approx(15) == approx(charged(result, minutes).sum())
    assert (result.ledger.deferred_charging, result.baseline_ledger.deferred_charging) == approx((5, 4))


def test_a_stated_debt_is_paid_in_the_morning_and_was_priced_yesterday():
    case = depot([session("22:00", "06:00", 50)], forecast={"devices": {"cars": {"owed_kwh": 12}}})
    result = solver.bid(case)
    assert charged(result)[:6].sum() == approx(12)
    assert result.ledger.total == approx(-0.5 * (2400 + 50))
    case["forecast"]["devices"]["cars"]["owed_kwh"] = 51
    with pytest.raises(solver.InputError, match=r"forecast\.devices\.cars\.owed_kwh: .* only 50\.0 kWh"):
        solver.bid(case)


def test_tomorrows_own_vehicles_keep_their_share_of_the_chargers():
    sessions = [session("22:00", "03:00", 30), session("01:00", "03:00", 20)]
    result = solver.bid(depot(sessions, peak("22:00", "24:00"), fleet={"power_kw": 10, "owed_kwh": 0}))
    assert charged(result)[22:] == approx([10, 10]) and "no_bid" in codes(result)


@both_lengths
@pytest.mark.parametrize(("day", "kwh"), [("2026-03-29", 50), ("2026-10-25", 70), ("2026-06-10", 60)])
def test_a_night_is_as_long_as_the_clocks_make_it(day, kwh, minutes):
    result = solver.bid(depot([session("00:00", "06:00", kwh)], day=day, minutes=minutes))
    assert charged(result, minutes)[: kwh // 10] == approx(10)
    with pytest.raises(solver.InfeasibleError, match=r"'cars'.*session 1 leaves at 06:00 1\.0 kWh short"):
        solver.bid(depot([session("00:00", "06:00", kwh + 1)], day=day, minutes=minutes))


def test_on_the_eve_of_a_short_night_less_can_be_left():
    result = solver.bid(depot([session("22:00", "06:00", 60)], peak("22:00", "24:00"), day="2026-03-28"))
    assert of(result, "cars", "session_1_left_kwh")[-1] == approx(50)


def test_sessions_that_fit_alone_may_not_fit_together():
    with pytest.raises(solver.InfeasibleError, match=r"by 10\.0 kWh in all"):
        solver.bid(depot([session("08:00", "10:00", 20)] * 2, fleet={"power_kw": 15}))


def test_a_forecast_brings_the_days_sessions():
    stamped = [
        session("2026-06-10T20:00:00+00:00", "2026-06-11T04:00:00+02:00", 30),
        session("2026-06-09T23:00:00+02:00", "2026-06-10T05:00:00+02:00", 25),
        session("2026-06-12T08:00:00+02:00", "2026-06-12T09:00:00+02:00", 5),
    ]
    result = solver.bid(depot([session("08:00", "09:00", 5)], forecast={"sessions": {"cars": stamped}}))
    assert column(result, "baseline_kw") - 100 == approx(hourly(0, {0: 10, 1: 5, 22: 10, 23: 10}))
    assert codes(result) == ["sessions_of_other_days", "sessions_from_yesterday"]
    with pytest.raises(solver.InputError, match=r"forecast\.sessions\.base: the plant has no such fleet"):
        solver.bid(depot([], forecast={"sessions": {"base": stamped}}))


def test_a_valley_gets_no_more_than_the_vehicles_can_hold():
    result = solver.bid(depot([session("08:00", "18:00", 15)], valley("12:00", "16:00")))
    assert result.ledger.market == approx(15) == approx(charged(result).sum())


def test_steering_makes_up_what_the_fleets_meter_missed():
    case = depot([session("16:00", "20:00", 25)], peak("16:00", "17:00"))
    result = solver.bid(case)
    state = {"grid_kw": [100] * 18, "readings": {"cars": {"charge_kw": [0] * 17 + [7]}}}
    steered = solver.redispatch(case, result, state)
    assert sum(steered.dispatch["cars"]["charge_kw"]) == approx(18) and not steered.warnings
    state["readings"]["cars"]["charge_kw"][17] = 1
    assert "session 1 of 'cars', which leaves at 20:00, is 4.0 kWh short" in detail(
        solver.redispatch(case, result, state), "end_of_day_missed"
    )


def test_steering_cannot_put_off_what_yesterdays_vehicles_are_owed():
    case = depot([session("22:00", "06:00", 50)], peak("22:00", "24:00"))
    result = solver.bid(case)
    state = {"grid_kw": [100], "readings": {"cars": {"charge_kw": [0]}}}
    steered = solver.redispatch(case, result, state, award={"awarded_kw": [0] * 24})
    assert steered.dispatch["cars"]["charge_kw"][:5] == approx([10] * 5)


@pytest.mark.slow
def test_steering_takes_the_sessions_as_they_turn_out_and_keeps_them():
    case = depot([session("16:00", "22:00", 30)], peak("16:00", "18:00"), price=hourly(0.5, {19: 0.1}))
    result = solver.bid(case)
    early = [session("16:00", "19:00", 15), session("19:00", "20:00", 4), session("07:00", "09:00", 9)]
    first = solver.redispatch(case, result, {"grid_kw": as_planned(result, 17), "sessions": {"cars": early}})
    assert first.dispatch["cars"]["charge_kw"][:4] == approx([5, 10, 4, 0])
    assert [risk.status for risk in first.at_risk] == ["given_up"] and "sessions_not_ahead" in codes(first)
    second = solver.redispatch(case, result, {"grid_kw": [*as_planned(result, 17), 105]}, previous=first)
    assert second.dispatch["cars"]["charge_kw"][:3] == approx([10, 4, 0])
    state = {"grid_kw": [100] * 19, "sessions": {"cars": [session("19:00", "20:00", 12)]}}
    third = solver.redispatch(case, result, state, previous=second)
    assert np.sum(third.dispatch["cars"]["charge_kw"]) == approx(10)
    assert "2.0 kWh short" in detail(third, "end_of_day_missed")


def test_resting_hours_keep_the_fleet_charging_as_usual():
    case = depot(
        [session("12:00", "22:00", 60)],
        peak("17:00", "18:00", 5),
        price=hourly(0.5, {20: 0.1, 21: 0.1}),
        resting={"start": "13:00", "end": "16:00"},
    )
    assert charged(solver.bid(case))[13:16] == approx(10)


@pytest.mark.parametrize(
    "grid",
    [
        {"import_limit_kw": 107},
        {"demand_charge_per_kw": 48, "contracted_demand_kw": 107, "contract_tolerance": 0},
    ],
)
def test_what_is_left_fits_under_tomorrows_limit_and_peak(grid):
    """Four hours have 7 kW to spare, so 28 of the 40 kWh can wait."""
    case = depot(
        [session("18:00", "04:00", 40)],
        fleet={"owed_kwh": 0},
        price=hourly(0.5, dict.fromkeys(range(4), 0.1)),
        grid=grid,
    )
    result = solver.bid(case)
    assert of(result, "cars", "session_1_left_kwh")[-1] == approx(28)
    assert solver.redispatch(case, result, {"grid_kw": []}).dispatch["cars"]["session_1_left_kwh"][
        -1
    ] == approx(28)


def test_a_debt_may_be_that_of_a_dated_stay():
    stays = [
        session(f"2026-06-{day:02}T18:00:00+02:00", f"2026-06-{day + 1}T06:00:00+02:00", 40)
        for day in (9, 10)
    ]
    result = solver.bid(depot(stays, fleet={"owed_kwh": 25}))
    assert charged(result)[:6].sum() == approx(25) and not result.warnings
    assert result.ledger.total == approx(-0.5 * (2400 + 40))


def test_before_its_departure_an_overnight_session_is_the_one_that_is_plugged_in():
    case = depot([session("22:00", "06:00", 50)])
    state = {"grid_kw": [110] * 2, "sessions": {"cars": [session("22:00", "06:00", 40)]}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert steered.dispatch["cars"]["charge_kw"][:5] == approx([10] * 4 + [0])
    assert codes(steered) == ["sessions_plugged_in"]


def test_a_fleet_that_cannot_be_steered_bids_nothing_and_the_study_knows_it():
    case = solver.Case.model_validate(depot([session("17:00", "21:00", 10)], peak("17:00", "18:00")))
    assert gain(solver.bid(case)) == approx(10) and gain(solver.bid(with_rigid_loads(case))) == 0


CHEAP_NIGHT = hourly(0.5, dict.fromkeys(range(4), 0.1))


def left_kwh(result, device="cars"):
    return result.dispatch[device]["session_1_left_kwh"][-1]


def test_fleets_share_tomorrows_room_by_what_they_must_leave():
    case = depot(
        [session("23:00", "04:00", 30)],
        fleet={"owed_kwh": 0},
        price=CHEAP_NIGHT,
        grid={"import_limit_kw": 130},
    )
    case["forecast"]["import_limit_kw"] = hourly(130, dict.fromkeys(range(4), 106))
    other = {"name": "vans", "sessions": [session("18:00", "04:00", 30)]}
    case["plant"]["devices"].append(case["plant"]["devices"][1] | other)
    result = solver.bid(case)
    assert left_kwh(result) + left_kwh(result, "vans") == approx(24, abs=0.01) and not result.warnings


def test_what_cannot_fit_tomorrow_is_said():
    case = depot(
        [session("22:00", "04:00", 50)],
        fleet={"owed_kwh": 0},
        forecast={"import_limit_kw": hourly(200, dict.fromkeys(range(4), 105))},
    )
    assert "10.0 kWh of what it leaves" in detail(solver.bid(case), "tomorrow_over_limit")


def test_sundays_plan_minds_mondays_charge():
    timed = {
        "name": "night",
        "price_per_kw": 48,
        "working_days_only": True,
        "hours": [{"start": "00:00", "end": "08:00"}],
    }
    case = depot(
        [session("18:00", "04:00", 40)],
        fleet={"owed_kwh": 0},
        price=CHEAP_NIGHT,
        day="2026-06-14",
        grid={"timed_demand_charges": [timed]},
        forecast={"peak_so_far_kw": 102},
    )
    assert left_kwh(solver.bid(case)) == approx(8)


def test_sessions_that_are_new_on_the_day_mind_tomorrows_limit_too():
    case = depot([], price=CHEAP_NIGHT, grid={"import_limit_kw": 107})
    state = {"grid_kw": [100] * 18, "sessions": {"cars": [session("18:00", "04:00", 40)]}}
    assert left_kwh(solver.redispatch(case, solver.bid(case), state)) == approx(28)


def test_no_guarantee_holds_while_a_vehicle_is_due_to_leave_short():
    case = depot([session("16:00", "20:00", 40)])
    result = solver.bid(case)
    for first, holds in ((17, False), (21, True)):
        state = {"grid_kw": [100] * first, "readings": {"cars": {"charge_kw": [0] * first}}}
        assert solver.redispatch(case, result, state).guarantee_holds == holds


def test_a_time_that_the_clocks_skip_is_the_moment_of_their_jump():
    result = solver.bid(depot([session("02:30", "03:15", 2.5)], day="2026-03-29"))
    assert charged(result)[:4] == approx([0, 0, 2.5, 0])


def test_a_fleet_that_must_leave_a_little_takes_no_room_from_another():
    case = depot(
        [session("23:00", "04:00", 11)],
        peak("18:00", "23:00"),
        fleet={"owed_kwh": 0},
        grid={"import_limit_kw": 5000},
    )
    case["plant"]["devices"].append(
        case["plant"]["devices"][1] | {"name": "vans", "sessions": [session("18:00", "04:00", 30)]}
    )
    assert solver.bid(case).ledger.market == approx(30)
