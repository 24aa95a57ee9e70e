"""A forecast that carries the day so far."""

from tests.api.desk import ANNOUNCEMENT, faults, in_window, meter, ok
from tests.from_history.made import erring

AT_NINE = {"grid_kw": [1000] * 9, "soc": {"battery": 0}}


def test_it_is_bid_steered_and_settled(desk):
    bid = desk.solved(state=AT_NINE, options={"strategy": "deterministic"})
    assert (bid["result"]["first_interval"], bid["summary"]["offered_kwh"]) == (9, 500)
    curve = [point["bid_kw"] for point in ok(desk.read(bid, "curve"))["intervals"]]
    assert curve == in_window(250, 250)
    ok(desk.act(bid, "submit"))
    assert desk.act(bid, "redispatch", AT_NINE).json()["dispatch"]["battery"]["charge_kw"][0] == 500
    assert ok(desk.act(bid, "measurements", meter(750, 750)), 201)["net"] == "500.00"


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
