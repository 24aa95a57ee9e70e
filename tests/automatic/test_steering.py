"""Set-points, as things go wrong."""

from datetime import timedelta

import pytest
from pytest import approx

from app.services.automatic import steering
from app.services.automatic.orders import Orders
from app.services.keys import KeyRequest, create_key
from tests.api.desk import DAY, LOAD, Desk, ok, rows_of
from tests.automatic.test_by_hand import submitted
from tests.automatic.works import AFTER, LOSSLESS, Site, at, moment, net_kw, window

DEAR_AT_TEN = {"grid": {"price_per_kwh": [0.2] * 10 + [0.5, 0.45] + [0.2] * 12}}


@pytest.mark.slow
def test_an_outage_is_steered_around_at_once_and_its_risk_told_once(works):
    works.start(at("07:30"))
    works.announce()
    works.jump_to(at("09:10"))
    assert net_kw(works.setpoints()["next"]) < -299

    outage = works.outage(device="battery")

    found = works.setpoints()
    assert moment(found["issued_at"]) == at("09:10") and net_kw(found["next"]) == 0
    assert [(moment(each["start"]), each["status"]) for each in found["at_risk"]] == [
        (at("10:00"), "given_up"),
        (at("11:00"), "given_up"),
    ]
    works.jump_to(at("10:00"))
    assert [each["expected_net"] for each in works.alerts("delivery.at_risk")] == [-1200]
    ok(works.desk.post(f"/v1/outages/{outage['id']}/end"))
    works.catch_up()
    assert works.setpoints()["at_risk"] == []

    [bid] = works.bids()
    ok(works.desk.act(bid, "award", {"awarded_kw": [0] * 10 + [100, 0] + [0] * 12}), 201)
    works.catch_up()
    assert [works.setpoints()[when]["bid_kw"] for when in ("now", "next")] == [100, 0]


@pytest.mark.slow
def test_a_battery_whose_level_is_stale_rests_unless_something_is_owed(works):
    works.start(at("09:00"), plant=DEAR_AT_TEN)
    assert net_kw(works.setpoints()["next"]) == approx(-500)
    works.site.is_heard = False
    works.run_until(at("10:00"))
    found = works.setpoints()
    assert found["is_safe_plan"] and net_kw(found["now"]) == net_kw(found["next"]) == 0
    assert [each["names"] for each in works.alerts("readings.stale")] == [["grid_kw", "battery.soc"]]

    works.announce(windows=window("11:00", "12:00"))
    assert works.outcomes("submit") == [("referred", "bid_in_doubt")]
    ok(works.desk.act(works.bids()[0], "submit"))
    works.run_until(at("11:00"))
    found = works.setpoints()
    assert found["is_safe_plan"] and found["now"]["bid_kw"] == 300 and net_kw(found["now"]) <= -300

    works.jump_to(at("11:05"))
    assert not works.setpoints()["is_safe_plan"]
    assert [len(works.alerts(kind)) for kind in ("readings.stale", "readings.resumed")] == [1, 1]


@pytest.mark.slow
def test_setpoints_outlast_one_interval_without_workers_and_then_expire(works):
    works.start(at("09:00"), plant=DEAR_AT_TEN)
    works.announce(day=AFTER, closes_at=at("11:00").isoformat())
    coming = works.setpoints()["next"]

    works.run_until(at("10:00"), working=False)
    found = works.setpoints()
    assert (found["now"], found["next"], moment(found["valid_until"])) == (coming, None, at("11:00"))
    works.run_until(at("11:00"), working=False)
    found = works.setpoints()
    assert (found["status"], found["now"], moment(found["valid_until"])) == ("expired", None, at("11:00"))
    assert rows_of(works.desk.get(f"/v1/plants/{works.id}/setpoints", format="csv")) == []

    works.jump_to(at("15:10"))
    assert [(step["outcome"], moment(step["due_at"])) for step in works.steps("redispatch")] == [
        ("done", at("09:00")),
        ("missed", at("10:00")),
        ("done", at("15:00")),
    ]
    assert works.outcomes("bid") == [("missed", "deadline_passed")]
    assert len(works.alerts("step.failed")) == 2


@pytest.mark.slow
def test_what_was_ordered_under_the_plan_is_what_a_bid_and_its_steering_assume(works):
    shifting = LOAD | {"shift_limit_kw": 100, "shift_price_per_kwh": 0.01}
    works.start(at("10:00"), plant=DEAR_AT_TEN | {"devices": [shifting, LOSSLESS]})
    assert works.setpoints()["now"]["devices"]["works"]["shifted_kw"] == approx(100)

    works.announce(windows=window("16:00", "17:00"))
    [bid] = works.bids()
    state = ok(works.desk.read(bid, "case"))["forecast"]["state"]
    assert state["readings"]["works"]["shifted_kw"] == approx([0] * 10 + [100])
    assert state["readings"]["battery"]["level_kwh"] == approx(500)

    # The set-points for 11:00 were valid, and none after them.
    works.jump_to(at("14:00"))
    assert ok(works.desk.read(bid, "redispatch"))["shifted_so_far_kw"]["works"] == approx(
        [0] * 10 + [100, 100, 0, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("day", [DAY, "2026-10-25"])
def test_midnight_is_bridged_from_where_the_day_ends(works, day):
    works.now = at("23:00", day)
    works.id = (site := works.add_site(devices=[LOAD, LOSSLESS | {"power_kw": 100}])).id
    site.level_kwh = 200
    site.report()
    works.switch()

    found = works.setpoints()
    assert moment(found["now"]["start"]) == works.now
    assert moment(found["valid_until"]) == works.now + timedelta(hours=2)
    assert found["now"]["devices"]["battery"]["level_kwh"] == approx(300)
    assert found["next"]["devices"]["battery"]["level_kwh"] == approx(300 + net_kw(found["next"]))
    works.now += timedelta(hours=1)
    assert works.setpoints()["now"] == found["next"]


@pytest.mark.slow
def test_a_silent_member_stops_no_other_and_each_sees_only_its_own(works):
    works.now = at("08:30")
    sites = works.pool(["mill", "shop"])
    works.switch()
    works.announce()
    sites["shop"].is_heard = False
    works.run_until(at("10:00"))

    whole, mill, shop = works.setpoints(), *map(Site.setpoints, sites.values())
    assert [each["is_safe_plan"] for each in (whole, mill, shop)] == [False, False, True]
    assert net_kw(shop["now"]) == 0 and net_kw(mill["now"]) <= -300 and whole["at_risk"] == []
    assert mill["now"]["devices"] == {
        key.removeprefix("mill/"): own
        for key, own in whole["now"]["devices"].items()
        if key.startswith("mill/")
    }
    request = KeyRequest(tenant=works.desk.key.tenant, plant_id=sites["mill"].id)
    gateway = Desk(works.stage.client, create_key(works.stage.database, request=request))
    assert ok(gateway.get(f"/v1/plants/{sites['mill'].id}/setpoints")) == mill
    assert [
        gateway.get(f"/v1/plants/{each}/setpoints").status_code for each in (works.id, sites["shop"].id)
    ] == [404, 404]
    assert mill["portfolio_id"] == works.id and "shop" not in str(mill)
    assert [each["sites"] for each in works.alerts("readings.stale")] == [["shop"]]


@pytest.mark.slow
def test_a_redispatch_waits_for_no_bid(works):
    works.start(at("09:00"))
    waiting = works.desk.queued(works.id)
    works.now = at("10:00")

    works.stage.look()
    works.stage.worker.work("steering")

    assert moment(works.setpoints()["issued_at"]) == at("10:00")
    assert ok(works.desk.post(f"/v1/bids/{waiting}/cancel"))["status"] == "cancelled"
    works.catch_up()


def test_a_level_is_brought_forward_to_the_intervals_start(works):
    works.start(at("10:00"), plant=DEAR_AT_TEN)
    works.now = at("11:00")
    works.site.send([(at("10:48"), "battery.soc", 0.4), (at("10:55"), "grid_kw", 500)])
    works.catch_up()

    now = works.setpoints()["now"]
    assert now["devices"]["battery"]["level_kwh"] - net_kw(now) == approx(800 - 500 * 12 / 60)


@pytest.mark.slow
def test_readings_that_are_refused_give_the_safe_plan_and_a_person_may_steer(works, monkeypatch):
    state_at = steering.state_at
    monkeypatch.setattr(steering, "state_at", lambda *given: state_at(*given) | {"series": {"load_kw": [1]}})
    works.start(at("09:00"))
    assert works.setpoints()["is_safe_plan"]
    assert [each["why"]["code"] for each in works.alerts("step.failed")] == ["readings_unusable"]

    bid = submitted(works)
    for hours, code in ((9, "until_next_automatic"), (10, "automatic_keeps_own")):
        state = {"grid_kw": [1000] * hours, "soc": {"battery": hours / 10}}
        assert code in [
            each["code"] for each in ok(works.desk.act(bid, "redispatch", state), 201)["warnings"]
        ]
        found = works.setpoints()
        assert (found["source"], found["is_safe_plan"]) == ("redispatch", False)
        assert found["now"]["devices"]["battery"]["level_kwh"] - net_kw(found["now"]) == approx(1800)


def test_orders_are_restated_in_another_bids_intervals():
    issued = {
        "interval_minutes": 30,
        "intervals": [{"start": at("01:00").isoformat()}],
        "readings_so_far": {"works": {"shifted_kw": [10, 30]}},
        "dispatch": {"works": {"shifted_kw": [40, 60, 80, 80]}},
    }
    assert Orders(issued, None).history("works", "shifted_kw", 60) == [20, 50, 80]
    assert Orders(issued, at("01:30")).history("works", "shifted_kw", 15) == [
        10,
        10,
        30,
        30,
        40,
        40,
        *[0] * 6,
    ]
