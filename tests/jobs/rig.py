"""Real worker processes on either stack, and jobs whose every start can be seen."""

import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from sqlalchemy import select
from sqlalchemy.orm import undefer

from app.db.engine import Database
from app.db.migrate import migrate
from app.db.tables.job import ACTIVE, Job, Tally
from app.jobs.broker import Publisher
from app.jobs.queue import enqueue
from tests.jobs.bodies import TRIAL
from tests.stacks import REDIS_URL, Command, free_port, settings_for, until


def gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


class Trial:
    def __init__(self, database, job_id, folder):
        self.database, self.id, self.folder = database, job_id, folder

    @property
    def row(self):
        with self.database.read() as session:
            return session.get_one(Job, self.id, options=[undefer(Job.result)])

    @property
    def starts(self):
        """The process of each start."""
        file = self.folder / "starts"
        return [int(pid) for pid in file.read_text().split()] if file.exists() else []

    def started(self, times=1):
        until(lambda: len(self.starts) >= times)
        return self.starts[times - 1]

    def release(self, pid=None):
        (self.folder / (f"go-{pid}" if pid else "go")).touch()

    def ended(self):
        until(lambda: self.row.status not in ACTIVE)
        return self.row


class Rig(ExitStack):
    def __init__(self, database_url, folder, broker_url=REDIS_URL):
        super().__init__()
        self.folder = folder
        self.settings = {
            "database_url": database_url,
            "broker_url": broker_url,
            "workers": 1,
            "job_lease_s": 1.5,
        }
        self.database = Database(database_url)
        self.callback(self.database.close)
        migrate(self.database)
        if broker_url:
            self.publisher = Publisher(settings_for(database_url, broker_url=broker_url))
            self.callback(self.publisher.close)
            self.database.on_enqueued = self.publisher.publish

    def worker(self, *, embedded=False, **settings):
        """`peakbid worker`, or with `embedded` and no broker, the same worker inside `peakbid serve`."""
        return self._start("serve" if embedded and not self.settings["broker_url"] else "worker", settings)

    def api(self):
        return self._start("serve", {})

    def _start(self, name, settings):
        port = free_port()
        settings = {**self.settings, **settings, "port": port}
        command = Command([name], self.folder, module="tests.jobs.trial_main", **settings)
        self.enter_context(command)
        command.url = f"http://127.0.0.1:{port}"
        until(lambda: " started" in command.log or command.process.poll() is not None)
        assert " started" in command.log, command.log
        return command

    def freeze(self, worker):
        """Stop it between transactions: frozen with SQLite's write lock, it would stop every other writer."""
        with self.database.write():
            worker.process.send_signal(signal.SIGSTOP)
            os.waitpid(worker.process.pid, os.WUNTRACED)  # Returns once every thread has stopped.

    def job(self, act="nothing", *, kind=TRIAL, time_limit_s=3600, deadline=None):
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        payload = {"act": act, "folder": str(folder)}
        with self.database.write() as session:
            job = enqueue(
                session,
                kind=kind,
                tenant_id="a",
                payload=payload,
                time_limit_s=time_limit_s,
                deadline=deadline,
            )
        return Trial(self.database, job.id, folder)

    def endings(self):
        """How often any job reached each final state."""
        with self.database.read() as session:
            return {t.label: t.count for t in session.scalars(select(Tally).where(Tally.metric == "ended"))}
