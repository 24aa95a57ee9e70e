"""What a plant does when its readings are old or wrong, or its devices do not do as they are told."""

import pytest
from pytest import approx

from tests.api.desk import LOAD, ok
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


@pytest.mark.parametrize("heard", [at("06:00"), pytest.param(at("06:00", EVE), marks=pytest.mark.slow)])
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
