"""Settling from the readings."""

from datetime import timedelta

import pytest

from tests.api.desk import DAY, meter, ok
from tests.api.live import every
from tests.automatic.test_by_hand import submitted
from tests.automatic.works import AFTER, at, window


def test_a_gap_is_told_and_waited_for_and_booked_money_stays(works):
    works.id = (site := works.add_site(history=False)).id
    bid, theirs = submitted(works), submitted(works, windows=window("18:00", "19:00"))
    works.now = at("23:50")
    ok(works.put(interval_minutes=60))
    ok(works.desk.act(theirs, "measurements", meter()), 201)
    site.send(every(5, at("09:00"), "grid_kw", [1000] * 12 + [700] * 12))

    def later(minutes):
        works.now += timedelta(minutes=minutes)
        works.stage.look("settling")
        return [
            (step["outcome"], step["why"] and step["why"]["code"])
            for step in works.steps("settle")
            if step["bid_id"] == bid["id"]
        ]

    assert later(29) == []
    assert later(1) == later(15) == [("failed", "meter_incomplete")]
    assert works.now == at("00:35", AFTER)

    site.send(every(5, at("11:00"), "grid_kw", [700] * 12 + [1000] * 12))
    assert later(15)[1:] == [("done", None)]
    assert ok(works.desk.read(bid, "settlement"))["net"] == "600.00"

    site.send(every(5, at("14:00"), "grid_kw", [1000] * 24))
    assert later(15)[2:] == []
    site.send(every(5, at("11:00"), "grid_kw", [850] * 12))
    assert later(15)[2:] == later(15)[2:] == [("referred", "settlement_would_change")]
    site.send(every(5, at("20:00"), "grid_kw", [1000] * 24))
    assert len(later(15)) == 3
    assert "0.00 EUR in place of 600.00" in works.alerts("step.failed")[-1]["why"]["detail"]
    assert len(works.alerts("step.failed")) == 2
    assert [len(ok(works.desk.read(each, "settlements"))["items"]) for each in (bid, theirs)] == [1, 1]
    assert ("skipped", "settled_by_person") in works.outcomes("settle")


@pytest.mark.slow
def test_a_meter_is_waited_for_across_switching_and_then_taken_from_the_history(works):
    works.id = works.add_site(history=False).id
    bid = submitted(works)
    ok(works.put(interval_minutes=60))
    works.now = at("01:00", AFTER)
    works.stage.look("settling")
    works.now += timedelta(days=10)
    for enabled in (False, True):
        ok(works.put(enabled=enabled, interval_minutes=60))
    day = {"day": DAY, "interval_minutes": 60, "grid_kw": meter()["grid_kw"]}
    ok(works.desk.post(f"/v1/plants/{works.id}/history", {"days": [day]}), 201)

    works.stage.look("settling")

    assert works.outcomes("settle") == [("failed", "meter_incomplete"), ("done", None)]
    assert ok(works.desk.read(bid, "settlement"))["net"] == "600.00"
