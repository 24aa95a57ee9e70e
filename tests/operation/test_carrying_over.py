from datetime import date, timedelta

import pytest

from benchmarks.mixed_cases import mixed_case
from solver.day import lay_out_day
from solver.schemas.day_changes import Availability
from solver.workflows import carried_over, opening_fields, redispatch
from solver.workflows.bidding import as_case
from tests.operation.made import BATTERY, LOAD, at_hour, codes, hours, solved, works

TOMORROW = date(2026, 7, 16)
ENGINE = {
    "type": "converter",
    "name": "engine",
    "input": "gas",
    "output": "electricity",
    "efficiency": 0.5,
    "rated_kw": 400,
    "min_output_kw": 100,
    "ramp_kw_per_hour": 400,
}
VANS = {
    "type": "ev_fleet",
    "name": "vans",
    "power_kw": 100,
    "sessions": [{"arrival": "22:00", "departure": "06:00", "energy_kwh": 500}],
}


def next_day(document, fields):
    day = date.fromisoformat(document["announcement"]["day"]) + timedelta(days=1)
    return document | {
        "announcement": document["announcement"] | {"day": str(day)},
        "forecast": document["forecast"] | fields,
    }


def opening(states, devices=(LOAD, BATTERY), **more):
    plant = as_case(works(devices=devices, plant={"gas": {"price_per_m3": 1, "kwh_per_m3": 10}})).plant
    return opening_fields(plant, TOMORROW, states, **more)


def test_a_full_battery_is_carried_over_and_may_be_spent():
    case, result = solved(works())
    answer = redispatch(case, result, at_hour(23, 1900))
    assert answer.dispatch["battery"]["level_kwh"] == [pytest.approx(1400)]
    fields = carried_over(case, result, answer)
    assert fields == {"initial_soc": {"battery": pytest.approx(0.7)}, "final_soc": {"battery": 0.5}}
    tomorrow = solved(next_day(works(), fields))[1]
    assert tomorrow.dispatch["battery"]["level_kwh"][-1] == pytest.approx(1000)
    assert "final_level_raised" not in codes(tomorrow)


@pytest.mark.parametrize(("measured", "taken"), [(-0.02, 0), (0.05, 0.05), (1.03, 1)])
def test_a_level_outside_the_limits_is_taken_and_the_day_ends_at_the_plants_own(measured, taken):
    devices = [LOAD, BATTERY | {"min_soc": 0.1, "max_soc": 0.9}]
    fields = opening({"battery": {"soc": measured}}, devices)
    assert fields == {"initial_soc": {"battery": taken}, "final_soc": {"battery": 0.5}}
    levels = solved(next_day(works(devices=devices), fields))[1].dispatch["battery"]["level_kwh"]
    assert levels[-1] == pytest.approx(1000)


def test_a_slow_store_that_opens_low_regains_what_half_its_power_gives():
    fields = opening({"battery": {"level_kwh": 200}}, [LOAD, BATTERY | {"power_kw": 20}])
    assert fields["final_soc"] == {"battery": (200 + 24 * 10) / 2000}


@pytest.mark.parametrize("loss", [0, 0.01])
def test_a_battery_that_opens_low_and_is_out_leaves_the_day_feasible(loss):
    devices, out = [LOAD, BATTERY | {"loss_per_hour": loss}], [{"device": "battery"}]
    fields = opening({"battery": {"soc": 0.2}}, devices, availability=[Availability(**out[0])])
    result = solved(next_day(works(devices=devices), fields | {"availability": out}))[1]
    assert result.dispatch["battery"]["level_kwh"][-1] == pytest.approx(400 * (1 - loss) ** 24)


def test_a_machine_carries_its_state_its_hours_and_its_output():
    # Its power costs 0.2 a kWh, so it runs flat out in the last three hours, and only then.
    plant = {"gas": {"price_per_m3": 1, "kwh_per_m3": 10}}
    prices = {"grid_price_per_kwh": hours(0.1, h21=1, h22=1, h23=1)}
    fields = carried_over(
        *solved(works(devices=[LOAD, ENGINE], plant=plant, forecast=prices, announcement={"windows": []}))
    )
    assert fields["devices"]["engine"] == {
        "initially_running": True,
        "initial_state_hours": 3,
        "initial_output_kw": pytest.approx(400),
    }


@pytest.mark.parametrize(("measured", "running", "taken"), [(3, False, 0), (90, True, 100), (410, True, 400)])
def test_a_measured_output_tells_whether_a_machine_runs(measured, running, taken):
    fields = opening({"engine": {"output_kw": measured}}, [LOAD, ENGINE])["devices"]["engine"]
    assert (fields["initially_running"], fields["initial_output_kw"]) == (running, taken)


def test_a_fleet_owes_what_the_evening_left_as_far_as_the_morning_can_give_it():
    document = works(devices=[LOAD, VANS], forecast={"grid_price_per_kwh": hours(0.3, h22=0.1, h23=0.1)})
    case, result = solved(document)
    assert carried_over(case, result) == {"devices": {"vans": {"owed_kwh": pytest.approx(300)}}}
    out = [Availability(device="vans", end="04:00")]
    assert carried_over(case, result, availability=out)["devices"]["vans"] == {"owed_kwh": pytest.approx(200)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 5])
def test_what_any_plant_carries_over_is_a_forecast_that_it_takes(seed):
    document = mixed_case(seed, sites=2) | {"options": {"strategy": "deterministic", "gap": 0.2}}
    case, result = solved(document)
    fields = carried_over(case, result)
    again = lay_out_day(as_case(document | {"forecast": document["forecast"] | fields}))
    levels = {u.key: u.conditions.initial["level_kwh"] for u in again.units if u.conditions.initial}
    ends = {key: own["level_kwh"][-1] for key, own in result.dispatch.items() if "level_kwh" in own}
    assert ends and levels == pytest.approx(ends, abs=1e-3)
