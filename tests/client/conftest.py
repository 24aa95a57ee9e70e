import uuid
from contextlib import closing

import pytest

from app.db.engine import Database
from app.services.keys import KeyRequest, create_key
from peakbid import Client
from tests.receiver import ANY_RECEIVER
from tests.stacks import serve


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    url = f"sqlite:///{folder}/peakbid.db"
    with (
        serve(url, folder, broker_url=None, webhook_hosts=ANY_RECEIVER) as server,
        closing(Database(url)) as server.database,
    ):
        yield server


@pytest.fixture
def tenant():
    return uuid.uuid4().hex


@pytest.fixture
def key(server, tenant, monkeypatch):
    """Of a new tenant. The environment names it and the server, as it would for a user."""
    key = create_key(server.database, request=KeyRequest(tenant=tenant)).key
    monkeypatch.setenv("PEAKBID_URL", server.url)
    monkeypatch.setenv("PEAKBID_KEY", key)
    return key


@pytest.fixture
def client(server, key):
    with Client(server.url, key) as client:
        yield client


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr("peakbid._connection.time", type("Clock", (), {"sleep": (seen := []).append}))
    return seen
