"""What users of similar products ran into, each over HTTP."""

import json
from dataclasses import replace

import httpx
import pytest

from app.services.job_kinds import KINDS
from tests import clock
from tests.api.conftest import service_on
from tests.api.desk import BATTERY, FORECAST, LOAD, PLANT, WINDOW, Desk, faults, in_window, meter, ok, refused
from tests.stacks import serve

HEAT_TANK = {**BATTERY, "name": "tank", "carrier": "heat", "charge_efficiency": 0.9, "initial_soc": 1}


def failure(desk, plant, **forecast):
    bid = desk.ended(desk.queued(plant, **forecast))
    assert (bid["status"], bid["result"], bid["error"]["code"]) == ("failed", None, "infeasible_plant")
    refused(desk.read(bid, "curve"), 409, "bid_failed")
    return bid["error"]


def test_a_storage_below_its_band_recovers_with_a_warning(desk):
    plant = desk.plant(devices=[LOAD, BATTERY | {"min_soc": 0.15}])
    result = desk.solved(plant, initial_soc={"battery": 0.14})["result"]
    assert "storage_outside_band" in [warning["code"] for warning in result["warnings"]]
    assert min(result["dispatch"]["battery"]["level_kwh"]) >= 0.15 * 2000 - 1e-3


def test_a_final_level_out_of_reach_names_the_storage_and_the_shortfall(desk):
    weak = BATTERY | {"power_kw": 10, "initial_soc": 0, "final_soc": 0.5}
    detail = failure(desk, desk.plant(devices=[LOAD, weak]))["detail"]
    assert "'battery'" in detail and "760" in detail


def test_missing_cooling_is_named_with_its_time_and_size(desk):
    rooms = {"type": "thermal_load", "name": "rooms", "series": "cooling_kw", "carrier": "cooling"}
    chiller = {"type": "converter", "name": "chiller", "input": "electricity", "output": "cooling"}
    plant = desk.plant(devices=[LOAD, rooms, chiller | {"efficiency": 3, "rated_kw": 600}])
    error = failure(desk, plant, series=FORECAST["series"] | {"cooling_kw": [100] * 14 + [900] + [100] * 9})
    assert all(word in error["detail"] for word in ("cooling", "14:00", "300"))
    (shortfall,) = error["shortfalls"]
    assert (shortfall["carrier"], shortfall["start"][11:16]) == ("cooling", "14:00")
    assert shortfall["missing_kw"] == pytest.approx(300)


def test_the_spring_day_has_23_hours(idle):
    day = idle.announcement(day="2026-03-29")
    ok(idle.forecast(None, day, interval_minutes=15, series={"load_kw": [1000] * 92}), 202)
    wrong = idle.forecast(None, day, interval_minutes=15, series={"load_kw": [1000] * 96})
    assert "23 hours" in faults(wrong)["series.load_kw"]


@pytest.mark.slow
def test_both_two_oclock_hours_are_bid_and_settled(desk):
    day = desk.announcement(day="2026-10-25", windows=[WINDOW | {"start": "02:00", "end": "03:00"}])
    bid = desk.solved(None, day, interval_minutes=15, series={"load_kw": [1000] * 100})
    settlement = ok(desk.act(bid, "measurements", {"interval_minutes": 15, "grid_kw": [700] * 100}), 201)
    starts = [interval["start"][11:] for interval in settlement["intervals"]]
    assert starts[::4] == ["02:00:00+02:00", "02:00:00+01:00"] and settlement["net"] == "600.00"


@pytest.mark.slow
def test_the_servers_own_time_zone_changes_nothing(desk, database_url, tmp_path, monkeypatch):
    def day_at(place):
        bid = place.solved()
        settlement = ok(place.act(bid, "measurements", meter(730, 850)), 201)
        return bid["day"], bid["result"]["intervals"], settlement["intervals"]

    monkeypatch.setenv("TZ", "Pacific/Kiritimati")
    with (
        serve(database_url, tmp_path) as server,
        httpx.Client(base_url=server.url, timeout=90, trust_env=False) as far,
    ):
        assert day_at(Desk(far)) == day_at(desk)


def test_each_bad_number_is_named_by_its_index(idle):
    body = json.dumps({**FORECAST, "announcement_id": idle.announcement()})
    body = body.replace("1000, " * 5, "NaN, 1e999, true, -3, null, ", 1)
    found = faults(idle.post(f"/v1/plants/{idle.plant()}/forecasts", content=body))
    assert list(found) == [f"series.load_kw[{index}]" for index in range(5)]


def test_a_percentage_is_refused_with_the_share_to_write(idle):
    plant = PLANT | {"devices": [LOAD, BATTERY | {"initial_soc": 51}]}
    assert "0.51" in faults(idle.post("/v1/plants", plant))["devices[1].initial_soc"]
    assert "0.51" in faults(idle.forecast(initial_soc={"battery": 51}))["initial_soc.battery"]


@pytest.mark.slow
def test_energy_and_power_settle_alike(desk):
    bid = desk.solved(series={"load_kw": [350] * 24})
    power = ok(desk.act(bid, "measurements", {"interval_minutes": 15, "grid_kw": [100] * 96}), 201)
    energy = ok(desk.act(bid, "measurements", {"interval_minutes": 15, "grid_kwh": [25] * 96}), 201)
    lines = [f"2026-07-15 {n // 4:02}:{n % 4 * 15:02},25" for n in range(96)]
    file = ok(desk.act(bid, "measurements", content="\n".join(["time,meter (kWh)", *lines])), 201)
    assert power["intervals"] == energy["intervals"] == file["intervals"] and power["net"] == "500.00"


@pytest.mark.slow
@pytest.mark.parametrize("price", [5.0, [0.2] * 12 + [-0.5] * 12])
def test_no_storage_charges_and_discharges_at_once(desk, price):
    turbine = {
        "type": "cchp",
        "name": "turbine",
        "rated_kw": 500,
        "electric_efficiency": 0.35,
        "waste_heat_efficiency": 0.45,
        "heating_efficiency": 0.8,
        "cooling_efficiency": 1.2,
        "heating_rated_kw": 600,
        "cooling_rated_kw": 600,
    }
    lossy = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "cost_per_kwh": 0}
    plant = desk.plant(devices=[LOAD, lossy, HEAT_TANK, turbine], gas={"price_per_m3": 0.3, "kwh_per_m3": 10})
    dispatch = desk.solved(plant, grid_price_per_kwh=price)["result"]["dispatch"]
    for storage in (dispatch["battery"], dispatch["tank"]):
        assert max(map(min, storage["charge_kw"], storage["discharge_kw"])) < 1e-3


def test_a_time_limit_that_leaves_no_bid_is_a_clear_failure(desk):
    bid = desk.ended(desk.queued(options={"time_limit_s": 1e-9}))
    assert (bid["status"], bid["result"], bid["error"]["code"]) == ("failed", None, "time_limit")
    assert "raise time_limit_s" in bid["error"]["detail"]
    refused(desk.read(bid, "curve"), 409, "bid_failed")


@pytest.mark.slow
def test_a_bid_that_the_time_limit_cuts_short_says_so_and_is_settled(database_url, monkeypatch):
    monkeypatch.setitem(KINDS, "bid", replace(KINDS["bid"], run=clock.run_bid_cut_short))
    with service_on(database_url, broker_url=None) as client:
        desk = Desk(client)
        bid = desk.solved(options={"foresight": True, "time_limit_s": clock.LIMIT_S})
        settlement = ok(desk.act(bid, "measurements", meter()), 201)
    result = bid["result"]
    assert result["solver"]["stopped"] == "time_limit" and result["guarantee"]["holds"]
    assert [warning["code"] for warning in result["warnings"]] == ["time_limit"]
    assert {interval["baseline_kw"] for interval in result["intervals"]} == {1000}
    assert [interval["bid_kw"] for interval in result["intervals"]] == in_window(300, 300)
    assert sum(interval["grid_kw"] for interval in result["intervals"]) >= 24_000 - 0.1
    assert settlement["net"] == "600.00"


def test_a_misspelt_field_is_refused(idle):
    assert "did you mean 'strategy'" in faults(idle.forecast(options={"stratgy": "paper"}))["options.stratgy"]
    assert "did you mean 'options'" in faults(idle.forecast(option={}))["option"]


def test_blank_readings_in_a_window_are_named_and_never_paid(desk):
    bid = desk.solved()
    assert list(faults(desk.act(bid, "measurements", meter(None, None)))) == ["grid_kw[10]", "grid_kw[11]"]
    refused(desk.read(bid, "settlement"), 404)
