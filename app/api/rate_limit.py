"""A token bucket for each caller, kept in the memory of one API process."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from app.services.errors import TooManyError
from solver.core import Message

_MAX_CALLERS = 10_000


class RateLimiter:
    """Allows a minute's requests in one burst, and refills evenly. A limit of 0 allows everything."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_minute = per_minute
        self._clock = clock
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def spend(self, caller: str) -> None:
        if not self._per_minute:
            return
        per_second = self._per_minute / 60
        with self._lock:
            now = self._clock()
            tokens, then = self._buckets.pop(caller, (self._per_minute, now))
            tokens = min(self._per_minute, tokens + (now - then) * per_second)
            self._buckets[caller] = (tokens - 1 if tokens >= 1 else tokens, now)
            if len(self._buckets) > _MAX_CALLERS:
                self._buckets.popitem(last=False)
        if tokens < 1:
            raise TooManyError(
                Message(
                    "rate_limited",
                    "More than {limit:,} requests a minute. Slow down, and use ?wait= in place of polling.",
                    limit=self._per_minute,
                ),
                code="rate_limited",
                retry_after_s=math.ceil((1 - tokens) / per_second),
            )
