"""Customers, their keys and sessions, and the answers that their repeated requests get."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, String
from sqlalchemy.orm import Mapped, mapped_column

from app.clock import utc_now
from app.db.base import Base, Json

Access = Literal["read_only", "read_write"]
FIRST_TENANT_ID = "first"
"""Owns what is made while there is no key. The first key gives it its name."""


class TenantRow(Base):
    __tablename__ = "tenants"

    id: Mapped[str] = mapped_column(String(64), primary_key=True)
    name: Mapped[str] = mapped_column(String(200), unique=True)


class KeyRow(Base):
    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(String(64), primary_key=True)
    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"))
    sha256: Mapped[str] = mapped_column(String(64), unique=True)
    access: Mapped[Access] = mapped_column(String(16))
    label: Mapped[str | None] = mapped_column(String(200))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    revoked_at: Mapped[datetime | None]
    plant_id: Mapped[str | None] = mapped_column(String(64))
    """If set, the key only posts this plant's readings and reads its set-points."""


class DeskSessionRow(Base):
    """A browser that has signed in. Only that browser knows the token whose hash this is."""

    __tablename__ = "desk_sessions"

    sha256: Mapped[str] = mapped_column(String(64), primary_key=True)
    key_id: Mapped[str] = mapped_column(ForeignKey("api_keys.id"))
    expires_at: Mapped[datetime] = mapped_column(index=True)


class AnswerRow(Base):
    """The first answer to an Idempotency-Key, committed together with what the request did."""

    __tablename__ = "answers"

    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"), primary_key=True)
    key_sha256: Mapped[str] = mapped_column(String(64), primary_key=True)
    request_sha256: Mapped[str] = mapped_column(String(64))
    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
    answer: Mapped[Json]
