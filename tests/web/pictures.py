"""Remakes the pictures of the desk's page from the example: `python -m tests.web.pictures`."""

import tempfile
from contextlib import closing
from pathlib import Path

from app.db.engine import Database
from app.db.migrate import migrate
from app.services.example import seed
from tests.browser import chromium
from tests.client.tutorial_pictures import save
from tests.stacks import serve


def seeded(folder):
    """A new database with the example, and the id of its bid."""
    url = f"sqlite:///{folder}/peakbid.db"
    with closing(Database(url)) as database:
        migrate(database)
        return url, seed(database)


def main():
    with tempfile.TemporaryDirectory() as folder:
        url, bid_id = seeded(folder)
        with serve(url, Path(folder), broker_url=None) as server, chromium() as browser:
            window = {"width": 1200, "height": 900}
            page = browser.new_page(base_url=server.url, viewport=window, reduced_motion="reduce")
            bid = page.request.get(f"/v1/bids/{bid_id}?wait=60", timeout=90_000).json()
            page.goto(f"/bids/{bid_id}")
            save(page, "bid", page.locator(".head").first, page.locator("section.card").nth(2))
            page.goto(f"/plants/{bid['plant_id']}/track-record")
            save(page, "track-record", page.locator("#forecasts"), page.locator("#drawn"))


if __name__ == "__main__":
    main()
