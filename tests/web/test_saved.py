"""What was saved can be seen, and what no longer stands says so."""

from datetime import UTC, datetime, timedelta

import pytest

from app.web import saved
from app.web.forms.form import Form
from app.web.forms.spec import spec_of
from app.web.words import Words
from solver.core import Document
from solver.core.fields import Flag, Share
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, table, with_two_sites
from tests.web.test_forms import full_plant, new_plant

DAY = from_today(2)
TERMS = {
    "grid_price_per_kwh": [0.3] * 8 + [0.77] * 16,
    "import_limit_kw": 1500,
    "initial_soc": {"battery": 0.4},
    "availability": [{"device": "battery", "start": "02:00", "end": "06:00", "share": 0.25}],
}


def announce(client, day, **terms):
    return (
        client.post("/v1/announcements", json=shop(day)["announcement"] | terms)
        .raise_for_status()
        .json()["id"]
    )


def with_terms(**options):
    case = shop(DAY, **options)
    case["forecast"] |= TERMS
    return case


@pytest.mark.slow
def test_a_plants_page_shows_all_of_any_revision(idle_client):
    address = f"/plants/{new_plant(idle_client, full_plant())}"
    page = visit(idle_client, address)
    for words in (
        "Import limit 0 kW",
        "Export price −0.5 per kWh",
        "Heating value 9.7 kWh/m³",
        "Uncertainty › outdoor_c Or in its own unit 2 Budget 0 hours",
        "Cost of a start 0.0000001",
        "Running as the day begins Yes",
        "Unserved energy 33 per kWh",
        "01:45–02:00 1 02:00–02:15 1.1428571428571428",
    ):
        assert words in page.text
    visit(idle_client, f"{address}/edit").send({"unserved_price_per_kwh": "44"})
    earlier = visit(idle_client, f"{address}?revision=1").text
    assert "This is an earlier revision" in earlier
    assert ("energy 33" in earlier, "energy 44" in visit(idle_client, address).text) == (True, True)


def test_an_announcements_page_shows_all_its_terms(idle_client):
    terms = {"rule": "sichuan", "min_duration_minutes": 45, "bid_step_kw": 10, "block_minutes": 30}
    page = visit(
        idle_client, f"/announcements/{announce(idle_client, DAY, **terms, closes_at='2026-01-02T03:04Z')}"
    )
    for words in (
        "Shortest run of bids 45 minutes Bid step 10 kW Block length 30 minutes",
        "Bidding closes 2026-01-02 03:04 UTC+00:00",
        "Penalty threshold 90%",
        "From ratio 1.1 Slope 0.5 Intercept 0.55",
    ):
        assert words in page.text


def test_every_field_of_a_forecast_goes_through_the_form_of_a_plant_with_sites(idle_client):
    case = with_two_sites(shop(DAY))
    own = {"export_price_per_kwh": {"north": 0.1}, "final_soc": {"南区/battery": 0.2}}
    case["forecast"] |= own
    bid = post_case(idle_client, case, wait=0)
    assert "Export price north 0.1 per kWh" in visit(idle_client, f"/bids/{bid['id']}").text
    again = visit(idle_client, f"/plants/{bid['plant_id']}/bid?like={bid['id']}").send()
    assert idle_client.get(f"/v1{again.path}/case").json()["forecast"].items() >= own.items()


def test_a_new_field_is_shown_with_no_code_for_it():
    class Later(Document):
        counter_moves: Flag = True
        reserve: dict[str, Share] | None = None

    form = Form.of(spec_of(Later), {"counter_moves": False, "reserve": {"tank": 0.3}})
    topics = saved.topics(Words("en"), form.root.parts)
    assert [[fact.text for fact in topic.facts] for topic in topics] == [["No"], ["30%"]]
    assert form["counter_moves"].is_filled
    assert topics[1].title == "Reserve › tank"


@pytest.mark.slow
def test_a_bid_and_a_comparison_show_the_days_own_terms(client):
    ids = [post_case(client, case)["id"] for case in (with_terms(gap=0.02), shop(DAY))]
    page = visit(client, f"/bids/{ids[0]}")
    for words in (
        "00:00–08:00 0.3 08:00–24:00 0.77",
        "Import limit 1,500 kW",
        "Level at the start battery 40%",
        "Device battery From 02:00 To 06:00 Rating that remains 25%",
        "Gap 2%",
    ):
        assert words in page.text
    compared = visit(client, "/bids/compare", params={"bid": ids}).text
    assert "Import limit differs 1,500 kW –" in compared
    assert "Outages › #1 › Device differs battery –" in compared
    assert "Series › load_kw 1,000 kW 1,000 kW" in compared


@pytest.mark.slow
def test_a_days_terms_are_named_when_carried_over_and_do_not_outlive_their_day(idle_client):
    def forecast_of(page):
        case = idle_client.get(f"/v1{page.path}/case").json()
        return {key: case["forecast"][key] for key in TERMS}, case["options"]

    first = post_case(idle_client, with_terms(gap=0.02, baseline_kw=[900] * 24), wait=0)
    later, again = announce(idle_client, from_today(3)), f"/plants/{first['plant_id']}/bid?like={first['id']}"
    read = visit(idle_client, again).send(file=table(DAY, {"load_kw": [1100] * 24}))
    assert "Carried over from the earlier bid: The day's grid price, Import limit, Level at" in read.text
    assert forecast_of(read.send())[0] == TERMS

    form = visit(idle_client, again).send(add="availability")
    moved = form.send({"announcement_id": later, "import_limit_kw": "1400", "availability.1.device": "shop"})
    assert (
        "were removed: The day's grid price, Level at the start › battery, Outages › #1 battery" in moved.text
    )
    assert "The forecast's values are still those for" in moved.text
    terms, options = forecast_of(moved.send())
    assert [outage["device"] for outage in terms.pop("availability")] == ["shop"]
    assert terms == {"grid_price_per_kwh": None, "import_limit_kw": 1400, "initial_soc": {}}
    assert (options["baseline_kw"], options["gap"]) == (None, 0.02)
    assert visit(idle_client, f"{again}&announcement={later}").value("import_limit_kw") == ""


@pytest.mark.slow
def test_a_failed_bid_names_the_series_and_the_limits_and_can_be_made_again(client):
    case = with_two_sites(shop(DAY, strategy="deterministic"))
    case["forecast"] |= {"import_limit_kw": {"north": 1100}, "availability": [{"device": "north/battery"}]}
    case["forecast"]["series"]["load_kw"][7] = 1350
    page = visit(client, f"/bids/{post_case(client, case)['id']}")
    assert (
        "north · Electricity · 07:00–08:00 Forecast load_kw 1,350 kW Limits This bid's own import limit is "
        "1,100 kW; north/battery › Power 400 kW, of which an outage leaves 0%"
    ) in page.text
    form = visit(client, [link for link in page.links if "like=" in link][-1])
    again = form.send({"import_limit_kw.north": ""})
    assert client.get(f"/v1{again.path}?wait=90").json()["status"] == "succeeded"


@pytest.mark.slow
def test_a_corrected_announcement_shows_as_replaced_everywhere(client):
    case, now = shop(from_today(1), strategy="deterministic"), datetime.now(UTC)
    case["announcement"]["closes_at"] = (now + timedelta(hours=30.5)).isoformat()
    bid = post_case(client, case)
    address, old = f"/bids/{bid['id']}", f"/announcements/{bid['announcement_id']}"
    stale = visit(client, f"/plants/{bid['plant_id']}/bid?like={bid['id']}")
    form = visit(client, next(link for link in visit(client, old).links if "supersedes=" in link))
    new = form.send({"closes_at": (now + timedelta(hours=5.5)).isoformat()})
    assert "has been replaced" in form.send().text
    assert "has been replaced" in stale.send().text
    assert (new.path in visit(client, old).links, old in new.links) == (True, True)
    assert visit(client, "/announcements").text.count("Replaced") == 1

    today = visit(client, "/")
    coming = today.text.partition("Latest bids")[0]
    assert [words in coming for words in ("5 hours left", "30 hours", "Review and submit")] == [
        True,
        False,
        False,
    ]
    again = visit(client, next(link for link in today.links if "like=" in link))
    assert again.value("announcement_id") == new.path.rpartition("/")[2]
    assert bid["announcement_id"] not in again.html

    visit(client, address).send(to="/submit").send(to="/submit")
    assert "Submitted under an announcement that no longer stands" in visit(client, "/").text
    settled = visit(client, f"{address}/meter").send(file=table(from_today(1), {"grid_kw": [900] * 24}))
    compare = f"/bids/compare?bid={bid['id']}&bid={bid['id']}"
    for place in ("/", "/bids", f"/plants/{bid['plant_id']}", old, compare):
        assert "Announcement replaced" in visit(client, place).text, place
    for place in (address, f"{address}/award", f"{address}/meter", settled.path):
        assert "answers an announcement that has been replaced" in visit(client, place).text, place

    corrected = visit(client, f"{address}/meter").send(file=table(from_today(1), {"grid_kw": [910] * 24}))
    assert "not the current one" not in corrected.text
    earlier = visit(client, f"{settled.path}?revision=1")
    assert "This revision is not the current one. Revision 2 is, with a net of 90.00 CNY." in earlier.text


def test_an_announcement_is_cancelled_after_asking(idle_client):
    bid = post_case(idle_client, shop(DAY), wait=0)
    asked = visit(idle_client, f"/announcements/{bid['announcement_id']}/cancel")
    assert "Bids to submit 1" in visit(idle_client, "/").text
    page = asked.send(to="/cancel")
    assert ("was cancelled on" in page.text, "Correct it" in page.text) == (True, False)
    today = visit(idle_client, "/").text
    assert ("Bids to submit 0" in today, "Announcement cancelled" in today) == (True, True)
    assert visit(idle_client, f"/plants/{bid['plant_id']}/bid").path == "/announcements/new"


@pytest.mark.slow
def test_an_archived_plant_leaves_the_days_work_until_it_is_restored(idle_client):
    bid = post_case(idle_client, shop(DAY), wait=0)
    address = f"/plants/{bid['plant_id']}"
    page = visit(idle_client, address).send(to="/archive")
    assert ("was archived on" in page.text, "New bid" in page.text) == (True, False)
    assert "Bids to submit 0" in visit(idle_client, "/").text
    assert "Archived plants: 1 Shop" in visit(idle_client, "/plants").text
    assert "Restore it first" in visit(idle_client, f"{address}/bid").text
    assert visit(idle_client, f"/bids/{bid['id']}").status == 200
    page.send(to="/restore")
    assert "Bids to submit 1" in visit(idle_client, "/").text


def test_today_goes_by_deadlines_whatever_the_day_of_delivery(idle_client):
    new_plant(idle_client, shop()["plant"])
    for name, days, hours in (("Later", 2, 20), ("Monday", 4, 1), ("Intraday", 0, 3), ("Gone", 0, -1)):
        closes_at = datetime.now(UTC) + timedelta(hours=hours)
        announce(idle_client, from_today(days), name=name, closes_at=closes_at.isoformat())
    today = visit(idle_client, "/").text
    assert ("Bids to submit 3" in today, "Gone" in today) == (True, False)
    order = [today.index(name) for name in ("Monday", "Intraday", "Later", "No announcement yet")]
    assert order == sorted(order)
