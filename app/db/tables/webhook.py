"""Alerts, the webhooks that want them, and each alert's delivery to each."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, String, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Json
from app.db.tables.owned import Owned
from app.db.types import VersionedJson

AlertType = Literal[
    "bid.succeeded",
    "bid.failed",
    "deadline.near",
    "setpoints.issued",
    "delivery.at_risk",
    "readings.stale",
    "readings.resumed",
    "settlement.created",
    "step.failed",
    "webhook.test",
]
DeliveryStatus = Literal["pending", "succeeded", "failed", "superseded"]
DisabledReason = Literal["request", "gone", "failing"]


class AlertRow(Owned):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(None, "tenant_id", "id"),
        Index(None, "tenant_id", "type", "id"),
        Index(None, "tenant_id", "plant_id", "id"),
        Index(None, "type", "created_at"),
    )

    type: Mapped[AlertType] = mapped_column(String(32))
    plant_id: Mapped[str | None] = mapped_column(ForeignKey("plants.id"))
    data: Mapped[Json]


class WebhookRow(Owned):
    """Its own times are real ones, not those of `utc_now`: a receiver does not keep a played day's clock."""

    __tablename__ = "webhooks"
    __table_args__ = (Index(None, "tenant_id", "id"),)

    url: Mapped[str] = mapped_column(Text)
    label: Mapped[str | None] = mapped_column(String(200))
    types: Mapped[list[AlertType] | None] = mapped_column(VersionedJson)
    plant_ids: Mapped[list[str] | None] = mapped_column(VersionedJson)
    secret: Mapped[str] = mapped_column(String(128))
    old_secrets: Mapped[Json] = mapped_column(default=dict)
    """Each secret that was replaced, with the time until which it signs too."""
    disabled_reason: Mapped[DisabledReason | None] = mapped_column(String(16))
    failing_since: Mapped[datetime | None]
    paused_until: Mapped[datetime | None]


class DeliveryRow(Owned):
    __tablename__ = "webhook_deliveries"
    __table_args__ = (
        Index(None, "webhook_id", "id"),
        Index(None, "webhook_id", "status", "due_at"),
        Index(None, "webhook_id", "topic", "id"),
        Index(None, "alert_id"),
    )

    webhook_id: Mapped[str] = mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"))
    alert_id: Mapped[str] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"))
    topic: Mapped[str | None] = mapped_column(String(128))
    """A later delivery of the same topic makes this one needless."""
    status: Mapped[DeliveryStatus] = mapped_column(String(16), default="pending")
    due_at: Mapped[datetime]
    """In real time. During an attempt, when it is taken for lost."""
    claimed_at: Mapped[datetime | None]
    """When the attempt under way began. By it, a late worker finds that it has been replaced."""
    failures: Mapped[int] = mapped_column(default=0)
    """Since it was made, or sent again."""
    attempts: Mapped[list[Json]] = mapped_column(VersionedJson, default=list)
