from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.desk import FORECAST, faults, in_window, meter, ok, refused, rows_of


@pytest.mark.slow
def test_the_meter_outranks_a_later_simulation_and_every_revision_is_kept(desk):
    bid = desk.solved()
    simulated = ok(desk.act(bid, "measurements", FORECAST), 201)
    assert (simulated["source"], simulated["net"]) == ("simulated", "600.00")
    assert ok(desk.read(bid, "settlement")) == simulated and simulated["ledger"]["market"] == 600
    metered = ok(desk.act(bid, "measurements", meter(730, 730)), 201)
    ok(desk.act(bid, "measurements", FORECAST), 201)
    assert ok(desk.read(bid, "settlement")) == metered and "ledger" not in metered
    assert [s["revision"] for s in ok(desk.read(bid, "settlements"))["items"]] == [3, 2, 1]
    assert ok(desk.read(bid, "settlement", revision=1)) == simulated
    with ThreadPoolExecutor(5) as pool:
        racing = pool.map(lambda _: ok(desk.act(bid, "measurements", meter()), 201)["revision"], range(5))
        assert sorted(racing) == [4, 5, 6, 7, 8]


@pytest.mark.slow
def test_steering_and_settlement_follow_the_award(desk):
    bid = desk.solved()
    assert list(faults(desk.act(bid, "award", {"awarded_kw": in_window(301, 0)}))) == ["awarded_kw[10]"]
    refused(desk.read(bid, "award"), 404)
    award = ok(desk.act(bid, "award", {"awarded_kw": in_window(200, 0), "price_per_kwh": 1.5}), 201)
    assert award["guarantee"]["holds"] and ok(desk.read(bid, "award")) == award
    steered = ok(desk.act(bid, "redispatch", {"grid_kw": [], "soc": {"battery": 0.5}}), 201)
    assert [interval["bid_kw"] for interval in steered["intervals"]] == in_window(200, 0)
    settlement = ok(desk.act(bid, "measurements", meter(800, 1000)), 201)
    assert (settlement["net"], settlement["award_revision"]) == ("300.00", 1)

    low = ok(desk.act(bid, "award", {"awarded_kw": in_window(300, 300), "baseline_kw": [600] * 24}), 201)
    assert (low["revision"], low["guarantee"]["holds"]) == (2, False)
    assert [warning["code"] for warning in low["warnings"]] == ["settled_before_award"]


def test_redispatches_are_stored_and_listed(desk):
    bid = desk.solved()

    def at(hour, soc):
        past = [1000] * hour
        return desk.act(
            bid, "redispatch", {"grid_kw": past, "series": {"load_kw": past}, "soc": {"battery": soc}}
        )

    ready, empty = ok(at(9, 0.5), 201), ok(at(10, 0), 201)
    assert (ready["first_interval"], len(ready["intervals"]), ready["at_risk"]) == (9, 15, [])
    assert ready["expected_settlement"]["net"] == pytest.approx(600, abs=0.01)
    assert empty["at_risk"] and empty["expected_settlement"]["penalty"] > 0
    assert ok(desk.read(bid, "redispatches"))["items"] == [empty, ready]
    assert ok(desk.read(bid, "redispatch")) == empty
    assert (
        float(rows_of(desk.read(bid, "redispatch", revision=1, format="csv"))[1]["battery.discharge_kw"])
        >= 299
    )
    assert "soc.battery" in faults(at(9, 51))
