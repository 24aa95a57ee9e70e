"""A portfolio's history is its members'."""

from datetime import date, timedelta

import pytest

from app.db.tables.backtest import BacktestRow
from app.db.tables.plant import PlantRow
from app.services.backtests_history import readings_until
from app.services.history_rows import stored_readings
from app.services.rosters import roster_near
from tests.api.desk import DAY, LOAD, faults, ok, rows_of, table
from tests.api.portfolio import Pool, codes


def day(when=DAY, minutes=60, **parts):
    return {"day": when, "interval_minutes": minutes, **parts}


def before(days):
    return str(date.fromisoformat(DAY) - timedelta(days=days))


def test_members_days_are_put_together_at_the_finest_interval(idle):
    pool = Pool(idle)
    own = {
        "measured": {"load_kw": [5] * 24, "outdoor_c": [20] * 24},
        "forecasts": {"acme": {"series": {"load_kw": [6] * 24}}},
    }
    ok(
        pool.add_history(day(grid_kw=[None] + [10] * 23, **own), day(before(1), grid_kw=[1] * 24), site="a"),
        201,
    )
    ok(pool.add_history(day(minutes=30, grid_kw=[1, 2] * 24, event=True), site="b"), 201)
    found = pool.history()
    assert found[DAY]["grid_kw"] == [None, None] + [11, 12] * 23
    assert found[before(1)]["grid_kw"] is None
    assert found[DAY]["measured"] == {"a/load_kw": [5] * 48, "outdoor_c": [20] * 48}
    assert found[DAY]["forecasts"]["acme"]["series"] == {"a/load_kw": [6] * 48}
    assert [found[DAY]["event"], *(site["event"] for site in found[DAY]["sites"].values())] == [
        False,
        False,
        True,
    ]
    ok(pool.add_history(day(measured={"outdoor_c": [30] * 24})), 201)
    assert pool.history()[DAY]["measured"]["outdoor_c"] == [30] * 48
    with idle.client.app.state.database.read() as session:
        roster = roster_near(session, session.get_one(PlantRow, pool.id)).of_sites(["a"])
        [part] = stored_readings(session, roster, [date.fromisoformat(DAY)])
    assert (list(part["sites"]), part["measured"]) == (["a"], {"a/load_kw": [5] * 24, "outdoor_c": [30] * 24})


def test_what_is_posted_by_site_goes_to_the_members_and_past_days_keep_theirs(idle):
    pool = Pool(idle)
    parts = {
        "sites": {"a": {"grid_kw": [1] * 24}, "b": {"grid_kw": [2] * 24}},
        "measured": {"b/load_kw": [3] * 24},
    }
    ok(pool.add_history(day(before(1), **parts), day(**parts)), 201)
    assert (pool.history("b")[DAY]["grid_kw"], pool.history("b")[DAY]["measured"]) == (
        [2] * 24,
        {"load_kw": [3] * 24},
    )
    assert "days[0].sites.c" in faults(pool.add_history(day(sites={"c": {"grid_kw": [1] * 24}})))
    ok(pool.change({"site": "b", "last_day": before(1)}))
    assert [each["grid_kw"][0] for each in pool.history().values()] == [3, 1]
    path = f"/v1/plants/{pool.id}/history?first_day={DAY}&last_day={DAY}"
    assert "members" in faults(idle.request("DELETE", path))
    for members, is_kept in (("false", True), ("true", False)):
        assert idle.request("DELETE", f"{path}&members={members}").status_code == 204
        assert (DAY in pool.history("a")) == is_kept


def long_table(column, **sites):
    rows = (f"{site},{DAY} {t:02}:00,{kw}" for site, kw in sites.items() for t in range(24))
    return "\n".join([f"site id,time,{column}", *rows]).encode()


@pytest.mark.parametrize(
    "content",
    [
        long_table("Load (kW)", a=1, B=2, x=9),
        table(**{"a (kW)": [1] * 24, "b/grid_kw": [2] * 24, "x": [9] * 24}),
    ],
    ids=["a column of sites", "a column a site"],
)
def test_all_meters_come_from_one_table_that_names_unknown_and_missing_sites(idle, content):
    pool = Pool(idle, "abc")
    receipt = ok(idle.post(f"/v1/plants/{pool.id}/history", content=content), 201)
    said = {warning["code"]: warning["params"]["names"] for warning in receipt["warnings"]}
    assert said == {"sites_unknown": "'x'", "sites_missing": "'c'"}
    assert [pool.history(site)[DAY]["grid_kw"] for site in "ab"] == [[1] * 24, [2] * 24]
    assert pool.history()[DAY]["grid_kw"] is None


def test_a_table_of_no_site_is_not_taken_for_the_portfolios_meter(idle):
    answer = idle.post(f"/v1/plants/{Pool(idle).id}/history", content=table(mill=[1] * 24))
    assert "'mill'" in faults(answer)["file"]


def test_a_downloaded_history_reads_back_into_another_portfolio(idle):
    pool, other = Pool(idle), Pool(idle)
    sites = {"a": {"grid_kw": [1] * 24, "event": True}, "b": {"grid_kw": [2] * 24}}
    series = {"measured": {"a/load_kw": [3] * 24, "outdoor_c": [9] * 24}, "forecast": {"a/load_kw": [4] * 24}}
    ok(pool.add_history(day(sites=sites, **series)), 201)
    download = idle.get(f"/v1/plants/{pool.id}/history", format="csv")
    assert rows_of(download)[0]["b/grid_kw"] == "2.0"
    assert codes(ok(idle.post(f"/v1/plants/{other.id}/history", content=download.content), 201)) == []
    assert other.history() == pool.history()


def test_inline_sites_keep_their_own_meters(idle):
    sites = [
        {"name": n, "grid": {"price_per_kwh": 1}, "devices": [LOAD | {"series": f"{n}_kw"}]}
        for n in ("mill", "shop")
    ]
    path = f"/v1/plants/{idle.plant(sites=sites, grid=None, devices=[], uncertainty={})}/history"
    ok(idle.post(path, content=long_table("grid_kw", mill=1, shop=2)), 201)
    ok(idle.post(path, {"days": [day(minutes=30, sites={"mill": {"grid_kw": [7] + [None] * 47}})]}), 201)
    [found] = ok(idle.get(path))["items"]
    assert {name: site["grid_kw"][:2] for name, site in found["sites"].items()} == {
        "mill": [7, 1],
        "shop": [2, 2],
    }


def test_readiness_tells_whose_history_is_late_or_short(idle):
    pool = Pool(idle, "abcd")
    for site, days in (("a", range(2, 9)), ("b", range(3, 10)), ("c", range(0, 4))):
        ok(pool.add_history(*(day(before(n), grid_kw=[1] * 24) for n in days), site=site), 201)
    found = ok(pool.get("/readiness", day=DAY))
    assert [(m["history"], m["measured_days"], m["metered"]) for m in found["items"]] == [
        ("ready", 7, False),
        ("late", 7, False),
        ("short", 3, True),
        ("none", 0, False),
    ]
    page = ok(pool.get("/readiness", day=DAY, limit=2, cursor="a"))
    assert ([m["site"] for m in page["items"]], page["next_cursor"], page["history"]["late"]) == (
        ["b", "c"],
        "c",
        1,
    )
    assert [
        row["site"] for row in rows_of(pool.get("/readiness", day=DAY, history="late", format="csv"))
    ] == ["b"]


def test_a_backtest_reads_its_members_histories_as_they_stood(idle):
    pool = Pool(idle)
    loads = {"a/load_kw": [5] * 24, "b/load_kw": [6] * 24}
    ok(pool.add_history(*(day(before(n), measured=loads) for n in (1, 2))), 201)
    request = {"announcement_id": idle.announcement(), "strategies": ["deterministic"]}
    backtest = ok(idle.post(f"/v1/plants/{pool.id}/backtests", request), 202)
    ok(pool.add_history(day(before(1), measured={"load_kw": [9] * 24}), site="a"), 201)
    with idle.client.app.state.database.read() as session:
        days = readings_until(session, session.get_one(BacktestRow, backtest["id"]), date.max, 9)
    assert [each["measured"] for each in days] == [loads, loads]


@pytest.mark.slow
def test_members_with_only_meters_are_bid_calibrated_and_replayed(desk):
    pool, days = Pool(desk), []
    for n in range(1, 31):
        meters = {
            site: {"grid_kw": [1000 + (n * k + t) % 7 for t in range(24)]} for site, k in (("a", 2), ("b", 3))
        }
        days.append(day(before(n), sites=meters))
    ok(pool.add_history(*days), 201)
    path, announcement = f"/v1/plants/{pool.id}", desk.announcement(baseline_rule="jiangsu_2015")
    bid = desk.ended(ok(desk.post(f"{path}/bids", {"announcement_id": announcement}), 202)["id"])
    assert bid["status"] == "succeeded", bid["error"]
    assert set(bid["result"]["forecast"]["series"]) == {"a/load_kw", "b/load_kw"}
    baseline = ok(desk.post(f"{path}/baseline", {"day": DAY, "rule": "jiangsu_2015"}))
    assert 2000 <= baseline["intervals"][10]["baseline_kw"] <= 2012
    request = {
        "announcement_id": desk.announcement(),
        "strategies": ["deterministic"],
        "forecaster": "learned",
        "first_day": before(1),
    }
    backtest = ok(desk.get(desk.post(f"{path}/backtests", request).headers["location"], wait=90))
    assert (backtest["status"], backtest["progress"]["replayed"]) == ("succeeded", 1), backtest["error"][
        "detail"
    ]
    loads = {f"{site}/load_kw": [1000] * 24 for site in "ab"}
    ok(
        pool.add_history(
            *(
                day(before(n), forecast=loads, measured={k: [990 + n] * 24 for k in loads})
                for n in range(1, 31)
            )
        ),
        201,
    )
    assert "b/load_kw" in desk.get(f"{path}/calibration", coverage=0.8).text
    assert {each["series"] for each in ok(desk.get(f"{path}/track-record"))["forecasts"]} == set(loads)


def test_a_map_names_a_column_for_all_sites_or_for_one(idle):
    pool = Pool(idle)
    path, content = f"/v1/plants/{pool.id}/history", long_table("Demand (kW)", a=1, b=2)
    assert "'load_kw'" in faults(idle.post(f"{path}?map=lod_kw=Demand", content=content))["map"]
    ok(idle.post(f"{path}?map=load_kw=Demand", content=content), 201)
    ok(idle.post(f"{path}?map=b/grid_kw=mill_kw", content=table(mill_kw=[5] * 24)), 201)
    found = pool.history("b")[DAY]
    assert (found["measured"], found["grid_kw"]) == ({"load_kw": [2] * 24}, [5] * 24)
