"""Backups. One is a SQLite file whatever it was made from, so it also moves data between the databases."""

import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, DateTime, MetaData, create_engine, event, exc, func, inspect, select

from app.db.engine import Database
from app.db.migrate import all_tables, known_revisions, migrate, migrating, schema_revision, upgrade
from app.db.types import UtcTime
from solver.core import InputError, Message

_BATCH = 500
_NOT_COPIED = ("alembic_version", "workers")
_LEFT_EMPTY = ("desk_sessions",)  # One that has ended since the backup must not come back.
_SEEDED = ("tenants",)  # A migration puts the first row there.


def back_up(database: Database, file: Path) -> int:
    """The number of rows saved. The file appears only once it is whole, and only its owner can read it."""
    if file.exists():
        raise InputError.at((str(file),), Message("file_exists", "already exists; name a new file"))
    if not file.parent.is_dir():
        raise InputError.at((str(file.parent),), Message("no_folder", "is not a folder; create it first"))
    if database.is_sqlite and not Path(str(database)).exists():
        raise InputError.at(
            ("PEAKBID_DATABASE_URL",),
            Message("no_database", "there is no database at {database}", database=str(database)),
        )
    snapshot = {} if database.is_sqlite else {"isolation_level": "REPEATABLE READ"}
    with (
        tempfile.TemporaryDirectory(dir=file.parent, prefix=".peakbid-") as folder,
        database.engine.connect().execution_options(**snapshot) as source,
    ):
        database.wait_patiently(source)
        revision = schema_revision(source)
        if revision is None:
            raise InputError.at(
                ("PEAKBID_DATABASE_URL",),
                Message("empty_database", "{database} holds no peakbid data", database=str(database)),
            )
        draft = Path(folder) / "backup.db"
        draft.touch(0o600)
        with closing(Database(URL.create("sqlite", database=str(draft)))) as target:
            rows = _copy(source, revision, target)
            with closing(target.engine.raw_connection()) as raw:
                raw.cursor().execute("PRAGMA journal_mode = DELETE")  # So that it opens on a read-only disk.
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.rename(file)
    return rows


def restore_from(file: Path, database: Database) -> int:
    """The number of rows restored, all in one transaction. An older backup is then migrated.

    Tables that are not peakbid's are left as they are.
    """
    if not file.is_file():
        raise InputError.at((str(file),), Message("no_file", "no such file"))
    read_only = URL.create("sqlite", database=file.resolve().as_uri(), query={"mode": "ro", "uri": "true"})
    engine = create_engine(read_only)
    try:
        with engine.connect() as source:
            rows = _copy(source, _revision_of_backup(source, file), database)
    finally:
        engine.dispose()
    migrate(database)
    return rows


def _revision_of_backup(source: Connection, file: Path) -> str:
    try:
        if source.exec_driver_sql("PRAGMA quick_check").scalar() == "ok" and (
            found := schema_revision(source)
        ):
            return found
    except exc.DatabaseError:
        pass
    raise InputError.at(
        (str(file),), Message("damaged_backup", "is damaged, or was not made by `peakbid backup`")
    )


def _tables(connection: Connection) -> MetaData:
    """Peakbid's own as they are stored, which may be an older schema than the models'."""
    metadata = MetaData()

    @event.listens_for(metadata, "column_reflect")
    def keep_offsets(_inspector: Any, _table: Any, column: dict[str, Any]) -> None:
        if isinstance(column["type"], DateTime):
            column["type"] = UtcTime()

    own = all_tables().tables.keys() - _NOT_COPIED
    metadata.reflect(connection, only=lambda name, _: name in own)
    return metadata


def _clear(target: Connection, database: Database) -> None:
    """Drop a schema that was migrated but never used, since the backup's may be an older one."""
    present = {*inspect(target).get_table_names()} & {*all_tables().tables, *_NOT_COPIED}
    if schema_revision(target) not in known_revisions(target):
        if present:
            message = Message(
                "tables_taken",
                "{database} has tables that this release did not make, under names that it needs: {tables}; "
                "restore into a new database",
                database=str(database),
                tables=", ".join(sorted(present)),
            )
            raise InputError.at(("PEAKBID_DATABASE_URL",), message)
        return
    existing = _tables(target)
    for table in existing.tables.values():
        if table.name not in _SEEDED and target.execute(select(table).limit(1)).first():
            message = Message(
                "database_in_use",
                "{database} already holds data; restore into a new database",
                database=str(database),
            )
            raise InputError.at(("PEAKBID_DATABASE_URL",), message)
    existing.drop_all(target)
    for name in _NOT_COPIED:
        target.exec_driver_sql(f"DROP TABLE {name}")


def _copy(source: Connection, revision: str, database: Database) -> int:
    rows = 0
    with migrating(database) as target:
        _clear(target, database)
        upgrade(target, revision)
        originals = _tables(source).tables
        for table in _tables(target).sorted_tables:
            if table.name not in originals:
                message = Message(
                    "table_missing", "the data is damaged: it has no table {name}", name=table.name
                )
                raise InputError.at((), message)
            if table.name in _LEFT_EMPTY:
                continue
            target.execute(table.delete())
            everything = select(originals[table.name]).execution_options(yield_per=_BATCH)
            for batch in source.execute(everything).mappings().partitions():
                target.execute(table.insert(), [dict(row) for row in batch])
                rows += len(batch)
            if not database.is_sqlite and (serial := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, serial.name)
                target.execute(select(func.setval(sequence, func.max(serial))))
    return rows
