"""What the pages say about bids, awards, settlements and the day's work."""

from datetime import UTC, date, datetime, timedelta

import pytest

from app.services import bids
from app.services.bid_documents import Progress
from solver.schemas.results import Iteration
from tests.web.browsing import visit
from tests.web.day import HOSTILE, from_today, history, post_case, shop, table, with_two_sites


def open_bid(client, case, wait=60):
    bid = post_case(client, case, wait)
    return bid, visit(client, f"/bids/{bid['id']}")


def test_a_bid_opens_with_the_decision(client):
    case = shop()
    case["plant"]["name"] = case["plant"]["devices"][0]["name"] = HOSTILE
    _, page = open_bid(client, case)
    # 24 h × 1,000 kW × (1 − 0.6) = 9,600, and 200 kWh at 0.50. At worst 4 h lose 5% of their 400.
    for words in (
        "You offer 200 kWh Import up to 100 kW less than the baseline at 18:00–20:00.",
        "It should earn 9,700.00 CNY",
        "The least that it can earn 9,620.00 CNY",
        "at least 80% of each bid is delivered",
        "load_kw ±5%, for 4 h in all",
        HOSTILE,
    ):
        assert words in page.text
    assert "<script>alert" not in page.html
    assert not any("<" in trace["name"] for figure in page.figures for trace in figure["data"])
    assert page.figures[0]["data"][0]["y"] == [None] * 18 + [100, 100] + [None] * 4
    for link in {link.partition("#")[0] for link in page.links} - {""}:
        assert client.get(link).status_code == 200, link


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"strategy": "deterministic"}, "The least that it can earn Not proven", "nothing is penalised"),
        ({"strategy": "paper"}, "it is no floor for this curve", "nothing is penalised"),
        (
            {"strategy": "expected", "scenarios": [{"load_kw": [kw] * 24} for kw in (990, 1010)]},
            "mean over the scenarios",
            "nothing is penalised",
        ),
        ({"foresight": True}, "knows the whole day in advance", "Not proven"),
        ({"uncertainty": {}}, "load_kw: exactly as forecast", "±"),
    ],
)
def test_a_page_promises_no_more_than_its_strategy(client, options, said, unsaid):
    _, page = open_bid(client, shop(**options))
    assert said in page.text
    assert unsaid not in page.text


@pytest.mark.slow
def test_a_guarantee_that_does_not_hold_says_so(client):
    case = shop()
    case["plant"]["grid"]["import_limit_kw"] = 1001
    _, page = open_bid(client, case)
    assert "The guarantee does not hold" in page.text
    assert "nothing is penalised" not in page.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "minutes", "count", "spans"),
    [
        (date(2026, 3, 29), 5, 276, ["01:55–02:00", "03:00–03:05"]),
        (date(2026, 10, 25), 60, 25, ["02:00–03:00 (UTC+02:00)", "02:00–03:00 (UTC+01:00)"]),
    ],
)
def test_days_of_23_and_25_hours_with_two_sites(client, day, minutes, count, spans):
    case = with_two_sites(shop(day, "Europe/Berlin", minutes, strategy="deterministic"))
    bid, page = open_bid(client, case)
    shown = [page.figures[0]["layout"]["xaxis"]["labelalias"][f"{t}.5"] for t in range(count)]
    assert len(set(shown)) == count
    assert shown[shown.index(spans[0]) + 1] == spans[1]
    assert "at 18:00–20:00." in page.text
    assert "南区/Grid" in page.text
    meter = table(day, {"grid_kw": [1900] * count}, "Europe/Berlin", minutes)
    settled = visit(client, f"{page.path}/meter").send(file=meter)
    assert "18:00–" in settled.text
    assert client.get(f"/v1/bids/{bid['id']}/settlement").json()["net"] in settled.text


def test_a_failed_bid_names_what_is_missing_and_shows_at_home(client):
    case = shop(from_today(1))
    case["plant"] |= {
        "devices": case["plant"]["devices"][:1],
        "grid": {"price_per_kwh": 1, "import_limit_kw": 1100},
    }
    case["forecast"]["series"]["load_kw"][7] = 1350
    _, page = open_bid(client, case)
    assert "The plant cannot serve its forecast" in page.text
    assert "07:00–08:00 Electricity 250.0" in page.text
    assert "Failed bids 1" in visit(client, "/").text
    refused = visit(client, f"{page.path}/curve")
    assert (refused.status, refused.headers["content-type"]) == (409, "text/html; charset=utf-8")


def test_a_running_bid_shows_its_bounds_so_far(idle_client, monkeypatch):
    rounds = [Iteration(lower=None, upper=9900, seconds=1), Iteration(lower=9650.009, upper=9800, seconds=2)]
    running = {"status": "running", "progress": Progress(started_at=None, iterations=rounds)}
    address, get_bid = f"/bids/{post_case(idle_client, shop(), wait=0)['id']}", bids.get_bid
    monkeypatch.setattr(
        bids, "get_bid", lambda scope, **ids: get_bid(scope, **ids).model_copy(update=running)
    )
    page = visit(idle_client, address)
    assert "Best bid proven so far 9,650.00 CNY No bid can earn more 9,800.00 CNY" in page.text
    assert [trace["y"] for trace in page.figures[0]["data"]] == [[9900, 9800], [None, 9650.009]]


def test_a_queued_bid_can_be_cancelled(idle_client):
    _, page = open_bid(idle_client, shop(from_today(1)), wait=0)
    assert "Queued" in visit(idle_client, "/").text
    page = page.send(to="/cancel")
    assert "This bid was cancelled" in page.text
    assert "data-watch" not in page.html
    assert "Upload the forecast" in visit(idle_client, "/").text


@pytest.mark.slow
def test_from_submission_to_the_statement(client):
    day = from_today(-1)
    bid, page = open_bid(client, shop(day))
    assert "Days to settle 0" in visit(client, "/").text
    page.send(to="/submit")
    assert "No meter readings yet" in visit(client, "/").text

    meter = visit(client, f"{page.path}/meter")
    gap = meter.send(file=table(day, {"grid_kw": [1000] * 18 + ["", 900] + [1000] * 4}))
    assert (gap.status, "the reading for 18:00-19:00 is missing" in gap.text) == (422, True)
    readings = table(day, {"grid_kw": [1000] * 18 + [920.001, 1030] + [1000] * 4})
    settled = meter.send(file=readings)
    # 2 × (1 − 0.79999) × 50 = 20.00, and 2 × 50 for the wrong way.
    assert "Net −120.00 CNY" in settled.text
    assert "Delivered 79.999 kW of 100 kW (79.9%): 0.001 kW short of the 80% threshold. 20.00" in settled.text
    assert (
        "The import was 30 kW on the wrong side of the baseline, against a bid of 100 kW. 100.00"
        in settled.text
    )
    threshold = next(trace for trace in settled.figures[0]["data"] if "threshold" in trace["name"])
    assert [(x, y) for x, y in zip(threshold["x"], threshold["y"], strict=True) if y] == [
        (18, 80),
        (19, 80),
        (19, 80),
        (20, 80),
    ]
    assert "Days to settle 0" in visit(client, "/").text

    form = visit(client, f"{page.path}/award")
    assert form.send({"awarded_kw.18": "101"}).invalid == ["awarded_kw.18"]
    assert form.send({"awarded_kw.19": ""}).invalid == ["awarded_kw.19"]
    form.send({"awarded_kw.18": "60", "awarded_kw.19": "0", "price_per_kwh.18": "0.7"})
    visit(client, f"{page.path}/award").send()
    award = client.get(f"/v1{page.path}/award").json()
    assert (award["awarded_kw"][18:20], award["price_per_kwh"][18:20], award["baseline_kw"]) == (
        [60, 0],
        [0.7, 0.5],
        None,
    )
    for address in ("/", page.path, settled.path):
        assert "Settled before the latest award" in visit(client, address).text
    assert "Net 42.00 CNY" in meter.send(file=readings).text
    assert "Days to settle 0" in visit(client, "/").text

    plant = visit(client, f"/plants/{bid['plant_id']}?month={day}")
    assert "Total 60.0 80.0 42.00 0.00 42.00" in plant.text
    assert (
        client.get(f"{plant.path}/statement?month={day}&format=csv")
        .text.splitlines()[-1]
        .startswith("total,60.0,79.999,42.00")
    )
    assert "42.00" in client.get(f"{settled.path}?format=csv").text
    visit(client, f"{page.path}/award").send(file=table(day, {"awarded_kw": [0] * 19 + [25] + [0] * 4}))
    assert "25 kWh awarded" in visit(client, page.path).text
    asked = visit(client, page.path).send(to="/withdraw")
    assert "A settlement of 42.00 CNY will leave the statement" in asked.text
    assert "Mark as submitted" in asked.send(to="/withdraw").text


@pytest.mark.slow
def test_a_simulated_day_says_so(client):
    _, page = open_bid(client, shop())
    settled = visit(client, f"{page.path}/meter").send(
        file=table(date(2026, 7, 15), {"load_kw": [1010] * 24})
    )
    assert "This day was simulated" in settled.text
    assert "Sales to customers 24,240.00" in settled.text


def test_tomorrow_and_its_deadline_are_by_each_plants_clock(idle_client):
    for name, zone in (("East", "Pacific/Kiritimati"), ("West", "Pacific/Pago_Pago")):
        case = shop(from_today(1, zone), zone)
        case["plant"]["name"] = name
        closes_at = datetime.now(UTC) + timedelta(minutes=90.9 if name == "West" else -5)
        case["announcement"] |= {"timezone": zone, "closes_at": closes_at.isoformat()}
        post_case(idle_client, case, wait=0)
    west, east = visit(idle_client, "/").text.partition("Latest bids")[0].split("East")
    assert ("Bids to submit 1" in west, "Closed" in west, "Closed" in east) == (True, False, True)
    assert f"{closes_at - timedelta(hours=11):%H:%M} 90 minutes left" in west


@pytest.mark.slow
def test_two_bids_of_different_intervals_are_compared(client):
    cheap = shop(minutes=30, strategy="deterministic")
    cheap["announcement"]["max_bid_kw"] = 40
    ids = [post_case(client, case)["id"] for case in (shop(), cheap)]
    page = visit(client, "/bids/compare", params={"bid": ids})
    assert "Market income 100.00 CNY 40.00 CNY −60.00" in page.text
    assert "Net revenue on the worst day 9,620.00 CNY Not proven –" in page.text
    assert [trace["y"][1:-1][35:41] for trace in page.figures[0]["data"]] == [
        [0, *[kw] * 4, 0] for kw in (100, 40)
    ]
    assert visit(client, "/bids/compare", params={"bid": ids[0]}).status == 422


@pytest.mark.slow
def test_a_backtest_compares_strategies(client):
    plant = f"/plants/{post_case(client, shop())['plant_id']}"
    assert visit(client, f"{plant}/backtest").send().status == 422
    assert "Days added: 3" in visit(client, f"{plant}/history").send(file=history(date(2026, 7, 14), 3)).text
    form = visit(client, f"{plant}/backtest")
    assert "#f-strategies" in form.send({"strategies": []}).links
    started = form.send({"operations": ["plan_followed", "bid_ignored"]})
    result = client.get(f"/v1{started.path}?wait=90").json()["result"]
    page = visit(client, started.path)
    assert len(result["summary"]) == 6
    ends = [trace["y"][-1] for trace in page.figures[0]["data"]]
    assert ends == pytest.approx([row["gain"] for row in result["summary"][1:]], abs=0.02)
    assert (
        f"Its gain over not bidding {max(row['gain'] for row in result['summary'][1:-1]):,.2f}" in page.text
    )
    assert client.get(f"{page.path}/days").content.startswith(b"PK")
    assert page.path in visit(client, "/backtests").links


def test_a_backtest_can_be_stopped_before_its_first_day(idle_client):
    plant = f"/plants/{post_case(idle_client, shop(), wait=0)['plant_id']}"
    visit(idle_client, f"{plant}/history").send(file=history(date(2026, 7, 14), 3))
    page = visit(idle_client, f"{plant}/backtest").send()
    assert "Days done: 0 of" in page.text
    assert "Cancelled" in page.send(to="/cancel").text
