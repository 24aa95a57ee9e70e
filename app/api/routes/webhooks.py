"""Alerts, webhooks and their deliveries."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Caller
from app.api.answers import as_json, linked
from app.api.parameters import WebhookId
from app.api.posts import JsonPost, PostedBody
from app.api.schema import described
from app.services.paging import Page, Paging
from app.services.webhooks import alerts, deliveries, endpoints
from app.services.webhooks.alerts import Alert, AlertFilter
from app.services.webhooks.documents import (
    DeliveryFilter,
    NewWebhook,
    Resending,
    Resent,
    SecretRotation,
    Webhook,
    WebhookDelivery,
    WebhookWithSecret,
)
from solver.core import parse

router = APIRouter(tags=["Webhooks"])


@router.get("/alerts", summary="List alerts", **described(Page[Alert]))
def list_alerts(request: Request, scope: Caller, query: Annotated[AlertFilter, Query()]) -> Response:
    """Whether or not a webhook wants them. They are kept for 30 days, and those of set-points for 2."""
    page = alerts.list_alerts(scope, where=query)
    return linked(request, page, as_json(page))


@router.post(
    "/webhooks", summary="Make a webhook", **described(WebhookWithSecret, 201, body=NewWebhook, stores=True)
)
def create_webhook(post: JsonPost) -> Response:
    """Keep the `secret`: it is not shown again. The URL's host must be in `PEAKBID_WEBHOOK_HOSTS`."""
    webhook = parse(NewWebhook, post.json())
    return _with_secret_once(
        post, lambda: endpoints.create_webhook(post.scope, webhook=webhook), 201, "/v1/webhooks/{0.id}"
    )


@router.get("/webhooks", summary="List webhooks", **described(Page[Webhook]))
def list_webhooks(request: Request, scope: Caller, query: Annotated[Paging, Query()]) -> Response:
    page = endpoints.list_webhooks(scope, paging=query)
    return linked(request, page, as_json(page))


@router.get("/webhooks/{id}", summary="Read a webhook", **described(Webhook))
def get_webhook(scope: Caller, webhook_id: WebhookId) -> Response:
    return as_json(endpoints.get_webhook(scope, webhook_id=webhook_id))


@router.put("/webhooks/{id}", summary="Change a webhook", **described(Webhook, body=NewWebhook))
def change_webhook(post: JsonPost, webhook_id: WebhookId) -> Response:
    """Its URL, label and filters are all replaced. It keeps its secret and its deliveries."""
    webhook = parse(NewWebhook, post.json())
    return as_json(endpoints.change_webhook(post.scope, webhook_id=webhook_id, webhook=webhook))


@router.delete("/webhooks/{id}", summary="Delete a webhook", status_code=204)
def delete_webhook(scope: Caller, webhook_id: WebhookId) -> None:
    """Its deliveries go with it. The alerts stay."""
    endpoints.delete_webhook(scope, webhook_id=webhook_id)


@router.post("/webhooks/{id}/disable", summary="Disable a webhook", **described(Webhook, stores=True))
def disable_webhook(post: JsonPost, webhook_id: WebhookId) -> Response:
    """New alerts pass it by. Deliveries that it already has wait until it is enabled."""
    return post.once(lambda: endpoints.switch_webhook(post.scope, webhook_id=webhook_id, enabled=False))


@router.post("/webhooks/{id}/enable", summary="Enable a webhook", **described(Webhook, stores=True))
def enable_webhook(post: JsonPost, webhook_id: WebhookId) -> Response:
    return post.once(lambda: endpoints.switch_webhook(post.scope, webhook_id=webhook_id, enabled=True))


@router.post(
    "/webhooks/{id}/rotate",
    summary="Give a webhook a new secret",
    **described(WebhookWithSecret, body=SecretRotation, stores=True),
)
def rotate_webhook_secret(post: JsonPost, webhook_id: WebhookId) -> Response:
    """For `overlap_hours`, each request is signed with the old secret too."""
    rotation = parse(SecretRotation, post.json())
    return _with_secret_once(
        post, lambda: endpoints.rotate_secret(post.scope, webhook_id=webhook_id, rotation=rotation)
    )


@router.post("/webhooks/{id}/test", summary="Send a test", **described(WebhookDelivery, 202, stores=True))
def send_webhook_test(post: JsonPost, webhook_id: WebhookId) -> Response:
    """A worker tries once to send it a `webhook.test`. Read how that went at the answer's `Location`."""
    return post.once(
        lambda: deliveries.send_test(post.scope, webhook_id=webhook_id),
        202,
        "/v1/webhooks/{0.webhook_id}/deliveries?alert_id={0.alert_id}",
    )


@router.get(
    "/webhooks/{id}/deliveries",
    summary="List deliveries and their attempts",
    **described(Page[WebhookDelivery]),
)
def list_webhook_deliveries(
    request: Request, scope: Caller, webhook_id: WebhookId, query: Annotated[DeliveryFilter, Query()]
) -> Response:
    page = deliveries.list_deliveries(scope, webhook_id=webhook_id, where=query)
    return linked(request, page, as_json(page))


@router.post(
    "/webhooks/{id}/resend", summary="Send deliveries again", **described(Resent, body=Resending, stores=True)
)
def resend_webhook_deliveries(post: JsonPost, webhook_id: WebhookId) -> Response:
    """Each has the `webhook-id` and the body that it had before."""
    which = parse(Resending, post.json())
    return post.once(lambda: deliveries.resend(post.scope, webhook_id=webhook_id, which=which))


def _with_secret_once(
    post: PostedBody, work: Callable[[], WebhookWithSecret], status: int = 200, location: str | None = None
) -> Response:
    """The answer that is kept for an Idempotency-Key has no secret."""
    made: list[WebhookWithSecret] = []

    def without_secret() -> WebhookWithSecret:
        made.append(work())
        return made[0].model_copy(update={"secret": None})

    kept = post.once(without_secret, status, location)
    if "Idempotency-Replayed" in kept.headers:
        return kept
    headers = {name: value for name, value in kept.headers.items() if name != "content-length"}
    return Response(made[0].model_dump_json(), status, headers | {"cache-control": "no-store"})
