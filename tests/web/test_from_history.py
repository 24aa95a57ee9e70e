"""From a plant's history to a bid, its outlook and its track record."""

import csv
import io
from types import SimpleNamespace

import pytest

from app.web.outlook import headline
from app.web.words import Words
from tests.api.test_bids_from_history import past_days
from tests.web.browsing import visit
from tests.web.day import from_today, history, post_case, shop, table
from tests.web.test_forms import new_plant
from tests.web.test_saved import announce

DAY = from_today(2)
ONE_CLICK = "/bid-from-history"


def with_history(client, days, last=None):
    plant = new_plant(client, shop()["plant"])
    if days:
        stored = visit(client, f"/plants/{plant}/history").send(file=history(last or from_today(-1), days))
        assert f"Days added: {days}." in stored.text
    return plant


def solved(client, page):
    bid = client.get(f"/v1{page.path}?wait=60").json()
    assert bid["status"] == "succeeded", bid["error"]
    return bid["result"], visit(client, page.path)


@pytest.mark.parametrize(
    ("probability", "words"),
    [
        (0, "Fewer than one day in 150"),
        (0.048, "About one day in 20 "),
        (0.125, "About one day in 8 "),
        (0.64, "About 6 days in 10"),
        (0.97, "Nearly every day"),
    ],
)
def test_a_probability_is_told_in_days(probability, words):
    outlook = SimpleNamespace(penalty_probability=probability, days=150, offered_kwh=1)
    assert headline(Words("en"), outlook).startswith(words)


def test_a_plant_with_too_little_history_is_told_how_much_to_upload(idle_client):
    plant, announcement = with_history(idle_client, 3), announce(idle_client, DAY)
    for place in ("/", f"/plants/{plant}", f"/announcements/{announcement}"):
        page = visit(idle_client, place)
        assert (f"/plants/{plant}/history" in page.links, "Bid from history" in page.text) == (True, False)
    form = visit(idle_client, f"/plants/{plant}{ONE_CLICK}")
    assert ("upload at least 4 more days" in form.text, f"/plants/{plant}/history" in form.links) == (
        True,
        True,
    )
    refused = form.send()
    assert (refused.status, "History: a forecast from the history needs at least 7" in refused.text) == (
        422,
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("days", "risk"), [(8, ""), (26, "0.05")])
def test_one_click_queues_one_bid_from_any_of_three_pages(idle_client, days, risk):
    plant, announcement = with_history(idle_client, days), announce(idle_client, DAY)
    pages = [visit(idle_client, at) for at in ("/", f"/plants/{plant}", f"/announcements/{announcement}")]
    assert ("For a stated risk, upload about 18 more days" in pages[1].text) == (not risk)
    made = [page.send(to=ONE_CLICK) for page in (*pages, pages[0])]
    assert (len({page.path for page in made}), made[0].path) == (3, made[3].path)
    assert "Waiting for a free worker" in made[0].text
    again = visit(idle_client, next(link for link in made[0].links if "like=" in link))
    assert (again.path, again.value("options.penalty_risk")) == (f"/plants/{plant}{ONE_CLICK}", risk)
    assert "was cancelled" in made[0].send(to="/cancel").text


def test_days_of_weather_alone_do_not_count_towards_a_risk(idle_client):
    plant, _ = with_history(idle_client, 10), announce(idle_client, DAY)
    weather = {
        "interval_minutes": 60,
        "measured": {"outdoor_c": [20] * 24},
        "forecast": {"load_kw": [1] * 24},
    }
    days = [{"day": str(from_today(-back)), **weather} for back in range(1, 30)]
    idle_client.post(f"/v1/plants/{plant}/history", json={"days": days}).raise_for_status()
    assert "16 more days" in visit(idle_client, f"/plants/{plant}").text
    assert "Upload history" in visit(idle_client, "/plants").text
    assert visit(idle_client, f"/plants/{plant}{ONE_CLICK}").value("options.penalty_risk") == ""


@pytest.mark.slow
def test_what_undermines_an_outlook_stands_beside_it(client):
    plant, announcement = (
        new_plant(client, shop()["plant"]),
        announce(client, DAY, baseline_rule="jiangsu_2015"),
    )
    days = [day | {"day": str(from_today(n - 30)), "measured": {}} for n, day in enumerate(past_days(30))]
    client.post(f"/v1/plants/{plant}/history", json={"days": days}).raise_for_status()
    options = {"other_risks": [], "penalty_risk": 0.05, "error_fade_hours": {"load_kw": 5}}
    bid = client.post(f"/v1/plants/{plant}/bids", json={"announcement_id": announcement, "options": options})
    _, page = solved(client, SimpleNamespace(path=f"/bids/{bid.json()['id']}"))
    assert (
        page.text.index("counts it twice")
        == page.text.rindex("counts it twice")
        < page.text.index("You offer")
    )
    assert ", inside the bands" in page.text and "Value 5 hours" in page.text
    html = client.get(page.path).text
    assert "outlook warn" in html and "notice good" not in html


@pytest.mark.slow
def test_the_form_takes_weather_and_conditions_and_gives_them_back(idle_client):
    plant, _ = with_history(idle_client, 26), announce(idle_client, DAY)
    form = visit(idle_client, f"/plants/{plant}{ONE_CLICK}")
    typed = {"options.penalty_risk": "10%", "options.other_risks": "20% 0.3", "initial_soc.battery": "0.4"}
    unread = form.send(typed, file=table(DAY, {"wind": [3] * 24}))
    assert (unread.status, unread.value("options.penalty_risk")) == (422, "10%")
    bid = unread.send({"interval_minutes": "30"}, file=table(DAY, {"outdoor_c": [21.5] * 24}))
    for words in ("Outdoor temperature 21.5 °C", "penalty 10% Risks to compare 20% and 30%", "battery 40%"):
        assert words in bid.text
    again = visit(idle_client, f"/plants/{plant}/bid?like={bid.path.rpartition('/')[2]}")
    assert again.value("weather.outdoor_c").split() == ["21.5"] * 24
    assert [again.value(key) for key in (*typed, "interval_minutes")] == ["0.1", "0.2 0.3", "0.4", "30"]
    other = again.send({"options.strategy": "deterministic", "options.other_risks": "[]"})
    assert ("Risk of a penalty" in other.text, "Risks to compare None" in other.text) == (False, True)
    assert again.send({"options.penalty_risk": "80%"}).invalid == ["options.penalty_risk"]
    assert again.send({"announcement_id": ""}).invalid == ["announcement_id"]


@pytest.mark.slow
def test_a_bid_leads_with_its_outlook_and_each_other_risk_is_a_button(client):
    with_history(client, 26), announce(client, DAY)
    result, page = solved(client, visit(client, "/").send(to=ONE_CLICK))
    outlook = result["outlook"]
    assert page.text.index("penalised") < page.text.index("You offer")
    for words in (f"should pay {outlook['mean_pay']:,.0f} CNY", f"rests on {outlook['days']} past days"):
        assert words in page.text
    [drawn] = (figure["data"] for figure in page.figures if figure["data"][0]["name"] == "10% point")
    assert drawn[1]["y"][1:-1] == result["forecast"]["quantiles"]["load_kw"]["0.9"]
    bolder, other = solved(client, page.send(to="/at-risk"))
    row = outlook["other_risks"][-1]
    assert bolder["outlook"]["penalty_risk"] == row["penalty_risk"] == 0.2
    assert bolder["outlook"]["mean_pay"] == pytest.approx(row["mean_pay"], rel=0.02)
    ids = [each.path.rpartition("/")[2] for each in (page, other)]
    for listing in (
        visit(client, "/"),
        visit(client, "/bids"),
        visit(client, "/bids/compare", params={"bid": ids}),
    ):
        assert "Chance of a penalty" in listing.text
    assert "被考核概率" in visit(client, f"/language/zh?next={page.path}").text


@pytest.mark.slow
def test_a_bid_without_an_outlook_says_how_to_get_one(client):
    bid = post_case(client, shop(DAY))
    page = visit(client, f"/bids/{bid['id']}")
    assert ("outlook" in page.ids, f"/plants/{bid['plant_id']}/history" in page.links) == (False, True)
    assert "Chance of a penalty" not in visit(client, "/bids").text


@pytest.mark.slow
def test_a_failed_bid_from_history_has_a_page_and_can_be_made_again(client):
    plant, _ = with_history(client, 8), announce(client, DAY)
    queued = visit(client, f"/plants/{plant}{ONE_CLICK}").send({"import_limit_kw": "10"})
    assert client.get(f"/v1{queued.path}?wait=60").json()["status"] == "failed"
    page = visit(client, queued.path)
    assert "The plant cannot serve its forecast" in page.text
    form = visit(client, [link for link in page.links if "like=" in link][-1])
    solved(client, form.send({"import_limit_kw": ""}))


@pytest.mark.slow
def test_the_track_record_holds_what_settled_bids_stated(client):
    plant, days = with_history(client, 30, from_today(-4)), [from_today(n) for n in (-3, -2, -1)]
    meters = [
        {"day": str(from_today(-n)), "interval_minutes": 60, "grid_kw": [1020] * 24} for n in range(4, 30)
    ]
    client.post(f"/v1/plants/{plant}/history", json={"days": meters}).raise_for_status()
    rule, outlooks = {"look_back_days": 30, "working": {"of_days": 2, "keep_days": 2}}, []
    for day, kw in zip(days, (800, 1020, 800), strict=True):
        address = f"/plants/{plant}{ONE_CLICK}?announcement={announce(client, day, baseline_rule=rule)}"
        result, page = solved(client, visit(client, address).send({"options.other_risks": "[]"}))
        assert "Where the delivery comes from" in page.text
        outlooks.append(result["outlook"])
        if day != days[-1]:
            page.send(to="/submit")
        meter = table(day, {"grid_kw": [kw] * 24, "load_kw": [1060] * 24})
        assert (
            "baseline is from the meter's history"
            in visit(client, f"{page.path}/meter").send(file=meter).text
        )

    record = client.get(f"/v1/plants/{plant}/track-record").json()
    statement = client.get(f"/v1/plants/{plant}/statement").json()
    assert [(each["day"], each["pay"]) for each in record["bids"]] == [
        (line["day"], line["net"]) for line in statement["lines"]
    ]
    assert [each["penalised"] for each in record["bids"]] == [False, True]
    assert [each["pay_p10"] for each in record["bids"]] == [each["pay_p10"] for each in outlooks[:2]]
    stated = sum(each["penalty_probability"] for each in outlooks[:2])
    assert record["totals"]["stated_penalised_days"] == pytest.approx(stated, abs=1e-3)
    assert [(s["source"], s["days"], s["band_days"]) for s in record["forecasts"]] == [("peakbid", 2, 2)]
    rows = client.get(f"/v1/plants/{plant}/track-record", params={"format": "csv", "first_day": days[1]})
    assert [row["day"] for row in csv.DictReader(io.StringIO(rows.text))] == [str(days[1])]

    page = visit(client, f"/plants/{plant}/track-record", params={"span": 1, "day": days[0]})
    assert "Days penalised 1 of 2" in page.text
    assert page.figures[-1]["data"][-1]["y"] == [1060] * 24
    assert visit(client, next(link for link in page.links if "xlsx" in link)).content.startswith(b"PK")


def test_a_track_record_is_bounded_and_draws_over_a_clock_change_and_a_gap(idle_client):
    plant = new_plant(idle_client, shop(timezone="Europe/London")["plant"])
    address = f"/plants/{plant}/track-record"
    assert "None of these days has both" in visit(idle_client, address).text
    days = [
        {
            "day": day,
            "interval_minutes": minutes,
            "forecast": {"load_kw": [90] * n},
            "measured": {"load_kw": [100] * n},
        }
        for day, minutes, n in (("2025-10-24", 15, 96), ("2025-10-26", 60, 25))
    ]
    idle_client.post(f"/v1/plants/{plant}/history", json={"days": days}).raise_for_status()
    page = visit(idle_client, address)
    assert "load_kw Given, unnamed 2 10.0 kW · 10% −10.0 kW" in page.text
    [figure] = page.figures
    assert (figure["layout"]["xaxis"]["range"], figure["data"][-1]["y"].count(100)) == ([0, 73], 121)
    too_long = {"first_day": "2024-01-01", "last_day": "2025-01-01"}
    assert "at most 366 at a time" in visit(idle_client, address, params=too_long).text
    assert idle_client.get(f"/v1{address}", params=too_long).json()["errors"][0]["field"] == "last_day"
