"""The live page in Chromium, which must keep what its reader is doing as it refreshes."""

import pytest
from playwright.sync_api import expect

from tests.browser import chromium
from tests.stacks import free_port, until
from tests.web.driving import DESKTOP, PHONE, look, press
from tests.web.watching import served

pytestmark = pytest.mark.browser
FLAT = [1000] * 24
RANGE = "plot => plot.layout.xaxis.range"


def test_it_refreshes_in_place_and_says_when_it_has_lost_the_service(clocked_site, watch):
    plant, port = watch.desk.plant(), free_port()
    watch.submitted(plant)
    watch.run_until(plant, "08:10", FLAT)
    expect.set_options(timeout=20_000)
    with chromium() as browser:
        page, errors = browser.new_page(viewport=DESKTOP), []
        page.on("pageerror", errors.append)
        page.clock.install()
        verdict, plot, remark = (
            page.locator("#verdict"),
            page.locator("#meter .plot"),
            page.get_by_label("Remark"),
        )

        def refreshed(locator, text):
            def shows():
                page.clock.fast_forward(3000)
                return locator.is_visible() and text in locator.inner_text()

            until(shows)

        with served(clocked_site.app, port) as url:
            page.goto(f"{url}/plants/{plant}/live")
            page.get_by_label("API key").fill(watch.desk.client.headers["Authorization"].split()[1])
            press(page, "Sign in")
            expect(verdict).to_contain_text("All is well")
            look(page, "live")
            page.get_by_role("button", name="Around now").click()
            until(lambda: plot.evaluate(RANGE) == [6, 12])
            page.locator("#meter summary").click()
            page.get_by_label("Device", exact=True).select_option("battery")
            remark.press_sequentially("Inverter")

            watch.run_until(plant, "11:10", FLAT)
            refreshed(verdict, "below the penalty threshold at 10:00–11:00")
            until(lambda: plot.evaluate("plot => plot.layout.shapes.at(-1).x0") > 11)
            assert plot.evaluate(RANGE) == [6, 12]
            expect(page.locator("#meter table")).to_be_visible()
            expect(remark).to_be_focused()
        refreshed(page.locator("#lost"), "has lost the service")
        with served(clocked_site.app, port):
            refreshed(page.locator("body:not(.lost)"), "Act now")
            page.keyboard.type(" fault")
            page.set_viewport_size(PHONE)
            press(page, "Report it")
            expect(page.locator("#outages")).to_contain_text("Inverter fault")
            expect(remark).to_be_empty()
            look(page, "live-outage")
        assert not errors
