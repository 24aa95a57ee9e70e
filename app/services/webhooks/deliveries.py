"""Listing a webhook's deliveries, sending a test, and sending again."""

from sqlalchemy import and_, or_, select, update
from sqlalchemy.orm import Session

from app.db.engine import database_now
from app.db.tables.webhook import AlertRow, DeliveryRow, WebhookRow
from app.services.errors import ConflictError
from app.services.paging import Page, page_of
from app.services.scope import Scope
from app.services.webhooks.documents import DeliveryFilter, Resending, Resent, WebhookDelivery
from app.services.webhooks.outbox import add_alert
from app.services.wording import NOUNS
from solver.core import Fault, Message, raise_faults


def list_deliveries(scope: Scope, *, webhook_id: str, where: DeliveryFilter) -> Page[WebhookDelivery]:
    with scope.read() as session:
        webhook = scope.get(session, WebhookRow, webhook_id)
        query = select(DeliveryRow).where(DeliveryRow.webhook_id == webhook.id)
        if where.status is not None:
            query = query.where(DeliveryRow.status == where.status)
        if where.alert_id is not None:
            query = query.where(DeliveryRow.alert_id == where.alert_id)
        rows, cursor = page_of(session, DeliveryRow, query, where)
        found = session.scalars(select(AlertRow).where(AlertRow.id.in_([row.alert_id for row in rows])))
        alerts = {alert.id: alert for alert in found}
    # One may have been pruned between the two queries.
    items = [_view(row, webhook, alerts[row.alert_id]) for row in rows if row.alert_id in alerts]
    return Page[WebhookDelivery](items=items, next_cursor=cursor)


def send_test(scope: Scope, *, webhook_id: str) -> WebhookDelivery:
    """To this webhook alone, whatever its filters."""
    with scope.write() as session:
        webhook = _ready(scope, session, webhook_id)
        alert = AlertRow(tenant_id=scope.tenant_id, type="webhook.test", data={"webhook_id": webhook.id})
        [row] = add_alert(session, alert, [webhook.id])
        session.flush()
        return _view(row, webhook, alert)


def resend(scope: Scope, *, webhook_id: str, which: Resending) -> Resent:
    """Each begins its schedule anew, and keeps its attempts."""
    with scope.write() as session:
        own = DeliveryRow.webhook_id == _ready(scope, session, webhook_id).id
        again = update(DeliveryRow).where(own, DeliveryRow.claimed_at.is_(None))
        if which.delivery_ids is None:
            waits = and_(DeliveryRow.status == "pending", DeliveryRow.failures > 0)
            again = again.where(or_(DeliveryRow.status == "failed", waits))
        else:
            named = DeliveryRow.id.in_(which.delivery_ids)
            known = set(session.scalars(select(DeliveryRow.id).where(own, named)))
            raise_faults(
                Fault(("delivery_ids", index), _unknown(each))
                for index, each in enumerate(which.delivery_ids)
                if each not in known
            )
            # Set-points that are asked for by name are sent though there are newer ones.
            again = again.where(named).values(topic=None)
        again = again.values(status="pending", failures=0, due_at=database_now(session))
        return Resent(count=session.connection().execute(again).rowcount)


def _unknown(row_id: str) -> Message:
    return Message(
        "unknown_id", "There is no {noun} with the id {id}.", noun=NOUNS[DeliveryRow], id=ascii(row_id)
    )


def _ready(scope: Scope, session: Session, webhook_id: str) -> WebhookRow:
    """Whoever asks for a delivery now overrules the receiver's wish for a pause."""
    row = scope.get(session, WebhookRow, webhook_id, lock=True)
    if row.disabled_reason:
        message = Message("webhook_disabled", "The webhook is disabled. Enable it first.")
        raise ConflictError(message, code=message.code)
    row.paused_until = None
    return row


def _view(row: DeliveryRow, webhook: WebhookRow, alert: AlertRow) -> WebhookDelivery:
    waits = row.status == "pending" and not (row.claimed_at or webhook.disabled_reason)
    plain = ("id", "webhook_id", "alert_id", "created_at", "status", "attempts")
    return WebhookDelivery(
        **{name: getattr(row, name) for name in plain},
        type=alert.type,
        plant_id=alert.plant_id,
        next_attempt_at=max(row.due_at, webhook.paused_until or row.due_at) if waits else None,
    )
