"""Sign-ins to the desk. A session's token opens the pages as its key would, and says nothing of that key."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete, select

from app.clock import real_now
from app.db.engine import Database
from app.db.tables.tenant import DeskSessionRow, KeyRow, TenantRow
from app.services.keys import hashed


@dataclass(frozen=True)
class SignedIn:
    key: KeyRow
    tenant_name: str


def start_session(database: Database, *, key_id: str, lasting: timedelta) -> str:
    """Returns its token. Sessions that have expired are cleared away."""
    token, now = secrets.token_urlsafe(32), real_now()
    with database.write() as session:
        session.execute(delete(DeskSessionRow).where(DeskSessionRow.expires_at <= now))
        session.add(DeskSessionRow(sha256=hashed(token), key_id=key_id, expires_at=now + lasting))
    return token


def find_session(database: Database, *, token: str) -> SignedIn | None:
    """None once it has ended or expired, or its key is revoked."""
    query = (
        select(KeyRow, TenantRow.name)
        .join(TenantRow)
        .join(DeskSessionRow)
        .where(DeskSessionRow.sha256 == hashed(token), DeskSessionRow.expires_at > real_now())
        .where(KeyRow.revoked_at.is_(None))
    )
    with database.read() as session:
        found = session.execute(query).first()
    return SignedIn(*found) if found else None


def end_session(database: Database, *, token: str) -> None:
    with database.write() as session:
        session.execute(delete(DeskSessionRow).where(DeskSessionRow.sha256 == hashed(token)))
