"""Recording an alert with its deliveries, so that they are committed with their cause or not at all."""

from collections.abc import Sequence

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.engine import database_now
from app.db.tables.webhook import AlertRow, AlertType, DeliveryRow, WebhookRow


def tell(session: Session, kind: AlertType, *, tenant_id: str, plant_id: str, data: BaseModel) -> None:
    """Inside the transaction that causes it. The alert's data always begins with `plant_id`."""
    fields = {"plant_id": plant_id, **data.model_dump(mode="json")}
    alert = AlertRow(tenant_id=tenant_id, type=kind, plant_id=plant_id, data=fields)
    enabled = select(WebhookRow.id, WebhookRow.types, WebhookRow.plant_ids).where(
        WebhookRow.tenant_id == tenant_id, WebhookRow.disabled_reason.is_(None)
    )
    # The weakest lock: without it, a webhook that is deleted just now would fail the caller's transaction.
    found = session.execute(enabled.with_for_update(read=True, key_share=True))
    wanting = [
        webhook_id
        for webhook_id, types, plant_ids in found
        if (types is None or kind in types) and (plant_ids is None or plant_id in plant_ids)
    ]
    add_alert(session, alert, wanting)


def add_alert(session: Session, alert: AlertRow, webhook_ids: Sequence[str]) -> list[DeliveryRow]:
    session.add(alert)
    if not webhook_ids:
        return []
    session.flush()
    # Tomorrow's plan does not take the place of today's.
    topic = f"{alert.plant_id} {alert.data.get('day')}" if alert.type == "setpoints.issued" else None
    now = database_now(session)
    deliveries = [
        DeliveryRow(tenant_id=alert.tenant_id, webhook_id=each, alert_id=alert.id, topic=topic, due_at=now)
        for each in webhook_ids
    ]
    session.add_all(deliveries)
    return deliveries
