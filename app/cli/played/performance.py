"""Playing the day beside a running server, at a pace at which it can be watched."""

import threading
import time
from collections.abc import Callable
from datetime import datetime, timedelta

import httpx

from app.cli.played.stage import Stage
from app.cli.played.story import BEGINS_AT, DAY, ENDS_AT, Story
from app.db.engine import Database

_STEP = timedelta(minutes=5)
_POLL_S = 0.05


class _InterruptedError(Exception):
    pass


class Performance:
    def __init__(self, url: str, database: Database, minutes: float) -> None:
        self._url, self._database = url, database
        self._step_s = 60 * minutes * (_STEP / (ENDS_AT - BEGINS_AT))
        self._stopping = threading.Event()
        self.now = BEGINS_AT
        self.fault: Exception | None = None

    def start(self, stop_server: Callable[[], None]) -> None:
        def run() -> None:
            try:
                with httpx.Client(base_url=self._url, timeout=None, trust_env=False) as http:
                    self._play(http)
            except Exception as error:
                if not self._stopping.is_set():
                    self.fault = error
                    stop_server()

        threading.Thread(target=run, name="performance", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _play(self, http: httpx.Client) -> None:
        stage = Stage(
            http, self._database, now=self.now, step=_STEP, set_clock=self._set_clock, wait_for=self._wait_for
        )
        page = f"{self._url}/plants/{stage.plant_id}/live"
        print(f"\nA made-up park plays {DAY:%A, %d %B %Y}. Ctrl-C stops it.\n  Watch  {page}\n", flush=True)
        story = Story(stage)
        story.begin(http)
        while stage.now < ENDS_AT:
            next_at = time.monotonic() + self._step_s
            story.advance()
            self._pause(next_at - time.monotonic())
        print(
            f"\n{story.summary()}\n\n"
            "The clock has stopped. Look around, and end with Ctrl-C, which deletes it all.\n"
            f"  The day    {page}?day={DAY}\n  The plant  {self._url}/plants/{stage.plant_id}\n",
            flush=True,
        )

    def _set_clock(self, now: datetime) -> None:
        self.now = now

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._pause(_POLL_S)

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(max(seconds, 0)):
            raise _InterruptedError
