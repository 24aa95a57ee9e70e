"""What the service's benchmarks share: a real deployment on loopback, and a client of it."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import httpx

from app.db.base import Json
from app.db.engine import Database
from app.db.migrate import migrate
from app.services.keys import KeyRequest, create_key
from tests.servers import Postgres, Redis
from tests.stacks import Command, answers, free_port


class Deployment(ExitStack):
    """Two solver processes: two Celery workers on PostgreSQL, or `peakbid serve`'s own on SQLite."""

    def __init__(self, stack: str) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.processes: dict[str, Any] = {}
        self.workers: list[Command] = []
        self._settings: Json = {
            "database_url": f"sqlite:///{self.folder}/peakbid.db",
            "requests_per_minute": 0,
        }
        self._stack = stack

    def __enter__(self) -> "Deployment":
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def _start(self) -> None:
        if self._stack == "postgresql":
            postgres, broker = self.enter_context(Postgres()), self.enter_context(Redis())
            self._settings |= {"database_url": postgres.url, "broker_url": broker.url}
            self.processes |= {"PostgreSQL": postgres.process, "Redis": broker.process}
        self.database = Database(self._settings["database_url"])
        self.callback(self.database.close)
        migrate(self.database)
        key = create_key(self.database, request=KeyRequest(tenant="benchmark")).key
        port = free_port()
        server = Command(["serve"], self.folder, port=port, workers=2, **self._settings)
        self.processes["API"] = self.enter_context(server).process
        url, headers = f"http://127.0.0.1:{port}", {"Authorization": f"Bearer {key}"}
        self.client = self.enter_context(
            httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=600)
        )
        server.wait_for(lambda: answers(f"{url}/healthz"))
        if self._stack == "postgresql":
            for worker in (self.add_worker(), self.add_worker()):
                worker.wait_for(lambda w=worker: "worker started" in w.log)

    def add_worker(self) -> Command:
        self.workers.append(self.enter_context(Command(["worker"], self.folder, workers=1, **self._settings)))
        return self.workers[-1]

    def get(self, path: str, **query: Any) -> Any:
        return self.client.get(path, params=query or None).raise_for_status().json()

    def post(self, path: str, body: Json) -> Any:
        return self.client.post(path, json=body).raise_for_status().json()

    def register(self, case: Json) -> tuple[str, Json]:
        """Store a case's plant and announcement. Returns the path and body of the request for its bid."""
        plant = self.post("/v1/plants", case["plant"])
        announcement = self.post("/v1/announcements", case["announcement"])
        body = {**case["forecast"], "announcement_id": announcement["id"], "options": case.get("options", {})}
        return f"/v1/plants/{plant['id']}/forecasts", body

    def wait(self, bid_id: str) -> Json:
        bid: Json = self.get(f"/v1/bids/{bid_id}", wait=500)
        return bid


@contextmanager
def stopwatch(seconds: list[float]) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds.append(time.perf_counter() - started)
