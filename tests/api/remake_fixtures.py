"""Record this release's database, answers and schema: `python -m tests.api.remake_fixtures`.

Run it once for each release, and never for one that is out: its folder is the promise that tests hold to.
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from unittest import mock

from tests.api.conftest import key_for, service_on
from tests.api.desk import FORECAST, LOAD, Desk, in_window, meter, ok

FIXTURES = Path(__file__).parent / "fixtures"


def _a_days_work(desk):
    """Leaves a row in every table. Returns the paths that read them."""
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
    parts = ("", "/case", "/baseline", "/curve", "/award", "/redispatches", "/settlement", "/settlements")
    return bid["id"], [
        *(f"/v1/bids/{bid['id']}{part}" for part in parts),
        *(f"/v1/plants/{plant}{part}" for part in ("", "?revision=1", "/history", "/statement")),
        f"/v1/announcements/{announcement}",
        f"/v1/bids/{failed}",
        f"/v1/bids?plant_id={plant}",
        offer,
    ]


def main():
    folder = FIXTURES / version("peakbid")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        url = f"sqlite:///{scratch}/stored.db"
        with service_on(url, broker_url=None) as client:
            with mock.patch("secrets.token_urlsafe", return_value="for-this-fixture-only"):
                desk = Desk(client, key_for(client, "acme"))
            settled, paths = _a_days_work(desk)
        with service_on(url, broker_url=None, workers=0) as client:
            desk, schema = Desk(client, desk.key), client.app.openapi()
            queued = desk.queued()
            answers = {path: ok(desk.get(path)) for path in (*paths, f"/v1/bids/{queued}/baseline")}
        with closing(sqlite3.connect(f"{scratch}/stored.db")) as connection:
            (folder / "database.sql").write_text("\n".join(connection.iterdump()) + "\n", encoding="utf-8")
    recorded = {"key": desk.key.key, "settled": settled, "queued": queued, "answers": answers}
    for name, document in (("answers", recorded), ("openapi", schema)):
        (folder / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")
    print(f"wrote {folder}")


if __name__ == "__main__":
    main()
