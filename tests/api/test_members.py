"""Who is a portfolio's member on which days, from JSON and from a table."""

import io
import random
from datetime import date, timedelta

import openpyxl
import pytest
from sqlalchemy import event

from app.services.member_documents import MemberEntry
from app.services.member_runs import Run, terms_on, with_entry
from tests.api.conftest import new_tenant
from tests.api.desk import BATTERY, DAY, LOAD, PLANT, faults, ok, refused
from tests.api.portfolio import PORTFOLIO, SINCE, Pool, codes

TABLE = """Name,Owner,Income share %,From,Price per kWh,Battery (MWh),battery_kw,PV,load_deviation,remark
mill,Ann,80,2026-03-01,0.2,0.4,100,yes,10%,new roof
shop,Bob,,2026-04-01,0.3,,,no,,
"""


def runs(pool, site):
    return [(m["first_day"], m["last_day"], m["owner"]) for m in pool.members(site=site)]


def test_a_portfolio_is_listed_read_and_revised_like_a_plant(idle):
    pool = Pool(idle, unserved_price_per_kwh=9)
    [listed] = ok(idle.get("/v1/plants", is_portfolio=True))["items"]
    assert listed == ok(idle.get(f"/v1/plants/{pool.id}")) and listed["sites"] == []
    revised = ok(idle.request("PUT", f"/v1/plants/{pool.id}", json=listed | {"name": "Lake"}))
    assert (revised["name"], revised["revision"], revised["is_portfolio"]) == ("Lake", 2, True)
    assert "devices" in faults(idle.request("PUT", f"/v1/plants/{pool.id}", json=PLANT))
    refused(idle.request("PUT", f"/v1/plants/{pool.id}", json=PORTFOLIO | {"currency": "CNY"}), 409)
    whole = ok(pool.get("", day=DAY))
    assert [device.get("series") for device in whole["sites"][1]["devices"]] == ["b/load_kw", None]
    assert (whole["uncertainty"]["a/load_kw"]["deviation"], whole["unserved_price_per_kwh"]) == (0.05, 9)
    refused(idle.get(f"/v1/portfolios/{pool.plants['a']}/members"), 404)


def test_members_join_change_their_terms_and_leave_by_date(idle):
    pool = Pool(idle)
    ok(pool.change({"site": "a", "owner": "Ann", "first_day": "2026-05-01"}, {"site": "b", "last_day": DAY}))
    assert runs(pool, "a") == [(SINCE, "2026-04-30", None), ("2026-05-01", None, "Ann")]
    assert (pool.sites("2025-12-31"), pool.sites(DAY), pool.sites("2026-07-16")) == ([], ["a", "b"], ["a"])
    assert [m["site"] for m in pool.members(owner="b", day=DAY)] == ["b"]
    ok(pool.change({"site": "b", "first_day": "2026-09-01"}))
    assert runs(pool, "b") == [(SINCE, DAY, None), ("2026-09-01", None, None)]
    assert SINCE in refused(pool.forecast(day="2025-06-01"), 409, "no_members")["detail"]
    assert idle.request("DELETE", f"/v1/portfolios/{pool.id}/members?site=b").status_code == 204
    assert pool.sites() == ["a"]


def test_an_entry_changes_the_days_that_it_names_and_no_earlier_one():
    """Against a calendar that is kept day by day."""
    days, rng = [date(2026, 1, 1) + timedelta(days=n) for n in range(12)], random.Random(1)
    for _ in range(300):
        made, owners = list[Run](), {}
        for _ in range(4):
            first, last = sorted(rng.choices(days, k=2))
            entry = MemberEntry(site="a", owner=rng.choice("xy"), first_day=str(first), last_day=str(last))
            made = with_entry(made, entry, days[-1])
            owners = {day: owner for day, owner in owners.items() if day < first}
            owners |= {day: entry.owner for day in days if first <= day <= last}
            assert {day: terms[0] for day in days if (terms := terms_on(made, day))} == owners
            assert with_entry(made, entry, days[-1]) == made


def test_every_unfit_member_is_named_and_none_joins(idle):
    pool, other = Pool(idle, "a"), Pool(idle, "z", name="Rival")
    long = idle.plant(devices=[LOAD | {"series": "s" * 199}], uncertainty={})
    plants = [
        idle.plant(),
        idle.plant(timezone="UTC"),
        idle.plant(currency="CNY"),
        other.id,
        other.plants["z"],
        pool.plants["a"],
        new_tenant(idle.client).plant(),
        long,
    ]
    entries = [{"site": f"s{n}", "plant_id": plant, "first_day": DAY} for n, plant in enumerate(plants)]
    found = faults(pool.change(*entries, {"site": "x/y"}, {"site": "a", "plant_id": plants[0]}))
    expected = ["UTC", "CNY", "one grid", "'Rival'", "site 'a'", "no plant has", "shorten", "'/'", "stays so"]
    assert [int(field[8]) for field in found] == list(range(1, 10))
    assert all(part in detail for part, detail in zip(expected, found.values(), strict=True))
    assert pool.sites() == ["a"]


def test_a_member_stays_fit_and_in_use_until_it_leaves(idle):
    pool = Pool(idle)
    path = f"/v1/plants/{pool.plants['a']}"
    assert "Pool" in refused(idle.request("PUT", path, json=PLANT | {"timezone": "UTC"}), 409)["detail"]
    refused(idle.post(f"{path}/archive"), 409, "plant_in_use")
    queued = ok(pool.forecast(), 202)
    ok(idle.request("PUT", path, json=PLANT | {"devices": [LOAD, BATTERY | {"power_kw": 7}]}))
    ok(pool.change({"site": "a", "last_day": DAY}))
    ok(idle.post(f"{path}/archive"))
    assert ok(pool.get("", day=DAY))["sites"][0]["devices"][1]["power_kw"] == 7
    assert ok(idle.read(queued, "case"))["plant"]["sites"][0]["devices"][1]["power_kw"] == 500
    assert "archived" in str(faults(pool.change({"site": "a", "last_day": None})))


def test_a_table_creates_plants_once_however_often_it_is_sent(idle):
    pool = Pool(idle, "")
    seen = ok(pool.load(TABLE, preview=True))
    assert (seen["joined"], seen["plants_created"], pool.members()) == (2, 2, [])
    assert "'remark'" in str(ok(pool.load(TABLE))["notes"])
    mill, shop = ok(pool.get("", day=DAY))["sites"]
    assert [device["type"] for device in mill["devices"]] == ["electric_load", "pv", "storage"]
    assert (mill["devices"][2]["capacity_kwh"], mill["contract"]["income_share"]) == (400, 0.8)
    assert (len(shop["devices"]), shop["contract"], shop["grid"]["price_per_kwh"]) == (1, None, 0.3)
    again = ok(pool.load(TABLE))
    assert (again["unchanged"], again["plants_created"], again["plants_revised"], codes(again)) == (
        2,
        0,
        0,
        [],
    )
    assert codes(ok(pool.load(TABLE.replace("0.3", "0.35")))) == ["member_plants_revised"]
    assert len(ok(idle.get("/v1/plants"))["items"]) == 3


def test_a_workbook_names_stored_plants_and_copies_a_template(idle):
    pool, works = Pool(idle, ""), idle.plant()
    book, file = openpyxl.Workbook(), io.BytesIO()
    rows = [["Our members"], ["site", "plant", "template", "battery_kw", "first_day"]]
    for row in (
        *rows,
        ["old", "Works", None, None, date(2026, 3, 1)],
        [4711, None, works, 50, date(2026, 3, 2)],
    ):
        book.active.append(row)
    book.save(file)
    receipt = ok(idle.post(f"/v1/portfolios/{pool.id}/members", files={"file": file.getvalue()}))
    assert [(m["site"], m["plant_id"] == works, m["first_day"]) for m in receipt["members"]] == [
        ("old", True, "2026-03-01"),
        ("4711", False, "2026-03-02"),
    ]
    battery = ok(pool.get("", day=DAY))["sites"][0]["devices"][1]
    assert (battery["power_kw"], battery["capacity_kwh"]) == (50, 2000)


def test_every_faulty_row_is_named_by_line_and_column(idle):
    pool = Pool(idle, "")
    rows = [
        "a,,180,,0.2,,,,,",
        "b,,,soon,0.2,,,,,",
        "c,,,,cheap,,,,,",
        "d,,,,0.2,1,,,,",
        "mill,,,2026-03-01,0.2,,,,,",
        "e,,,,,,,,,",
        ",Ann,,,0.2,,,,,",
    ]
    errors = refused(pool.load(TABLE + "\n".join(rows)), 422)["errors"]
    assert [error["detail"].partition(":")[0] for error in errors] == [
        "line 4, 'Income share %'",
        "line 5, 'From'",
        "line 6, 'Price per kWh'",
        "line 7, 'battery_kw'",
        "line 8, 'Name'",
        "line 9, 'Name'",
        "line 10, 'Name'",
    ]
    assert len(ok(idle.get("/v1/plants"))["items"]) == 1
    assert "penalty_share=penalty_shar" in faults(pool.load("site,penalty_shar\na,0.5"))["map"]


def test_the_list_of_members_can_be_posted_back(idle):
    pool = Pool(idle)
    ok(pool.change({"site": "a", "contract": {"fee_share": 0.1}, "first_day": DAY, "last_day": "2026-08-01"}))
    for format in ("csv", "xlsx"):
        table = pool.get("/members", format=format).content
        receipt = ok(idle.post(f"/v1/portfolios/{pool.id}/members", content=table))
        assert (receipt["unchanged"], codes(receipt)) == (2, [])


@pytest.mark.slow
def test_the_count_of_queries_does_not_grow_with_the_members(idle):
    def queries(count):
        pool, made = Pool(idle, ""), []
        names = [f"site {count}-{n}" for n in range(count)]
        day = {
            "day": "2026-07-14",
            "interval_minutes": 60,
            "sites": {n: {"grid_kw": [1] * 24} for n in names},
        }

        def note(*arguments):
            made.append(arguments[2])

        event.listen(engine := idle.client.app.state.database.engine, "before_cursor_execute", note)
        ok(pool.load("site,price,from\n" + "".join(f"{name},0.2,{SINCE}\n" for name in names)))
        for _ in range(2):
            ok(pool.add_history(day), 201)
        ok(pool.forecast(), 202)
        assert (
            ok(pool.get("/readiness", day=DAY))["members"]
            == count
            == len(pool.history()[day["day"]]["sites"])
        )
        event.remove(engine, "before_cursor_execute", note)
        return sum("jobs" not in query and "workers" not in query for query in made)

    assert queries(60) <= queries(3) + 3


def test_a_table_changes_only_the_terms_that_it_has_columns_for(idle):
    pool = Pool(idle, "a")
    ok(pool.change({"site": "a", "owner": "Ann", "contract": {"penalty_share": 0.5}, "first_day": SINCE}))
    assert "'n/a' is no number" in faults(pool.load("site,income_share\na,n/a"))["file"]
    ok(pool.load(f"site;income share;from\n;%;\na;72,5;{DAY}"))
    [member] = pool.members(day=DAY)
    assert [member["owner"], *map(member["contract"].get, ("income_share", "penalty_share"))] == [
        "Ann",
        0.725,
        0.5,
    ]


def test_a_share_that_may_be_a_fraction_is_not_taken_for_a_percentage(idle):
    pool, book, file = Pool(idle, "ab"), openpyxl.Workbook(), io.BytesIO()
    for row in (["site", "Income share (%)"], ["a", 0.8]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(file)
    answer = idle.post(f"/v1/portfolios/{pool.id}/members", files={"file": file.getvalue()})
    assert "0.8% or 80%" in faults(answer)["file"]
    ok(pool.load(f"site,from,fee share %,penalty share %\na,{DAY},0.5,1%\nb,{DAY},2,0"))
    contract = pool.members(day=DAY, site="a")[0]["contract"]
    assert (contract["fee_share"], contract["penalty_share"]) == (0.005, 0.01)


@pytest.mark.parametrize(
    ("header", "cell", "query"),
    [
        ("fixed_price_per_mwh", 400, {}),
        ("Fixed price (EUR/MWh)", 400, {}),
        ("Fixed price (EUR/kWh)", 0.4, {}),
        ("Fixed price\n,,ct/kWh", 40, {}),
        ("Agreed (EUR/MWh)", 400, {"map": "fixed_price_per_kwh=Agreed (EUR/MWh)"}),
    ],
)
def test_a_price_is_read_in_the_unit_of_its_header(idle, header, cell, query):
    pool = Pool(idle, "a")
    ok(pool.load(f"site,from,{header}\na,{DAY},{cell}", **query))
    assert pool.members(day=DAY)[0]["contract"]["fixed_price_per_kwh"] == 0.4


@pytest.mark.parametrize("header", ["Share", "Fee (EUR)", "Fixed price", "Penalty %"])
def test_a_term_with_half_its_name_is_not_passed_over(idle, header):
    assert header in faults(Pool(idle, "a").load(f"site,{header}\na,0.5"))["map"]


def test_a_list_of_one_day_that_is_posted_back_says_that_later_terms_go(idle):
    pool = Pool(idle, "a")
    ok(pool.change({"site": "a", "owner": "Ann", "first_day": "2026-09-01"}))
    assert codes(ok(pool.load(pool.get("/members", format="csv").text))) == []
    assert codes(ok(pool.load(pool.get("/members", format="csv", day=DAY).text))) == ["later_terms_dropped"]


def test_one_owner_in_two_spellings_draws_a_warning(idle):
    pool = Pool(idle)
    entries = [
        {"site": site, "owner": owner, "first_day": SINCE} for site, owner in (("a", "Ann"), ("b", "ann"))
    ]
    [warning] = ok(pool.change(*entries))["warnings"]
    assert warning["code"] == "owners_alike" and "'Ann', 'ann'" in warning["detail"]
    assert ok(pool.change(entries[0], entries[1] | {"owner": "Ann"}))["warnings"] == []
