"""`peakbid worker`."""

import signal
import time
from contextlib import suppress
from typing import Annotated

import typer

from app.garbage import finish_loading
from solver.core import InputError, Message


def worker(
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers", "--concurrency", min=1, help="Bids to solve at once.", show_default="one a core"
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Solve nothing; exit 0 if a worker on this host is alive.")
    ] = False,
) -> None:
    """Solve queued jobs: through Celery with PEAKBID_BROKER_URL, otherwise straight from the database."""
    from app import logs
    from app.cli.opening import open_database
    from app.jobs.status import worker_alive_here
    from app.jobs.worker import Worker
    from app.settings import load_settings

    settings = load_settings(workers=workers)
    logs.configure(settings)
    if check:
        with open_database(settings, migrated=False) as database, database.read() as session:
            alive = worker_alive_here(session)
        print("a worker on this host is alive" if alive else "no worker on this host is alive")
        raise typer.Exit(0 if alive else 1)
    if not settings.workers:
        raise InputError.at(
            ("PEAKBID_WORKERS",), Message("no_workers", "must be at least 1 for `peakbid worker`")
        )
    with open_database(settings) as database:
        # This takes a while to load, which a check or a refusal should not wait for.
        from app.services.job_kinds import CHORES, KINDS

        finish_loading()
        if settings.broker_url:
            from app.jobs.broker import consume

            consume(settings, database, KINDS, CHORES)
            return
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        running = Worker(settings, database, KINDS, CHORES)
        with suppress(KeyboardInterrupt):
            running.start()
            while True:
                time.sleep(60)
        running.stop()
