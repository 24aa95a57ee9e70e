"""How a command opens the service's database."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import DBAPIError

from app import logs
from app.db.engine import Database
from app.db.migrate import migrate
from app.settings import Settings
from solver.core import Message, PeakbidError


@contextmanager
def open_database(settings: Settings, *, migrated: bool = True) -> Iterator[Database]:
    """A database that cannot be used ends the command with one line that says why."""
    database = Database(settings.database_url)
    try:
        if migrated:
            migrate(database)
        yield database
    except DBAPIError as error:
        reason = logs.redact(" ".join(str(error.orig).split()))
        message = Message(
            "database_unusable",
            "cannot use the database {database} (PEAKBID_DATABASE_URL): {reason}",
            database=logs.redact(str(database)),
            reason=reason,
        )
        raise PeakbidError(message) from None
    finally:
        database.close()
