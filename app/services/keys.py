"""API keys. These alone take the whole database: they decide which tenant a request belongs to."""

import hashlib
import re
import secrets
from datetime import datetime

from pydantic import Field
from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import new_id
from app.db.engine import Database
from app.db.tables.plant import PlantRow
from app.db.tables.tenant import FIRST_TENANT_ID, Access, DeskSessionRow, KeyRow, TenantRow
from app.services.scope import ID_PATTERN
from solver.core import Document, InputError, Message, Name, Record

HOW_TO_MAKE_A_KEY = "peakbid keys create --tenant NAME"
_PREFIX = "pb_"
_ID_LENGTH = 12
_BY_HASH = select(KeyRow).where(KeyRow.sha256 == bindparam("sha256"), KeyRow.revoked_at.is_(None))


class KeyRequest(Document):
    tenant: Name = Field(
        description="The name of the tenant whose data the key opens. A new name makes a new tenant"
    )
    access: Access = Field("read_write", description="Whether the key may only read, or also write")
    label: Name | None = Field(None, description="A note for people on what the key is for; none if left out")
    plant_id: str | None = Field(
        None,
        description="The id of the one plant whose readings it may post and whose set-points it may read. It "
        "opens all of the tenant's data if left out",
    )


class Key(Record):
    id: str = Field(description="The key's id, by which it is listed and revoked. It is no secret")
    tenant: str = Field(description="The name of the tenant whose data the key opens")
    access: Access = Field(description="Whether the key may only read, or also write")
    label: str | None = Field(description="A note for people on what the key is for; null if it has none")
    plant_id: str | None = Field(
        description="The id of the one plant that it is limited to; null if it is not"
    )
    created_at: datetime = Field(description="When it was made")
    revoked_at: datetime | None = Field(description="When it was revoked; null while it works")


class NewKey(Key):
    key: str = Field(
        description="The secret to send as `Authorization: Bearer KEY`. It is shown only this once"
    )
    first: bool = Field(
        description="Whether it is the service's first key, after which every request needs one"
    )


def any_key(database: Database) -> bool:
    """Revoked keys count: revoking the last one must not open the service."""
    with database.read() as session:
        return _any_key(session)


def _any_key(session: Session) -> bool:
    return session.scalar(select(KeyRow.id).limit(1)) is not None


def create_key(database: Database, *, request: KeyRequest) -> NewKey:
    key_id = secrets.token_hex(_ID_LENGTH // 2)
    secret = f"{_PREFIX}{key_id}_{secrets.token_urlsafe(32)}"
    with database.write() as session:
        # The lock lets only one of two racing commands make the first key, or a new tenant.
        first_tenant = session.get_one(TenantRow, FIRST_TENANT_ID, with_for_update={"key_share": True})
        if first := not _any_key(session):
            first_tenant.name = request.tenant
        tenant = session.scalar(select(TenantRow).where(TenantRow.name == request.tenant))
        if tenant is None:
            session.add(tenant := TenantRow(id=new_id(), name=request.tenant))
            session.flush()
        if request.plant_id is not None:
            _require_plant(session, tenant, request.plant_id)
        row = KeyRow(
            id=key_id,
            tenant_id=tenant.id,
            sha256=hashed(secret),
            access=request.access,
            label=request.label,
            plant_id=request.plant_id,
        )
        session.add(row)
    return NewKey(**dict(_view(row, tenant.name)), key=secret, first=first)


def _require_plant(session: Session, tenant: TenantRow, plant_id: str) -> None:
    plant = session.get(PlantRow, plant_id) if re.fullmatch(ID_PATTERN, plant_id) else None
    if plant is None or plant.tenant_id != tenant.id:
        message = Message("unknown_plant_id", "'{tenant}' has no plant with this id", tenant=tenant.name)
        raise InputError.at(("plant",), message)


def list_keys(database: Database, *, tenant: str | None = None) -> list[Key]:
    with database.read() as session:
        rows = session.execute(select(KeyRow, TenantRow.name).join(TenantRow).order_by(KeyRow.created_at))
        return [_view(row, name) for row, name in rows if tenant in (None, name)]


def revoke_key(database: Database, *, key_id: str) -> Key:
    """Takes a key's id, or the key itself, which begins with its id."""
    key_id = key_id.removeprefix(_PREFIX).partition("_")[0]
    with database.write() as session:
        row = session.get(KeyRow, key_id) if key_id.isalnum() else None
        if row is None:
            raise InputError.at(
                (), Message("unknown_key_id", "no key has this id; `peakbid keys list` shows the ids")
            )
        row.revoked_at = row.revoked_at or utc_now()
        session.execute(delete(DeskSessionRow).where(DeskSessionRow.key_id == row.id))
        return _view(row, session.get_one(TenantRow, row.tenant_id).name)


def find_key(database: Database, *, secret: str) -> KeyRow | None:
    """None for a key that is unknown or revoked."""
    with database.read() as session:
        return session.scalar(_BY_HASH, {"sha256": hashed(secret)})


def hashed(secret: str) -> str:
    # A key or a token holds 256 random bits, so a slow hash would add nothing but delay to each request.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _view(row: KeyRow, tenant: str) -> Key:
    return Key(
        id=row.id,
        tenant=tenant,
        access=row.access,
        label=row.label,
        plant_id=row.plant_id,
        created_at=row.created_at,
        revoked_at=row.revoked_at,
    )
