"""The service's alerts, and its answers about the webhooks that send them."""

from datetime import date, datetime
from decimal import Decimal

from pydantic import Field

from peakbid._records import Notice, Record
from peakbid._steering_records import Risk


class AlertData(Record):
    """The facts of every type of alert. Those that an alert's type does not have are None."""

    plant_id: str | None = None
    day: date | None = None
    bid_id: str | None = None
    announcement_id: str | None = None
    currency: str | None = None
    # bid.succeeded
    offered_kwh: float | None = None
    guarantee_holds: bool | None = None
    warnings: list[str] | None = None
    # bid.failed
    code: str | None = None
    detail: str | None = None
    # deadline.near
    deadline: datetime | None = None
    # setpoints.issued
    start: datetime | None = None
    is_safe_plan: bool | None = None
    # delivery.at_risk
    at_risk: list[Risk] | None = None
    expected_net: float | None = None
    # readings.stale and readings.resumed
    names: list[str] | None = None
    sites: list[str] | None = None
    # settlement.created
    revision: int | None = None
    source: str | None = None
    status: str | None = None
    net: Decimal | None = None
    # step.failed
    step_id: str | None = None
    kind: str | None = None
    due_at: datetime | None = None
    created_at: datetime | None = None
    finished_at: datetime | None = None
    outcome: str | None = None
    why: Notice | None = None
    # webhook.test
    webhook_id: str | None = None

    def __repr_args__(self) -> list[tuple[str | None, object]]:
        return [(name, value) for name, value in super().__repr_args__() if name in self.model_fields_set]


class Alert(Record):
    id: str
    type: str
    timestamp: datetime
    plant_id: str | None
    data: AlertData


class Webhook(Record):
    id: str
    created_at: datetime
    url: str
    label: str | None
    types: list[str] | None
    plant_ids: list[str] | None
    disabled_reason: str | None
    failing_since: datetime | None
    old_secrets_until: datetime | None


class WebhookWithSecret(Webhook):
    secret: str | None = Field(repr=False)


class DeliveryAttempt(Record):
    started_at: datetime
    duration_s: float | None
    status_code: int | None
    cause: str | None
    detail: str | None


class WebhookDelivery(Record):
    id: str
    webhook_id: str
    alert_id: str
    type: str
    plant_id: str | None
    created_at: datetime
    status: str
    next_attempt_at: datetime | None
    attempts: list[DeliveryAttempt]
