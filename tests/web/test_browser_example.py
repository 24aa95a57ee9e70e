"""A newcomer's first minutes after `make run`, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser import chromium
from tests.stacks import serve
from tests.web.driving import DESKTOP, PHONE, SOLVED_MS, look, press
from tests.web.pictures import seeded

pytestmark = pytest.mark.browser


def test_from_the_example_to_a_bolder_bid_and_the_track_record(tmp_path):
    url, bid_id = seeded(tmp_path)
    with serve(url, tmp_path, broker_url=None) as server, chromium() as browser:
        page, errors = browser.new_page(base_url=server.url, viewport=DESKTOP, reduced_motion="reduce"), []
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        outlook = page.locator("#outlook")
        assert page.request.get(f"/v1/bids/{bid_id}?wait=60", timeout=SOLVED_MS).ok
        page.goto("/")
        expect(page.locator("#coming")).to_contain_text("Chance of a penalty")
        look(page, "example-today")
        press(page, "Review and submit")
        expect(outlook.get_by_role("heading", level=2)).to_have_text(re.compile(r"one day in \d+"))
        expect(page.locator("#forecast .chart")).to_have_count(2)
        look(page, "example-bid")

        press(page, "Bid at 20%")
        expect(outlook).to_contain_text("a risk of at most 20%", timeout=SOLVED_MS)
        press(page, "Bid again with changes")
        expect(page.get_by_label("Risk of a penalty")).to_have_value("0.2")
        expect(page.get_by_label("Outdoor temperature")).not_to_be_empty()
        look(page, "example-form")

        page.set_viewport_size(PHONE)
        press(page, "Business park (made-up)")
        expect(page.locator("#history")).to_contain_text("Days stored: 183")
        look(page, "example-plant")
        press(page, "Bid from history")
        expect(outlook).to_contain_text("a risk of at most 5%", timeout=SOLVED_MS)
        look(page, "example-one-click")
        press(page, "Track record")
        expect(page.locator("#forecasts")).to_contain_text("peakbid")
        page.get_by_label("Series", exact=True).select_option("pv_kw")
        press(page, "Draw")
        expect(page.locator("#drawn figcaption")).to_have_text("pv_kw")
        look(page, "example-track-record")
        assert not errors
