"""Chromium, against a real server. Set PEAKBID_TEST_SCREENSHOTS to a folder to keep pictures."""

import os
import re
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from app.db.engine import Database
from app.services.keys import KeyRequest, create_key
from tests.browser import chromium
from tests.stacks import fresh_database, serve

SCREENSHOTS = os.environ.get("PEAKBID_TEST_SCREENSHOTS")
SOLVED_MS = 120_000
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 844}


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    with (
        fresh_database(folder) as url,
        serve(url, folder) as server,
        closing(Database(url)) as server.database,
    ):
        yield server


@pytest.fixture(scope="module")
def tab(server):
    """One for all tests, so that Plotly is fetched and compiled once."""
    expect.set_options(timeout=20_000)
    with chromium() as browser:
        page = browser.new_page(base_url=server.url, timezone_id="America/Denver", reduced_motion="reduce")
        page.complaints = complaints = []

        def heard(message):
            # Chromium logs the status of a form that comes back with its faults, as it does any 4xx.
            refused = (
                re.search("status of 4(01|04|05|09|22)", message.text)
                and "/static/" not in message.location["url"]
            )
            if message.type in ("error", "warning") and not refused:
                complaints.append(message.text)

        page.on("console", heard)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.context.on(
            "request", lambda sent: sent.url.startswith(f"{server.url}/") or complaints.append(sent.url)
        )
        yield page


@pytest.fixture
def api(server, request):
    """A client of the API, for a tenant of the test's own."""
    key = create_key(server.database, request=KeyRequest(tenant=request.node.name)).key
    headers = {"Authorization": f"Bearer {key}"}
    with httpx.Client(base_url=server.url, headers=headers, timeout=90, trust_env=False) as client:
        client.key = key
        yield client


@pytest.fixture
def page(tab, api):
    """Signed in. The test fails on a console error, a dialog or a request to another host."""
    tab.goto("about:blank")  # The last test's page may still poll, and so be sent a cookie.
    tab.complaints.clear()
    tab.context.clear_cookies()
    tab.set_viewport_size(DESKTOP)
    tab.goto("/")
    look(tab, "sign-in")
    expect(tab.get_by_label("API key")).to_be_focused()
    tab.keyboard.insert_text(api.key)
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("heading", name="Welcome to peakbid")).to_be_visible()
    yield tab
    assert not tab.complaints


def press(page, name):
    """Follows a link or a button, and waits for the page that comes."""
    with page.expect_navigation():
        page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).first.click()


def look(page, name):
    """Every chart is drawn, every control has a name, and nothing sticks out of the window."""
    page.wait_for_load_state()
    expect(page.locator(".chart:not([data-drawn])")).to_have_count(0)
    nameless = page.locator("input:not([type=hidden]), select, textarea").evaluate_all(
        "all => all.filter(box => !box.labels.length && !box.ariaLabel).map(box => box.name)"
    )
    assert not nameless
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
    if SCREENSHOTS:
        own = page.viewport_size
        for size in (DESKTOP, PHONE):
            page.set_viewport_size(size)
            page.wait_for_timeout(300)  # Plotly follows a resize after a pause.
            page.screenshot(path=Path(SCREENSHOTS) / f"{name}-{size['width']}.png", full_page=True)
        page.set_viewport_size(own)
        page.wait_for_timeout(300)


def upload(page, name, content, chooser="read.file"):
    page.locator(f"input[name='{chooser}']").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": content}
    )
