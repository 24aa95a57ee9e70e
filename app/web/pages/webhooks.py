"""Webhooks: the list, the form, and one with its deliveries and their attempts."""

from collections.abc import Collection
from dataclasses import replace

from fastapi import Response

from app.services import desk, site_lines
from app.services.paging import Paging
from app.services.webhooks import deliveries, endpoints
from app.services.webhooks.documents import (
    DeliveryFilter,
    NewWebhook,
    Resending,
    SecretRotation,
    Webhook,
    WebhookWithSecret,
)
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.live_labels import ALERTS
from app.web.once import made_once
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import parse

router = page_router()
_ASKED = spec_of(NewWebhook)


def _spec(visit: Visit, webhook: Webhook | None) -> Spec:
    """A portfolio's alerts are its own, so its members are offered only if they are chosen already."""
    chosen: Collection[str] = (webhook and webhook.plant_ids) or ()
    members = site_lines.member_plant_ids(visit.scope)
    plants = {
        plant.id: plant.name
        for plant in desk.plant_names(visit.scope).values()
        if plant.id in chosen or not (plant.archived or plant.id in members)
    }
    kinds = [
        k for k in _ASKED["types"].choices if k != "webhook.test" or k in ((webhook and webhook.types) or ())
    ]
    spec = _ASKED.changed(
        replace(_ASKED["types"], choices=tuple(kinds), names={k: visit.words(ALERTS[k][0]) for k in kinds}),
        replace(_ASKED["plant_ids"], choices=tuple(plants), names=plants),
    )
    return spec if plants else spec.changed(without=("plant_ids",))


def _asked(form: Form) -> NewWebhook:
    """With nothing ticked, it takes all."""
    return parse(NewWebhook, {key: value for key, value in form.document().items() if value})


@router.get("/webhooks")
def show_webhooks(visit: Get) -> Response:
    return visit.render(
        "webhooks.html",
        webhooks=endpoints.list_webhooks(visit.scope, paging=Paging(limit=500)).items,
        plants=desk.plant_names(visit.scope),
        are_allowed=bool(visit.scope.settings.webhook_hosts),
    )


@router.get("/webhooks/new")
def show_new_webhook(visit: Get) -> Response:
    return _form_page(visit, Form.of(_spec(visit, None)), None)


@router.post("/webhooks/new")
def save_new_webhook(visit: Post) -> Response:
    form, made = Form.posted(_spec(visit, None), visit.posted), list[WebhookWithSecret]()
    if visit.posted.saves:
        with form.checking():
            asked = _asked(form)

            def make() -> WebhookWithSecret:
                made.append(endpoints.create_webhook(visit.scope, webhook=asked))
                return made[0]

            webhook_id = made_once(visit, form, make, ask=True)
            return _secret_page(visit, made[0]) if made else go(f"/webhooks/{webhook_id}")
    return _form_page(visit, form, None)


@router.get("/webhooks/{webhook_id}")
def show_webhook(visit: Get, webhook_id: str) -> Response:
    webhook, where = (
        endpoints.get_webhook(visit.scope, webhook_id=webhook_id),
        query_of(visit, DeliveryFilter),
    )
    return visit.render(
        "webhook.html",
        webhook=webhook,
        where=where,
        page=deliveries.list_deliveries(visit.scope, webhook_id=webhook.id, where=where),
        plants=desk.plant_names(visit.scope),
        overlap_hours=SecretRotation().overlap_hours,
    )


@router.get("/webhooks/{webhook_id}/edit")
def show_webhook_form(visit: Get, webhook_id: str) -> Response:
    webhook = endpoints.get_webhook(visit.scope, webhook_id=webhook_id)
    return _form_page(visit, Form.of(_spec(visit, webhook), webhook.model_dump()), webhook)


@router.post("/webhooks/{webhook_id}/edit")
def save_webhook(visit: Post, webhook_id: str) -> Response:
    webhook = endpoints.get_webhook(visit.scope, webhook_id=webhook_id)
    form = Form.posted(_spec(visit, webhook), visit.posted)
    if visit.posted.saves:
        with form.checking():
            endpoints.change_webhook(visit.scope, webhook_id=webhook.id, webhook=_asked(form))
            return go(f"/webhooks/{webhook.id}")
    return _form_page(visit, form, webhook)


@router.post("/webhooks/{webhook_id}/switch")
def switch_webhook(visit: Post, webhook_id: str) -> Response:
    enabled = bool(visit.posted.get("enabled"))
    return go(f"/webhooks/{endpoints.switch_webhook(visit.scope, webhook_id=webhook_id, enabled=enabled).id}")


@router.post("/webhooks/{webhook_id}/test")
def send_test(visit: Post, webhook_id: str) -> Response:
    return go(f"/webhooks/{deliveries.send_test(visit.scope, webhook_id=webhook_id).webhook_id}")


@router.post("/webhooks/{webhook_id}/resend")
def send_again(visit: Post, webhook_id: str) -> Response:
    which = parse(Resending, {"delivery_ids": visit.posted.all("delivery_id") or None})
    deliveries.resend(visit.scope, webhook_id=webhook_id, which=which)
    return go(f"/webhooks/{webhook_id}")


@router.post("/webhooks/{webhook_id}/secret")
def replace_secret(visit: Post, webhook_id: str) -> Response:
    rotation = SecretRotation(overlap_hours=0) if visit.posted.get("at_once") else SecretRotation()
    return _secret_page(visit, endpoints.rotate_secret(visit.scope, webhook_id=webhook_id, rotation=rotation))


@router.post("/webhooks/{webhook_id}/delete")
def delete_webhook(visit: Post, webhook_id: str) -> Response:
    endpoints.delete_webhook(visit.scope, webhook_id=webhook_id)
    return go("/webhooks")


def _form_page(visit: Visit, form: Form, webhook: Webhook | None) -> Response:
    are_allowed = bool(visit.scope.settings.webhook_hosts)
    return visit.render("webhook_form.html", form.status, form=form, webhook=webhook, are_allowed=are_allowed)


def _secret_page(visit: Visit, webhook: WebhookWithSecret) -> Response:
    """A secret stands only in the answer that made it, and never in an address."""
    return visit.render("webhook_secret.html", webhook=webhook, here=f"/webhooks/{webhook.id}")
