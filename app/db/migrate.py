"""Brings a database to this release's schema."""

import importlib
import logging
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, func, select

from app.db import tables
from app.db.base import Base
from app.db.engine import Database
from app.resources import resource_folder
from solver.core import InputError, Message

_log = logging.getLogger(__name__)
_LOCK_ID = int.from_bytes(b"peakbid")


def all_tables() -> MetaData:
    for module in pkgutil.iter_modules(tables.__path__):
        importlib.import_module(f"{tables.__name__}.{module.name}")
    return Base.metadata


def schema_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """One transaction in which the schema may change. Other processes wait their turn."""
    with database.engine.connect().execution_options(writes=True) as connection:
        database.wait_patiently(connection)
        if database.is_sqlite:
            # SQLite alters a table by copying and dropping it, which would cascade to its children.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
            connection.detach()
        with connection.begin():
            if not database.is_sqlite:
                connection.execute(select(func.pg_advisory_xact_lock(_LOCK_ID)))
            yield connection


def _config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(resource_folder("migrations")).replace("%", "%%"))
    return config


def known_revisions(connection: Connection) -> set[str]:
    return {script.revision for script in ScriptDirectory.from_config(_config(connection)).walk_revisions()}


def upgrade(connection: Connection, revision: str) -> None:
    if later := {schema_revision(connection), revision} - {*known_revisions(connection), "head", None}:
        raise InputError.at(
            (),
            Message(
                "later_schema",
                "the data has schema {revision}, from a later release; upgrade peakbid to open it",
                revision=str(later.pop()),
            ),
        )
    command.upgrade(_config(connection), revision)


def migrate(database: Database) -> bool:
    """Apply what is missing, all or nothing, and say whether anything was."""
    all_tables()  # Every command starts here, and no row can be stored until the tables it refers to load.
    # On a current schema, none should have to wait for the write lock.
    with database.engine.connect() as connection:
        if schema_revision(connection) == ScriptDirectory.from_config(_config(connection)).get_current_head():
            return False
    with migrating(database) as connection:
        before = schema_revision(connection)
        upgrade(connection, "head")
        after = schema_revision(connection)
    if after != before:
        _log.info("database migrated", extra={"from_revision": before, "to_revision": after})
    return after != before
