import uuid
from contextlib import closing

import pytest

from app.db.engine import Database
from app.services.keys import KeyRequest, create_key
from peakbid import Client
from tests.stacks import serve


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    url = f"sqlite:///{folder}/peakbid.db"
    with serve(url, folder, broker_url=None) as server, closing(Database(url)) as server.database:
        yield server


@pytest.fixture
def key(server, monkeypatch):
    """Of a new tenant. The environment names it and the server, as it would for a user."""
    key = create_key(server.database, request=KeyRequest(tenant=uuid.uuid4().hex)).key
    monkeypatch.setenv("PEAKBID_URL", server.url)
    monkeypatch.setenv("PEAKBID_KEY", key)
    return key


@pytest.fixture
def client(server, key):
    with Client(server.url, key) as client:
        yield client
