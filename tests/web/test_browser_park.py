"""In Chromium: the industrial park, from its form to its bid."""

import copy

import pytest
from playwright.sync_api import expect

from tests.web.day import PARK, from_today, table
from tests.web.driving import PHONE, SOLVED_MS, look, press, upload

pytestmark = pytest.mark.browser
DAY = from_today(2)


def test_the_park_gets_a_timed_charge_and_is_bid_on_two_files(page, api):
    park = copy.deepcopy(PARK)
    plant = api.post("/v1/plants", json=park["plant"]).raise_for_status().json()
    api.post("/v1/announcements", json=park["announcement"] | {"day": str(DAY)}).raise_for_status()
    page.goto(f"/plants/{plant['id']}/edit")
    expect(page.get_by_label("Contracted demand")).to_be_hidden()
    page.get_by_text("Contracted demand, billing day and timed charges").click()
    press(page, "Add a timed charge")
    charge = page.get_by_role("group", name="Timed demand charges › #1", exact=False).first
    expect(charge.get_by_label("Name")).to_be_focused()
    for key, text in {
        "name": "evening",
        "price_per_kw": "7",
        "hours.0.start": "17:00",
        "hours.0.end": "21:00",
    }.items():
        charge.locator(f"[name$='.0.{key}']").fill(text)
    look(page, "park-form")
    press(page, "Save the plant")
    assert api.get(f"/v1/plants/{plant['id']}").json()["devices"] == plant["devices"]

    page.goto(f"/plants/{plant['id']}/bid")
    rows = [f"{DAY} 09:{n % 60:02},{DAY} 17:00,{5 + n / 10},11" for n in range(120)]
    vans = "\n".join(["arrival,departure,energy_kwh,power_kw", *rows]).encode()
    upload(page, "vans.csv", vans, "vehicles.file")
    page.reload()
    expect(page.locator("#f-sessions")).to_contain_text("vans.csv could not be kept")
    upload(page, "vans.csv", vans, "vehicles.file")
    hourly = {name: values[::4] for name, values in park["forecast"]["series"].items()}
    upload(page, "day.csv", table(DAY, hourly))
    page.locator("[name='peak_so_far_kw.grid']").fill("3800")
    page.locator("[name='options.strategy']").select_option("deterministic")
    press(page, "Make the bid")
    expect(page.locator(".sessions .row")).to_have_count(120)
    look(page, "park-sessions")
    press(page, "Make the bid")
    expect(page.locator("#peaks")).to_contain_text("3,800.0", timeout=SOLVED_MS)
    expect(page.locator("#terms")).to_contain_text("Vehicles: 120, with 1,314 kWh in all")
    expect(page.locator("#devices .chart")).to_have_count(4)
    look(page, "park-bid")
    page.set_viewport_size(PHONE)
    press(page, "简体中文")
    expect(page.locator("#devices")).to_contain_text("若即到即充")
    look(page, "park-bid-zh")
