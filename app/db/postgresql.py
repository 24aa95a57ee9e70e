"""Connections to PostgreSQL that never wait without end, directly or through a pooler."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

_T = TypeVar("_T")
_DEFAULTS = {"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
_HOSTS = re.compile(r"(.*://(?:[^/@]*@)?)([^/?@]*,[^/?@]*)([/?].*|)")
_HOST = re.compile(r"\[?(.*?)\]?(?::([0-9]+))?")
_REST_S = 1.0


def parse_url(text: str) -> URL:
    """Also libpq's `host1:5432,host2:5433`, which SQLAlchemy takes only as parameters."""
    if not (several := _HOSTS.fullmatch(text)):
        return make_url(text)
    pairs = [match.groups("5432") for host in several[2].split(",") if (match := _HOST.fullmatch(host))]
    hosts, ports = map(",".join, zip(*pairs, strict=True))
    return make_url(several[1] + several[3]).update_query_dict({"host": hosts, "port": ports})


def engine_for(url: URL, *, busy_s: float) -> Engine:
    """`busy_s` bounds the wait for a free connection, and for the answer to a statement."""
    options: dict[str, Any] = {name: int(str(url.query.get(name, n))) for name, n in _DEFAULTS.items()}
    # A statement that was prepared on one of a pooler's connections is unknown on the next.
    threshold = str(url.query.get("prepare_threshold", "none"))
    options["prepare_threshold"] = None if threshold.lower() in ("none", "null", "off") else int(threshold)
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_size=8,
        max_overflow=12,
        pool_timeout=busy_s,
        hide_parameters=True,
        connect_args=options,
    )
    dialer = _Dialer()

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, _record: Any, arguments: Any, parameters: dict[str, Any]) -> Any:
        with dialer.turn():
            connection = _Connection.connect(*arguments, **parameters)
            connection.ping(options["connect_timeout"])  # A pooler lets one in with no database behind it.
        connection.limit_s = busy_s
        return connection

    @event.listens_for(engine, "checkout")
    def check(connection: Any, _record: Any, _proxy: Any) -> None:
        try:
            connection.ping(options["connect_timeout"])
        except psycopg.Error as error:
            raise exc.InvalidatePoolError(str(error)) from error
        connection.limit_s = busy_s

    return engine


def wait_patiently(connection: Connection) -> None:
    """Lift the limit on a statement's time, until the connection is next taken from the pool."""
    if isinstance(driver := connection.connection.driver_connection, _Connection):
        driver.limit_s = None


class _Connection(psycopg.Connection[Any]):
    """The server's own time-outs are no help when it is frozen, and TCP's none while its host answers."""

    limit_s: float | None = None

    def ping(self, limit_s: float) -> None:
        self.limit_s, autocommit = limit_s or None, self.autocommit
        self.autocommit = True
        self.execute("SELECT 1")
        self.autocommit = autocommit

    def wait(self, gen: PQGen[_T], *args: Any, **kwargs: Any) -> _T:
        return super().wait(self._limited(gen), *args, **kwargs)

    def _limited(self, steps: PQGen[_T]) -> PQGen[_T]:
        began = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted  # Comes back several times a second, with nothing if nothing came.
                if not ready and self.limit_s is not None and time.monotonic() - began > self.limit_s:
                    with suppress(psycopg.Error):
                        self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer from the database in {self.limit_s:g} s")
                wanted = steps.send(ready)
        except StopIteration as end:
            result: _T = end.value
            return result


class _Dialer:
    """While the database is silent, one thread at a time tries it and the rest fail at once.

    After a try that timed out nobody tries for a moment, so that those who queued behind it get their answer.
    """

    def __init__(self) -> None:
        self._silent_at: float | None = None
        self._probe = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        began, silent_at, probing = time.monotonic(), self._silent_at, False
        if silent_at is not None:
            probing = began - silent_at >= _REST_S and self._probe.acquire(blocking=False)
            if not probing:
                raise psycopg.OperationalError("the database does not answer")
        try:
            yield
        except psycopg.OperationalError:
            # A refusal comes at once, and holds nobody up.
            self._silent_at = now if (now := time.monotonic()) - began >= _REST_S else None
            raise
        else:
            self._silent_at = None
        finally:
            if probing:
                self._probe.release()
