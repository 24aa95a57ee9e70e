"""Bids that the plant's history completes, and the outlook of those that it does not."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from tests.api.conftest import key_for
from tests.api.desk import ANNOUNCEMENT, DAY, Desk, faults, in_window, meter, ok, refused

ALONE = {"other_risks": []}
AHEAD = f"{date.today().year + 1}-07-15"


def past_days(count, **more):
    """The works draw 1,000 kW, give or take 3% a day."""
    levels = 1000 * (1 + 0.03 * np.random.default_rng(0).standard_normal((count, 1)))
    loads = (levels + np.random.default_rng(1).normal(0, 3, (count, 24))).round(1).tolist()
    return [
        {
            "day": str(date.fromisoformat(DAY) - timedelta(days=count - n)),
            "interval_minutes": 60,
            "measured": {"load_kw": load},
            "grid_kw": load,
            **more,
        }
        for n, load in enumerate(loads)
    ]


def plant_with(desk, days, **changes):
    plant = desk.plant(**changes)
    ok(desk.post(f"/v1/plants/{plant}/history", {"days": days}), 201)
    return plant


def post_bid(desk, plant, headers=None, **body):
    return desk.post(f"/v1/plants/{plant}/bids", {"announcement": ANNOUNCEMENT, **body}, headers=headers)


def solved(desk, plant, **body):
    bid = desk.ended(ok(post_bid(desk, plant, **body), 202)["id"])
    assert bid["status"] == "succeeded", bid["error"]
    return bid


@pytest.mark.slow
def test_an_announcement_alone_gives_a_bid_that_can_be_settled(desk):
    plant = plant_with(desk, past_days(45))
    bid = solved(desk, plant, options={"penalty_risk": 0.1, **ALONE}, initial_soc={"battery": 0.6})
    outlook, summary = bid["result"]["outlook"], bid["summary"]
    assert summary["penalty_probability"] == outlook["penalty_probability"] < 0.3
    assert 400 < summary["mean_pay"] == outlook["mean_pay"] <= 600
    assert ok(desk.get(f"/v1/announcements/{bid['announcement_id']}"))["max_bid_kw"] == 300
    case = ok(desk.read(bid, "case"))
    assert case["forecast"]["series"] == bid["result"]["forecast"]["series"]
    assert case["forecast"]["initial_soc"] == {"battery": 0.6}
    assert case["options"]["uncertainty"] and case["options"]["time_limit_s"] == 120
    baseline = [each["baseline_kw"] for each in ok(desk.read(bid, "baseline"))["intervals"]]
    assert baseline == pytest.approx([1000] * 24, rel=0.08)
    ok(desk.act(bid, "submit"))
    delivered = meter(baseline[10] - 300, baseline[11] - 300)
    assert float(ok(desk.act(bid, "measurements", delivered), 201)["net"]) == pytest.approx(600, abs=0.02)


@pytest.mark.slow
def test_a_posted_forecast_gets_an_outlook_only_if_the_plant_has_a_history(desk):
    plant = plant_with(desk, past_days(25, forecast={"load_kw": [1000] * 24}))
    bid, plain = desk.solved(plant), desk.solved()
    assert bid["summary"]["mean_pay"] == bid["result"]["outlook"]["mean_pay"]
    assert bid["result"]["intervals"] == plain["result"]["intervals"]
    assert plain["result"]["outlook"] is plain["summary"]["penalty_probability"] is None


def test_what_is_plainly_wrong_is_refused_at_once_and_nothing_is_stored(idle):
    assert "at least 7 days" in faults(post_bid(idle, idle.plant()))["history"]
    plant = plant_with(idle, past_days(10))
    told = faults(post_bid(idle, plant, options={"penalty_risk": 0.02}))["history"]
    assert "2% needs at least 56 days" in told and "46 more" in told
    assert "19 days" in faults(idle.forecast(plant, options={"penalty_risk": 0.05}))["history"]
    for body, field in [
        ({"announcement": None}, "announcement_id"),
        ({"announcement": ANNOUNCEMENT | {"currency": "CNY"}}, "announcement.currency"),
        ({"initial_soc": {"batery": 0.5}}, "initial_soc.batery"),
        ({"source": "vendor"}, "source"),
        ({"series": {"load_kw": [1] * 23}, "interval_minutes": 60}, "series.load_kw"),
    ]:
        assert list(faults(post_bid(idle, plant, **body))) == [field]
    assert len(ok(idle.get("/v1/announcements"))["items"]) == 1  # That of the forecast.
    assert not ok(idle.get("/v1/bids"))["items"]


def test_keys_and_the_queues_limit_hold_and_store_no_second_announcement(idle):
    plant = plant_with(idle, past_days(8))
    first, again = (post_bid(idle, plant, {"Idempotency-Key": "one"}) for _ in range(2))
    assert ok(first, 202) == ok(again, 202) and first.headers["location"] == f"/v1/bids/{first.json()['id']}"
    reader = Desk(idle.client, key_for(idle.client, idle.key.tenant, "read_only"))
    refused(post_bid(reader, plant), 403, "read_only_key")
    for _ in range(4):
        ok(post_bid(idle, plant, announcement=None, announcement_id=first.json()["announcement_id"]), 202)
    refused(post_bid(idle, plant), 429, "queue_full")
    assert len(ok(idle.get("/v1/announcements"))["items"]) == 1


def test_a_case_that_is_not_made_yet_says_so(idle):
    plant = plant_with(idle, past_days(8))
    bid = ok(post_bid(idle, plant), 202)
    for answer in (idle.read(bid, "case"), idle.read(bid, "baseline"), idle.act(bid, "offer-curves")):
        assert "from the history" in refused(answer, 409, "bid_not_ready")["detail"]
    ok(idle.act(bid, "cancel"))
    refused(idle.read(bid, "case"), 409, "bid_cancelled")
    ok(idle.read({"id": idle.queued(plant)}, "case"))


def test_a_history_that_turns_out_too_thin_fails_the_bid_with_the_reason(desk):
    days = past_days(30, forecast={"load_kw": in_window(1, 1)})
    plant = plant_with(desk, [day | {"measured": {}, "grid_kw": None} for day in days[:-9]] + days[-9:])
    assert "the history has 9;" in faults(post_bid(desk, plant, options={"penalty_risk": 0.05}))["history"]
    gaps = [day | {"measured": {"load_kw": [None] * 24}, "grid_kw": None} for day in days[:-9]]
    ok(desk.post(f"/v1/plants/{plant}/history", {"days": gaps}), 201)
    bid = desk.ended(ok(post_bid(desk, plant, options={"penalty_risk": 0.05}), 202)["id"])
    assert (bid["status"], bid["error"]["status"]) == ("failed", 422)
    assert [each["field"] for each in bid["error"]["errors"]] == ["history"]
    assert "a penalty risk of 5%" in refused(desk.read(bid, "baseline"), 409, "bid_failed")["detail"]


ODD_DAYS = {
    "weather alone": {"measured": {"outdoor_c": [20] * 24}, "grid_kw": None},
    "the meter alone": {"measured": {}},
    "gaps alone": {"measured": {"load_kw": [None] * 24}, "grid_kw": [None] * 24},
    "zeros": {"measured": {"load_kw": [0] * 24}, "forecast": {"load_kw": [0] * 24}},
    "negative loads": {"measured": {"load_kw": [-500] * 24}},
    "events": {"event": True},
    "forecasts in MW": {"forecast": {"load_kw": [1] * 24}},
    "forecasts far too small": {"forecast": {"load_kw": [1e-9] * 24}},
    "impossible weather": {"forecast": {"outdoor_c": [1e6] * 24}},
}


@pytest.mark.slow
@pytest.mark.parametrize("odd", ODD_DAYS)
def test_no_history_changes_or_fails_a_bid_that_does_not_need_it(desk, odd):
    bid = desk.solved(plant_with(desk, past_days(30, **ODD_DAYS[odd])))
    assert [each["bid_kw"] for each in bid["result"]["intervals"]] == in_window(300, 300)


@pytest.mark.slow
def test_a_bid_whose_time_the_gate_cuts_skips_an_outlook_that_nobody_asked_for(desk):
    plant = plant_with(desk, past_days(25, forecast={"load_kw": [1000] * 24}))
    closing = desk.announcement(closes_at=(datetime.now(UTC) + timedelta(minutes=5)).isoformat(), day=AHEAD)
    plain = desk.solved(plant, closing, options={"time_limit_s": 600})["result"]
    assert (plain["outlook"], plain["warnings"][-1]["code"]) == (None, "outlook_skipped")
    assert desk.solved(plant, closing, options={"time_limit_s": 600, "penalty_risk": 0.1, **ALONE})["result"][
        "outlook"
    ]
    assert desk.solved(plant, closing, options={"time_limit_s": 30})["result"]["outlook"]


@pytest.mark.slow
def test_the_track_record_tells_a_partial_award_from_a_whole_one(desk):
    plant = plant_with(desk, past_days(25, forecast={"load_kw": [1000] * 24}))
    bid = desk.solved(plant)
    ok(desk.act(bid, "submit"))
    for share in (1, 0.5):
        ok(
            desk.act(bid, "award", {"awarded_kw": [share * i["bid_kw"] for i in bid["result"]["intervals"]]}),
            201,
        )
        ok(desk.act(bid, "measurements", meter()), 201)
        assert ok(desk.get(f"/v1/plants/{plant}/track-record"))["totals"]["whole_bids"] == (share == 1)
