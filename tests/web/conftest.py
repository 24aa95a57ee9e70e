from contextlib import contextmanager

import pytest

from app import clock
from tests.api.conftest import key_for, service_on, visitor
from tests.api.desk import Desk
from tests.api.live import at
from tests.stacks import REDIS_URL, fresh_database
from tests.web.browsing import visit
from tests.web.driving import api, page, server, tab  # noqa: F401
from tests.web.watching import Watch


@contextmanager
def _service(folder, **settings):
    with fresh_database(folder) as url, service_on(url, **settings) as client:
        yield client


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    with _service(tmp_path_factory.mktemp("web")) as client:
        yield client


@pytest.fixture(scope="package")
def idle_site(tmp_path_factory):
    """No worker, so that bids stay queued."""
    with _service(tmp_path_factory.mktemp("web-idle"), workers=0, broker_url=None) as client:
        yield client


def signed_in(site, tenant=None, access="read_write"):
    """A tenant's client: the pages know it by its cookie, and the API by its header."""
    key = key_for(site, tenant, access).key
    client = visitor(site, base_url="https://desk.test", headers={"Authorization": f"Bearer {key}"})
    assert visit(client, "/").send({"key": key}).path == "/"
    return client


@pytest.fixture
def client(site):
    return signed_in(site)


@pytest.fixture
def idle_client(idle_site):
    return signed_in(idle_site)


@pytest.fixture(scope="package")
def clocked_site(request, tmp_path_factory):
    """Its worker is in this process. Another would go by the real time, and prune the samples."""
    if not REDIS_URL:
        yield request.getfixturevalue("site")
        return
    with _service(tmp_path_factory.mktemp("web-clocked"), broker_url=None) as client:
        yield client


@pytest.fixture
def watch(clocked_site):
    found = Watch(Desk(signed_in(clocked_site)))
    found.now = at("08:00")
    with clock.using(lambda: found.now):
        yield found
