"""The Celery runner. A message holds a job's id and means "there is work"; the rows decide what runs.

So a message may be lost or delivered twice at no cost but a short delay, and the order is the
schedule's, not the broker's.
"""

import logging
import os
import queue
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode

from celery import Celery, signals
from sqlalchemy import select

from app import logs
from app.db.engine import UNAVAILABLE, Database
from app.db.tables.job import Job
from app.jobs.chores import Chore
from app.jobs.kinds import JobKinds
from app.jobs.worker import Worker
from app.settings import Settings

_log = logging.getLogger(__name__)
QUEUE = "peakbid"
TASK = "peakbid.work"
_LOOK_EVERY_S = 2.0
_LISTEN_EVERY_S = 0.05


def _verified(url: str) -> str:
    """Kombu checks no certificate unless the URL tells it to."""
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true", **dict(parse_qsl(query))}
    if options["ssl_cert_reqs"] in ("none", "CERT_NONE"):
        _log.warning("the broker's certificate is not checked, since its URL says ssl_cert_reqs=none")
        options["ssl_check_hostname"] = "false"
    return f"{address}?{urlencode(options)}"


def celery_app(settings: Settings) -> Any:
    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL"):
        os.environ.pop(
            name, None
        )  # Another program's, which Celery would prefer to the one that it is given.
    app = Celery("peakbid", broker=_verified(settings.broker_url or ""), set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # A message is taken only when a process is free, and acknowledged at once: the lease, not the
        # broker, guards a running job. With a prefetch count, an acknowledgement that fails while the
        # broker restarts would leave the worker deaf for good.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=0,
        worker_cancel_long_running_tasks_on_connection_loss=True,  # No task is left unacknowledged anyway.
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"socket_connect_timeout": 2, "socket_timeout": 10},
    )
    return app


class Publisher:
    """Sends ids from a thread of its own, so that a broker that is down delays no request."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._ids: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._send_all, name="publisher", daemon=True)
        self._thread.start()

    def publish(self, job_ids: list[str]) -> None:
        for job_id in job_ids:
            self._ids.put(job_id)

    def close(self) -> None:
        self._ids.put(None)
        self._thread.join(2)

    def _send_all(self) -> None:
        down = False
        job_id = self._ids.get()
        while job_id is not None:
            sent = False
            try:
                with self._app.connection_for_write(transport_options={"max_retries": 0}) as connection:
                    producer = connection.Producer()
                    while job_id is not None:
                        self._app.send_task(TASK, args=[job_id], producer=producer, ignore_result=True)
                        sent, down = True, False
                        job_id = self._ids.get()
            except Exception as error:
                if sent:
                    continue  # The connection may only have gone stale.
                if not down:
                    _log.warning(
                        "the broker is unavailable; workers will find the jobs in the database",
                        extra={"error": logs.describe(error)},
                    )
                down = True
                job_id = self._ids.get()


def consume(settings: Settings, database: Database, kinds: JobKinds, chores: Sequence[Chore]) -> None:
    """Work until told to stop."""
    worker = Worker(settings, database, kinds, chores, look_every_s=_LOOK_EVERY_S)
    app = celery_app(settings)

    def work(job_id: str) -> None:
        with suppress(*UNAVAILABLE), database.read() as session:
            if session.scalar(select(Job.lane).where(Job.id == job_id)) != "bidding":
                worker.wake()  # Other jobs must not hold one of the threads that bids arrive on.
        worker.work("bidding")

    app.task(name=TASK, shared=False)(work)
    stopper = threading.Thread(target=worker.stop, name="stopper")

    def begin_stop(**_: object) -> None:
        # Celery waits for its tasks, so the grace period has to run beside that wait.
        if stopper.ident is None:
            stopper.start()

    signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps Celery's hands off the log.
    signals.worker_shutting_down.connect(begin_stop, weak=False)
    worker.start()
    try:
        celery_worker = app.Worker(
            pool="threads",
            concurrency=settings.workers,
            quiet=True,
            redirect_stdouts=False,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        # A thread that finishes does not wake Celery's loop, which would sleep on for up to a second.
        celery_worker.timer.call_repeatedly(_LISTEN_EVERY_S, lambda: None)
        celery_worker.start()
    finally:
        begin_stop()
        stopper.join()
