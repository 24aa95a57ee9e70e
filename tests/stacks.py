"""The two stacks that the service's tests run on, and real processes of it.

By default: SQLite and embedded workers. With PEAKBID_TEST_POSTGRES_URL and PEAKBID_TEST_REDIS_URL, which
.ci/run sets: a fresh PostgreSQL database for each test, and Celery.
"""

import inspect
import os
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager, nullcontext
from pathlib import Path

import httpx
import pytest
from sqlalchemy import create_engine, make_url

from app.settings import Settings

ROOT = Path(__file__).resolve().parent.parent
PATIENCE_S = 300.0
"""How long a test waits for what must happen. Only a test that fails should ever wait this long."""
POSTGRES_URL = os.environ.get("PEAKBID_TEST_POSTGRES_URL")
REDIS_URL = os.environ.get("PEAKBID_TEST_REDIS_URL")
if REDIS_URL:  # Each of pytest's processes has a queue of its own.
    REDIS_URL = f"{REDIS_URL.rpartition('/')[0]}/{os.environ.get('PYTEST_XDIST_WORKER', 'gw0')[2:]}"
_may_make_database = True


def uses_database(item):
    """Whether the test, or a fixture that it takes, stands in a module that has `fresh_database`."""
    fixtures = (each.func for named in item._fixtureinfo.name2fixturedefs.values() for each in named)
    return any(hasattr(inspect.getmodule(each), "fresh_database") for each in (item.function, *fixtures))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    global _may_make_database
    _may_make_database = item.get_closest_marker("database") is not None


@contextmanager
def fresh_database(folder, server_url=POSTGRES_URL):
    """The URL of an empty database. For fixtures that are wider than one test."""
    assert _may_make_database, "mark this test `database`, so that it is also run on PostgreSQL"
    name = f"peakbid_{uuid.uuid4().hex}"
    if not server_url:
        yield f"sqlite:///{folder / name}.db"
        return
    url = make_url(server_url).set(drivername="postgresql+psycopg")
    admin = create_engine(url, isolation_level="AUTOCOMMIT", pool_pre_ping=True)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
        admin.dispose()


@pytest.fixture
def database_url(tmp_path):
    with fresh_database(tmp_path) as url:
        yield url


def settings_for(database_url, **overrides):
    return Settings(**{"database_url": database_url, "broker_url": REDIS_URL, "workers": 1, **overrides})


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, timeout_s=PATIENCE_S):
    """The condition's first true value."""
    give_up = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < give_up, f"still not so after {timeout_s} s"
        time.sleep(0.05)
    return value


def environment(**settings):
    """This process's environment, with only these settings (`workers=1` or `PEAKBID_WORKERS=1`)."""
    ours = {
        f"PEAKBID_{k.upper().removeprefix('PEAKBID_')}": str(v) for k, v in settings.items() if v is not None
    }
    return {**{k: v for k, v in os.environ.items() if not k.startswith("PEAKBID_")}, **ours}


class Command:
    """A `peakbid` command running in the background, with its output in a file."""

    def __init__(self, arguments, folder, *, module="tests.equal_priority", **settings):
        self.log_path = Path(folder) / f"{arguments[0]}-{uuid.uuid4().hex[:8]}.log"
        self.url = None
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                env=environment(**settings),
                cwd=ROOT,
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def wait_for(self, condition):
        def holds():
            assert self.process.poll() is None, self.log
            return condition()

        return until(holds)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def answers(url):
    # For its default, httpx would read every root certificate at each poll, which takes half a core.
    no_roots = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return httpx.get(url, trust_env=False, verify=no_roots).status_code == 200
    except httpx.TransportError:
        return False


@contextmanager
def _worker(settings):
    with tempfile.TemporaryDirectory() as folder, Command(["worker"], folder, **_given(settings)) as worker:
        worker.wait_for(lambda: "worker started" in worker.log)
        yield worker


def _given(settings):
    return {
        k: v for k, v in settings.model_dump(exclude_unset=True).items() if isinstance(v, str | int | float)
    }


def workers_for(settings):
    """A real `peakbid worker` if the settings name a broker. Otherwise the API runs its own."""
    return _worker(settings) if settings.broker_url and settings.workers else nullcontext()


@contextmanager
def serve(database_url, folder, *arguments, **settings):
    """A real `peakbid serve` at `.url`, ready, with one worker on either stack."""
    port = free_port()
    settings = {"database_url": database_url, "broker_url": REDIS_URL, "workers": 1, **settings}
    with (
        Command(["serve", "--port", str(port), *arguments], folder, **settings) as server,
        Command(["worker"], folder, **settings) if settings["broker_url"] else nullcontext(),
    ):
        server.url = f"http://127.0.0.1:{port}"
        server.wait_for(lambda: answers(server.url + ("/readyz" if settings["workers"] else "/healthz")))
        yield server
