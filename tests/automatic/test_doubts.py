"""What a plant does when its readings are old or wrong, or its devices do not do as they are told."""

from types import SimpleNamespace

import pytest
from pytest import approx

from app.services.automatic.issuing import _risks_after
from app.services.automatic.withholding import _as_able
from solver.schemas import Risk
from tests.api.desk import DAY, LOAD, ok
from tests.automatic.test_by_hand import submitted
from tests.automatic.works import AFTER, EVE, LOSSLESS, at, net_kw, window

SLOW = {"devices": [LOAD, LOSSLESS | {"power_kw": 100, "final_soc": 0}]}


def codes(document):
    return [each["code"] for each in document["warnings"]]


def empty_at(works, now, **plant):
    works.now = now
    works.site = works.add_site(**plant)
    works.id, works.site.level_kwh = works.site.id, 0
    works.site.report()


def referred(works):
    """The forecast of its one bid, which was left to a person for its level."""
    [bid] = works.bids()
    assert works.outcomes("submit") == [("referred", "bid_in_doubt")] and bid["submitted_at"] is None
    assert "level_stale" in codes(ok(works.desk.get(f"/v1/bids/{bid['id']}"))["result"])
    assert "bid_in_doubt" in [each["why"]["code"] for each in works.alerts("step.failed")]
    return ok(works.desk.read(bid, "case"))["forecast"]


@pytest.mark.parametrize("heard", [at("06:00"), at("06:00", EVE)])
@pytest.mark.slow
def test_a_plant_that_is_switched_on_starts_from_its_last_level_however_old(works, heard):
    empty_at(works, heard)
    works.now = at("13:00")
    works.site.add_history()
    works.desk.announcement(windows=window("16:00", "17:00"))
    works.switch()

    assert referred(works)["state"]["readings"]["battery"]["level_kwh"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("for_tomorrow", [False, True])
def test_a_level_stands_still_while_the_setpoints_are_expired(works, for_tomorrow):
    empty_at(works, at("13:00"), **SLOW, grid={"price_per_kwh": [0.1] * 15 + [0.2] * 9})
    works.switch()
    assert [net_kw(works.setpoints()[when]) for when in ("now", "next")] == approx([100, 100])

    works.now = at("21:00")
    closes_at = at("21:30").isoformat()
    terms = {"day": AFTER} if for_tomorrow else {"windows": window("22:00", "23:00")}
    works.announce(**terms, closes_at=closes_at)

    forecast = referred(works)
    if for_tomorrow:
        assert forecast["initial_soc"]["battery"] == approx(200 / 2000)
    else:
        assert forecast["state"]["readings"]["battery"]["level_kwh"] == approx(200)
    assert works.setpoints()["now"]["devices"]["battery"]["level_kwh"] == approx(200)


@pytest.mark.slow
def test_a_stale_level_holds_up_no_bid_that_leaves_ample_time_to_charge(works):
    empty_at(works, at("01:00"))
    works.now = at("03:00")
    works.desk.announcement(windows=window("16:00", "17:00"))
    works.switch()

    [bid] = works.bids(submitted=True)
    assert "level_assumed" in codes(ok(works.desk.get(f"/v1/bids/{bid['id']}"))["result"])


@pytest.mark.slow
def test_a_late_sample_corrects_a_level_though_it_is_stale(works):
    works.start(at("09:00"))
    works.now = at("10:00")
    works.catch_up()
    works.now = at("11:00")
    works.site.send([(at("09:50"), "battery.soc", 0.1)])
    works.catch_up()

    assert works.setpoints()["now"]["devices"]["battery"]["level_kwh"] == approx(200)


@pytest.mark.slow
def test_a_bid_on_a_spike_in_the_meter_is_left_to_a_person(works):
    works.now = at("06:00")
    works.site = works.add_site(history=False)
    works.id = works.site.id
    works.site.add_history(days=20)
    day = {"day": EVE, "interval_minutes": 60, "grid_kw": [1000] * 10 + [90000] + [1000] * 13}
    day["measured"] = {"load_kw": [1000] * 24}
    ok(works.desk.post(f"/v1/plants/{works.id}/history", {"days": [day]}), 201)
    works.switch()
    works.announce(baseline_rule="caiso_10_in_10")

    [step] = works.steps("submit")
    assert step["outcome"] == "referred" and "baseline" in step["why"]["detail"]
    assert works.bids(submitted=True) == []


@pytest.mark.slow
def test_a_reported_outage_counts_in_the_setpoints_and_in_every_redispatch_until_it_ends(works):
    works.id = works.add_site(history=False).id
    bid = submitted(works)
    works.now = at("10:00")
    assert net_kw(works.setpoints()["now"]) <= -300

    derating = works.outage(device="battery", share=0.2)
    assert net_kw(works.setpoints()["now"]) == approx(-100)
    outage = works.outage(device="battery")
    found = works.setpoints()
    assert net_kw(found["now"]) == net_kw(found["next"]) == 0 and "orders_withheld" in codes(found)

    state = {"grid_kw": [1000] * 10, "soc": {"battery": 0.5}}
    own = {"availability": [{"device": "battery", "start": "20:00", "end": "21:00", "share": 0}]}
    answer = ok(works.desk.act(bid, "redispatch", state | own), 201)
    assert not any(answer["dispatch"]["battery"]["discharge_kw"]) and not answer["guarantee_holds"]
    assert "outages_counted" in codes(answer) and "orders_withheld" not in codes(works.setpoints())

    for each in (derating, outage):
        ok(works.desk.post(f"/v1/outages/{each['id']}/end"))
    answer = ok(works.desk.act(bid, "redispatch", state), 201)
    assert answer["at_risk"] == [] and [each["start"] for each in answer["availability"]] == ["20:00"]


@pytest.mark.slow
def test_a_battery_that_ignores_its_orders_is_told_of_after_one_interval(works):
    works.start(at("08:00"))
    works.announce()
    works.run_until(at("10:00"))
    works.site.is_broken = True
    works.run_until(at("11:00"))

    [alert] = works.alerts("delivery.at_risk")
    assert alert["why"]["code"] == "orders_not_followed"
    assert [(each["start"], each["status"]) for each in alert["at_risk"]] == [
        (at("11:00").isoformat(), "exposed")
    ]
    works.outage(device="works")
    found = works.setpoints()
    assert found["at_risk"] == alert["at_risk"] and "orders_not_followed" in codes(found)
    assert len(works.alerts("delivery.at_risk")) == 1


def test_a_shortfall_that_only_moves_is_told_once():
    told, news = {}, []
    intervals = [SimpleNamespace(start=at(f"{hour}:00"), bid_kw=200) for hour in (14, 15, 16)]
    for missing in ({16: 80}, {14: 85}, {15: 95}, {16: 105}, {14: 20, 16: 105}):
        risks = [
            Risk(start=at(f"{hour}:00"), status="given_up", missing_kw=kw) for hour, kw in missing.items()
        ]
        told, is_news = _risks_after(told, SimpleNamespace(intervals=intervals, at_risk=risks))
        news.append(is_news)
    assert news == [True, False, False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_bid_misses_no_reading_of_an_interval_that_is_not_over(works, has_gap):
    works.now = at("00:00")
    works.site = works.add_site()
    works.id = works.site.id
    works.run_until(at("00:30"))
    works.site.is_heard = not has_gap
    works.run_until(at("01:00"))
    works.site.is_heard = True
    works.run_until(at("02:00"))
    works.site.report()
    works.desk.announcement()
    works.switch()

    result = ok(works.desk.get(f"/v1/bids/{works.bids()[0]['id']}"))["result"]
    assert ("reading_assumed" in codes(result)) == has_gap


@pytest.mark.slow
@pytest.mark.parametrize("is_automatic", [False, True])
def test_an_outage_that_was_steered_by_from_the_readings_ends_for_a_posted_state_too(works, is_automatic):
    works.id = works.add_site().id
    bid = submitted(works)
    works.jump_to(at("10:00"))
    outage = works.outage(device="battery", import_limit_kw=1500)
    if is_automatic:
        works.switch()
    else:
        ok(works.desk.act(bid, "redispatch", {"from_readings": True}), 201)
    assert works.setpoints()["at_risk"]

    ok(works.desk.post(f"/v1/outages/{outage['id']}/end"))
    answer = ok(works.desk.act(bid, "redispatch", {"grid_kw": [1000] * 10, "soc": {"battery": 0.5}}), 201)
    assert answer["at_risk"] == answer["availability"] == [] and min(answer["import_limit_kw"]) > 1500


@pytest.mark.slow
def test_a_portfolios_outage_is_withheld_from_its_members_orders(works):
    works.now = at("10:00")
    mill = works.pool(["mill", "shop"])["mill"]
    prices = {"day": DAY, "grid_price_per_kwh": [0.2] * 10 + [0.5] + [0.2] * 13}
    ok(works.desk.post(f"/v1/plants/{works.id}/prices", prices))
    works.switch()
    assert net_kw(mill.setpoints()["now"]) == approx(-500)

    ok(works.desk.post(f"/v1/plants/{works.id}/outages", {"share": 0}), 201)
    assert net_kw(mill.setpoints()["now"]) == 0 and "orders_withheld" in codes(mill.setpoints())


@pytest.mark.parametrize(
    ("orders", "left"),
    [
        ({"power_kw": 80, "curtailed_kw": 20}, {"power_kw": 0, "curtailed_kw": 0}),
        (
            {"served_kw": 70, "base_kw": 90, "min_kw": 70, "max_kw": 110},
            dict.fromkeys(("served_kw", "base_kw", "min_kw", "max_kw"), 90),
        ),
    ],
)
def test_a_device_without_a_rating_is_asked_nothing_while_it_is_out(orders, left):
    assert _as_able({}, orders, 0) == _as_able({}, left, 0) == left


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second", "missing_kw"), [(0.9, 0.5, [60]), (0.5, 0.9, [])])
def test_a_missed_delivery_is_judged_by_its_own_events_threshold(works, first, second, missing_kw):
    def rule(threshold):
        bands = [(None, 0, -2), (threshold, 1, 0), (1, 0, 1)]
        rows = [{"from_ratio": edge, "slope": slope, "intercept": more} for edge, slope, more in bands]
        return {"threshold": threshold, "bands": rows}

    works.start(at("08:00"))
    works.announce(rule=rule(first))
    works.announce(rule=rule(second), windows=window("18:00", "19:00"))
    works.jump_to(at("10:00"))
    assert len(works.bids(submitted=True)) == 2
    works.now = at("11:00")
    works.site.send([(at(f"10:{minute:02}"), "grid_kw", 790) for minute in range(0, 60, 5)])
    works.jump_to(at("11:00"))

    found = works.setpoints()
    assert [each["missing_kw"] for each in found["at_risk"]] == approx(missing_kw)
    assert ("orders_not_followed" in codes(found)) == bool(missing_kw)


@pytest.mark.slow
def test_a_level_that_was_posted_by_hand_outlasts_an_older_sample(works):
    works.start(at("08:00"))
    works.announce()
    works.now = at("10:00")
    works.catch_up()
    state = {"grid_kw": [1000] * 10, "soc": {"battery": 0.2}}
    ok(works.desk.act(works.bids()[0], "redispatch", state), 201)
    works.outage(device="works")

    found = works.setpoints()
    assert found["source"] == "automatic"
    assert found["now"]["devices"]["battery"]["level_kwh"] == approx(400 + net_kw(found["now"]))
