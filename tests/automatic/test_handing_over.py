"""Set-points where one plan gives way to another."""

import pytest
from pytest import approx

from tests.api.desk import ok
from tests.api.portfolio import codes
from tests.automatic.test_by_hand import submitted
from tests.automatic.works import at, moment, net_kw, window


@pytest.mark.slow
def test_a_bid_that_starts_during_its_day_gives_its_own_first_orders(works):
    works.start(at("09:10"))
    works.announce()
    [bid] = works.bids(submitted=True)
    before = works.setpoints()
    assert (before["bid_id"], before["now"]["bid_kw"], before["next"]["bid_kw"]) == (None, 0, 300)
    assert net_kw(before["next"]) <= -300

    works.now = at("10:00")
    found = works.setpoints()
    assert (found["now"], found["next"], found["bid_id"]) == (before["next"], None, bid["id"])
    works.now = at("11:00")
    assert works.setpoints()["status"] == "expired"

    works.now = at("09:20")
    works.outage(device="battery")
    assert net_kw(works.setpoints()["next"]) == 0


@pytest.mark.slow
def test_a_bid_in_shorter_intervals_is_steered_to_from_its_own_start(works):
    works.start(at("09:05"), programmes=[], stale_after_minutes=120)
    request = {
        "announcement_id": works.desk.announcement(windows=window("09:30", "10:00")),
        "interval_minutes": 30,
        "state": {"grid_kw": [1000] * 19, "soc": {"battery": 0.5}},
        "options": {"other_risks": []},
    }
    bid = ok(works.desk.post(f"/v1/plants/{works.id}/bids", request), 202)
    works.stage.worker.work("bidding")
    ok(works.desk.act(bid, "submit"))
    works.catch_up()

    works.jump_to(at("09:30"))

    found = works.setpoints()
    assert (found["source"], moment(found["issued_at"])) == ("automatic", at("09:30"))
    assert found["now"]["bid_kw"] == 300


@pytest.mark.slow
def test_by_hand_the_next_orders_are_the_latest_and_an_unknown_outage_is_said(works):
    works.id = works.add_site(history=False).id
    bid = submitted(works)
    works.now = at("09:58")
    ok(works.desk.act(bid, "redispatch", {"grid_kw": [1000] * 10, "soc": {"battery": 0.4}}), 201)
    found = works.setpoints()
    assert found["next"]["devices"]["battery"]["level_kwh"] - net_kw(found["next"]) == approx(800)

    works.now = at("10:00")
    works.outage(device="battery", start=at("10:00", "2026-07-16").isoformat())
    assert "outage_not_steered" not in codes(works.setpoints())
    works.outage(device="battery")
    assert "outage_not_steered" in codes(works.setpoints())
