"""In Chromium: what is on screen is what is saved, and typing survives."""

from datetime import date

import pytest
from playwright.sync_api import expect

from app.services.keys import KeyRequest, create_key, revoke_key
from tests.web.day import from_today, post_case, shop, table
from tests.web.driving import DESKTOP, PHONE, look, press, upload
from tests.web.test_records import awarded, bid_again

pytestmark = pytest.mark.browser
DAY, PAST = from_today(2), date(2026, 7, 1)


def enter(page):
    with page.expect_navigation():
        page.keyboard.press("Enter")


def back(page):
    page.go_back()
    expect(page.locator("#restored")).to_be_visible()


@pytest.mark.parametrize("how", ["button", "enter"])
def test_a_file_is_refused_its_option_corrected_and_then_it_is_what_is_saved(page, api, how):
    bid = post_case(api, shop(DAY, strategy="deterministic"))
    address, plant = f"/bids/{bid['id']}", f"/plants/{bid['plant_id']}"

    def correct(form, button, file):
        page.goto(form)
        upload(page, "day.csv", file)
        press(page, button)
        expect(page.get_by_role("alert")).to_contain_text("states no unit")
        look(page, f"refused-{form.partition('?')[0].rpartition('/')[2]}")
        page.get_by_label("Unit", exact=True).fill("MW")
        press(page, button) if how == "button" else enter(page)
        expect(page.get_by_role("alert")).to_have_count(0)

    correct(f"{address}/award", "Save the award", table(DAY, {"Accepted": [0] * 18 + [0.06, 0.03] + [0] * 4}))
    assert api.get(f"/v1{address}/award").json()["awarded_kw"][18:20] == [60, 30]

    correct(f"{address}/meter", "Settle the day", table(DAY, {"Import": [1] * 18 + [0.94, 0.97] + [1] * 4}))
    assert api.get(f"/v1{address}/settlement").json()["net"] == "45.00"

    correct(f"{plant}/history", "Store the history", table(PAST, {"Import": [1.5] * 24}))
    assert api.get(f"/v1{plant}/history").json()["items"][0]["grid_kw"] == [1500] * 24

    correct(f"{plant}/bid?like={bid['id']}", "Make the bid", table(DAY, {"Demand": [1.2] * 24}))
    expect(page.locator("#reading")).to_contain_text("No bid has been made yet")
    press(page, "Make the bid")
    made = api.get(f"/v1/bids/{page.url.rpartition('/')[2]}/case").json()
    assert made["forecast"]["series"]["load_kw"] == [1200] * 24


def test_typing_survives_back_reloading_and_a_change_of_language(page, api):
    name, price = page.locator("[name=name]"), page.locator("[name$='grid.price_per_kwh']")

    def still(*texts):
        for box, text in zip((name, price), texts, strict=True):
            expect(box).to_have_value(text)

    page.goto("/plants/new")
    name.fill("Mill")
    price.fill("0.7")
    press(page, "Bids")
    back(page)
    still("Mill", "0.7")
    look(page, "restored")

    press(page, "Add a site")
    page.locator("[name='sites.0.name']").fill("north")
    press(page, "简体中文")
    expect(page.locator("[name='sites.0.name']")).to_have_value("north")
    press(page, "English")
    name.fill("Mill 2")
    page.reload()
    expect(page.locator("#restored")).to_be_visible()
    still("Mill 2", "0.7")
    press(page, "Save the plant")
    back(page)
    still("Mill 2", "0.7")
    expect(page.locator("[name='sites.0.name']")).to_have_value("north")
    assert [plant["sites"][0]["name"] for plant in api.get("/v1/plants").json()["items"]] == ["north"]

    press(page, "Start afresh")
    expect(name).to_have_value("Multi-energy station")
    expect(page.locator("#restored")).to_be_hidden()


def test_a_file_that_back_cannot_bring_again_is_asked_for(page, api):
    address = f"/bids/{post_case(api, shop(DAY, strategy='deterministic'))['id']}"
    page.goto(f"{address}/award")
    upload(page, "day.csv", table(DAY, {"awarded_kw": [0] * 24}))
    press(page, "Bids")
    back(page)
    press(page, "Save the award")
    expect(page.get_by_role("alert")).to_contain_text("choose day.csv again")
    assert api.get(f"/v1{address}/award").status_code == 404


def test_typing_and_a_file_survive_an_ended_session(page, api, server, request):
    plant = api.post("/v1/plants", json=shop()["plant"]).json()["id"]
    page.goto(f"/plants/{plant}/history")
    upload(page, "past.csv", table(PAST, {"Import": [1.5] * 24}))
    page.get_by_text("If the file is read wrongly").click()
    page.get_by_label("Unit", exact=True).fill("MW")
    revoke_key(server.database, key_id=api.key)
    press(page, "Store the history")
    look(page, "session-ended")
    key = create_key(server.database, request=KeyRequest(tenant=request.node.name)).key
    page.get_by_label("API key").fill(key)
    enter(page)
    expect(page.get_by_role("status")).to_contain_text("Days added: 1")

    page.goto("/plants/new")
    page.locator("[name=name]").fill("Mill")
    page.context.clear_cookies()
    page.reload()
    page.get_by_label("API key").fill(key)
    enter(page)
    expect(page.locator("[name=name]")).to_have_value("Mill")
    press(page, "Sign out")
    assert not page.evaluate("Object.values(sessionStorage).filter(text => text.includes('Mill'))")


def test_a_table_to_fill_in_leaves_the_form_as_it_is(page, api):
    bid = post_case(api, shop(DAY), wait=0)
    page.goto(f"/plants/{bid['plant_id']}/bid")
    page.get_by_text("Download a table to fill in").click()
    for minutes, rows in (("5", 288), ("60", 24)):
        page.locator("[name=interval_minutes]").select_option(minutes)
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV", exact=True).click()
        assert download.value.path().read_text().count(str(DAY)) == rows


def test_what_no_longer_stands_fits_a_desk_and_a_phone_in_both_languages(page, api):
    case = shop(DAY, strategy="deterministic")
    case["forecast"] |= {"import_limit_kw": 1500, "availability": [{"device": "battery", "end": "06:00"}]}
    bid = post_case(api, case)
    api.post(f"/v1/bids/{bid['id']}/submit")
    for kw in (900, 910):
        api.post(f"/v1/bids/{bid['id']}/measurements", json={"interval_minutes": 60, "grid_kw": [kw] * 24})
    correction = {"supersedes": bid["announcement_id"], "closes_at": f"{DAY}T00:00+08:00", "name": "Notice 8"}
    new = api.post("/v1/announcements", json=case["announcement"] | correction).json()["id"]
    case["forecast"]["series"]["load_kw"][3] = 1700
    failed = post_case(api, case)
    api.post(f"/v1/plants/{failed['plant_id']}/archive")
    tour = {
        "today": "/",
        "plants": "/plants",
        "archived": f"/plants/{failed['plant_id']}",
        "announcements": "/announcements",
        "replaced": f"/announcements/{bid['announcement_id']}",
        "cancel": f"/announcements/{new}/cancel",
        "correct": f"/announcements/new?supersedes={new}",
        "bid": f"/bids/{bid['id']}",
        "again": f"/plants/{bid['plant_id']}/bid?like={bid['id']}",
        "failed": f"/bids/{failed['id']}",
        "revision": f"/bids/{bid['id']}/settlement?revision=1",
        "backtests": "/backtests",
        "mistyped": "/plnts",
    }
    for language, size in (("en", DESKTOP), ("zh", PHONE)):
        page.goto(f"/language/{language}")
        for name, address in tour.items():
            page.set_viewport_size(size)
            page.goto(address)
            look(page, f"{language}-ended-{name}")


def test_back_sends_nothing_again_and_saving_again_makes_no_second_one(page, api):
    page.goto("/plants/new")
    press(page, "Save the plant")
    made = page.url
    back(page)
    press(page, "Save the plant")
    assert (page.url, len(api.get("/v1/plants").json()["items"])) == (made, 1)

    bid = post_case(api, shop(DAY, strategy="deterministic"))
    page.goto(f"/announcements/{bid['announcement_id']}/cancel")
    api.post("/v1/announcements", json=shop(DAY)["announcement"] | {"supersedes": bid["announcement_id"]})
    press(page, "Cancel the announcement")
    press(page, "Back to today")
    page.go_back()
    expect(page.locator("main")).to_contain_text("The announcement has been replaced")

    page.goto(f"/bids/{bid['id']}")
    press(page, "Mark as submitted")
    press(page, "Leave it as it is")
    page.go_back()
    expect(page.get_by_role("heading", name="Mark this bid as submitted?")).to_be_visible()


def test_awards_and_records_fit_a_desk_and_a_phone_in_both_languages(page, api):
    def tour(**addresses):
        for language, size in (("en", DESKTOP), ("zh", PHONE)):
            page.goto(f"/language/{language}")
            for name, address in addresses.items():
                page.set_viewport_size(size)
                page.goto(address)
                look(page, f"{language}-records-{name}")

    first, costly = post_case(api, shop(PAST)), shop(PAST)
    address, second = f"/bids/{first['id']}", bid_again(api, first, first["announcement_id"])
    del costly["plant"]["devices"][0]["sale_price_per_kwh"]
    costly["announcement"] |= {"min_bid_kw": 900, "max_bid_kw": 1000}
    api.post(f"/v1{address}/submit")
    api.post(f"/v1{address}/award", json={"awarded_kw": awarded(60, 0), "price_per_kwh": 400})
    api.post(f"/v1{address}/measurements", json={"interval_minutes": 60, "grid_kw": [900] * 24})
    nothing = f"/bids/{post_case(api, costly)['id']}"
    tour(award=address, confirm=f"/bids/{second['id']}/confirm?action=submit", nothing=nothing)
    api.post(f"/v1/bids/{second['id']}/submit")
    tour(voided=f"{address}/settlement")
