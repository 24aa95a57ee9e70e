"""Backtests, and their days."""

from datetime import date, datetime

from sqlalchemy import ForeignKey, Index, String, false
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, Json
from app.db.tables.job import Status
from app.db.tables.owned import Owned


class BacktestRow(Owned):
    """Also the lock under which its days change. Each day is a job of its own."""

    __tablename__ = "backtests"
    __table_args__ = (Index(None, "tenant_id", "id"),)

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
    plant_revision: Mapped[int]
    roster_id: Mapped[str | None] = mapped_column(String(64))
    """For a portfolio, the members that it was made for."""
    announcement_id: Mapped[str] = mapped_column(ForeignKey("announcements.id"))
    request: Mapped[Json]
    status: Mapped[Status] = mapped_column(String(16))
    days: Mapped[int]
    replayed: Mapped[int]
    skipped: Mapped[int]
    error: Mapped[Json | None]
    finished_at: Mapped[datetime | None]


class BacktestDayRow(Base):
    __tablename__ = "backtest_days"

    backtest_id: Mapped[str] = mapped_column(ForeignKey("backtests.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    # False for a day that is only learned from.
    chosen: Mapped[bool]
    # Its readings are still the history's own. They are copied only before they change there.
    in_history: Mapped[bool] = mapped_column(default=False, server_default=false())
    # That copy, held until the backtest ends.
    readings: Mapped[Json | None] = mapped_column(deferred=True)
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id"))
    outcome: Mapped[Json | None] = mapped_column(deferred=True)
