"""The pages in Chromium, against a real server."""

import csv
import re
from datetime import date
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.web.day import EXAMPLE, HOSTILE, from_today, history, post_case, shop, table
from tests.web.driving import PHONE, SOLVED_MS, look, press, upload

pytestmark = pytest.mark.browser


def test_a_whole_day(page, api):
    day = from_today(1)
    look(page, "welcome")
    press(page, "Start from the example plant")
    page.locator("summary", has_text="battery").click()
    battery = page.locator("details", has=page.locator("summary", has_text="battery"))
    battery.get_by_label("Capacity").fill("-5")
    press(page, "Save the plant")
    expect(page.get_by_role("alert")).to_be_focused()
    look(page, "plant-form")
    page.get_by_role("link", name="Devices › battery › Capacity").click()
    expect(battery.get_by_label("Capacity")).to_be_focused()
    expect(battery.get_by_label("Capacity")).to_have_value("-5")
    page.locator("[name='grid.price_per_kwh']").click()
    page.keyboard.press("Control+End")
    expect(page.locator(".caret")).to_have_text("Value 24 of 24 · 23:00")
    battery.get_by_label("Capacity").fill("2000")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Multi-energy station")

    press(page, "Today")
    press(page, "Enter the announcement")
    page.get_by_label("Bidding closes").fill(f"{day}T00:00")
    look(page, "announcement-form")
    press(page, "Save the announcement")

    series = dict(EXAMPLE["forecast"]["series"])
    series["Sun (MW)"] = [kw / 1000 for kw in series.pop("pv_kw")]
    upload(page, "forecast.csv", table(day, series))
    press(page, "Read the file")
    expect(page.get_by_role("alert")).to_contain_text("pv_kw")
    look(page, "forecast-fault")
    page.get_by_label("Columns by series").fill("pv_kw=Sun (MW)")
    press(page, "Read the file")
    expect(page.locator("#reading")).to_contain_text("Sun (MW)")
    expect(page.locator("#reading .chart")).to_have_count(4)
    look(page, "forecast")
    press(page, "Make the bid")
    expect(page.locator("[data-watch]")).to_be_visible()
    expect(page.locator("#decision")).to_be_visible(timeout=SOLVED_MS)

    address = page.url
    bid = api.get(f"/v1/bids/{address.rpartition('/')[2]}").json()
    intervals = bid["result"]["intervals"]
    assert bid["result"]["ledger"]["total"] == pytest.approx(39_256, rel=0.01)
    expect(page.locator("#decision")).to_contain_text(f"{int(bid['result']['worst_case']['total']):,}")
    expect(page.locator("#decision")).to_contain_text("at least 80% of each bid is delivered")
    expect(page.locator(".chart")).to_have_count(1 + 3 + 1 + 4 + 1)
    look(page, "bid")
    page.locator(".plot").first.hover(position={"x": 450, "y": 150})
    expect(page.locator(".hoverlayer").first).to_contain_text(re.compile(r"\d\d:00–\d\d:00.*Baseline"))
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [float(row["bid_kw"]) for row in rows] == [interval["bid_kw"] for interval in intervals]
    press(page, "Today")
    look(page, "home")
    press(page, "Review and submit")
    press(page, "Mark as submitted")

    press(page, "Record the award")
    halved, missed = [t for t, i in enumerate(intervals) if i["service"] == "peak_shaving" and i["bid_kw"]][
        :2
    ]
    page.get_by_label(f"Awarded › {halved:02}:00").fill("500")
    look(page, "award")
    press(page, "Save the award")
    assert api.get(f"/v1/bids/{bid['id']}/award").json()["awarded_kw"][halved] == 500

    press(page, "Upload the meter file")
    meter = [interval["grid_kw"] for interval in intervals]
    meter[missed] = round(intervals[missed]["baseline_kw"] - intervals[missed]["bid_kw"] / 2, 3)
    upload(page, "meter.csv", table(day, {"grid_kw": meter}))
    look(page, "meter")
    press(page, "Settle the day")
    settlement = api.get(f"/v1/bids/{bid['id']}/settlement").json()
    # Half the bid is a penalty of 2 × (1 − 0.5) × 0.50 a kWh.
    assert float(settlement["penalty"]) == pytest.approx(0.5 * intervals[missed]["bid_kw"], abs=0.011)
    expect(page.locator(".figure", has_text="Net")).to_contain_text(f"{Decimal(settlement['net']):,}")
    expect(page.locator("#penalties tbody tr")).to_have_count(1)
    expect(page.locator("#penalties")).to_contain_text("short of the 80% threshold")
    look(page, "settlement")

    page.goto(f"/plants/{bid['plant_id']}/bid?like={bid['id']}")
    page.get_by_label("Strategy").select_option("deterministic")
    press(page, "Make the bid")
    expect(page.locator("#decision")).to_contain_text("There is no guarantee", timeout=SOLVED_MS)
    page.get_by_role("checkbox").check()
    press(page, "Compare with the one that is ticked")
    expect(page.get_by_role("row", name="Net revenue on the worst day")).to_contain_text("Not proven")
    look(page, "compare")

    plant = f"/plants/{bid['plant_id']}"
    tour = {
        "compare": page.url,
        "home": "/",
        "bid": address,
        "settlement": f"{address}/settlement",
        "award": f"{address}/award",
        "bids": "/bids",
        "plant": f"{plant}?month={day}",
        "plant-form": f"{plant}/edit",
        "announcement": f"/announcements/{bid['announcement_id']}",
        "announcement-form": "/announcements/new",
        "forecast": f"{plant}/bid?like={bid['id']}",
    }
    page.goto("/plants")
    page.set_viewport_size(PHONE)
    press(page, "简体中文")
    for name, place in tour.items():
        page.goto(place)
        expect(page.locator("html")).to_have_attribute("lang", "zh-Hans")
        look(page, f"zh-{name}")
    press(page, "退出")
    page.goto(address)
    expect(page.get_by_label("API 密钥")).to_be_visible()


def test_hostile_names_stay_text_in_pages_and_charts_on_a_25_hour_day(page, api):
    case = shop(day=date(2026, 10, 25), timezone="Europe/Berlin", minutes=15)
    case["plant"]["name"] = case["plant"]["devices"][1]["name"] = HOSTILE
    bid = post_case(api, case)
    page.goto(f"/bids/{bid['id']}")
    look(page, "hostile")
    expect(page.locator(".back")).to_have_text(HOSTILE)
    expect(page.locator(".legendtext", has_text="alert").first).to_have_text(HOSTILE)
    page.locator(".plot").nth(1).hover()
    expect(page.locator(".hoverlayer").nth(1)).to_contain_text("<script>")
    expect(page.locator("svg a")).to_have_count(0)
    expect(page.locator(".chart").first.locator(".xtick")).to_contain_text(["00:00", "12:00", "24:00"])


def test_a_plant_is_built_by_keyboard_alone(page, api):
    def reach(name):
        for _ in range(80):
            if page.evaluate("document.activeElement.name || document.activeElement.textContent") == name:
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {name}")

    def enter():
        with page.expect_navigation():
            page.keyboard.press("Enter")

    reach("Start with an empty plant")
    enter()
    for name, text in {
        "name": "Mill",
        "timezone": "Europe/Rome",
        "currency": "EUR",
        "grid.price_per_kwh": "0.2",
    }.items():
        reach(name)
        page.keyboard.insert_text(text)
    reach("add")
    enter()
    expect(page.locator("[name='devices.0.name']")).to_be_focused()
    page.keyboard.type("motors")
    page.keyboard.press("Tab")
    page.keyboard.type("load_kw")
    enter()
    [plant] = api.get("/v1/plants").json()["items"]
    assert (plant["name"], plant["devices"][0]["series"]) == ("Mill", "load_kw")


def test_a_backtest_is_started_watched_and_compared(page, api):
    bid = post_case(api, shop())
    page.goto(f"/plants/{bid['plant_id']}")
    press(page, "Upload history")
    upload(page, "history.csv", history(date(2026, 7, 14), 4))
    press(page, "Store the history")
    expect(page.get_by_role("status")).to_contain_text("Days added: 4")
    look(page, "history")
    press(page, "Start a backtest")
    look(page, "backtest-form")
    press(page, "Start the backtest")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("link", name="Download")).to_be_visible(timeout=SOLVED_MS)
    summary = api.get(f"/v1/backtests/{page.url.rpartition('/')[2]}").json()["result"]["summary"]
    for row in summary[1:-1]:
        shown = page.get_by_role("row", name=re.compile(f"^{row['strategy']}", re.I))
        expect(shown).to_contain_text(f"{int(row['total'] + 0.5):,}")
    look(page, "backtest")
    page.set_viewport_size(PHONE)
    press(page, "简体中文")
    look(page, "zh-backtest")


def test_a_console_error_is_noticed(page):
    with page.expect_console_message():
        page.evaluate("document.body.setAttribute('style', 'color: red')")
    assert "Content Security Policy" in page.complaints.pop()
