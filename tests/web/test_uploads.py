"""On every upload form, what is on screen is what is saved."""

import csv
import io

import pytest
from openpyxl import load_workbook

from app.web.forms import submission
from tests.web.browsing import visit
from tests.web.conftest import signed_in
from tests.web.day import from_today, post_case, shop, table
from tests.web.test_forms import forecast_form, new_plant

DAY = from_today(2)
AWARD = table(DAY, {"Accepted": [0] * 18 + [0.06, 0.03] + [0] * 4})


@pytest.fixture(scope="module")
def solved(site):
    """One bid for all these tests, and its tenant's client."""
    client = signed_in(site)
    return client, post_case(client, shop(DAY, strategy="deterministic"))


def awarded(client, bid):
    answer = client.get(f"/v1/bids/{bid['id']}/award").json()
    return answer.get("revision", 0), answer.get("awarded_kw", [])[18:20]


@pytest.mark.slow
def test_an_award_is_the_file_while_that_is_on_screen_and_else_what_was_typed(solved):
    client, bid = solved
    before, form = awarded(client, bid), visit(client, f"/bids/{bid['id']}/award")
    refused = form.send(file=AWARD, action="save")
    assert (refused.invalid, "day.csv is kept" in refused.text) == (["read.unit"], True)
    assert refused.send(action="save").invalid == ["read.unit"]
    both = form.send({"awarded_kw.18": "7", "read.unit": "MW"}, file=AWARD, action="save")
    assert "typed by hand as well" in both.text
    assert awarded(client, bid) == before

    refused.send({"read.unit": "MW"}, action="save")
    assert awarded(client, bid) == (before[0] + 1, [60, 30])
    stale = both.send(action="drop").send({"awarded_kw.19": "8"}, action="save")
    assert "An award of 90.0 kWh was saved after this form was opened" in stale.text
    assert awarded(client, bid) == (before[0] + 1, [60, 30])
    page = stale.send(action="save")
    assert awarded(client, bid) == (before[0] + 2, [7, 8])
    assert "18:00–19:00 7 19:00–20:00 8" in page.text
    stale = both.send(action="save")
    assert (stale.status, awarded(client, bid)) == (422, (before[0] + 2, [7, 8]))
    stale.send(action="save")
    assert awarded(client, bid) == (before[0] + 3, [60, 30])


@pytest.mark.slow
def test_a_file_too_large_to_keep_is_asked_for_again_and_never_passed_over(solved, monkeypatch):
    (client, bid), load = solved, table(DAY, {"Demand": [1] * 24})
    monkeypatch.setattr(submission, "_KEPT_BYTES", 10)
    before, again = awarded(client, bid), f"/plants/{bid['plant_id']}/bid?like={bid['id']}"
    for address, file in ((f"/bids/{bid['id']}/award", AWARD), (again, load)):
        page = visit(client, address).send(file=file).send({"read.unit": "MW"}, action="save")
        assert (page.status, "choose day.csv again" in page.text) == (422, True)
    assert awarded(client, bid) == before
    assert page.send(file=load).send(action="save").path.startswith("/bids/")


def test_no_bid_is_made_from_other_values_than_the_file_and_options_on_screen_give(idle_client):
    first = post_case(idle_client, shop(DAY), wait=0)
    form = visit(idle_client, f"/plants/{first['plant_id']}/bid?like={first['id']}")
    page = form.send(file=table(DAY, {"Demand": [2] * 24}), action="save")
    for unit, kw in (("kW", "2"), ("MW", "2000")):
        page = page.send({"read.unit": unit}, action="save")
        assert (page.value("series.load_kw").split(), "No bid has been made yet" in page.text) == (
            [kw] * 24,
            True,
        )
    refused = page.send(file=b"nothing,of\nuse,here\n", action="save")
    assert refused.send(action="save").status == 422
    unread = page.send(file=table(DAY, {"Demand": [3] * 24}), language="en")
    assert unread.send(action="save").value("series.load_kw").split() == ["3000"] * 24
    assert len(idle_client.get("/v1/bids").json()["items"]) == 1
    bid = page.send({"series.load_kw": "5 " + "2000 " * 23}, action="save")
    assert idle_client.get(f"/v1{bid.path}/case").json()["forecast"]["series"]["load_kw"][:2] == [5, 2000]


@pytest.mark.parametrize(("minutes", "span"), [(60, "18:00-19:00"), (15, "18:00-18:15")])
def test_a_fault_in_a_file_is_placed_by_the_clock(solved, minutes, span):
    (client, bid), each = solved, 60 // minutes
    readings = [1000] * 18 * each + [""] + [900] * (6 * each - 1)
    page = visit(client, f"/bids/{bid['id']}/meter").send(
        file=table(DAY, {"grid_kw": readings}, minutes=minutes)
    )
    assert f"Grid meter: the reading for {span}" in page.text
    page = visit(client, f"/bids/{bid['id']}/award").send(
        file=table(DAY, {"awarded_kw": [0] * 18 + [101] + [0] * 5})
    )
    assert "Awarded › 18:00–19:00: must lie between" in page.text


def starts_in(download):
    if download.content.startswith(b"PK"):
        return [str(row[0]) for row in load_workbook(io.BytesIO(download.content)).active.values][1:]
    return [row[0] for row in csv.reader(download.content.decode("utf-8-sig").splitlines())][1:]


def test_a_table_to_fill_in_has_the_day_interval_and_format_on_screen(solved, idle_client):
    other = idle_client.post("/v1/announcements", json=shop(from_today(5))["announcement"]).json()
    client, bid = solved
    history = visit(idle_client, f"/plants/{new_plant(idle_client, shop()['plant'])}/history")
    for form, chosen, day in (
        (
            forecast_form(idle_client, shop(DAY)),
            {"announcement_id": other["id"], "interval_minutes": "30"},
            other["day"],
        ),
        (visit(client, f"/bids/{bid['id']}/meter"), {"blank.interval_minutes": "30"}, str(DAY)),
        (history, {"blank.day": "2026-02-03", "blank.interval_minutes": "30"}, "2026-02-03"),
    ):
        for format in ("csv", "xlsx"):
            download = form.send(chosen, template=format)
            assert download.headers["content-disposition"].endswith(f'.{format}"')
            assert [start[:10] for start in starts_in(download)] == [day] * 48
