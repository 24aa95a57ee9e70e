"""The pages of offer curves and of baselines from history."""

import csv
import io
from datetime import date, timedelta

import pytest

from app.web import saved
from app.web.clock import Clock
from app.web.forms.form import Form
from app.web.pages import baselines
from app.web.words import Words
from solver.core import Timeline
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop

MONDAY = date(2026, 7, 13)


def downloaded(page, ending):
    [address] = [link for link in page.links if ending in link and "xlsx" not in link]
    return list(csv.DictReader(io.StringIO(page.client.get(address).content.decode("utf-8-sig"))))


@pytest.mark.slow
def test_an_offer_curve_is_asked_for_read_and_downloaded(client):
    case = shop(from_today(1), strategy="deterministic")
    case["plant"]["devices"][1] |= {"cost_per_kwh": 0.1, "charge_efficiency": 1, "discharge_efficiency": 1}
    address = f"/bids/{post_case(client, case)['id']}"
    assert f"{address}/offer-curves" in visit(client, address).links
    form = visit(client, f"{address}/offer-curves")
    refused = form.send({"prices_per_kwh": "0,5"})
    assert (refused.status, refused.invalid) == (422, ["prices_per_kwh"])
    made = form.send({"prices_per_kwh": "0.05 0.9"})
    assert form.send({"prices_per_kwh": "0.05 0.9"}).path == made.path
    assert client.get(f"/v1{made.path}", params={"wait": 90}).json()["status"] == "succeeded"
    page = visit(client, made.path)
    # Below the battery's wear nothing is offered, and above it the largest bid for two hours.
    assert "0.05 0.0 0.0 0.00 0.90 200.0 100.0 180.00" in page.text
    assert "These offers are not guaranteed" in page.text
    assert page.figures[0]["data"][0]["y"] == [0, 100]
    assert [float(row["energy_kwh"]) for row in downloaded(page, "/table")] == [0, 200]
    assert "0.05 · 0.90" in visit(client, f"{address}/offer-curves").text


def test_a_waiting_offer_curve_is_followed_and_cancelled(idle_client):
    bid = post_case(idle_client, shop(from_today(1)), wait=0)
    page = visit(idle_client, f"/bids/{bid['id']}/offer-curves").send()
    assert 'data-watch="queued"' in page.html
    assert "This offer curve was cancelled" in page.send(to="/cancel").text
    assert visit(idle_client, f"{page.path}/table").status == 409


def test_a_strategy_that_promises_nothing_is_offered_no_curve(idle_client):
    bid = post_case(idle_client, shop(from_today(1), strategy="paper"), wait=0)
    page = visit(idle_client, f"/bids/{bid['id']}/offer-curves")
    assert "Only a robust or a deterministic bid" in page.text
    assert "Make the offer curve" not in page.text


def metered_shop(client):
    """Its meter is flat at 1,000 kW plus 10 for each day before MONDAY. The Thursday before has a gap."""
    plant = client.post("/v1/plants", json=shop()["plant"]).json()["id"]
    days = [
        {"day": str(MONDAY - timedelta(n)), "interval_minutes": 60, "grid_kw": [1000 + 10 * n] * 24}
        for n in range(15)
    ]
    days[4]["grid_kw"][3] = None
    client.post(f"/v1/plants/{plant}/history", json={"days": days}).raise_for_status()
    return f"/plants/{plant}/baseline"


def test_a_baseline_shows_which_days_count_and_why_the_others_do_not(idle_client):
    address = metered_shop(idle_client)
    assert not visit(idle_client, address).figures
    asked = {"day": str(MONDAY), "rule": "jiangsu_2015", "event_days": "2026-07-08"}
    page = visit(idle_client, address, params=asked)
    for line in (
        "12 July 2026 In the notice period",
        "11 July 2026 A day of the other kind",
        "10 July 2026 ✓ Averaged",
        "9 July 2026 Some readings are missing",
        "8 July 2026 It had an event",
    ):
        assert line in page.text
    mean_kw = 1000 + 10 * (3 + 6 + 7 + 10 + 11) / 5
    baseline, meter = page.figures[0]["data"][:2]
    assert (set(baseline["y"]), set(meter["y"])) == ({mean_kw}, {1000})
    assert [float(row["baseline_kw"]) for row in downloaded(page, "format=csv")] == [mean_kw] * 24


def test_a_baseline_starts_from_an_announcements_own_rule(idle_client):
    address = metered_shop(idle_client)
    rule = {
        "look_back_days": 9,
        "working": {"of_days": 1, "keep_days": 1},
        "adjustment": {"kind": "additive"},
    }
    idle_client.post("/v1/announcements", json=shop(MONDAY)["announcement"] | {"baseline_rule": rule})
    page = visit(idle_client, address)
    assert (page.value("event_start"), page.value("own_rule.look_back_days")) == ("18:00", "9")
    assert "Same-day adjustment −30.0 kW" in page.text
    first = downloaded(page, "format=csv")[0]
    assert (float(first["baseline_kw"]), float(first["unadjusted_kw"])) == (1000, 1030)


def test_a_single_hour_is_not_in_the_plural():
    rule = baselines._RULE["adjustment"]
    topics = saved.topics(Words("en"), Form.of(rule, {"hours": 3, "gap_hours": 1}).root.parts)
    assert "1 hour" in [fact.text for topic in topics for fact in topic.facts]


def test_a_baseline_that_cannot_be_made_says_why(idle_client):
    address = metered_shop(idle_client)
    page = visit(idle_client, address, params={"day": "2026-07-01", "rule": "caiso_10_in_10"})
    assert (page.status, "needs 10 complete working days" in page.text) == (422, True)
    page = visit(idle_client, address, params={"day": MONDAY, "rule": "elexon_bl01", "event_start": "noon"})
    assert (page.invalid, page.value("event_start")) == (["event_start"], "noon")


def test_values_are_fitted_to_other_intervals_and_gaps_stay_gaps():
    hours, halves = (Clock(Timeline(MONDAY, "UTC", minutes)) for minutes in (60, 30))
    assert hours.fitted([1, 3, None, 5, 7], 30) == [2] + [None] * 23
    assert halves.fitted([4, None, 6], 60)[:7] == [4, 4, None, None, 6, 6, None]
