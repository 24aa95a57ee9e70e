"""What an API process runs beside its routes."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from app.db.engine import Database
from app.db.migrate import migrate
from app.jobs import quick
from app.jobs.chores import Chore
from app.jobs.kinds import JobKinds
from app.jobs.worker import Worker
from app.settings import Settings


@contextmanager
def running(
    settings: Settings, database: Database, kinds: JobKinds, chores: Sequence[Chore]
) -> Iterator[None]:
    """Migrate, then see that queued jobs reach a worker: through the broker, or in this process."""
    migrate(database)
    with ExitStack() as stack:
        stack.enter_context(quick.pool_for(settings))
        if settings.broker_url:
            from app.jobs.broker import Publisher

            publisher = Publisher(settings)
            stack.callback(publisher.close)
            database.on_enqueued = publisher.publish
        elif settings.workers:
            worker = Worker(settings, database, kinds, chores)
            worker.start()
            stack.callback(worker.stop)
        stack.callback(setattr, database, "on_enqueued", None)
        yield
