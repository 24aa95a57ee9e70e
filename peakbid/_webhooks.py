"""The calls that list alerts and keep webhooks, and the check of what a webhook sends."""

from __future__ import annotations

import json
import uuid
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, Protocol

import standardwebhooks

from peakbid._bodies import Document, given
from peakbid._calls import AnyCalls, quoted_id, raw_id
from peakbid._errors import SignatureError, UnavailableError
from peakbid._records import Plant
from peakbid._webhook_records import Alert, Webhook, WebhookDelivery, WebhookWithSecret

_NOT_SETTINGS = {"id", "created_at", "disabled_reason", "failing_since", "old_secrets_until", "secret"}
_MOST_ROTATIONS = 3


class Headers(Protocol):
    def items(self) -> Iterable[tuple[str, Any]]: ...


def verify_alert(body: bytes | str, headers: Headers, secret: str) -> Alert:
    """The alert in a request to your receiver. Give the body as it came, not parsed and written again.

    Raises SignatureError unless the request was signed with this secret within five minutes of now.
    """
    if not isinstance(body, bytes | bytearray | str):
        raise TypeError(f"`body` must be the request's own bytes, not {type(body).__name__}")
    if not isinstance(secret, str) or not secret.removeprefix("whsec_").strip():
        raise ValueError("`secret` must be the webhook's own, which begins with whsec_")
    verifier = standardwebhooks.Webhook(secret.strip())
    named = {name.lower(): str(value) for name, value in headers.items()}
    try:
        payload = verifier.verify(body, named)
    except json.JSONDecodeError:
        raise  # It is signed, so the fault is not the signature's.
    except (standardwebhooks.WebhookVerificationError, ValueError) as error:
        raise SignatureError(f"The request is not from this webhook, or not recent: {error}.") from None
    return Alert.model_validate(
        {"plant_id": payload["data"].get("plant_id"), **payload, "id": named["webhook-id"]}
    )


class WebhookCalls(AnyCalls):
    def list_alerts(
        self,
        *,
        plant: Plant | str | None = None,
        types: Sequence[str] | None = None,
        since: datetime | str | None = None,
    ) -> Iterator[Alert]:
        """Newest first, whether or not a webhook wants them."""
        query = given(plant_id=plant and raw_id(plant), type=types, since=since)
        return map(Alert.model_validate, self._all("/v1/alerts", **query))

    def create_webhook(self, webhook: Document, *, idempotency_key: str | None = None) -> WebhookWithSecret:
        """Keep its `secret`. That is None only when a key of your own is repeated."""
        key = idempotency_key or str(uuid.uuid4())
        made = WebhookWithSecret.model_validate(
            self.request("POST", "/v1/webhooks", _settings(webhook), idempotency_key=key)
        )
        if made.secret is not None or idempotency_key:
            return made
        try:
            # The answer with the secret was lost, so no receiver can have that one.
            return self.rotate_webhook_secret(made, overlap_hours=0)
        except UnavailableError as error:
            error.idempotency_key = key
            raise

    def get_webhook(self, webhook: Webhook | str) -> Webhook:
        return Webhook.model_validate(self.request("GET", _path(webhook)))

    def list_webhooks(self) -> Iterator[Webhook]:
        return map(Webhook.model_validate, self._all("/v1/webhooks"))

    def revise_webhook(self, webhook: Webhook | str, revised: Document) -> Webhook:
        """Replaces its URL, label and filters. To change one, give a copy of its record."""
        return Webhook.model_validate(self.request("PUT", _path(webhook), _settings(revised)))

    def disable_webhook(self, webhook: Webhook | str) -> Webhook:
        """New alerts pass it by, and the deliveries that it has wait."""
        return Webhook.model_validate(self.request("POST", f"{_path(webhook)}/disable"))

    def enable_webhook(self, webhook: Webhook | str) -> Webhook:
        return Webhook.model_validate(self.request("POST", f"{_path(webhook)}/enable"))

    def delete_webhook(self, webhook: Webhook | str) -> None:
        """Its deliveries go with it. The alerts stay."""
        self.request("DELETE", _path(webhook))

    def rotate_webhook_secret(
        self,
        webhook: Webhook | str,
        *,
        overlap_hours: float | None = None,
        idempotency_key: str | None = None,
    ) -> WebhookWithSecret:
        """Earlier secrets sign too for `overlap_hours`. `secret` is None only when your key is repeated."""
        path, body = f"{_path(webhook)}/rotate", given(overlap_hours=overlap_hours)
        # A replayed answer has no secret, so a lost one takes a new rotation.
        for _ in range(_MOST_ROTATIONS):
            made = WebhookWithSecret.model_validate(
                self.request("POST", path, body, idempotency_key=idempotency_key)
            )
            if made.secret is not None or idempotency_key:
                return made
        raise UnavailableError(f"Each answer with a new secret for webhook {made.id} was lost. Rotate again.")

    def test_webhook(self, webhook: Webhook | str) -> WebhookDelivery:
        """Queues a `webhook.test` for it alone. `list_deliveries` tells how that went."""
        return WebhookDelivery.model_validate(self.request("POST", f"{_path(webhook)}/test"))

    def list_deliveries(
        self, webhook: Webhook | str, *, status: str | None = None, alert: Alert | str | None = None
    ) -> Iterator[WebhookDelivery]:
        """Newest first, each with its attempts."""
        found = self._all(f"{_path(webhook)}/deliveries", status=status, alert_id=alert and raw_id(alert))
        return map(WebhookDelivery.model_validate, found)

    def resend_deliveries(
        self, webhook: Webhook | str, deliveries: Iterable[WebhookDelivery | str] | None = None
    ) -> int:
        """These, or else all that have failed or wait for another attempt. Returns how many are now due."""
        if isinstance(deliveries, str | WebhookDelivery):
            raise TypeError("`deliveries` is a list, even of one")
        ids = None if deliveries is None else list(map(raw_id, deliveries))
        if ids == []:
            return 0
        return int(self.request("POST", f"{_path(webhook)}/resend", given(delivery_ids=ids))["count"])


def _path(webhook: Webhook | str) -> str:
    return f"/v1/webhooks/{quoted_id(webhook)}"


def _settings(webhook: Document) -> Document:
    if isinstance(webhook, Webhook):
        return {name: value for name, value in webhook if name not in _NOT_SETTINGS}
    return webhook
