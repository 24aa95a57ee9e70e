"""Outages, caps and prices that come during the day, on plants small enough to work out by hand."""

import numpy as np
import pytest

from benchmarks import mixed_outages
from solver.core.errors import InputError
from solver.schemas.day_state import DayState
from solver.workflows import carried_over, redispatch
from tests.operation.made import BATTERY, LOAD, at_hour, codes, hours, solved, works

GAS = {"gas": {"price_per_m3": 1, "kwh_per_m3": 10}}
ENGINE = {
    "type": "converter",
    "name": "engine",
    "input": "gas",
    "output": "electricity",
    "efficiency": 0.25,
    "rated_kw": 400,
    "min_output_kw": 100,
    "start_cost": 5,
}
"""Its power costs 0.40 a kWh, twice the grid's."""
HEAT = {"type": "thermal_load", "name": "ovens", "carrier": "heat", "series": "heat_kw"}
BOILER = ENGINE | {
    "name": "boiler",
    "output": "heat",
    "efficiency": 0.9,
    "min_up_hours": 6,
    "min_down_hours": 3,
}
SPARE = BOILER | {"name": "spare", "efficiency": 0.5, "min_up_hours": 0, "min_down_hours": 0}


def out(device, start="00:00", end="24:00", share=0.0):
    return {"device": device, "start": start, "end": end, "share": share}


def bare(hour, **more):
    return DayState(grid_kw=[1000] * hour, **more)


def heated(*machines):
    series = {"load_kw": [1000] * 24, "heat_kw": [300] * 24}
    return solved(works(devices=[LOAD, HEAT, *machines], plant=GAS, forecast={"series": series}))


def given_up(answer):
    return [(risk.start.hour, round(risk.missing_kw)) for risk in answer.at_risk if risk.status == "given_up"]


@pytest.fixture(scope="module")
def boilers():
    return heated(BOILER, SPARE)


@pytest.mark.parametrize("level", [{"battery": 0}, {"battery": 2000}, {}])
def test_a_failed_battery_is_not_ordered_and_its_bid_is_given_up(small, level):
    answer = redispatch(*small, bare(9, level_kwh=level, availability=[out("battery", "09:00")]))
    assert not np.any([answer.dispatch["battery"][name] for name in ("charge_kw", "discharge_kw")])
    assert not answer.guarantee_holds and given_up(answer) == [(10, 240), (11, 240)]
    assert [(each.baseline_kw, each.bid_kw) for each in answer.intervals[1:3]] == [(1000, 300)] * 2
    assert codes(answer) == (["end_of_day_missed"] if level.get("battery") == 0 else [])


def test_another_battery_makes_up_and_the_guarantee_holds():
    case, result = solved(works(devices=[LOAD, BATTERY, BATTERY | {"name": "other", "cost_per_kwh": 0.02}]))
    state = bare(9, level_kwh={"battery": 0, "other": 1000}, availability=[out("battery", "09:00")])
    answer = redispatch(case, result, state)
    assert answer.dispatch["other"]["discharge_kw"][1:3] == pytest.approx([300, 300])
    assert answer.guarantee_holds and not answer.at_risk


def test_a_derated_battery_gives_its_share(small):
    answer = redispatch(*small, at_hour(10, 1000, availability=[out("battery", share=0.5)]))
    assert answer.dispatch["battery"]["discharge_kw"][:2] == pytest.approx([250, 250])
    assert [(risk.start.hour, risk.status) for risk in answer.at_risk] == [(11, "exposed")]
    assert answer.dispatch["battery"]["level_kwh"][-1] == pytest.approx(1000)


def test_no_bid_is_given_up_to_leave_a_battery_full_for_its_outage(small):
    answer = redispatch(*small, at_hour(10, 1000, availability=[out("battery", "13:00")]))
    assert answer.dispatch["battery"]["level_kwh"][:4] == pytest.approx([700, 400, 900, 900])
    assert answer.guarantee_holds and codes(answer) == ["end_of_day_missed"]


def test_news_stands_until_it_is_replaced(small):
    news = {"availability": [out("battery", "08:00")], "import_limit_kw": 1500, "grid_price_per_kwh": 0.3}
    told = redispatch(*small, at_hour(8, 1000, **news))
    later = redispatch(*small, bare(9), previous=told)
    assert later.model_dump(include=set(news)) == news and not later.guarantee_holds
    mended = redispatch(*small, at_hour(10, 1000, availability=[]), previous=later)
    assert mended.guarantee_holds and (mended.availability, mended.import_limit_kw) == ([], 1500)


def test_orders_that_fell_into_an_outage_are_not_taken_as_carried_out(small):
    state = bare(12, availability=[out("battery", "11:00", "14:00")])
    level = small[1].dispatch["battery"]["level_kwh"][10]
    answer = redispatch(*small, state)
    assert answer.dispatch["battery"]["level_kwh"][:2] == pytest.approx([level, level])
    assert "reading_assumed" in codes(answer)


def test_a_battery_that_the_bid_had_out_is_used_once_it_is_back():
    prices = {"grid_price_per_kwh": hours(0.2, h20=0.9), "availability": [out("battery")]}
    case, result = solved(works(forecast=prices))
    answer = redispatch(case, result, at_hour(12, 1000, availability=[out("battery", end="12:00")]))
    assert answer.dispatch["battery"]["discharge_kw"][20 - 12] == pytest.approx(500)


def test_a_standby_engine_is_started_to_keep_the_bid():
    case, result = solved(works(devices=[LOAD, BATTERY, ENGINE], plant=GAS))
    assert not any(result.dispatch["engine"]["running"])
    answer = redispatch(case, result, bare(9, availability=[out("battery", "09:00")]))
    assert answer.dispatch["engine"]["output_kw"][:4] == pytest.approx([0, 300, 300, 0])
    assert answer.guarantee_holds and codes(answer) == ["machines_switched"]


def test_a_spare_boiler_runs_until_the_failed_one_may_start_again(boilers):
    # The outage ends its run after two hours, and it must then stay off for three.
    told = redispatch(*boilers, bare(2, availability=[out("boiler", "02:00", "03:00")]))
    assert told.dispatch["boiler"]["output_kw"][:5] == pytest.approx([0, 0, 0, 300, 300])
    assert told.dispatch["spare"]["output_kw"][:5] == pytest.approx([300, 300, 300, 0, 0])
    assert codes(told) == ["machines_switched"]
    # The same holds once the outage is over and no longer listed.
    later = redispatch(*boilers, bare(4, availability=[]), previous=told)
    assert later.dispatch["boiler"]["running"][:2] == [False, True]
    assert later.readings_so_far["boiler"]["running"] == [1, 1, 0, 0]
    assert codes(later) == ["machines_switched"]
    assert carried_over(*boilers, later)["devices"]["boiler"]["initial_state_hours"] == 19


@pytest.mark.slow
def test_a_spare_does_not_wait_for_the_full_hour():
    forecast = {"interval_minutes": 15, "series": {"load_kw": [1000] * 96, "heat_kw": [300] * 96}}
    devices = [LOAD, HEAT, BOILER | {"min_down_hours": 0, "min_up_hours": 0}, SPARE]
    case, result = solved(works(devices=devices, plant=GAS, forecast=forecast))
    told = redispatch(case, result, bare(89, availability=[out("boiler", "22:15", "22:45")]))
    assert told.dispatch["spare"]["output_kw"][:3] == pytest.approx([300] * 3)
    later = redispatch(case, result, bare(93), previous=told)
    assert later.readings_so_far["spare"]["running"][88:] == [0, 1, 1, 1, 0]
    assert later.readings_so_far["boiler"]["running"][88:] == [1, 0, 0, 0, 1]
    assert codes(told) == ["machines_switched"] and codes(later) == []


def test_demand_that_no_machine_can_serve_is_named(boilers):
    answer = redispatch(*boilers, bare(22, availability=[out("boiler", "22:00"), out("spare", share=0.5)]))
    assert answer.dispatch["spare"]["output_kw"] == pytest.approx([200, 200])
    unserved = next(each for each in answer.warnings if each.code == "demand_unserved")
    assert "heat" in unserved.detail and "100" in unserved.detail and not answer.guarantee_holds


@pytest.mark.slow
def test_a_derating_in_force_needs_no_ramp():
    ramped = BOILER | {"ramp_kw_per_hour": 20, "initially_running": True}
    answer = redispatch(*heated(ramped, SPARE), bare(5, availability=[out("boiler", "05:00", "08:00", 0.25)]))
    assert answer.dispatch["boiler"]["output_kw"][:5] == pytest.approx([100, 100, 100, 120, 140])
    assert codes(answer) == ["machines_switched"]


def test_a_cap_is_kept_by_the_battery_and_then_by_leaving_demand_unserved(small):
    kept = redispatch(*small, at_hour(20, 1000, import_limit_kw=hours(5000, h20=600)))
    assert kept.intervals[0].grid_kw == pytest.approx(600) and kept.guarantee_holds
    short = redispatch(*small, at_hour(23, 2000, import_limit_kw=400))
    assert short.intervals[0].grid_kw == pytest.approx(400) and not short.guarantee_holds
    assert codes(short) == ["demand_unserved"] and "100" in short.warnings[0].detail


def test_a_new_price_moves_the_battery_and_starts_the_engine():
    case, result = solved(works(devices=[LOAD, BATTERY, ENGINE], plant=GAS))
    answer = redispatch(case, result, at_hour(14, 1000, grid_price_per_kwh=hours(0.2, h18=2)))
    assert answer.intervals[18 - 14].grid_kw == pytest.approx(1000 - 500 - 400)


def test_an_export_price_above_the_import_price_is_exported_at():
    grid = {"grid": {"price_per_kwh": 0.2, "export_limit_kw": 300, "export_price_per_kwh": 0.1}}
    case, result = solved(works(devices=[LOAD, BATTERY | {"power_kw": 1500}], plant=grid))
    answer = redispatch(case, result, at_hour(14, 1000, export_price_per_kwh=hours(0.1, h18=2)))
    assert [each.grid_kw < 1000 - 1e-3 for each in answer.intervals].count(True) == 1
    # The export limit must also hold if the load is 50 kW low.
    assert answer.intervals[18 - 14].grid_kw == pytest.approx(-250)


@pytest.mark.parametrize(("end", "is_filled"), [("14:00", True), ("24:00", False)])
def test_a_fleet_charges_after_its_outage_or_leaves_short(end, is_filled):
    session = {"arrival": "12:00", "departure": "16:00", "energy_kwh": 200}
    vans = {"type": "ev_fleet", "name": "vans", "power_kw": 100, "sessions": [session]}
    case, result = solved(works(devices=[LOAD, BATTERY, vans]))
    answer = redispatch(case, result, at_hour(12, 1000, availability=[out("vans", "12:00", end)]))
    assert answer.dispatch["vans"]["charge_kw"][:4] == pytest.approx([0, 0, 100 * is_filled, 100 * is_filled])
    assert answer.guarantee_holds == is_filled and ("end_of_day_missed" in codes(answer)) != is_filled


def test_a_load_shifts_no_more_than_its_share():
    case, result = solved(works(devices=[LOAD | {"shift_limit_kw": 400}]))
    answer = redispatch(case, result, bare(9, availability=[out("works", "11:00", "12:00", 0.5)]))
    assert answer.dispatch["works"]["shifted_kw"][2] <= 200 + 1e-6
    assert given_up(answer) == [(11, 40)]


def test_failed_pv_is_no_error_of_the_forecast_and_no_counter_move():
    roof = {"type": "pv", "name": "roof", "series": "pv_kw"}
    series = {"load_kw": [1000] * 24, "pv_kw": [600] * 24}
    case, result = solved(works(devices=[LOAD, BATTERY, roof], forecast={"series": series}))
    read = {"pv_kw": [600] * 8 + [0] * 3}
    state = DayState(
        grid_kw=[400] * 10, series=read, soc={"battery": 0.5}, availability=[out("roof", "08:00")]
    )
    answer = redispatch(case, result, state)
    assert not any(answer.dispatch["roof"]["power_kw"]) and len(given_up(answer)) == 2
    assert codes(answer) == []


def test_a_site_whose_only_battery_is_out_is_not_silent_and_prices_stand_by_site():
    document = works()
    site = {name: document["plant"].pop(name) for name in ("grid", "devices")}
    document["plant"]["sites"] = [site | {"name": "a"}, site | {"name": "b"}]
    case, result = solved(document)
    news = {"availability": [out("a/battery", "08:00")], "grid_price_per_kwh": {"a": 0.3}}
    told = redispatch(case, result, DayState(grid_kw=[2000] * 8, soc={"b/battery": 0.5}, **news))
    assert told.absent_sites == {} and told.guarantee_holds
    state = DayState(grid_kw=[2000] * 9, soc={"b/battery": 0.5}, grid_price_per_kwh={"b": 0.4})
    assert redispatch(case, result, state, previous=told).grid_price_per_kwh == {"a": 0.3, "b": 0.4}


@pytest.mark.parametrize(
    ("news", "field"),
    [
        ({"availability": [out("battery"), out("batery")]}, "availability[1].device"),
        ({"availability": [out("battery", "09:30")]}, "availability[0].start"),
        ({"import_limit_kw": {"north": 5}}, "import_limit_kw.north"),
        ({"grid_price_per_kwh": [0.2] * 15}, "grid_price_per_kwh"),
        ({"export_price_per_kwh": [0.2] * 15}, "export_price_per_kwh"),
    ],
)
def test_faults_are_located_in_the_state(small, news, field):
    with pytest.raises(InputError) as raised:
        redispatch(*small, at_hour(9, 1000, **news))
    assert [fault.field for fault in raised.value.faults] == [field]


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 5, 6, 8, 9))])
def test_random_outages_on_mixed_plants(seed):
    assert mixed_outages.faults_of(seed)[0] == []


def test_an_outage_at_a_site_that_the_bid_left_out_is_ignored(small):
    case, result = small[0], small[1].model_copy(update={"sites_left_out": {"c": []}})
    answer = redispatch(case, result, at_hour(9, 1000, availability=[out("c/battery")]))
    assert answer.availability == [] and "left_out_sites_ignored" in codes(answer)
