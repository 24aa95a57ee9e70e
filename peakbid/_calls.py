"""What every call of the client goes through."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from typing import Any, Protocol, Self
from urllib.parse import quote

from peakbid._bodies import as_json
from peakbid._connection import Connection
from peakbid._errors import PeakbidError
from peakbid._records import Bid, Plant

# Under the minute after which proxies commonly drop a silent request.
_HOLD_S = 25.0
_PAGE_SIZE = 200
UNFINISHED = ("queued", "running")


class Stored(Protocol):
    @property
    def id(self) -> str: ...


class AnyCalls:
    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        retries: int = 6,
        timeout_s: float = 330.0,
        **http_options: Any,
    ) -> None:
        url = url or os.environ.get("PEAKBID_URL") or "http://127.0.0.1:8000"
        options = {"timeout": (min(10.0, timeout_s), timeout_s, timeout_s, timeout_s), **http_options}
        self._connection = Connection(url, key or os.environ.get("PEAKBID_KEY"), retries, options)
        self._hold_s = min(_HOLD_S, timeout_s / 2)

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def request(
        self, method: str, path: str, body: Any = None, *, idempotency_key: str | None = None, **query: Any
    ) -> Any:
        """Any route, with the same retries and exceptions. Returns its JSON."""
        return self._send(
            method, path, idempotency_key, query=query, **({} if body is None else as_json(body))
        )

    def download(self, path: str, **query: Any) -> bytes:
        """Any route's answer as it came, such as a table with `format="xlsx"`."""
        return self._connection.send("GET", path, query=query).content

    def _send(self, method: str, path: str, idempotency_key: str | None, **parts: Any) -> Any:
        response = self._connection.send(method, path, idempotency_key=idempotency_key, **parts)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise PeakbidError(f"{path} did not answer with JSON; for a table, use `download`.") from None

    def _all(self, path: str, **query: Any) -> Iterator[Any]:
        cursor = None
        while True:
            page = self.request("GET", path, limit=_PAGE_SIZE, cursor=cursor, **query)
            yield from page["items"]
            if (cursor := page["next_cursor"]) is None:
                return

    def _wait_for(self, path: str, timeout_s: float | None) -> Any:
        """The job once it has ended, or as it stands when the time is up."""
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            hold_s = round(min(self._hold_s, max(give_up - time.monotonic(), 0)), 3)
            job = self.request("GET", path, wait=hold_s)
            if job["status"] not in UNFINISHED or time.monotonic() >= give_up:
                return job
            time.sleep(0.1)  # A service that is stopping answers at once.

    def _plant_zone(self, plant: Plant | str) -> str:
        return str(self.request("GET", f"/v1/plants/{quoted_id(plant)}")["timezone"])

    def _zone(self, bid: Bid | str) -> str:
        if isinstance(bid, Bid):
            return self._plant_zone(bid.plant_id)
        return self._plant_zone(self.request("GET", f"/v1/bids/{quoted_id(bid)}")["plant_id"])


def raw_id(subject: Stored | str) -> str:
    return subject if isinstance(subject, str) else subject.id


def quoted_id(subject: Stored | str) -> str:
    return quote(raw_id(subject), safe="")
