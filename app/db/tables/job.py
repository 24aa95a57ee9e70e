"""Jobs, and the workers that run them. The row is the truth about a job."""

from datetime import UTC, datetime
from typing import Final, Literal

from sqlalchemy import Index, String
from sqlalchemy.orm import Mapped, mapped_column

from app.clock import utc_now
from app.db.base import Base, Json, new_id

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Lane = Literal["bidding", "steering", "background"]
HELD: Final = "held"
"""In place of its lane, while a job waits for its parts. No worker looks there."""
ACTIVE: tuple[Status, ...] = ("queued", "running")
NEVER = datetime(9000, 1, 1, tzinfo=UTC)


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        Index("ix_jobs_queue", "status", "lane", "tenant_id", "due_at", "created_at", "parent_id"),
        Index(None, "parent_id"),
        Index("ix_jobs_last_served", "tenant_id", "lane", "started_at"),
    )

    id: Mapped[str] = mapped_column(String(64), primary_key=True, default=new_id)
    kind: Mapped[str] = mapped_column(String(32))
    lane: Mapped[Lane | Literal["held"]] = mapped_column(String(16))
    parent_id: Mapped[str | None] = mapped_column(String(64))
    """The job that this one is a part of."""
    tenant_id: Mapped[str] = mapped_column(String(64))
    request_id: Mapped[str | None] = mapped_column(String(128))
    status: Mapped[Status] = mapped_column(String(16), default="queued")
    time_limit_s: Mapped[float]
    deadline: Mapped[datetime | None]
    # The place in the queue: the deadline while it can still be met, otherwise NEVER.
    due_at: Mapped[datetime]
    # Counts every start, so it also tells a late worker that the job is no longer its own.
    attempt: Mapped[int] = mapped_column(default=0)
    crashes: Mapped[int] = mapped_column(default=0)
    worker_id: Mapped[str | None] = mapped_column(String(64))
    lease_until: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    error: Mapped[Json | None]
    progress: Mapped[Json | None]
    payload: Mapped[Json] = mapped_column(deferred=True)
    result: Mapped[Json | None] = mapped_column(deferred=True)


class WorkerRow(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(String(64), primary_key=True)
    host: Mapped[str] = mapped_column(String(255))
    slots: Mapped[int]
    alive_until: Mapped[datetime]


class Tally(Base):
    """A running total behind a metric. Kept here so that any API process can report the whole fleet."""

    __tablename__ = "tallies"

    metric: Mapped[str] = mapped_column(String(32), primary_key=True)
    kind: Mapped[str] = mapped_column(String(32), primary_key=True)
    label: Mapped[str] = mapped_column(String(64), primary_key=True)
    count: Mapped[int]
    total: Mapped[float]
