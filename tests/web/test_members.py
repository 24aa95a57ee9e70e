"""A portfolio on the desk: its members, their meters and their owners' money."""

import json
import re
from datetime import date
from decimal import Decimal

import pytest

from tests.api.desk import DAY, Desk, in_window, ok
from tests.api.portfolio import SINCE, Pool
from tests.api.test_portfolio_bids import meters
from tests.web.browsing import visit
from tests.web.day import from_today, table


def members_table(count, share="80%"):
    rows = (f"s{n:03},Owner {n % 7},{share},{SINCE},0.2,400,200" for n in range(count))
    head = "site,owner,income_share,first_day,price_per_kwh,battery_kwh,battery_kw"
    return "\n".join([head, *rows]).encode()


def sites_on(page):
    return [link.partition("site=")[2] for link in page.links if "/member?" in link]


def test_a_table_is_stored_only_after_its_own_preview(idle_client):
    given = {"name": "Town", "timezone": "UTC", "currency": "EUR"}
    form = visit(idle_client, "/portfolios/new").send(given)
    stored = f"/v1/portfolios/{form.path.split('/')[2]}/members"
    faulty = form.send(file=members_table(7, "180%"))
    assert faulty.status == 422
    assert all(f"line {line}, " in faulty.text for line in range(2, 9))
    preview = faulty.send(file=members_table(2)).send(file=members_table(3))
    assert "This is a preview" in preview.text
    assert idle_client.get(stored).json()["items"] == []
    assert "The members were stored. Joining: 3." in preview.send().text
    again = form.send(file=idle_client.get(form.path, params={"format": "csv"}).content)
    assert "Changed: 0. Unchanged: 3." in again.text


@pytest.mark.slow
def test_members_are_paged_searched_and_filtered_with_the_worst_first(idle_client):
    pool = Pool(Desk(idle_client), "")
    ok(pool.load(members_table(53).decode()))
    day = table(from_today(-1), {"s001": [5] * 24, "s002": [5] * 24}, "Europe/Berlin")
    assert visit(idle_client, f"/plants/{pool.id}/history").send({"read.unit": "kW"}, file=day).status == 200
    first = visit(idle_client, address := f"/plants/{pool.id}/members?day={from_today(2)}")
    assert "No history: 51 Too few days: 2" in first.text
    assert len(sites_on(first)) == 50
    [following] = [link for link in first.links if "page=2" in link]
    assert sites_on(visit(idle_client, following)) == ["s052", "s001", "s002"]
    assert sites_on(visit(idle_client, f"{address}&state=short&search=OWNER+2&page=9")) == ["s002"]
    assert "Nothing matches." in visit(idle_client, f"{address}&state=ready").text
    assert "1 to 50 of 54" in visit(idle_client, "/plants").text


def test_a_membership_gets_other_terms_and_ends(idle_client):
    pool = Pool(Desk(idle_client))
    page = visit(idle_client, f"/plants/{pool.id}/member?site=a")
    refused = page.send({"contract.income_share": "2", "owner": "Ann"})
    assert (refused.invalid, refused.value("owner")) == (["contract.income_share"], "Ann")
    page = refused.send({"contract.income_share": "70%", "first_day": "2026-03-01"})
    assert "Owner Ann Share of income 70%" in page.text
    assert page.send({"last_day": "2026-08-31"}).status == 200
    runs = sorted((m["first_day"], m["last_day"], m["owner"]) for m in pool.members(site="a"))
    assert runs == [(SINCE, "2026-02-28", None), ("2026-03-01", "2026-08-31", "Ann")]
    joins = str(from_today(30))
    ok(pool.change({"site": "c", "plant_id": pool.desk.plant(name="Works c"), "first_day": joins}))
    visit(idle_client, f"/plants/{pool.id}/member?site=c").send(
        {"last_day": str(from_today(60)), "owner": "Cy"}
    )
    assert [(m["first_day"], m["owner"]) for m in pool.members(site="c")] == [(joins, "Cy")]
    assert visit(idle_client, f"/plants/{pool.id}/member?site=z").status == 404


@pytest.mark.slow
def test_a_missing_meter_is_named_then_estimated_and_each_owner_is_paid(client):
    desk = Desk(client)
    pool = Pool(desk)
    terms = {"contract": {"income_share": 0.5}, "first_day": SINCE}
    ok(pool.change({"site": "a", "owner": "Ann", **terms}, {"site": "b", "owner": "Bob", **terms}))
    bid, members = pool.solved(), f"/plants/{pool.id}/members?day={DAY}"
    assert "Its part" in visit(client, members).text
    ok(desk.act(bid, "submit"))

    def file(site):
        return table(
            date.fromisoformat(DAY), {f"{site} (kW)": meters(bid)["sites"][site]["grid_kw"]}, "Europe/Berlin"
        )

    refused = visit(client, f"/bids/{bid['id']}/meter").send(file=file("a"))
    assert refused.status == 422
    assert "Settle provisionally" in refused.html.partition('id="faults"')[2].partition("</ul>")[0]
    assert "This settlement is provisional." in refused.send(provisional="on").text
    assert sites_on(visit(client, members)) == ["b", "a"]
    assert "Meter missing: 1" in visit(client, members).text
    statement = f"/plants/{pool.id}/owner-statement?owner=Ann&month={DAY}"
    for address in (statement, f"/plants/{pool.id}?month={DAY}", f"/plants/{pool.id}/owners?month={DAY}"):
        assert "Provisional" in visit(client, address).text
    assert (
        "This settlement is provisional."
        not in visit(client, f"/bids/{bid['id']}/meter").send(file=file("b")).text
    )

    owners = ok(desk.get(f"/v1/plants/{pool.id}/owners"))
    due = {each["owner"]: Decimal(each["net"]) for each in owners["owners"]}
    assert (list(due), sum(due.values()), owners["aggregator"]["net"]) == (["Ann", "Bob"], 300, "300.00")
    page = visit(client, statement)
    assert f"Net {due['Ann']} EUR" in page.text
    assert "Provisional" not in page.text
    files = {link.rpartition("=")[2]: client.get(link).content for link in page.links if "format=" in link}
    assert json.loads(files["json"])["totals"]["net"] == str(due["Ann"])
    assert files["xlsx"].startswith(b"PK")
    assert b"Ann" in files["csv"]
    assert b"Bob" not in files["csv"] + files["json"] + page.content
    assert client.get(f"/v1/plants/{pool.id}/owner-statement", params={"owner": "Anne"}).status_code == 422


def test_an_owner_has_a_statement_before_anything_is_settled(idle_client):
    pool = Pool(Desk(idle_client))
    assert visit(idle_client, f"/plants/{pool.id}/owner-statement?owner=a").status == 200
    assert visit(idle_client, f"/plants/{pool.id}/owner-statement?owner=nobody").status == 422


def test_other_terms_do_not_fill_the_days_on_which_a_site_was_away(idle_client):
    pool = Pool(Desk(idle_client))
    ok(pool.change({"site": "a", "last_day": "2026-02-28"}))
    ok(pool.change({"site": "a", "first_day": "2026-04-01", "last_day": "2026-08-31"}))
    page = visit(idle_client, f"/plants/{pool.id}/member?site=a")
    assert page.send({"owner": "Ann", "first_day": "2026-09-05"}).invalid == ["last_day"]
    page.send({"owner": "Ann", "first_day": SINCE})
    runs = sorted((m["first_day"], m["last_day"], m["owner"]) for m in pool.members(site="a"))
    assert runs == [(SINCE, "2026-02-28", "Ann"), ("2026-04-01", "2026-08-31", "Ann")]


def test_the_form_for_a_bid_from_history_has_the_members_of_its_day(idle_client):
    pool = Pool(Desk(idle_client))
    ok(
        pool.change(
            {"site": "c", "plant_id": pool.desk.plant(name="Works c"), "first_day": str(from_today(3))}
        )
    )
    pool.desk.announcement(day=str(from_today(3)))
    assert "c/battery" in visit(idle_client, f"/plants/{pool.id}/bid-from-history").text


@pytest.mark.slow
def test_under_an_award_a_site_shows_the_cost_of_its_awarded_part(client):
    pool = Pool(desk := Desk(client))
    bid = pool.solved()
    assert (cost := f"{bid['result']['site_costs']['a']:.2f}") != "0.00"
    ok(desk.act(bid, "submit"))
    addresses = f"/bids/{bid['id']}", f"/plants/{pool.id}/members?day={DAY}"

    def costs():
        cell = r'data-label="Cost of taking part">([^<]*)'
        return [re.findall(cell, visit(client, address).html) for address in addresses]

    assert all(cost in shown for shown in costs())
    ok(desk.act(bid, "award", {"awarded_kw": in_window(0, 0)}), 201)
    assert costs() == [["0.00", "0.00"]] * 2
