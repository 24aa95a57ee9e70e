"""What every row that a tenant reaches by its id shares."""

import secrets
import threading
import time
import uuid
from datetime import datetime

from sqlalchemy import ForeignKey, String
from sqlalchemy.orm import Mapped, mapped_column

from app.clock import utc_now
from app.db.base import Base

_lock = threading.Lock()
_last_tick = 0


def ordered_id() -> str:
    """A version 7 UUID. Ids sort by age, so an id is a cursor and says nothing of other tenants' counts."""
    global _last_tick
    with _lock:
        _last_tick = tick = max(_last_tick + 1, time.time_ns() * 4096 // 1_000_000)
    milliseconds, fraction = divmod(tick, 4096)
    return str(uuid.UUID(int=milliseconds << 80 | 7 << 76 | fraction << 64 | 2 << 62 | secrets.randbits(62)))


class Owned(Base):
    __abstract__ = True

    id: Mapped[str] = mapped_column(String(64), primary_key=True, default=ordered_id, sort_order=-3)
    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"), sort_order=-2)
    created_at: Mapped[datetime] = mapped_column(default=utc_now, sort_order=-1)
