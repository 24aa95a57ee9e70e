"""SQLite has one write lock: who holds it, and who must not need it."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy.exc import OperationalError

from app.db.engine import Database
from app.db.migrate import migrate
from app.jobs.status import live_workers
from app.jobs.worker import Worker
from tests.stacks import settings_for, until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "peakbid.db"


@pytest.fixture
def database(path, monkeypatch):
    monkeypatch.setattr("app.db.engine._BUSY_S", 0)
    with closing(Database(f"sqlite:///{path}")) as database:
        migrate(database)
        yield database


@pytest.fixture
def rival(database, path):
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
        yield connection


def idle_worker(database):
    return Worker(settings_for(str(database.url), workers=0), database, {})


def test_a_write_holds_the_lock_before_its_first_query(database, rival):
    with database.write(), pytest.raises(sqlite3.OperationalError, match="locked"):
        rival.execute("BEGIN IMMEDIATE")


def test_a_current_schema_is_recognised_without_the_lock(database, rival):
    rival.execute("BEGIN IMMEDIATE")
    assert not migrate(database)


def test_a_worker_that_starts_under_anothers_lock_joins_once_it_is_free(database, rival):
    def alive():
        with database.read() as session:
            return live_workers(session)[0]

    rival.execute("BEGIN IMMEDIATE")
    worker = idle_worker(database)
    worker.start()
    try:
        assert not alive()
        rival.execute("ROLLBACK")
        until(alive)
    finally:
        worker.stop()


def test_a_worker_does_not_start_on_a_database_that_waiting_cannot_mend(database, rival):
    rival.execute("DROP TABLE workers")
    with pytest.raises(OperationalError, match="no such table"):
        idle_worker(database).start()
