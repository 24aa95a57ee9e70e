"""In Chromium: a portfolio, from its table of members to an owner's statement."""

import pytest
from playwright.sync_api import expect

from tests.web.day import from_today, table
from tests.web.driving import PHONE, look, press, upload
from tests.web.test_members import members_table

pytestmark = pytest.mark.browser
DAY = from_today(1)


def test_members_are_loaded_settled_provisionally_and_paid(page, api):
    page.goto("/plants")
    press(page, "New portfolio")
    for name, text in {"name": "Town", "timezone": "Asia/Shanghai", "currency": "CNY"}.items():
        page.locator(f"[name={name}]").fill(text)
    look(page, "portfolio-form")
    press(page, "Save, and load its members")
    pool = page.url.split("/")[-3]
    upload(page, "members.csv", members_table(3))
    press(page, "Preview")
    look(page, "members-preview")
    press(page, "Store the members")

    window = {"service": "peak_shaving", "start": "18:00", "end": "19:00", "price_per_kwh": 2}
    announcement = api.post("/v1/announcements", json={"day": str(DAY), "windows": [window]}).json()
    series = {f"s00{n}/load_kw": [500] * 24 for n in range(3)}
    forecast = {"announcement_id": announcement["id"], "interval_minutes": 60, "series": series}
    bid = api.post(f"/v1/plants/{pool}/forecasts", json=forecast).raise_for_status().json()["id"]
    planned = api.get(f"/v1/bids/{bid}?wait=60").json()["result"]["sites"]
    api.post(f"/v1/bids/{bid}/submit").raise_for_status()

    page.goto(f"/plants/{pool}/members?day={DAY}")
    press(page, "Upload the meter file")
    upload(page, "meters.csv", table(DAY, {f"{s} (kW)": planned[s]["grid_kw"] for s in ("s000", "s001")}))
    press(page, "Settle the day")
    expect(page.locator("#faults")).to_contain_text("s002")
    look(page, "meter-missing")
    page.get_by_label("Settle provisionally").check()
    press(page, "Settle the day")
    press(page, "Meter missing: 1")
    expect(page.locator("#sites tbody th")).to_have_text(["s002 Owner 2"])
    page.set_viewport_size(PHONE)
    press(page, "Owner 2")
    press(page, "简体中文")
    expect(page.locator("#lines")).to_contain_text("暂估")
    look(page, "owner-statement-zh")
