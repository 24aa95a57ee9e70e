"""What the webhooks' routes take and give."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from app.db.tables.webhook import AlertType, DeliveryStatus, DisabledReason
from app.services.paging import Id, Paging
from solver.core import Document, Name, Record

FailureCause = Literal[
    "status",
    "redirect",
    "timeout",
    "connection",
    "tls",
    "bad_answer",
    "name_not_found",
    "not_allowed",
    "worker_lost",
]


class NewWebhook(Document):
    url: str = Field(max_length=2000, description="Where to post alerts. The deployment must allow its host")
    label: Name | None = Field(None, description="A note of your own on what it is for")
    types: list[AlertType] | None = Field(
        None,
        min_length=1,
        max_length=50,
        description="The alerts to send. If left out, all, and future types too",
    )
    plant_ids: list[Id] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="The plants and portfolios to tell of; all if left out",
    )


class Webhook(Record):
    id: str = Field(description="Its id")
    created_at: datetime = Field(description="When it was made")
    url: str = Field(
        description="Where alerts are posted. A read-only key sees no path, which may be a token"
    )
    label: str | None = Field(description="Your note on it")
    types: list[AlertType] | None = Field(description="The alerts that it sends; null for all")
    plant_ids: list[str] | None = Field(
        description="The plants and portfolios that it tells of; null for all"
    )
    disabled_reason: DisabledReason | None = Field(
        description="Null if it is enabled. Else `request`; `gone`, after a 410; or `failing`, for days"
    )
    failing_since: datetime | None = Field(
        description="Since when no attempt has succeeded; null if the last did"
    )
    old_secrets_until: datetime | None = Field(
        description="Until when a replaced secret signs too, if any does"
    )


class WebhookWithSecret(Webhook):
    secret: str | None = Field(
        description="What verifies its signatures, shown only this once. Null in an answer that is replayed "
        "for an `Idempotency-Key`; rotate it to get another"
    )


class SecretRotation(Document):
    overlap_hours: float = Field(
        24,
        strict=True,
        ge=0,
        le=168,
        description="The hours for which earlier secrets sign too; 0 ends them at once",
    )


class DeliveryAttempt(Record):
    started_at: datetime = Field(description="When it began")
    duration_s: float | None = Field(description="How long it took, in seconds; null if its worker was lost")
    status_code: int | None = Field(None, description="The receiver's HTTP status code, if it answered")
    cause: FailureCause | None = Field(None, description="Why it failed; null if it succeeded")
    detail: str | None = Field(None, description="The same in English")


class WebhookDelivery(Record):
    id: str = Field(description="Its id")
    webhook_id: str = Field(description="The id of its webhook")
    alert_id: str = Field(description="The id of its alert, which every attempt sends as `webhook-id`")
    type: AlertType = Field(description="The alert's type")
    plant_id: str | None = Field(description="The plant or portfolio that the alert is about")
    created_at: datetime = Field(description="When the alert was made")
    status: DeliveryStatus = Field(
        description="`pending`; `succeeded`; `failed`, once given up; or `superseded`, by newer set-points"
    )
    next_attempt_at: datetime | None = Field(
        description="Null if it has ended, an attempt is under way, or its webhook is disabled"
    )
    attempts: list[DeliveryAttempt] = Field(description="Oldest first; at most the latest 100")


class DeliveryFilter(Paging):
    status: DeliveryStatus | None = Field(None, description="Only those in this state")
    alert_id: Id | None = Field(
        None, description="Only that of this alert, whose id is the `webhook-id` header"
    )


class Resending(Document):
    delivery_ids: list[Id] | None = Field(
        None,
        min_length=1,
        max_length=500,
        description="The deliveries to send again, whatever their state. "
        "If left out, all that have failed or wait for another attempt",
    )


class Resent(Record):
    count: int = Field(
        description="The count of deliveries that are now due. One that is being sent is left to that"
    )
