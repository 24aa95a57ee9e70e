"""What a sender does to a delivery's row before an attempt, and after it. Each is one short transaction."""

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, exists, or_, select
from sqlalchemy.orm import Session

from app.db.engine import database_now
from app.db.tables.webhook import AlertRow, AlertType, DeliveryRow, WebhookRow
from app.services.webhooks.alerts import AlertPayload
from app.services.webhooks.documents import DeliveryAttempt
from app.services.webhooks.endpoints import old_secrets
from app.services.webhooks.retries import pause_after, wait_after

_log = logging.getLogger(__name__)
_LOST_AFTER = timedelta(seconds=60)
"""Well over what an attempt may take."""
_DISABLED_AFTER = timedelta(days=5)
_ATTEMPTS_KEPT = 100
_DROPPED_AT_ONCE = 50


@dataclass(frozen=True)
class DeliveryClaim:
    delivery_id: str
    webhook_id: str
    alert_id: str
    claimed_at: datetime
    payload: AlertPayload
    url: str = field(repr=False)
    secrets: tuple[str, ...] = field(repr=False)


def webhooks_with_work(session: Session) -> dict[str, bool]:
    """Their ids, each with whether it is failing."""
    now = database_now(session)
    has_work = exists().where(DeliveryRow.webhook_id == WebhookRow.id, *_is_due(now))
    found = session.execute(select(WebhookRow.id, WebhookRow.failing_since).where(*_is_open(now), has_work))
    return {webhook_id: since is not None for webhook_id, since in found}


def claim_next(session: Session, webhook_id: str) -> DeliveryClaim | bool:
    """The delivery that has been due longest. Otherwise, whether to look again at once."""
    now = database_now(session)
    webhook = session.scalar(select(WebhookRow).where(WebhookRow.id == webhook_id, *_is_open(now)))
    due = select(DeliveryRow).where(DeliveryRow.webhook_id == webhook_id, *_is_due(now))
    due = due.order_by(DeliveryRow.due_at).limit(1).with_for_update(skip_locked=True)
    for _ in range(_DROPPED_AT_ONCE):
        if webhook is None or (row := session.scalar(due)) is None:
            return False
        alert = session.get_one(AlertRow, row.alert_id)
        if row.claimed_at:
            detail = "its worker stopped, or lost the database; the receiver may have got it"
            lost = DeliveryAttempt(
                started_at=row.claimed_at, duration_s=None, cause="worker_lost", detail=detail
            )
            _add_attempt(row, alert.type, lost, now)
        if _is_superseded(session, row):
            row.status = "superseded"
        elif row.status == "pending":
            row.claimed_at, row.due_at = now, now + _LOST_AFTER
            payload = AlertPayload(type=alert.type, timestamp=alert.created_at, data=alert.data)
            signing = (webhook.secret, *old_secrets(webhook, now))
            return DeliveryClaim(row.id, webhook.id, alert.id, now, payload, webhook.url, signing)
    return True


def record_attempt(
    session: Session, claim: DeliveryClaim, attempt: DeliveryAttempt, retry_after: str | None
) -> None:
    """Nothing, if the delivery has been deleted or taken over meanwhile."""
    webhook = session.get(WebhookRow, claim.webhook_id, with_for_update={"key_share": True})
    row = session.get(DeliveryRow, claim.delivery_id, with_for_update=True)
    if webhook is None or row is None or row.claimed_at != claim.claimed_at:
        return
    now = database_now(session)
    _add_attempt(row, claim.payload.type, attempt, now)
    if webhook.url != claim.url:  # What the old receiver said does not bind the new one.
        return
    if attempt.cause is None:
        webhook.failing_since = None
        return
    about = {"webhook_id": webhook.id, "tenant_id": webhook.tenant_id, "error": attempt.detail}
    if webhook.failing_since is None:
        webhook.failing_since = now
        _log.warning("a webhook has begun to fail", extra=about)
    if attempt.status_code and (pause := pause_after(attempt.status_code, retry_after, now)):
        webhook.paused_until = max(now + pause, webhook.paused_until or now)
    if is_gone := attempt.status_code == 410:
        row.status = "failed"
    is_dead = row.status == "failed" and now - webhook.failing_since > _DISABLED_AFTER
    if (is_gone or (is_dead and claim.payload.type != "webhook.test")) and not webhook.disabled_reason:
        webhook.disabled_reason = "gone" if is_gone else "failing"
        _log.warning("a webhook was disabled", extra=about)


def _add_attempt(row: DeliveryRow, kind: AlertType, attempt: DeliveryAttempt, now: datetime) -> None:
    row.attempts = [*row.attempts, attempt.model_dump(mode="json")][-_ATTEMPTS_KEPT:]
    row.claimed_at = None
    if attempt.cause is None:
        row.status = "succeeded"
        return
    row.failures += 1
    if (wait := wait_after(kind, row.failures)) is None:
        row.status = "failed"
    else:
        row.due_at = now + wait


def _is_superseded(session: Session, row: DeliveryRow) -> bool:
    later = DeliveryRow.webhook_id == row.webhook_id, DeliveryRow.topic == row.topic, DeliveryRow.id > row.id
    return row.topic is not None and bool(session.scalar(select(exists().where(*later))))


def _is_due(now: datetime) -> tuple[ColumnElement[bool], ...]:
    return DeliveryRow.status == "pending", DeliveryRow.due_at <= now


def _is_open(now: datetime) -> tuple[ColumnElement[bool], ...]:
    is_resumed = or_(WebhookRow.paused_until.is_(None), WebhookRow.paused_until <= now)
    return WebhookRow.disabled_reason.is_(None), is_resumed
