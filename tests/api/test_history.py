from datetime import date, timedelta

import numpy as np
import pytest

from tests.api.desk import DAY, faults, meter, ok


def past(days, fill):
    """The days before DAY, each filled by how many days before it lies."""
    last = date.fromisoformat(DAY)
    return {
        "days": [
            {"day": str(last - timedelta(days=n)), "interval_minutes": 60, **fill(n)}
            for n in range(1, days + 1)
        ]
    }


def underforecast(days):
    """The load runs about 100 kW above its forecast."""
    noise = np.random.default_rng(1).uniform(-20, 20, (days + 1, 24)).round(1)
    return past(
        days,
        lambda n: {"forecast": {"load_kw": [1000] * 24}, "measured": {"load_kw": (1100 + noise[n]).tolist()}},
    )


def test_uploads_merge_and_a_gap_erases_nothing(idle):
    path = f"/v1/plants/{idle.plant()}/history"
    assert ok(idle.post(path, past(3, lambda n: {"grid_kw": [n] * 24})), 201)["days_added"] == 3
    finer = {"day": "2026-07-14", "interval_minutes": 30, "grid_kw": [7] + [None] * 47}
    receipt = ok(idle.post(path, {"days": [finer]}), 201)
    assert (receipt["days_added"], receipt["days_updated"]) == (0, 1)
    page = ok(idle.get(path, limit=2))
    assert [day["day"] for day in page["items"]] == ["2026-07-12", "2026-07-13"]
    assert [day["grid_kw"] for day in ok(idle.get(path, cursor=page["next_cursor"]))["items"]] == [
        [7] + [1] * 47
    ]
    assert faults(idle.request("DELETE", path)).keys() == {"first_day", "last_day"}
    assert idle.request("DELETE", f"{path}?first_day=2026-07-13&last_day=2026-07-14").status_code == 204
    assert [day["day"] for day in ok(idle.get(path))["items"]] == ["2026-07-12"]


def test_bad_history_names_each_day_and_stores_nothing(idle):
    path, history = (
        f"/v1/plants/{idle.plant()}/history",
        past(3, lambda n: {"grid_kw": [1] * (23 if n == 2 else 24)}),
    )
    history["days"][2] |= {"day": "2026-07-14", "measured": {"lod_kw": [1] * 24}}
    assert faults(idle.post(path, history)).keys() == {
        "days[1].grid_kw",
        "days[2].day",
        "days[2].measured.lod_kw",
    }
    assert ok(idle.get(path))["items"] == []


@pytest.mark.slow
def test_bids_learn_from_the_history(desk):
    plant = desk.plant()
    assert "21" in str(faults(desk.forecast(plant, options={"coverage": 0.9})))
    assert faults(desk.get(f"/v1/plants/{plant}/calibration"))
    ok(desk.post(f"/v1/plants/{plant}/history", underforecast(40)), 201)
    calibration = ok(desk.get(f"/v1/plants/{plant}/calibration", coverage=0.9))
    assert 0.8 < calibration["series"]["load_kw"]["held_out"]["coverage"] <= 1

    bid = desk.solved(plant, options={"coverage": 0.9})
    assert all(1085 < interval["baseline_kw"] < 1115 for interval in bid["result"]["intervals"])
    ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "measurements", meter()), 201)
    (today,) = ok(desk.get(f"/v1/plants/{plant}/history", first_day=DAY))["items"]
    assert today["forecast"]["load_kw"] == [1000] * 24, (
        "the forecast as given, or the bias would be forgotten"
    )


@pytest.mark.slow
def test_expected_takes_its_scenarios_from_the_history(desk):
    plant = desk.plant()
    assert faults(desk.forecast(plant, options={"strategy": "expected"}))
    ok(desk.post(f"/v1/plants/{plant}/history", underforecast(8)), 201)
    bid = desk.solved(plant, options={"strategy": "expected"})
    assert bid["result"]["expected_total"] is not None
    assert len(ok(desk.read(bid, "case"))["options"]["scenarios"]) == 8


def test_a_baseline_from_the_meter_history(idle):
    plant = idle.plant()
    request = {"day": DAY, "rule": "elexon_bl01"}
    assert "history" in faults(idle.post(f"/v1/plants/{plant}/baseline", request))
    ok(
        idle.post(f"/v1/plants/{plant}/history", past(20, lambda n: {"grid_kw": [n] * 24, "event": n == 1})),
        201,
    )
    baseline = ok(idle.post(f"/v1/plants/{plant}/baseline", request))
    # DAY is a Wednesday, and the day before had an event.
    assert {point["baseline_kw"] for point in baseline["intervals"]} == {
        sum([2, 5, 6, 7, 8, 9, 12, 13, 14, 15]) / 10
    }
    assert baseline["days_skipped"][0]["reason"] == "event"
