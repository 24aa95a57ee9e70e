import uuid
from contextlib import contextmanager

import pytest
from fastapi.testclient import TestClient

from app.api.main import create_app
from app.services.keys import KeyRequest, create_key
from tests.api.desk import Desk
from tests.stacks import REDIS_URL, fresh_database, settings_for, workers_for


@contextmanager
def service_on(database_url, **overrides):
    settings = settings_for(database_url, **overrides)
    client = TestClient(create_app(settings), base_url="http://127.0.0.1:8000", client=("127.0.0.1", 50000))
    with client, workers_for(settings):
        yield client


def visitor(service, **options):
    """Another client, on the service's own event loop. Left alone, it would start one for each request."""
    client = TestClient(service.app, **options)
    client.portal = service.portal
    return client


def key_for(client, tenant=None, access="read_write"):
    request = KeyRequest(tenant=tenant or uuid.uuid4().hex, access=access)
    return create_key(client.app.state.database, request=request)


def new_tenant(client):
    return Desk(client, key_for(client))


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    """One service with a worker for all these tests, each of which is a tenant of its own."""
    with fresh_database(tmp_path_factory.mktemp("api")) as url, service_on(url) as client:
        yield client


@pytest.fixture(scope="package")
def clocked_service(request, tmp_path_factory):
    """Its worker keeps a test's clock. Celery's would not, and would clear the test's samples away as old."""
    if not REDIS_URL:
        yield request.getfixturevalue("service")
        return
    with (
        fresh_database(tmp_path_factory.mktemp("clocked")) as url,
        service_on(url, broker_url=None) as client,
    ):
        yield client


@pytest.fixture(scope="package")
def idle_service(tmp_path_factory):
    """No worker, so that bids stay queued."""
    with (
        fresh_database(tmp_path_factory.mktemp("idle")) as url,
        service_on(url, workers=0, broker_url=None, max_queued_jobs=5) as client,
    ):
        yield client


@pytest.fixture
def desk(service):
    return new_tenant(service)


@pytest.fixture
def idle(idle_service):
    return new_tenant(idle_service)
