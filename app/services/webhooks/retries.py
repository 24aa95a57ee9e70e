"""When a delivery that failed is tried again."""

import random
import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from app.db.tables.webhook import AlertType

_MINUTE, _HOUR = 60, 3600
_WAITS_S = (5, 30, 2 * _MINUTE, 10 * _MINUTE, 30 * _MINUTE, *(n * _HOUR for n in (2, 5, 10, 14, 20, 24)))
_RETRIES: dict[AlertType, int] = {"webhook.test": 0, "setpoints.issued": 4}
"""For those that are of no use later."""
_JITTER = 0.2
_OVERLOADED = (429, 502, 503, 504)
_LONGEST_PAUSE_S = _HOUR


def wait_after(kind: AlertType, failures: int) -> timedelta | None:
    """None if it is given up."""
    if failures > _RETRIES.get(kind, len(_WAITS_S)):
        return None
    return timedelta(seconds=_WAITS_S[failures - 1] * random.uniform(1 - _JITTER, 1 + _JITTER))


def pause_after(status: int, retry_after: str | None, now: datetime) -> timedelta | None:
    """How long a receiver that failed with this answer is sent nothing at all."""
    asked_s = _seconds(retry_after.strip(), now) if retry_after else None
    if asked_s is None:
        return timedelta(seconds=_WAITS_S[0]) if status in _OVERLOADED else None
    return timedelta(seconds=min(max(asked_s, 0), _LONGEST_PAUSE_S))


def _seconds(retry_after: str, now: datetime) -> float | None:
    if re.fullmatch(r"[0-9]+", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return None
