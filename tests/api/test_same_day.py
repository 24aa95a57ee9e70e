"""A forecast that carries the day so far."""

import pytest

from tests.api.desk import ANNOUNCEMENT, faults, in_window, meter, ok
from tests.from_history.made import erring

AT_NINE = {"grid_kw": [1000] * 9, "soc": {"battery": 0}}


@pytest.mark.slow
def test_it_is_bid_steered_and_settled(desk):
    bid = desk.solved(state=AT_NINE, options={"strategy": "deterministic"})
    assert (bid["result"]["first_interval"], bid["summary"]["offered_kwh"]) == (9, 500)
    curve = [point["bid_kw"] for point in ok(desk.read(bid, "curve"))["intervals"]]
    assert curve == in_window(250, 250)
    ok(desk.act(bid, "submit"))
    assert desk.act(bid, "redispatch", AT_NINE).json()["dispatch"]["battery"]["charge_kw"][0] == 500
    assert ok(desk.act(bid, "measurements", meter(750, 750)), 201)["net"] == "500.00"


@pytest.mark.slow
def test_it_is_bid_from_history(desk):
    plant = desk.plant()
    days = [day.model_dump(mode="json", exclude_defaults=True) for day in erring([0.0] * 10)]
    assert desk.post(f"/v1/plants/{plant}/history", {"days": days}).is_success
    body = {"announcement": ANNOUNCEMENT, "interval_minutes": 60, "options": {"strategy": "deterministic"}}
    assert list(faults(desk.post(f"/v1/plants/{plant}/bids", body | {"state": {"grid_kw": [1]}}))) == [
        "state.soc.battery"
    ]
    bid = desk.ended(ok(desk.post(f"/v1/plants/{plant}/bids", body | {"state": AT_NINE}), 202)["id"])
    assert (bid["result"]["first_interval"], bid["summary"]["offered_kwh"]) == (9, 500)
    assert desk.act(bid, "redispatch", AT_NINE).json()["dispatch"]["battery"]["charge_kw"][0] == 500


def test_its_faults_are_told_when_it_is_posted(idle):
    assert list(faults(idle.forecast(state=AT_NINE | {"soc": {"batery": 0}}))) == [
        "state.soc.batery",
        "state.soc.battery",
    ]


@pytest.mark.slow
def test_a_bid_whose_delivery_has_begun_is_kept_by_one_for_its_hours(desk):
    plant = desk.plant()
    ok(desk.act(desk.solved(plant), "submit"))
    longer = desk.announcement(windows=[ANNOUNCEMENT["windows"][0] | {"end": "14:00"}])
    later = desk.solved(plant, longer, state={"grid_kw": [1000] * 10 + [700], "soc": {"battery": 0.5}})
    assert "commitment_kept" in [each["code"] for each in later["result"]["warnings"]]
    assert ok(desk.act(later, "submit"))["warnings"] == []
    assert len(ok(desk.get(f"/v1/plants/{plant}/statement"))["unsettled"]) == 2
