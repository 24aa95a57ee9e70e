"""Samples, outages and webhooks in a backup, which is a SQLite file whatever it was made from."""

from contextlib import closing

import pytest

from app.db.backup import back_up, restore_from
from app.db.engine import Database
from tests.api.conftest import service_on
from tests.api.desk import ok
from tests.api.live import at, every, live_on
from tests.db.test_backup import contents
from tests.receiver import Receiver
from tests.stacks import fresh_database

TABLES = ("feeds", "sample_hours", "outages", "webhooks", "alerts", "webhook_deliveries")


@pytest.mark.slow
def test_they_come_back_byte_for_byte(database_url, tmp_path):
    file = tmp_path / "backup.db"
    with (
        Receiver() as receiver,
        service_on(database_url, workers=0, broker_url=None, webhook_hosts=receiver.host) as client,
        live_on(client) as live,
    ):
        samples = every(1, at("10:00"), "grid_kw", [*range(90), None])
        live.send(live.desk.plant(), [*samples, (at("11:00"), "battery.available", 0.5)])
        webhook = ok(live.desk.post("/v1/webhooks", {"url": receiver.url}), 201)
        ok(live.desk.post(f"/v1/webhooks/{webhook['id']}/rotate", {}))
        ok(live.desk.post(f"/v1/webhooks/{webhook['id']}/test"), 202)
        back_up(live.database, file)
        before = contents(live.database)
    (folder := tmp_path / "restored").mkdir()
    with fresh_database(folder) as url, closing(Database(url)) as restored:
        restore_from(file, restored)
        after = contents(restored)
    for name in TABLES:
        assert before[name] and after[name] == before[name], name
