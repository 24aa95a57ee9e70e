"""Sending what is due. Each webhook has threads of its own, so a slow receiver holds up only itself."""

import logging
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from importlib.metadata import version

import standardwebhooks
from sqlalchemy.orm import Session

from app.clock import real_now
from app.db.engine import UNAVAILABLE, Database
from app.jobs.chores import Chore
from app.services.webhooks import transport
from app.services.webhooks.alerts import prune_alerts
from app.services.webhooks.claims import DeliveryClaim, claim_next, record_attempt, webhooks_with_work
from app.services.webhooks.documents import DeliveryAttempt, FailureCause
from app.services.webhooks.guard import RefusedUrlError, check_url
from app.settings import Settings

_log = logging.getLogger(__name__)
TIMEOUT_S = 15.0
_AT_ONCE = 4
"""Requests that one process has open to one webhook. One that is failing gets no more than it has."""
_USER_AGENT = f"peakbid/{version('peakbid')}"
_senders: dict[threading.Thread, str] = {}
"""With their webhooks' ids."""
_senders_lock = threading.Lock()
_database_turn = threading.Semaphore(2)


def start_sending(database: Database, settings: Settings) -> list[threading.Thread]:
    """Gives each webhook with work one more sender, and returns those.

    A sender ends when nothing is due, or after its attempt once the calling thread has ended.
    """
    with database.read() as session:
        waiting = webhooks_with_work(session)
    started = []
    with _senders_lock:
        for ended in [thread for thread in _senders if not thread.is_alive()]:
            del _senders[ended]
        running = list(_senders.values())
        for webhook_id, is_failing in waiting.items():
            if running.count(webhook_id) < (1 if is_failing else _AT_ONCE):
                arguments = database, settings, webhook_id, threading.current_thread()
                thread = threading.Thread(target=_send_all, args=arguments, name="webhook", daemon=True)
                thread.start()
                _senders[thread] = webhook_id
                started.append(thread)
    return started


def _send_all(database: Database, settings: Settings, webhook_id: str, starter: threading.Thread) -> None:
    try:
        while starter.is_alive():
            with _write(database) as session:
                claim = claim_next(session, webhook_id)
            if claim is False:
                return
            if isinstance(claim, DeliveryClaim):
                attempt, retry_after = _attempt(claim, settings)
                with _write(database) as session:
                    record_attempt(session, claim, attempt, retry_after)
    except UNAVAILABLE:
        pass  # The claim runs out, and the delivery is due again.
    except Exception:
        _log.exception("a webhook's sender met a fault", extra={"webhook_id": webhook_id})


@contextmanager
def _write(database: Database) -> Iterator[Session]:
    """However many senders there are, they leave the jobs their connections, and their turn to write."""
    with _database_turn, database.bulk_write() as session:
        yield session


def _attempt(claim: DeliveryClaim, settings: Settings) -> tuple[DeliveryAttempt, str | None]:
    """With the answer's Retry-After."""
    began, body = time.monotonic(), claim.payload.model_dump_json()
    try:
        to = check_url(claim.url, settings.webhook_hosts, transport.resolve)
        left_s = began + TIMEOUT_S - time.monotonic()
        answer = transport.post(to, _headers(claim, body), body.encode(), timeout_s=left_s)
    except (RefusedUrlError, OSError, HTTPException) as error:
        status, retry_after, failure = None, None, _failure_of(error)
    else:
        status, retry_after, failure = answer.status, answer.retry_after, _failure_of(answer.status)
    cause, detail = failure
    duration_s = round(time.monotonic() - began, 3)
    attempt = DeliveryAttempt(
        started_at=claim.claimed_at, duration_s=duration_s, status_code=status, cause=cause, detail=detail
    )
    return attempt, retry_after


def _headers(claim: DeliveryClaim, body: str) -> dict[str, str]:
    now = real_now()
    signatures = (
        standardwebhooks.Webhook(secret).sign(claim.alert_id, now, body) for secret in claim.secrets
    )
    return {
        "Content-Type": "application/json",
        "User-Agent": _USER_AGENT,
        "webhook-id": claim.alert_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(signatures),
    }


def _failure_of(outcome: int | Exception) -> tuple[FailureCause | None, str | None]:
    """It repeats nothing that the receiver wrote, so a webhook cannot be used to read from a host."""
    match outcome:
        case int() if 200 <= outcome < 300:
            return None, None
        case int() if 300 <= outcome < 400:
            return "redirect", f"the receiver answered {outcome}, and no redirect is followed; change the URL"
        case int():
            return "status", f"the receiver answered {outcome}"
        case RefusedUrlError(message=message):
            return "name_not_found" if message.code == "name_not_found" else "not_allowed", str(message)
        case TimeoutError():
            return "timeout", f"no whole answer came within {TIMEOUT_S:g} s"
        case ssl.SSLCertVerificationError():
            return "tls", f"the certificate was refused: {outcome.verify_message}"
        case ssl.SSLError():
            return "tls", f"TLS failed: {outcome.reason}"
        case OSError():
            return "connection", outcome.strerror or "the receiver closed the connection without an answer"
        case _:
            return "bad_answer", "the answer was not HTTP, or its headers were too large"


def _run(database: Database, settings: Settings) -> None:
    start_sending(database, settings)
    prune_alerts(database)


SEND = Chore("webhooks", _run, every_s=1.0)
