"""The alerts of real bids and settlements, and their way through a real worker."""

import pytest

from tests.api.conftest import new_tenant, service_on
from tests.api.desk import DAY, LOAD, meter, ok
from tests.receiver import Receiver
from tests.stacks import until


def told(desk, kind):
    return [alert["data"] for alert in ok(desk.get("/v1/alerts", type=kind))["items"]][::-1]


@pytest.mark.slow
def test_a_worker_tells_of_bids_and_solves_on_while_the_receiver_hangs(database_url):
    with Receiver() as receiver, service_on(database_url, webhook_hosts=receiver.host) as client:
        webhook = receiver.subscribe(desk := new_tenant(client))
        receiver.open.clear()
        bid = desk.solved()
        until(lambda: receiver.requests)
        failed = desk.ended(
            desk.queued(desk.plant(devices=[LOAD], grid={"price_per_kwh": 0.2, "import_limit_kw": 5}))
        )
        receiver.open.set()
        until(lambda: len(ok(desk.get(f"{webhook}/deliveries", status="succeeded"))["items"]) == 2)
    assert receiver.alerts("bid.succeeded")[0]["data"] == {
        **{name: bid[name] for name in ("plant_id", "announcement_id", "day")},
        "bid_id": bid["id"],
        "offered_kwh": 600,
        "guarantee_holds": True,
        "warnings": [each["code"] for each in bid["result"]["warnings"]],
    }
    why = receiver.alerts("bid.failed")[0]["data"]
    assert (why["bid_id"], why["code"]) == (failed["id"], "infeasible_plant")
    assert why["detail"] == failed["error"]["detail"][:500]


def test_a_cancelled_bid_is_not_told(idle):
    ok(idle.post(f"/v1/bids/{idle.queued()}/cancel"))
    assert ok(idle.get("/v1/alerts"))["items"] == []


@pytest.mark.slow
def test_only_a_bid_of_records_settlements_are_told(desk):
    bid = desk.solved()
    ok(desk.act(bid, "measurements", meter(700, 850)), 201)
    assert told(desk, "settlement.created") == []
    for _ in range(2):
        ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "award", {"awarded_kw": [each["bid_kw"] for each in bid["result"]["intervals"]]}), 201)
    ok(desk.act(bid, "measurements", meter(700, None) | {"provisional": True}), 201)
    ok(desk.post(f"/v1/plants/{bid['plant_id']}/history", {"days": [{"day": DAY, **meter()}]}), 201)
    ok(desk.act(bid, "withdraw"))
    ok(desk.act(bid, "measurements", meter()), 201)
    found = told(desk, "settlement.created")
    assert [(each["revision"], each["status"]) for each in found] == [
        (1, "final"),
        (2, "provisional"),
        (3, "final"),
    ]
    assert [(each["net"], each["currency"]) for each in found[::2]] == [("0.00", "EUR"), ("600.00", "EUR")]
