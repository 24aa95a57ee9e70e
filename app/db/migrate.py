"""Brings a database to this release's schema."""

import importlib
import logging
import pkgutil

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, func, select

from app.db import tables
from app.db.base import Base
from app.db.engine import Database
from app.resources import resource_folder
from solver.errors import InputError

_log = logging.getLogger(__name__)
_LOCK_ID = int.from_bytes(b"peakbid")


def all_tables() -> MetaData:
    for module in pkgutil.iter_modules(tables.__path__):
        importlib.import_module(f"{tables.__name__}.{module.name}")
    return Base.metadata


def schema_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def migrate(database: Database, revision: str = "head") -> bool:
    """Apply what is missing, in one transaction, and say whether anything was. Others wait their turn."""
    all_tables()
    config = Config()
    config.set_main_option("script_location", str(resource_folder("migrations")).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.engine.connect().execution_options(writes=True) as connection:
        if database.is_sqlite:
            # SQLite alters a table by copying and dropping it, which would cascade to its children.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
            connection.detach()
        with connection.begin():
            if not database.is_sqlite:
                connection.execute(select(func.pg_advisory_xact_lock(_LOCK_ID)))
            before = schema_revision(connection)
            if before is not None and before not in known:
                raise InputError.at(
                    ("PEAKBID_DATABASE_URL",),
                    f"the database has schema {before}, from a later release; upgrade peakbid to open it",
                )
            config.attributes["connection"] = connection
            command.upgrade(config, revision)
            after = schema_revision(connection)
    if after != before:
        _log.info("database migrated", extra={"from_revision": before, "to_revision": after})
    return after != before
