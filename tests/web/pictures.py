"""Remakes the pictures of the desk's page from the example: `python -m tests.web.pictures`."""

import math
import tempfile
from contextlib import closing
from pathlib import Path

from app import clock
from app.db.engine import Database
from app.db.migrate import migrate
from app.services.example import seed
from tests.api.conftest import service_on
from tests.api.desk import Desk
from tests.api.live import at, every
from tests.browser import chromium
from tests.client.tutorial_pictures import save
from tests.stacks import free_port, serve
from tests.web.day import PARK, post_case
from tests.web.watching import Watch, served


def seeded(folder):
    """A new database with the example, and the id of its bid."""
    url = f"sqlite:///{folder}/peakbid.db"
    with closing(Database(url)) as database:
        migrate(database)
        return url, seed(database)


def park_at_dusk(watch):
    """The park in its evening event, having followed its plan within a per cent."""
    day, offset = PARK["announcement"]["day"], "+08:00"
    watch.now, midnight, over = at("10:00", "2026-07-12", offset), at("00:00", day, offset), 73
    bid = post_case(watch.desk.client, PARK | {"options": {"strategy": "deterministic"}}, wait=90)
    watch.desk.act(bid, "submit").raise_for_status()
    plan, watch.now = bid["result"], at("18:22", day, offset)
    meter = [
        line["grid_kw"] * (1 + 0.01 * math.sin(t)) for t, line in enumerate(plan["intervals"][: over + 1])
    ]
    levels = {key: own["level_kwh"][over - 1] for key, own in plan["dispatch"].items() if "level_kwh" in own}
    samples = every(15, midnight, "grid_kw", meter)
    samples += [(watch.now, f"{key}.level_kwh", kwh) for key, kwh in levels.items()]
    watch.send(bid["plant_id"], samples)
    watch.desk.act(bid, "redispatch", {"grid_kw": meter[:over], "level_kwh": levels}).raise_for_status()
    return bid


def save_live(folder):
    with service_on(f"sqlite:///{folder}/live.db", broker_url=None) as client:
        watch = Watch(Desk(client))
        with clock.using(lambda: watch.now), served(client.app, free_port()) as url, chromium() as browser:
            page = browser.new_page(base_url=url, viewport={"width": 1200, "height": 900})
            page.goto(f"/plants/{park_at_dusk(watch)['plant_id']}/live")
            save(page, "live", page.locator("#head"), page.locator("#meter"))


def main():
    with tempfile.TemporaryDirectory() as folder:
        save_live(folder)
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
