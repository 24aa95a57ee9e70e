"""A depot whose buses come as a file, and whose month's peak comes from its meter."""

import json
from types import SimpleNamespace

import pytest

from app.db.tables.job import Job
from app.services.bid_jobs import load_bid
from app.services.solving import run_bid
from tests.api.desk import BATTERY, FORECAST, LOAD, faults, meter, ok, refused, rows_of, table

BUS = {"type": "ev_fleet", "name": "bus", "power_kw": 100}
DEPOT = {"devices": [LOAD, BATTERY, BUS], "grid": {"price_per_kwh": 0.2, "demand_charge_per_kw": 10}}
SESSIONS = b"site,Plug in,Plug out,Energy (kWh)\nnorth,10:00,16:00,150\nsouth,08:00,09:00,5\n"
NORTH = {"arrival": "10:00", "departure": "16:00", "energy_kwh": 150, "power_kw": None, "count": 1}


def depot(desk, peak_kw=1200, **day):
    plant = desk.plant(**DEPOT)
    days = [
        {
            "day": f"2026-07-{n:02}",
            "interval_minutes": 60,
            "grid_kw": [1000] * 23 + [peak_kw if n == 3 else 1000],
            **day,
        }
        for n in range(1, 14)
    ]
    ok(desk.post(f"/v1/plants/{plant}/history", {"days": days}), 201)
    return plant


def post(desk, plant, route="forecasts", files=None, headers=None, **fields):
    data = {"announcement_id": desk.announcement()} | fields
    return desk.post(
        f"/v1/plants/{plant}/{route}",
        files={"sessions": SESSIONS} | (files or {}),
        data=data,
        headers=headers,
    )


def forecast_of(desk, bid):
    return ok(desk.read(bid, "case"))["forecast"]


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


def test_sessions_come_beside_a_table_a_field_or_a_document(idle):
    plant = idle.plant(**DEPOT)
    beside = post(
        idle, plant, files={"file": table(load_kw=[1000] * 24)}, sessions_options='{"site": "north"}'
    )
    alone = post(idle, plant, forecast=json.dumps(FORECAST), site="north")
    for bid in (ok(beside, 202), ok(alone, 202)):
        assert forecast_of(idle, bid)["sessions"] == {"bus": [NORTH]}
        assert "Sessions file: Rows of other sites were left out: 1." in bid["notes"]
    request = json.dumps(FORECAST | {"announcement_id": idle.announcement()}).encode()
    bid = ok(idle.post(f"/v1/plants/{plant}/forecasts", files={"file": request, "sessions": SESSIONS}), 202)
    assert len(forecast_of(idle, bid)["sessions"]["bus"]) == 2


def test_a_json_request_takes_options_for_its_sessions(idle):
    plant = depot(idle, measured=FORECAST["series"])
    request = json.dumps(FORECAST | {"announcement_id": idle.announcement()}).encode()
    files, data = {"file": request, "sessions": SESSIONS}, {"sessions_options": '{"site": "north"}'}
    for route in ("forecasts", "bids"):
        path = f"/v1/plants/{plant}/{route}"
        bid = ok(idle.post(path, files=files, data=data), 202)
        assert "Sessions file: Rows of other sites were left out: 1." in bid["notes"]
        assert "site" in faults(idle.post(path, files=files, data=data | {"site": "north"}))
        assert "sessions" in faults(idle.post(path, files={"file": request}, data=data))


def test_faults_of_the_sessions_say_where_they_are(idle):
    plant, forecast = idle.plant(**DEPOT), json.dumps(FORECAST)
    for data, said in ((SESSIONS + b"x,soon,09:00,5", "line 4, 'Plug in'"), (b"", "is empty")):
        assert said in faults(post(idle, plant, files={"sessions": data}, forecast=forecast))["sessions.file"]
    assert "sessions.bus" in faults(
        post(idle, plant, forecast=json.dumps(FORECAST | {"sessions": {"bus": []}}))
    )
    assert "sessions_options.sight" in faults(
        post(idle, plant, forecast=forecast, sessions_options='{"sight": 1}')
    )
    assert "series" in faults(post(idle, plant))


def test_a_key_is_for_one_file_of_sessions(idle):
    plant = idle.plant(**DEPOT)
    same = {
        "forecast": json.dumps(FORECAST),
        "announcement_id": idle.announcement(),
        "headers": {"Idempotency-Key": "k"},
    }
    assert ok(post(idle, plant, **same), 202) == ok(post(idle, plant, **same), 202)
    refused(post(idle, plant, files={"sessions": SESSIONS[:-1]}, **same), 422, "idempotency_key_reused")


def test_a_posted_forecast_has_its_peak_at_once_unless_it_gives_one(idle):
    plant = depot(idle)
    assert forecast_of(idle, {"id": idle.queued(plant)})["peak_so_far_kw"] == {"grid": 1200}
    assert forecast_of(idle, {"id": idle.queued(plant, peak_so_far_kw=900)})["peak_so_far_kw"] == 900
    early = idle.announcement(closes_at="2026-07-03T12:00:00+02:00")
    assert forecast_of(idle, {"id": idle.queued(plant, early)})["peak_so_far_kw"] == {"grid": 1000}
    fleet = {"forecasts": [FORECAST | {"plant_id": plant}]}
    (bid,) = ok(idle.post(f"/v1/announcements/{idle.announcement()}/forecasts", fleet), 202)["bids"]
    assert forecast_of(idle, bid)["peak_so_far_kw"] == {"grid": 1200}


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [30, 1000])
def test_a_job_keeps_the_posted_peak_whether_or_not_it_is_hurried(idle, seconds):
    bid_id = idle.queued(plant := depot(idle))
    later = {"day": "2026-07-14", "interval_minutes": 60, "grid_kw": [1500] * 24}
    ok(idle.post(f"/v1/plants/{plant}/history", {"days": [later]}), 201)
    with idle.client.app.state.database.read() as session:
        payload = load_bid(session, session.get_one(Job, bid_id))
    result = run_bid(payload, SimpleNamespace(time_limit_s=seconds, late=False, report=lambda _: None))
    assert ("outlook_skipped" in codes(result)) == (seconds == 30)
    assert result["demand_peaks"][0]["free_kw"] == 1200
    assert codes(result).count("peak_from_history") == 1


@pytest.mark.slow
def test_learning_says_the_peak_once(desk):
    plant = depot(desk, measured=FORECAST["series"], forecast={"load_kw": [990] * 24})
    made = desk.ended(ok(post(desk, plant, "bids", site="north"), 202)["id"])
    assert forecast_of(desk, made)["sessions"] == {"bus": [NORTH]}
    for bid in (made, desk.solved(plant, options={"strategy": "expected"})):
        assert codes(bid["result"]).count("peak_from_history") == 1
        assert forecast_of(desk, bid)["peak_so_far_kw"] == {"grid": 1200}


@pytest.mark.slow
def test_a_day_is_steered_and_settled_and_its_meter_sets_the_next_peak(desk):
    plant = depot(desk)
    bid = desk.ended(ok(post(desk, plant, forecast=json.dumps(FORECAST), site="north"), 202)["id"])
    assert sum(bid["result"]["dispatch"]["bus"]["charge_kw"]) == pytest.approx(150, abs=0.01)
    ok(desk.act(bid, "submit"))
    late = {"bus": [NORTH | {"arrival": "13:00", "energy_kwh": 200}]}
    first = ok(
        desk.act(bid, "redispatch", {"grid_kw": [1000] * 8, "soc": {"battery": 0.5}, "sessions": late}), 201
    )
    state = {"grid_kw": [1000] * 9, "soc": {"battery": 0.5}, "readings": {"bus": {"charge_kw": [0] * 9}}}
    second = ok(desk.act(bid, "redispatch", state), 201)
    for steered in (first, second):
        assert sum(steered["dispatch"]["bus"]["charge_kw"]) == pytest.approx(200, abs=0.01)
        assert steered["demand_peaks"][0]["free_kw"] == 1200
    assert "bus.session_1_kw" not in rows_of(desk.read(bid, "redispatch", format="csv"))[0]
    assert "bus.session_1_kw" in rows_of(desk.read(bid, "redispatch", format="csv", by_session=True))[0]
    ok(desk.act(bid, "measurements", meter(700, 1400)), 201)
    following = desk.solved(plant, desk.announcement(day="2026-07-16"))
    assert following["result"]["demand_peaks"][0]["free_kw"] == 1400
