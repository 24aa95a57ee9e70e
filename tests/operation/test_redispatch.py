import numpy as np
import pytest

from benchmarks.plants import random_case
from solver.core.errors import InputError
from solver.day import lay_out_day
from solver.schemas.award import Award
from solver.schemas.day_state import DayState
from solver.workflows.awarding import assess_award
from solver.workflows.redispatching import redispatch
from solver.workflows.study.draws import drawn_day
from tests.operation.made import BATTERY, LOAD, at_hour, codes, driven, hours, solved, works


def risks(answer):
    return [
        (risk.start.hour, risk.status, pytest.approx(risk.missing_kw, abs=0.01)) for risk in answer.at_risk
    ]


def test_set_points_cover_the_rest_of_the_day_and_make_up_for_the_load(small):
    answer = redispatch(*small, at_hour(10, 1000, now_kw=1040))
    assert (answer.first_interval, len(answer.intervals)) == (10, 14)
    assert {len(values) for device in answer.dispatch.values() for values in device.values()} == {14}
    assert answer.dispatch["battery"]["discharge_kw"][:2] == pytest.approx([340, 300])
    assert [i.delivered_kw for i in answer.intervals[:3]] == [pytest.approx(300), pytest.approx(300), None]
    assert answer.dispatch["battery"]["level_kwh"][-1] == pytest.approx(1000)
    assert dict(answer.expected_settlement) == pytest.approx({"income": 600, "penalty": 0, "net": 600})
    assert (answer.guarantee_holds, answer.at_risk, answer.warnings) == (True, [], [])


def test_scarce_energy_goes_first_to_the_guarantee_of_the_hour_not_yet_seen(small):
    # 240.5 kW now, and 240.5 + 50 kW in case the load is high at 11:00.
    answer = redispatch(*small, at_hour(10, 531))
    assert answer.dispatch["battery"]["discharge_kw"][:2] == pytest.approx([240.5, 290.5])
    assert answer.guarantee_holds and not answer.at_risk


def test_a_rounded_level_uses_up_the_margin_and_not_the_guarantee(small):
    answer = redispatch(*small, at_hour(10, 530.6))
    assert answer.guarantee_holds and not answer.at_risk


def test_a_bid_that_is_met_only_at_the_forecast_is_exposed(small):
    answer = redispatch(*small, at_hour(10, 500))
    assert [(risk.start.hour, risk.status) for risk in answer.at_risk] == [(11, "exposed")]
    assert answer.at_risk[0].missing_kw == pytest.approx(30, abs=0.51)
    assert not answer.guarantee_holds and answer.expected_settlement.penalty == 0


def test_the_meter_so_far_is_in_the_expected_settlement(small):
    answer = redispatch(*small, at_hour(11, 900, grid_kw=[1000] * 10 + [850]))
    assert dict(answer.expected_settlement) == pytest.approx({"income": 300, "penalty": 300, "net": 0})


@pytest.mark.parametrize("length", [24, 15])
def test_a_newer_forecast_is_steered_to(small, length):
    answer = redispatch(*small, at_hour(9, 1000, forecast={"load_kw": hours(1000, h11=1150)[-length:]}))
    assert answer.dispatch["battery"]["discharge_kw"][1:3] == pytest.approx([300, 450])
    assert "outside_set" not in codes(answer)


def test_leaving_the_set_is_reported(small):
    assert codes(redispatch(*small, at_hour(9, 1000, now_kw=1051))) == ["outside_set"]


def test_a_level_at_midnight_replaces_the_forecasts():
    case, result = solved(works(devices=[LOAD, BATTERY | {"loss_per_hour": 0.1}]))
    battery = redispatch(case, result, DayState(grid_kw=[], soc={"battery": 0.2})).dispatch["battery"]
    gain = battery["charge_kw"][0] - battery["discharge_kw"][0]
    assert battery["level_kwh"][0] == pytest.approx(0.9 * 400 + gain)
    assert battery["level_kwh"][-1] == pytest.approx(1000)


@pytest.mark.parametrize("level", [0, 2000])
def test_a_level_outside_the_band_is_steered_from(level):
    case, result = solved(works(devices=[LOAD, BATTERY | {"min_soc": 0.2, "max_soc": 0.8}]))
    answer = redispatch(case, result, at_hour(5, level))
    battery = answer.dispatch["battery"]
    assert battery["level_kwh"][0] == pytest.approx(
        level + battery["charge_kw"][0] - battery["discharge_kw"][0]
    )
    assert answer.expected_settlement.net == pytest.approx(600) and battery["level_kwh"][-1] >= 1000 - 1e-6


@pytest.mark.parametrize("hour", [5, 10])
def test_a_level_read_just_under_its_band_does_not_lower_the_band(hour):
    """At 10:00 the bid is lost already, which is no licence either."""
    battery = BATTERY | {"min_soc": 0.2, "loss_per_hour": 0.02}
    answer = redispatch(*solved(works(devices=[LOAD, battery])), at_hour(hour, 399.9))
    assert min(answer.dispatch["battery"]["level_kwh"]) == pytest.approx(
        400 if hour == 5 else 399.9, abs=0.11
    )


def test_a_level_is_not_forced_back_into_its_band_at_the_cost_of_demand():
    plant = {"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1200}}
    case, result = solved(works(devices=[LOAD, BATTERY | {"min_soc": 0.2}], plant=plant))
    answer = redispatch(case, result, at_hour(2, 0, now_kw=1200))
    assert answer.dispatch["battery"]["charge_kw"][0] == pytest.approx(0)
    assert codes(answer) == ["state_out_of_limits", "outside_set"]


def test_a_final_level_out_of_reach_is_come_near_and_reported(small):
    answer = redispatch(*small, at_hour(23, 100))
    assert answer.dispatch["battery"]["charge_kw"] == pytest.approx([500], abs=1e-3)
    assert codes(answer) == ["end_of_day_missed"]


def test_load_already_shifted_comes_back():
    case, result = solved(works(devices=[LOAD | {"shift_limit_kw": 400, "shift_price_per_kwh": 0.05}]))
    state = {"grid_kw": [1000] * 10 + [700, 700], "shifted_kw": {"works": hours(0, h10=300, h11=350)[:12]}}
    stated = redispatch(case, result, DayState(**state))
    assert sum(stated.dispatch["works"]["shifted_kw"]) == pytest.approx(-650)
    later = redispatch(case, result, DayState(grid_kw=[1000] * 20), previous=stated)
    ordered = [*state["shifted_kw"]["works"], *stated.dispatch["works"]["shifted_kw"][:8]]
    assert later.shifted_so_far_kw["works"] == pytest.approx(ordered)
    assert sum(later.dispatch["works"]["shifted_kw"]) == pytest.approx(-sum(ordered), abs=1e-4)
    first_call = redispatch(case, result, DayState(grid_kw=[1000] * 12))
    assert first_call.shifted_so_far_kw["works"] == result.dispatch["works"]["shifted_kw"][:12]


@pytest.mark.slow
def test_a_control_room_that_calls_every_hour_is_never_penalised_inside_the_set():
    battery = BATTERY | {"capacity_kwh": 400, "power_kw": 200, "charge_efficiency": 0.9}
    load = LOAD | {"shift_limit_kw": 100, "shift_price_per_kwh": 0.05}
    case, result = solved(works(devices=[load, battery], announcement={"max_bid_kw": 1000}))
    answers, meter = driven(case, result, {"load_kw": hours(1000, h3=950, h9=1050, h10=1050, h11=1050)})
    bids = np.array([interval.bid_kw for interval in result.intervals])
    assert bids[10] == 300  # All that the battery and the load can give.
    assert (1000 - meter >= 0.8 * bids)[bids > 0].all()
    assert all(answer.guarantee_holds and not answer.warnings for answer in answers)
    assert sum(answer.dispatch["works"]["shifted_kw"][0] for answer in answers) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("state", "field", "cause"),
    [
        ({"grid_kw": [1000] * 24, "series": {}}, "grid_kw", "settle it instead"),
        ({"series": {"load_kw": [1000] * 3}}, "series.load_kw", "give 9 or 10"),
        ({"series": {"lod_kw": [1000] * 9}}, "series.lod_kw", "load_kw"),
        ({"series": {"load_kw": [-100] + [1000] * 8}}, "series.load_kw[0]", "negative"),
        ({"forecast": {"load_kw": [1000] * 5}}, "forecast.load_kw", "give 24 or 15"),
        ({"level_kwh": {}}, "soc.battery", "is required"),
        ({"level_kwh": {"battery": 2101}}, "level_kwh.battery", "cannot be above 2000"),
        ({"soc": {"battery": 0.5}}, "level_kwh.battery", "once"),
        ({"soc": {"batery": 0.5}}, "soc.batery", "no such storage"),
        ({"shifted_kw": {"works": [0] * 9}}, "shifted_kw.works", "no such load that can shift"),
        ({"readings": {"batery": {"soc": 0.5}}}, "readings.batery", "did you mean 'battery'"),
        ({"readings": {"works": {"soc": 0.5}}}, "readings.works", "no such device that takes readings"),
        ({"readings": {"battery": {"level": 5}}}, "readings.battery.level", "did you mean 'level_kwh'"),
        (
            {"readings": {"battery": {"soc": 0.5}}},
            "readings.battery.soc",
            "once: here or in level_kwh.battery",
        ),
        ({"level_kwh": {}, "readings": {"battery": {"soc": 62}}}, "readings.battery.soc", "above 1"),
        ({"level_kwh": {}, "readings": {"battery": {"soc": -0.1}}}, "readings.battery.soc", "below 0"),
        ({"level_kwh": {}, "readings": {"battery": {"soc": [0.5]}}}, "readings.battery.soc", "one number"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_with_its_cause(small, state, field, cause):
    with pytest.raises(InputError) as refused:
        redispatch(*small, at_hour(9, 1000).model_copy(update=state))
    [fault] = refused.value.faults
    assert fault.field == field and cause in fault.message


@pytest.fixture(scope="module")
def shifting():
    return solved(works(devices=[LOAD | {"shift_limit_kw": 100}, BATTERY]))


def test_readings_say_the_same_as_their_short_forms(shifting):
    shifted = [0] * 8 + [60]
    short = redispatch(*shifting, at_hour(9, 700, shifted_kw={"works": shifted}))
    readings = {"battery": {"soc": 0.35}, "works": {"shifted_kw": shifted}}
    assert (
        redispatch(*shifting, at_hour(9, 0).model_copy(update={"level_kwh": {}, "readings": readings}))
        == short
    )
    assert short.readings_so_far == {"works": {"shifted_kw": shifted}}
    assert sum(short.dispatch["works"]["shifted_kw"]) == pytest.approx(-60)
    for value, cause in ((5, "must be a list"), ([5], "give 9")):
        with pytest.raises(InputError, match=cause):
            redispatch(*shifting, at_hour(9, 700, readings={"works": {"shifted_kw": value}}))


def test_set_points_stored_without_readings_are_followed_and_another_plants_refused(shifting, sunny):
    earlier = redispatch(*shifting, at_hour(9, 700, shifted_kw={"works": [0] * 8 + [60]}))
    stored = type(earlier).model_validate(earlier.model_dump(exclude={"readings_so_far"}))
    later = redispatch(*shifting, at_hour(10, 700), previous=stored)
    assert later.shifted_so_far_kw["works"] == [0] * 8 + [60, earlier.dispatch["works"]["shifted_kw"][0]]
    with pytest.raises(InputError, match="previous: was made for another day or plant"):
        redispatch(*sunny, DayState(grid_kw=[]), previous=stored)


def test_a_bid_for_another_day_is_refused(small, sunny):
    with pytest.raises(InputError, match="another day or plant"):
        redispatch(small[0], sunny[1], DayState(grid_kw=[]))


def test_steering_follows_the_awards_quantities_prices_and_baseline(small):
    award = Award(awarded_kw=hours(0, h10=200), price_per_kwh=1.5, baseline_kw=[900] * 24)
    answer = redispatch(*small, at_hour(10, 1000), award=award)
    assert [interval.grid_kw for interval in answer.intervals[:1]] == pytest.approx([700])
    assert (answer.intervals[1].bid_kw, answer.intervals[1].delivered_kw) == (0, None)
    assert answer.expected_settlement.net == pytest.approx(300)


@pytest.mark.parametrize(
    ("baseline", "holds", "detail"),
    [
        (1000, True, "no more than the bid"),
        (791, True, "A new plan"),  # 500 kW of battery, less 50 of load, less 240.5 promised, leaves 209.5.
        (780, False, "short by up to 10.5 kW at 10:00-12:00"),
    ],
)
def test_an_award_is_told_whether_the_guarantee_holds(small, baseline, holds, detail):
    check = assess_award(
        *small, Award(awarded_kw=hours(0, h10=300, h11=300), baseline_kw=[baseline] * 24)
    ).guarantee
    assert check.holds == holds and detail in check.detail


def test_a_bid_without_a_guarantee_is_steered_and_says_what_is_exposed():
    case, result = solved(works(announcement={"max_bid_kw": 200}, strategy="deterministic"))
    assert not assess_award(case, result, Award(awarded_kw=[0] * 24)).guarantee.holds
    answer = redispatch(case, result, at_hour(9, 1000))
    assert risks(answer) == [(10, "exposed", 10), (11, "exposed", 10)]
    assert not answer.guarantee_holds and answer.expected_settlement.net == pytest.approx(400)


@pytest.mark.slow
def test_rounded_levels_that_only_just_reach_the_end_of_the_day_get_set_points():
    case, result = solved(random_case(2, 15))
    actual = drawn_day(lay_out_day(case), 0.3, 0, 0)
    state = DayState(
        grid_kw=[interval.grid_kw for interval in result.intervals[:91]],
        series={name: list(values[:92]) for name, values in actual.items()},
        level_kwh={"battery": 115.664347, "heat_tank": 89.317902},
        shifted_kw={"load": [-185.1] * 5 + [0] * 86},
    )
    answer = redispatch(case, result, state)
    assert answer.dispatch["battery"]["level_kwh"][-1] == pytest.approx(0.531 * 644.8)
    assert answer.dispatch["load"]["shifted_kw"] == pytest.approx([185.1] * 5)


def test_demand_is_still_served_if_no_choice_of_losses_is_found_in_time(small, monkeypatch):
    monkeypatch.setattr("solver.operation.penalty_selection._SECONDS", 0.0)
    answer = redispatch(*small, at_hour(10, 100))
    assert len(answer.intervals) == 14 and "demand_unserved" not in codes(answer)
    assert answer.at_risk and not answer.guarantee_holds
