"""Settling from the readings."""

from datetime import timedelta

from tests.api.desk import meter, ok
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
    assert "0.00 EUR in place of 600.00" in works.alerts("step.failed")[-1]["why"]["detail"]
    assert len(works.alerts("step.failed")) == 2
    assert [len(ok(works.desk.read(each, "settlements"))["items"]) for each in (bid, theirs)] == [1, 1]
    assert ("skipped", "settled_by_person") in works.outcomes("settle")
