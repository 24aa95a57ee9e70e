"""A portfolio's day: it is sold once, settled by its sites' meters, and made final when the last arrives."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from functools import partial

import pytest

from app.services import of_record, settlements
from tests.api.conftest import new_tenant, service_on
from tests.api.desk import DAY, WINDOW, faults, in_window, meter, ok, refused, rows_of, table
from tests.api.portfolio import SINCE, Pool, codes


def as_bid(bid, site):
    """The meter of a site that delivers just its part."""
    curves = bid["result"]["sites"][site]
    return [base - kw for base, kw in zip(curves["baseline_kw"], curves["bid_kw"], strict=True)]


def meters(bid, sites="ab", **more):
    return {"interval_minutes": 60, "sites": {site: {"grid_kw": as_bid(bid, site)} for site in sites}, **more}


@pytest.fixture
def sold(desk):
    pool = Pool(desk)
    ok(pool.change({"site": "a", "owner": "Ann", "contract": {"income_share": 0.5}, "first_day": SINCE}))
    bid = pool.solved()
    ok(desk.act(bid, "submit"))
    return pool, bid


def test_a_settled_day_pays_the_owners_and_joins_the_members_histories(desk, sold):
    pool, bid = sold
    settled = ok(desk.act(bid, "measurements", meters(bid)), 201)
    assert (settled["net"], settled["status"]) == ("600.00", "final")
    assert Decimal(settled["owners"]["Ann"]["income"]) == Decimal(settled["sites"]["a"]["market_income"]) / 2
    own = pool.history("b")[DAY]
    assert (own["grid_kw"], own["event"], own["forecast"]) == (
        as_bid(bid, "b"),
        True,
        {"load_kw": [1000] * 24},
    )
    assert pool.history()[DAY]["grid_kw"][10] == pytest.approx(1700)
    assert ok(pool.get("/readiness", day=DAY))["delivery"]["delivered"] == 2
    assert codes(ok(desk.act(bid, "withdraw"))) == ["settlement_displaced", "readings_removed"]
    assert pool.history() == pool.history("a") == {}


def test_the_members_of_a_day_that_is_sold_stay(desk, sold):
    pool, bid = sold
    for entry in ({"last_day": "2026-07-01"}, {"owner": "Bob", "first_day": DAY}):
        assert bid["id"] in str(faults(pool.change({"site": "a", **entry})))
    refused(desk.request("DELETE", f"/v1/portfolios/{pool.id}/members?site=a"), 409)
    ok(pool.change({"site": "a", "last_day": DAY}))
    ok(desk.act(bid, "withdraw"))
    ok(pool.change({"site": "b", "owner": "Bob", "first_day": DAY}))
    assert codes(ok(desk.act(bid, "submit"))) == ["members_changed"]
    ok(desk.act(bid, "withdraw"))
    ok(pool.change({"site": "a", "last_day": "2026-07-01"}))
    assert "'a'" in refused(desk.act(bid, "submit"), 409, "members_left")["detail"]


@pytest.mark.slow
def test_a_member_is_not_sold_twice_for_the_same_hours(desk, sold):
    pool, bid = sold
    own = desk.solved(pool.plants["a"])
    assert bid["id"] in refused(desk.act(own, "submit"), 409, "sold_twice")["detail"]
    ok(desk.act(bid, "award", {"awarded_kw": in_window(0, 0)}), 201)
    assert codes(ok(desk.act(own, "submit"))) == ["bids_planned_apart"]
    assert (
        "Works a"
        in refused(desk.act(bid, "award", {"awarded_kw": in_window(0, 9)}), 409, "sold_twice")["detail"]
    )
    ok(
        pool.add_history(
            {"day": DAY, "interval_minutes": 60, "sites": {s: {"grid_kw": [1] * 24} for s in "ab"}}
        ),
        201,
    )
    assert [pool.history(site)[DAY]["event"] for site in "ab"] == [True, False]


def test_a_provisional_settlement_becomes_final_with_the_late_reading(desk, sold):
    pool, bid = sold
    assert "sites.b" in faults(desk.act(bid, "measurements", meters(bid, "a")))
    first = ok(
        desk.act(bid, "measurements", content=table(a_kw=as_bid(bid, "a")), params={"provisional": True}), 201
    )
    statement = ok(desk.get(f"/v1/plants/{pool.id}/statement"))
    assert (first["status"], statement["lines"][0]["status"]) == (
        "provisional",
    ) * 2 and "provisional" in codes(statement)
    assert pool.history("b")[DAY]["grid_kw"] is None and pool.history()[DAY]["grid_kw"] is None
    assert ok(pool.get("/readiness", day=DAY, delivery="meter_missing"))["items"][0]["site"] == "b"
    late = {
        "interval_minutes": 30,
        "sites": {"b": {"grid_kwh": [kw / 2 for kw in as_bid(bid, "b") for _ in "12"]}},
    }
    final = ok(desk.act(bid, "measurements", late), 201)
    assert (final["status"], final["net"]) == ("final", "600.00")
    assert first["net"] in final["warnings"][codes(final).index("settlement_final")]["detail"]
    assert rows_of(desk.get(f"/v1/plants/{pool.id}/statement", format="csv"))[0]["status"] == "final"
    assert "sites.b" in faults(desk.act(bid, "measurements", meters(bid, "a")))


def test_the_late_reading_may_come_through_the_members_history(desk, sold):
    pool, bid = sold
    ok(desk.act(bid, "measurements", meters(bid, "a", provisional=True)), 201)
    path, days = f"/v1/plants/{pool.plants['b']}/history", [{"day": DAY, "interval_minutes": 60}]
    assert codes(ok(desk.post(path, {"days": [days[0] | {"measured": {"load_kw": [1] * 24}}]}), 201)) == []
    for _ in range(2):
        body = {"days": [days[0] | {"grid_kw": as_bid(bid, "b")}]}
        assert codes(ok(desk.post(path, body, headers={"Idempotency-Key": "late"}), 201)) == [
            "settlement_final"
        ]
    final = ok(desk.read(bid, "settlement"))
    assert (final["status"], final["net"], final["revision"]) == ("final", "600.00", 2)


@pytest.mark.slow
def test_a_plant_of_one_connection_is_made_final_the_same_way(desk):
    bid = desk.solved()
    ok(desk.act(bid, "submit"))
    assert (
        ok(desk.act(bid, "measurements", meter(700, None) | {"provisional": True}), 201)["status"]
        == "provisional"
    )
    ok(desk.post(f"/v1/plants/{bid['plant_id']}/history", {"days": [{"day": DAY, **meter(None, 700)}]}), 201)
    assert ok(desk.read(bid, "settlement"))["net"] == "600.00"


@pytest.mark.slow
def test_the_rest_of_a_plants_day_works_on_a_portfolio(desk, sold):
    pool, bid = sold
    ok(desk.act(bid, "award", {"awarded_kw": in_window(300, 100)}), 201)
    state = {"grid_kw": [2000] * 9, "soc": {"a/battery": 0.5, "b/battery": 0.5}}
    assert ok(desk.act(bid, "redispatch", state), 201)["expected_settlement"]["net"] == pytest.approx(
        400, abs=0.1
    )
    assert ok(desk.act(bid, "measurements", meters(bid)), 201)["sites"].keys() == {"a", "b"}
    offer = desk.act(bid, "offer-curves", {"prices_per_kwh": [1]}).headers["location"]
    assert ok(desk.get(offer, wait=90))["status"] == "succeeded"
    assert "b/load_kw" in rows_of(desk.get(f"/v1/plants/{pool.id}/template", day=DAY))[0]
    evening = desk.announcement(windows=[WINDOW | {"start": "18:00", "end": "19:00"}])
    assert codes(ok(desk.act(desk.solved(pool.plants["a"], evening), "submit"))) == ["bids_planned_apart"]


@pytest.mark.slow
def test_of_requests_at_the_same_time_only_one_takes_a_plant(database_url, monkeypatch):
    def at_once(*calls):
        with ThreadPoolExecutor() as threads:
            return sorted(answer.status_code for answer in threads.map(lambda call: call(), calls))

    def looking_together(*arguments):
        """Without the locks, both would have looked before either commits."""
        found = rivals(*arguments)
        if arguments[1].submitted_at:
            with suppress(threading.BrokenBarrierError):
                barrier.wait(timeout=2)
        return found

    with service_on(database_url) as client:
        desk, barrier, rivals = new_tenant(client), threading.Barrier(2), of_record._rivals
        pool = Pool(desk)
        bids = pool.solved(), desk.solved(pool.plants["b"])
        monkeypatch.setattr(of_record, "_rivals", looking_together)
        assert at_once(*(partial(desk.act, bid, "submit") for bid in bids)) == [200, 409]
        pools = [Pool(desk, "") for _ in range(4)]
        entries = [{"site": f"s{n}", "plant_id": desk.plant(), "first_day": DAY} for n in range(5)]
        joins = (partial(each.change, *entries[:: (-1) ** n]) for n, each in enumerate(pools))
        assert at_once(*joins) == [200, 422, 422, 422]


@pytest.mark.slow
def test_late_readings_that_cross_are_both_kept(desk, monkeypatch):
    bid, settle = Pool(desk, "abc").solved(), settlements.settle

    def overtaken(*arguments, **more):
        monkeypatch.setattr(settlements, "settle", settle)
        assert ok(desk.act(bid, "measurements", meters(bid, "b")), 201)["status"] == "provisional"
        return settle(*arguments, **more)

    ok(desk.act(bid, "measurements", meters(bid, "a", provisional=True)), 201)
    monkeypatch.setattr(settlements, "settle", overtaken)
    last = ok(desk.act(bid, "measurements", meters(bid, "c")), 201)
    assert (last["status"], last["revision"], last["net"]) == ("final", 3, "600.00")


def test_a_file_of_one_site_is_never_the_plants_meter(desk, sold):
    _, bid = sold
    first, late = table(a_kw=as_bid(bid, "a")), as_bid(bid, "b")
    assert "sites.b" in faults(desk.act(bid, "measurements", content=first))
    ok(desk.act(bid, "measurements", content=first, params={"provisional": True}), 201)
    assert "b/grid_kw" in faults(desk.act(bid, "measurements", content=table(grid_kw=late)))["file"]
    final = ok(desk.act(bid, "measurements", content=table(b_kw=late)), 201)
    assert (final["status"], final["net"]) == ("final", "600.00")


def test_an_owners_statement_has_only_the_days_on_which_it_had_a_site(desk, sold):
    pool, bid = sold
    statement = partial(desk.get, f"/v1/plants/{pool.id}/owner-statement")
    assert "'Ann'" in faults(statement(owner="Anne"))["owner"]
    ok(desk.act(bid, "measurements", meters(bid)), 201)
    ok(pool.change({"site": "a", "owner": "Cy", "first_day": "2026-07-16"}))
    ok(desk.act(pool.solved(day="2026-07-16"), "submit"))
    found = [ok(statement(owner=owner)) for owner in ("Ann", "Cy")]
    assert [(len(each["lines"]), each["pending_days"]) for each in found] == [(1, []), (0, ["2026-07-16"])]


def test_an_owners_statement_is_not_final_under_an_award_that_was_replaced(desk, sold):
    pool, bid = sold
    statement = partial(desk.get, f"/v1/plants/{pool.id}/owner-statement", owner="Ann")
    ok(desk.act(bid, "measurements", meters(bid)), 201)
    ok(desk.act(bid, "award", {"awarded_kw": in_window(100, 100)}), 201)
    assert ok(statement())["status"] == "provisional"
    ok(desk.act(bid, "measurements", meters(bid)), 201)
    assert ok(statement())["status"] == "final"
