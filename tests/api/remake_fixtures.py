"""Record this release's database, answers, files and public names: `make fixtures`.

Run it once for each release, and never for one that is out: its folder is the promise that tests hold to.
"""

import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from unittest import mock

from app.services.sessions import start_session
from tests.api.conftest import key_for, service_on
from tests.api.desk import ANNOUNCEMENT, DAY, FORECAST, LOAD, PLANT, Desk, in_window, meter, ok
from tests.api.portfolio import Pool
from tests.api.surface import public_names
from tests.api.test_backtests import finished_backtest
from tests.automatic.works import AFTER, EVE, Stage, Works, at
from tests.receiver import Receiver, send_due
from tests.stacks import settings_for

FIXTURES = Path(__file__).parent / "fixtures"


def _a_days_work(desk):
    """With `_half_an_automatic_day`, leaves a row in every table. Returns the paths that read them."""
    plant, announcement = desk.plant(), desk.announcement(rule="sichuan")
    bid = desk.solved(plant, announcement)
    revised = ok(desk.get(f"/v1/plants/{plant}")) | {"name": "电站"}
    ok(desk.request("PUT", f"/v1/plants/{plant}", json=revised))
    ok(desk.act(bid, "submit", headers={"Idempotency-Key": "submit"}))
    ok(desk.act(bid, "award", {"awarded_kw": in_window(300, 200)}), 201)
    ok(desk.act(bid, "redispatch", {"grid_kw": [1000] * 9, "soc": {"battery": 0.5}}), 201)
    ok(desk.act(bid, "measurements", FORECAST), 201)
    ok(desk.act(bid, "measurements", meter(730, 900)), 201)
    offer = desk.act(bid, "offer-curves", {"prices_per_kwh": [1]}).headers["location"]
    ok(desk.get(offer, wait=90))
    failed = desk.queued(desk.plant(devices=[LOAD], grid={"price_per_kwh": 1, "import_limit_kw": 999}))
    assert desk.ended(failed)["status"] == "failed"
    backtest = finished_backtest(desk, bid)
    replaced, archived = desk.announcement(), desk.plant(name="Old works")
    cancelled = desk.announcement(supersedes=replaced)
    ok(desk.post(f"/v1/announcements/{cancelled}/cancel"))
    ok(desk.post(f"/v1/plants/{archived}/archive"))
    pool = Pool(desk)
    pooled = pool.solved()
    start_session(desk.client.app.state.database, key_id=desk.key.id, lasting=timedelta(hours=1))
    parts = ("", "/case", "/baseline", "/curve", "/award", "/redispatches", "/settlement", "/settlements")
    return bid["id"], [
        *(f"/v1/bids/{bid['id']}{part}" for part in parts),
        *(f"/v1/plants/{plant}{part}" for part in ("", "?revision=1", "/history", "/statement")),
        *(f"/v1/announcements/{each}" for each in (announcement, replaced, cancelled)),
        f"/v1/plants/{archived}",
        f"/v1/bids/{failed}",
        f"/v1/bids?plant_id={plant}",
        offer,
        f"/v1/portfolios/{pool.id}/members",
        f"/v1/bids/{pooled['id']}/case",
        f"/v1/backtests/{backtest['id']}",
    ]


def _half_an_automatic_day(url):
    """Stops in the middle of an event, so that a later release has to finish the day."""
    with (
        Receiver() as receiver,
        service_on(url, broker_url=None, workers=0, webhook_hosts=receiver.host) as client,
    ):
        stage = Stage(client, url)
        with mock.patch("secrets.token_urlsafe", return_value="for-this-fixture-too"):
            works = Works(stage, stays=True)
        with works:
            with mock.patch("secrets.token_bytes", return_value=b"for this fixture only"):
                webhook = receiver.subscribe(works.desk, types=["bid.succeeded"])
            works.start(at("21:30", EVE))
            works.announce(closes_at=at("23:00", EVE).isoformat())
            works.run_until(at("11:00"))
            send_due(stage.database, settings_for(url, webhook_hosts=receiver.host))
            plant = f"/v1/plants/{works.id}"
            ok(works.desk.post(f"{plant}/prices", {"day": AFTER, "grid_price_per_kwh": 0.3}))
            works.outage(device="battery", start="20:00", end="21:00")
            parts = ("automatic", "setpoints", "steps", "outages", "readings", f"readings/means?day={DAY}")
            paths = [f"{plant}/{part}" for part in (*parts, f"prices?day={AFTER}", "history")]
            paths += [webhook, f"{webhook}/deliveries", "/v1/alerts"]
            answers = {path: ok(works.desk.get(path)) for path in paths}
        stage.worker.stop()
    return {
        "key": works.desk.key.key,
        "plant": works.id,
        "level_kwh": works.site.level_kwh,
        "answers": answers,
    }


def peakbid(*arguments):
    command = [sys.executable, "-m", "app.cli.main", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _dump(path):
    with closing(sqlite3.connect(path)) as connection:
        names = [
            name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        empty = {name for name in names if not connection.execute(f"SELECT 1 FROM {name}").fetchone()}
        # A worker's row goes when it stops.
        assert empty <= {"workers"}, f"leave a row in {empty}"
        return "\n".join(connection.iterdump()) + "\n"


def main():
    folder = FIXTURES / version("peakbid")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        url = f"sqlite:///{scratch}/stored.db"
        with service_on(url, broker_url=None) as client:
            with mock.patch("secrets.token_urlsafe", return_value="for-this-fixture-only"):
                desk = Desk(client, key_for(client, "acme"))
            settled, paths = _a_days_work(desk)
        automatic = _half_an_automatic_day(url)
        with service_on(url, broker_url=None, workers=0) as client:
            desk, schema = Desk(client, desk.key), client.app.openapi()
            queued = desk.queued()
            answers = {path: ok(desk.get(path)) for path in (*paths, f"/v1/bids/{queued}/baseline")}
        (folder / "database.sql").write_text(_dump(f"{scratch}/stored.db"), encoding="utf-8")

    def write(name, document):
        (folder / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")

    write("answers", {"key": desk.key.key, "settled": settled, "queued": queued, "answers": answers})
    write("automatic", automatic)
    write("openapi", schema)
    write("public", public_names())
    write("case", {"plant": PLANT, "announcement": ANNOUNCEMENT, "forecast": FORECAST})
    write("bid", peakbid("bid", folder / "case.json"))
    print(f"wrote {folder}")


if __name__ == "__main__":
    main()
