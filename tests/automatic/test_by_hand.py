"""The set-points of a plant that a person steers."""

import pytest
from pytest import approx

from tests.api.desk import DAY, meter, ok, rows_of
from tests.automatic.works import at, moment, net_kw, window


def submitted(works, **terms):
    bid = {"id": works.desk.queued(works.id, works.desk.announcement(**terms))}
    works.stage.worker.work("bidding")
    return ok(works.desk.act(bid, "submit"))


@pytest.mark.slow
def test_two_events_share_one_plan_whichever_bid_is_asked(works):
    works.id = works.add_site(history=False).id
    works.now = at("09:30")
    assert works.setpoints()["status"] == "none"
    morning, evening = submitted(works), submitted(works, windows=window("18:00", "19:00"))
    found = works.setpoints()
    assert (found["source"], found["next"]["bid_kw"], moment(found["valid_until"])) == (
        "bid",
        300,
        at("11:00"),
    )

    works.now = at("10:00")
    answer = ok(works.desk.act(morning, "redispatch", {"grid_kw": [1000] * 10, "soc": {"battery": 0.4}}), 201)

    assert [each["bid_kw"] for each in answer["intervals"]] == [300, 300, *[0] * 6, 300, *[0] * 5]
    assert answer["expected_settlement"]["net"] == approx(900)
    assert "bids_planned_apart" not in [each["code"] for each in answer["warnings"]]
    assert ok(works.desk.read(evening, "redispatch"))["id"] == answer["id"]
    found = works.setpoints()
    assert found["source"] == "redispatch"
    assert found["now"]["devices"]["battery"]["level_kwh"] == approx(800 + net_kw(found["now"]))
    rows = rows_of(works.desk.get(f"/v1/plants/{works.id}/setpoints", format="csv"))
    assert [float(row["value"]) for row in rows if row["quantity"] == "discharge_kw"] == approx(
        [-net_kw(found[when]) for when in ("now", "next")]
    )

    ok(works.desk.act(evening, "redispatch", {"grid_kw": [1000] * 17, "soc": {"battery": 0.4}}), 201)
    assert works.setpoints() == found
    assert [each["bid_id"] for each in works.alerts("setpoints.issued")] == [morning["id"]]

    read = meter()
    read["grid_kw"][18] = 700
    for bid in (morning, evening):
        ok(works.desk.act(bid, "measurements", read), 201)
    lines = ok(works.desk.get(f"/v1/plants/{works.id}/statement", first_day=DAY, last_day=DAY))
    assert lines["totals"]["net"] == "900.00"
