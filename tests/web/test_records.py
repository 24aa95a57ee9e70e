"""What the pages say of awards, of bids that displace others, and of money that no longer counts."""

import re

import pytest

from app.services import bids
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, table
from tests.web.test_saved import announce

DAY = from_today(-1)
AN_ID = r"[0-9a-f]{8}-[0-9a-f]{4}"


def awarded(at_18, at_19):
    return [0] * 18 + [at_18, at_19] + [0] * 4


def bid_again(client, bid, announcement_id):
    request = {**shop(DAY)["forecast"], "announcement_id": announcement_id}
    made = client.post(f"/v1/plants/{bid['plant_id']}/forecasts", json=request).json()
    return client.get(f"/v1/bids/{made['id']}?wait=60").json()


def submitted(client):
    return [bid["id"] for bid in client.get("/v1/bids?submitted=true").json()["items"]]


@pytest.mark.slow
def test_an_award_has_its_own_money_floor_and_curve(client):
    address = f"/bids/{post_case(client, shop(DAY))['id']}"
    typed = {"awarded_kw.18": "60", "awarded_kw.19": "0", "price_per_kwh.18": "0.4"}
    page = visit(client, f"{address}/award").send(typed)
    # 9,600 without the market, and 60 kWh at 0.40. At worst 4 h lose 5% of their 400.
    for words in (
        "Awarded 60 kWh Of the 200 kWh that were offered",
        "Under the award, it should earn 9,624.00 CNY",
        "The least that the award can earn 9,544.00 CNY",
        "Market income 24.00 100.00 0.00",
        "The guarantee still holds",
    ):
        assert words in page.text
    assert "Check the price's unit" not in page.text
    offered, won = (trace for trace in page.figures[0]["data"] if trace["type"] == "bar")
    assert won["name"] == "Award: Peak shaving" and offered["opacity"] < 1
    assert {kw for kw in won["y"] if kw is not None} == {60, 0}

    for price, is_odd in ((400, True), (0.0004, True), (0, False), (5, False)):
        award = {"awarded_kw": awarded(60, 0), "price_per_kwh": price}
        warnings = client.post(f"/v1{address}/award", json=award).json()["warnings"]
        assert [each["code"] for each in warnings] == ["price_unlike_announced"] * is_odd
        assert ("Check the price's unit" in visit(client, address).text) == is_odd

    client.post(f"/v1{address}/award", json={"awarded_kw": awarded(100, 100), "baseline_kw": [500] * 24})
    broken = visit(client, address).text
    assert ("the guarantee no longer holds" in broken, "nothing is penalised" in broken) == (True, False)


def test_a_day_that_costs_money_is_not_said_to_earn_it(client):
    case = shop(DAY)
    del case["plant"]["devices"][0]["sale_price_per_kwh"]
    page = visit(client, f"/bids/{post_case(client, case)['id']}")
    # 24 h × 1,000 kW × 0.6, less 100 from the market. At worst 4 h take 50 kW more,
    # and the two in the window deliver 80.5 kW of their 100, at 0.5.
    for words in (
        "The day should cost 14,300.00 CNY",
        "Run at the baseline, the day would cost 14,400.00",
        "The most that the day can cost 14,439.50 CNY",
    ):
        assert words in page.text
    assert "should earn" not in page.text


def test_no_bid_says_why_and_promises_nothing(client):
    case = shop(DAY)
    case["announcement"] |= {"min_bid_kw": 900, "max_bid_kw": 1000}
    page = visit(client, f"/bids/{post_case(client, case)['id']}")
    assert re.search("kW are firm.*smallest bid needs 720.5 kW.*can give no more: battery", page.text)
    assert ("Nothing is offered" in page.text, "of each bid is delivered" in page.text) == (True, False)


def test_the_gap_is_given_as_money_and_rounded_up(client, monkeypatch):
    def with_gap(scope, **ids):
        bid = get_bid(scope, **ids)
        solver = bid.result.solver.model_copy(update={"gap": 0.00001, "gap_amount": 12.341})
        return bid.model_copy(update={"result": bid.result.model_copy(update={"solver": solver})})

    address, get_bid = f"/bids/{post_case(client, shop(DAY))['id']}", bids.get_bid
    monkeypatch.setattr(bids, "get_bid", with_gap)
    assert "0.01% of the best bid of its strategy. As money, that is 12.35 CNY" in visit(client, address).text


@pytest.mark.slow
def test_a_bid_under_a_replaced_announcement_displaces_none_unasked(client):
    old = post_case(client, shop(DAY))
    valid = bid_again(client, old, announce(client, DAY, supersedes=old["announcement_id"]))
    visit(client, f"/bids/{valid['id']}").send(to="/submit")
    asked = visit(client, f"/bids/{old['id']}").send(to="/submit")
    assert "has been replaced" in asked.text
    assert "take the place of the bid that is submitted now. Robust · 200 kWh" in asked.text
    assert (f"/bids/{valid['id']}" in asked.links, submitted(client)) == (True, [valid["id"]])

    client.post(f"/v1/bids/{valid['id']}/award", json={"awarded_kw": awarded(1, 1)})
    again = asked.send(to="/submit")
    assert ("and its award will no longer count" in again.text, submitted(client)) == (True, [valid["id"]])
    assert not re.search(AN_ID, asked.text + again.text)
    again.send(to="/submit")
    assert submitted(client) == [old["id"]]


@pytest.mark.slow
def test_a_settlement_that_no_longer_counts_says_so(client):
    first = post_case(client, shop(DAY))
    address, second = f"/bids/{first['id']}", bid_again(client, first, first["announcement_id"])
    visit(client, address).send(to="/submit")
    settled = visit(client, f"{address}/meter").send(file=table(DAY, {"grid_kw": [900] * 24}))
    assert "no longer counts" not in settled.text
    asked = visit(client, f"/bids/{second['id']}").send(to="/submit")
    assert "A settlement of 100.00 CNY will leave the statement" in asked.text
    asked.send(to="/submit")
    assert "This settlement no longer counts" in visit(client, settled.path).text
    assert "Net 100.00 CNY · Counts in no statement" in visit(client, address).text
    what_if = visit(client, f"{address}/meter").send(file=table(DAY, {"grid_kw": [910] * 24}))
    assert "This is a what-if" in what_if.text


@pytest.mark.slow
def test_corrections_whose_last_is_cancelled_ask_for_nothing(client):
    bid = post_case(client, shop(DAY))
    address, first = f"/bids/{bid['id']}", bid["announcement_id"]
    visit(client, address).send(to="/submit")
    last = announce(client, DAY, supersedes=announce(client, DAY, supersedes=first))
    announce(client, from_today(1))
    asked = visit(client, f"/announcements/{last}/cancel")
    assert "or under an earlier version: 1" in asked.text
    asked.send(to="/cancel")
    assert "was replaced, and then cancelled" in visit(client, address).text
    page = visit(client, f"/announcements/{first}")
    assert "Its last correction was cancelled" in page.text
    assert f"/announcements/{last}" in page.links
    again = visit(client, f"/plants/{bid['plant_id']}/bid?like={bid['id']}")
    assert ("The announcement was cancelled" in again.text, again.value("announcement_id")) == (True, "")


@pytest.mark.slow
def test_an_archived_plants_bid_says_so_and_offers_no_new_one(client):
    bid = post_case(client, shop(DAY))
    client.post(f"/v1/plants/{bid['plant_id']}/archive")
    page = visit(client, f"/bids/{bid['id']}")
    assert ("plant is archived" in page.text, "Bid again" in page.text) == (True, False)
    for address in ("/", "/bids", f"/announcements/{bid['announcement_id']}"):
        assert "Archived" in visit(client, address).text, address
    asked = page.send(to="/submit")
    assert ("plant is archived" in asked.text, submitted(client)) == (True, [])
    asked.send(to="/submit")
    assert submitted(client) == [bid["id"]]
