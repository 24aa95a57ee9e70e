"""Connections and transactions."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.orm import Session

from app.clock import real_now
from app.db.types import UtcTime
from solver.core import InputError, Message

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""What is raised when the database is down, locked, read-only or out of disk: worth a 503, or another try."""

ENQUEUED = "enqueued_job_ids"
_BUSY_S = 20.0
_LONGEST_REST_S = 0.5


class Database:
    def __init__(self, url: str | URL) -> None:
        self.is_sqlite = str(url).startswith("sqlite")
        try:
            self.engine = _sqlite(make_url(url)) if self.is_sqlite else _postgresql(url)
        except (ValueError, exc.ArgumentError):
            # The error's own text may quote a part of the password.
            message = Message(
                "bad_database_url",
                "cannot be read: a port, a time-out and prepare_threshold must be whole numbers, and "
                "@ : / ? in a password are written %40 %3A %2F %3F",
            )
            raise InputError.at(("PEAKBID_DATABASE_URL",), message) from None
        except OSError as error:
            message = Message("no_database_folder", "cannot make its folder: {reason}", reason=str(error))
            raise InputError.at(("PEAKBID_DATABASE_URL",), message) from None
        self.url = self.engine.url
        self.on_enqueued: Callable[[list[str]], None] | None = None
        self._writer = self.engine.execution_options(writes=True)
        self._bulk_turn = threading.Lock()

    def __str__(self) -> str:
        """Its name in a message, without the password."""
        if self.is_sqlite:
            return self.url.database or ""
        host = self.url.host or ",".join(self.url.normalized_query.get("host", ()))
        return URL.create("postgresql", None, None, host, self.url.port, self.url.database).render_as_string()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A session that commits nothing. What it loaded stays usable afterwards."""
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, committed at the end. On SQLite it holds the only write lock: keep it short."""
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            session.connection()  # A session would put off taking the lock until its first query.
            yield session
        if self.on_enqueued and (job_ids := session.info.get(ENQUEUED)):
            self.on_enqueued(job_ids)

    @contextmanager
    def bulk_write(self) -> Iterator[Session]:
        """One of a long run of short transactions. Together such runs hold SQLite's lock half the time.

        Its writers do not queue: each tries again now and then, and has to find the lock free.
        """
        with self._bulk_turn if self.is_sqlite else nullcontext():
            with self.write() as session:
                began = time.monotonic()
                yield session
            if self.is_sqlite:
                time.sleep(min(time.monotonic() - began, _LONGEST_REST_S))

    def wait_patiently(self, connection: Connection) -> None:
        """For a migration or a backup, whose statements take as long as the data is large."""
        if not self.is_sqlite:
            from app.db import postgresql

            postgresql.wait_patiently(connection)

    def close(self) -> None:
        self.engine.dispose()


def is_locked(error: exc.DBAPIError) -> bool:
    """Whether another process kept SQLite's write lock for longer than a writer waits."""
    return getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def database_now(session: Session) -> datetime:
    """The one clock that all machines share, so that a skewed worker cannot expire the others' leases."""
    if session.get_bind().dialect.name == "sqlite":
        return real_now()
    return session.execute(select(func.clock_timestamp(type_=UtcTime))).scalar_one()


def _postgresql(url: str | URL) -> Engine:
    from app.db import postgresql  # Its driver takes a while to load.

    return postgresql.engine_for(postgresql.parse_url(url) if isinstance(url, str) else url, busy_s=_BUSY_S)


def _sqlite(url: URL) -> Engine:
    Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(
        url, pool_size=8, max_overflow=-1, hide_parameters=True, connect_args={"timeout": _BUSY_S}
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _record: Any) -> None:
        connection.isolation_level = None  # Transactions are begun below, not by the driver.
        _use_wal(connection)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # In WAL, a transaction that reads and then writes fails at once if another writer came between.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _use_wal(connection: sqlite3.Connection) -> None:
    # Changing the journal ignores the busy timeout, and two processes may meet here on a new file.
    give_up = time.monotonic() + _BUSY_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > give_up:
                raise
            time.sleep(0.02)
