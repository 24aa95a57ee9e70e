from contextlib import ExitStack
from datetime import timedelta

import pytest
from pydantic import create_model
from sqlalchemy import delete, update

from app.clock import real_now
from app.db.tables.webhook import DeliveryRow, WebhookRow
from app.services.webhooks import transport
from app.services.webhooks.outbox import tell
from tests.api.conftest import key_for, service_on
from tests.api.desk import Desk, ok
from tests.receiver import ANY_RECEIVER, Receiver, send_due, tenant_id_of
from tests.stacks import fresh_database

NAME = "receiver.test"
Facts = create_model("Facts", n=(int, 0), day=(str, "2026-07-15"))


class Hooks(Desk):
    """A tenant of a service with no worker, so that the test says when anything is sent."""

    def __init__(self, client):
        super().__init__(client, key_for(client))
        self.database, self.settings = client.app.state.database, client.app.state.settings
        self.tenant_id, self.plant_id = tenant_id_of(self.database, self), self.plant()

    def tell(self, kind="readings.stale", plant_id=None, **facts):
        with self.database.write() as session:
            self.tell_in(session, kind, plant_id, **facts)

    def tell_in(self, session, kind="readings.stale", plant_id=None, **facts):
        tell(session, kind, tenant_id=self.tenant_id, plant_id=plant_id or self.plant_id, data=Facts(**facts))

    def send(self, **settings):
        send_due(self.database, self.settings.model_copy(update=settings))

    def change(self, table, **values):
        with self.database.write() as session:
            session.execute(update(table).values(**values))

    def skip_waits(self):
        self.change(DeliveryRow, due_at=real_now() - timedelta(seconds=1))

    def deliveries(self, webhook, **query):
        return ok(self.get(f"{webhook}/deliveries", **query))["items"]

    def causes(self, webhook):
        return [attempt["cause"] for attempt in self.deliveries(webhook)[0]["attempts"]]


@pytest.fixture(scope="module")
def unattended(tmp_path_factory):
    with (
        fresh_database(tmp_path_factory.mktemp("webhooks")) as url,
        service_on(url, workers=0, broker_url=None, webhook_hosts=f"{ANY_RECEIVER},{NAME}:*") as client,
    ):
        yield client


@pytest.fixture
def hooks(unattended, monkeypatch):
    monkeypatch.setattr(transport, "resolve", {NAME: ["127.0.0.1"]}.__getitem__)
    yield (tenant := Hooks(unattended))
    with tenant.database.write() as session:  # Their receivers are gone, and others may get the ports.
        session.execute(delete(WebhookRow))


@pytest.fixture
def receiving():
    with ExitStack() as stack:
        yield lambda *answers, **options: stack.enter_context(Receiver(*answers, **options))
