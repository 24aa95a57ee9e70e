"""Making and changing webhooks, and their secrets."""

import base64
import secrets
from datetime import datetime, timedelta
from urllib.parse import urlsplit

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from app.db.engine import database_now
from app.db.tables.plant import PlantRow
from app.db.tables.webhook import DeliveryRow, WebhookRow
from app.services.errors import ConflictError
from app.services.paging import Page, Paging, page_of
from app.services.scope import Scope
from app.services.webhooks import transport
from app.services.webhooks.documents import NewWebhook, SecretRotation, Webhook, WebhookWithSecret
from app.services.webhooks.guard import RefusedUrlError, check_url
from app.services.wording import NOUNS
from solver.core import Fault, Message, raise_faults

MAX_WEBHOOKS = 20
_MAX_OLD_SECRETS = 5
_DELETED_AT_ONCE = 1000


def create_webhook(scope: Scope, *, webhook: NewWebhook) -> WebhookWithSecret:
    _check(scope, webhook)
    with scope.write() as session:
        count = select(func.count()).where(WebhookRow.tenant_id == scope.tenant_id)
        if session.execute(count).scalar_one() >= MAX_WEBHOOKS:
            message = Message(
                "too_many_webhooks",
                "There may be at most {limit} webhooks. Delete one first.",
                limit=MAX_WEBHOOKS,
            )
            raise ConflictError(message, code=message.code)
        session.add(row := WebhookRow(tenant_id=scope.tenant_id, secret=_new_secret(), **dict(webhook)))
        session.flush()
        return WebhookWithSecret(**dict(_view(scope, session, row)), secret=row.secret)


def change_webhook(scope: Scope, *, webhook_id: str, webhook: NewWebhook) -> Webhook:
    """It keeps its secret. Deliveries that wait go to the new URL, whatever the new filters."""
    _check(scope, webhook)
    with scope.write() as session:
        row = scope.get(session, WebhookRow, webhook_id, lock=True)
        if row.url != webhook.url:
            row.failing_since = row.paused_until = None
        for name, value in webhook:
            setattr(row, name, value)
        return _view(scope, session, row)


def get_webhook(scope: Scope, *, webhook_id: str) -> Webhook:
    with scope.read() as session:
        return _view(scope, session, scope.get(session, WebhookRow, webhook_id))


def list_webhooks(scope: Scope, *, paging: Paging) -> Page[Webhook]:
    with scope.read() as session:
        rows, cursor = page_of(session, WebhookRow, scope.select(WebhookRow), paging)
        return Page[Webhook](items=[_view(scope, session, row) for row in rows], next_cursor=cursor)


def switch_webhook(scope: Scope, *, webhook_id: str, enabled: bool) -> Webhook:
    with scope.write() as session:
        row = scope.get(session, WebhookRow, webhook_id, lock=True)
        if not enabled:
            row.disabled_reason = row.disabled_reason or "request"
        elif row.disabled_reason:
            row.disabled_reason = row.failing_since = row.paused_until = None
        return _view(scope, session, row)


def delete_webhook(scope: Scope, *, webhook_id: str) -> None:
    """Its deliveries go a few at a time, since a bid's end would wait for one long transaction."""
    switch_webhook(scope, webhook_id=webhook_id, enabled=False)
    some = select(DeliveryRow.id).where(DeliveryRow.webhook_id == webhook_id).limit(_DELETED_AT_ONCE)
    while True:
        with scope.bulk_write() as session:
            if not (ids := session.scalars(some).all()):
                session.execute(delete(WebhookRow).where(WebhookRow.id == webhook_id))
                return
            session.execute(delete(DeliveryRow).where(DeliveryRow.id.in_(ids)))


def rotate_secret(scope: Scope, *, webhook_id: str, rotation: SecretRotation) -> WebhookWithSecret:
    """Every earlier secret that still signs is kept: the answer with the last one may have been lost."""
    with scope.write() as session:
        row, now = scope.get(session, WebhookRow, webhook_id, lock=True), database_now(session)
        end = now + timedelta(hours=rotation.overlap_hours)
        old = old_secrets(row, now) | {row.secret: end} if end > now else {}
        if len(old) > _MAX_OLD_SECRETS:
            message = Message(
                "too_many_secrets",
                "{count} earlier secrets still sign. Wait for one to end, or give `overlap_hours` 0.",
                count=_MAX_OLD_SECRETS,
            )
            raise ConflictError(message, code=message.code)
        row.old_secrets = {secret: min(until, end).isoformat() for secret, until in old.items()}
        row.secret = _new_secret()
        return WebhookWithSecret(**dict(_view(scope, session, row)), secret=row.secret)


def old_secrets(row: WebhookRow, now: datetime) -> dict[str, datetime]:
    """Those that still sign, and until when."""
    ends = {secret: datetime.fromisoformat(until) for secret, until in row.old_secrets.items()}
    return {secret: until for secret, until in ends.items() if until > now}


def _new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def _check(scope: Scope, webhook: NewWebhook) -> None:
    """Before any transaction, since it may look a name up."""
    scope.require_write()
    faults, plant_ids = [], webhook.plant_ids or []
    try:
        check_url(webhook.url, scope.settings.webhook_hosts, transport.resolve)
    except RefusedUrlError as error:
        faults.append(Fault(("url",), error.message))
    with scope.read() as session:
        own = scope.select(PlantRow).with_only_columns(PlantRow.id).where(PlantRow.id.in_(plant_ids))
        known = set(session.scalars(own))
    for index, plant_id in enumerate(plant_ids):
        if plant_id not in known:
            message = Message(
                "unknown_id", "There is no {noun} with the id {id}.", noun=NOUNS[PlantRow], id=ascii(plant_id)
            )
            faults.append(Fault(("plant_ids", index), message))
    raise_faults(faults)


def _view(scope: Scope, session: Session, row: WebhookRow) -> Webhook:
    ends = old_secrets(row, database_now(session)).values() if row.old_secrets else ()
    fields = {name: getattr(row, name) for name in Webhook.model_fields.keys() - {"old_secrets_until"}}
    if scope.read_only:
        fields["url"] = "{0.scheme}://{0.netloc}/…".format(urlsplit(row.url))
    return Webhook(**fields, old_secrets_until=max(ends, default=None))
