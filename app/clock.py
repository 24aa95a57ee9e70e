"""What time it is for plants and markets. A played day, or a test, puts in a clock of its own.

Leases and signatures keep to `real_now`, since other machines judge them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime


def real_now() -> datetime:
    return datetime.now(UTC)


_clock: Callable[[], datetime] = real_now


def utc_now() -> datetime:
    return _clock()


@contextmanager
def using(clock: Callable[[], datetime]) -> Iterator[None]:
    """For every thread of this process."""
    global _clock
    before, _clock = _clock, lambda: clock().astimezone(UTC)
    try:
        yield
    finally:
        _clock = before
