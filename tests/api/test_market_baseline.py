"""A bid's day under a `baseline_rule`: the mean of the meter on the last two working days."""

import pytest

from tests.api.desk import DAY, faults, in_window, meter, ok
from tests.api.test_bids_from_history import plant_with

RULE = {"working": {"of_days": 2, "keep_days": 2}, "look_back_days": 10}


def metered(day, kw):
    return {"day": f"2026-07-{day:02}", "interval_minutes": 60, "grid_kw": [kw] * 24}


def bid_under_rule(desk):
    """Made on Tuesday, from Friday's and Monday's meter."""
    plant = plant_with(desk, [metered(10, 1000), metered(13, 1040)])
    return plant, desk.solved(plant, desk.announcement(baseline_rule=RULE))


def add(desk, plant, *days):
    return ok(desk.post(f"/v1/plants/{plant}/history", {"days": list(days)}), 201)


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


@pytest.mark.slow
def test_steering_and_settlement_read_the_meter_as_it_then_stands_and_say_if_it_changes(desk):
    plant, bid = bid_under_rule(desk)
    assert ok(desk.read(bid, "baseline"))["intervals"][10]["baseline_kw"] == 1020
    assert bid["result"]["delivery"]["baseline_error_kwh"] == pytest.approx(40)
    ok(desk.act(bid, "submit"))
    assert not codes(add(desk, plant, metered(14, 960)))
    steered = ok(desk.act(bid, "redispatch", {"grid_kw": [], "soc": {"battery": 0.5}}), 201)
    assert steered["intervals"][10]["baseline_kw"] == 1000
    settled = ok(desk.act(bid, "measurements", meter()), 201)
    assert (settled["baseline_source"], settled["net"]) == ("history", "600.00")
    assert ok(desk.read(bid, "settlement")) == settled

    assert codes(add(desk, plant, metered(14, 920))) == ["settled_baseline_moved"]
    later = ok(desk.read(bid, "settlement"))
    assert (later["net"], later["warnings"][0]["params"]["net"]) == ("600.00", "560.00")
    assert "baseline_moved_since" in codes(ok(desk.get(f"/v1/plants/{plant}/statement")))
    assert ok(desk.read(bid, "settlements"))["items"][0] == later
    again = ok(desk.act(bid, "measurements", meter()), 201)
    assert again["net"] == "560.00" and "settlement_replaced" in codes(again)
    assert "baseline_moved_since" not in codes(ok(desk.read(bid, "settlement")))
    assert "baseline_moved_since" not in codes(ok(desk.get(f"/v1/plants/{plant}/statement")))


@pytest.mark.slow
def test_an_award_is_judged_against_the_baseline_as_it_now_stands(desk):
    plant, bid = bid_under_rule(desk)
    award = {"awarded_kw": in_window(300, 300)}
    assert ok(desk.act(bid, "award", award), 201)["guarantee"]["holds"]
    add(desk, plant, metered(14, 200))
    assert not ok(desk.act(bid, "award", award), 201)["guarantee"]["holds"]


@pytest.mark.slow
def test_a_moved_baseline_quotes_what_settling_again_gives_under_the_award_in_force(desk):
    plant, bid = bid_under_rule(desk)
    ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "measurements", meter()), 201)
    ok(desk.act(bid, "award", {"awarded_kw": in_window(100, 100)}), 201)
    add(desk, plant, metered(5, 700))  # Within reach, but no working day.
    assert "baseline_moved_since" not in codes(ok(desk.get(f"/v1/plants/{plant}/statement")))
    add(desk, plant, metered(14, 700))
    said = ok(desk.read(bid, "settlement"))["warnings"][0]["params"]["net"]
    assert said == ok(desk.act(bid, "measurements", meter()), 201)["net"]


@pytest.mark.slow
def test_awards_offer_curves_reports_and_fleets_work_under_the_rule(desk):
    plant, bid = bid_under_rule(desk)
    assert ok(desk.act(bid, "award", {"awarded_kw": in_window(100, 100)}), 201)["guarantee"]["holds"]
    curve = ok(desk.act(bid, "offer-curves", {"prices_per_kwh": [1.0]}), 202)
    assert ok(desk.get(f"/v1/offer-curves/{curve['id']}", wait=90))["status"] == "succeeded"
    assert "1020" in desk.read(bid, "openadr-report", event_id="e", client_name="c").text
    simulated = {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}}
    assert ok(desk.act(bid, "measurements", simulated), 201)["net"] == "200.00"
    entries = [{"plant_id": each, **simulated} for each in (plant, desk.plant())]
    path = f"/v1/announcements/{bid['announcement_id']}/forecasts"
    assert "at least 2 days" in faults(desk.post(path, {"forecasts": entries}))["forecasts[1].history"]
    queued = ok(desk.post(path, {"forecasts": entries[:1]}), 202)["bids"][0]
    assert desk.ended(queued["id"])["result"]["market_baseline"]["unadjusted_kw"] == [1020] * 24


def test_the_baseline_route_keeps_the_plants_calendar_unless_given_another(idle):
    days = [metered(10, 1000), metered(13, 1040), metered(14, 500)]
    plant = plant_with(idle, days, calendar={"holidays": ["2026-07-14"]})
    for more, kw in (({}, 1020), ({"calendar": {}}, 770)):
        found = ok(idle.post(f"/v1/plants/{plant}/baseline", {"day": DAY, "rule": RULE, **more}))
        assert found["intervals"][0]["baseline_kw"] == kw
