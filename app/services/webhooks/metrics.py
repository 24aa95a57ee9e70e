"""How the deployment's webhooks are doing, for Prometheus."""

from collections import Counter

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.tables.webhook import DeliveryRow, WebhookRow

_STATES = ("working", "failing", "disabled", "given_up")
_COUNTED = ("pending", "failed")


def webhook_metrics(session: Session) -> bytes:
    class WebhookGauges:
        def collect(self) -> list[Metric]:
            return [_webhooks(session), _deliveries(session)]

    return generate_latest(WebhookGauges())


def _webhooks(session: Session) -> Metric:
    counts = Counter[str]()
    for reason, failing_since in session.execute(
        select(WebhookRow.disabled_reason, WebhookRow.failing_since)
    ):
        if reason:
            counts["disabled" if reason == "request" else "given_up"] += 1
        else:
            counts["failing" if failing_since else "working"] += 1
    gauge = GaugeMetricFamily("peakbid_webhooks", "Webhooks, by how they are doing", labels=["state"])
    for state in _STATES:
        gauge.add_metric([state], counts[state])
    return gauge


def _deliveries(session: Session) -> Metric:
    gauge = GaugeMetricFamily(
        "peakbid_webhook_deliveries",
        "Enabled webhooks' deliveries that wait or have failed",
        labels=["status"],
    )
    enabled = DeliveryRow.webhook_id.in_(select(WebhookRow.id).where(WebhookRow.disabled_reason.is_(None)))
    for status in _COUNTED:
        count = select(func.count()).where(enabled, DeliveryRow.status == status)
        gauge.add_metric([status], session.execute(count).scalar_one())
    return gauge
