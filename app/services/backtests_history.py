"""A backtest reads the history as it stood when queued. A day is copied only if it changes meanwhile."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import case, insert, literal, select, true, update
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.backtest import BacktestDayRow, BacktestRow
from app.db.tables.job import ACTIVE
from app.db.tables.plant import HistoryRow


def share_days(session: Session, row: BacktestRow, first: date, chosen: Sequence[date]) -> None:
    """The stored days from `first` to the last chosen one. The caller holds the plant's lock."""
    stored = select(literal(row.id), HistoryRow.day, HistoryRow.day.in_(chosen), true()).where(
        HistoryRow.plant_id == row.plant_id, HistoryRow.day.between(first, chosen[-1])
    )
    session.execute(
        insert(BacktestDayRow).from_select(["backtest_id", "day", "chosen", "in_history"], stored)
    )


def keep_for_backtests(session: Session, plant_id: str, days: Sequence[date]) -> None:
    """Call it before these days of the history are changed or deleted, holding the plant's lock."""
    active = select(BacktestRow.id).where(BacktestRow.plant_id == plant_id, BacktestRow.status.in_(ACTIVE))
    if not (ids := session.scalars(active.order_by(BacktestRow.id).with_for_update(key_share=True)).all()):
        return
    own = BacktestDayRow
    stored = select(HistoryRow.readings).where(HistoryRow.plant_id == plant_id, HistoryRow.day == own.day)
    shared = update(own).where(own.backtest_id.in_(ids), own.day.in_(days), own.in_history)
    session.execute(
        shared.values(readings=stored.scalar_subquery(), in_history=False),
        execution_options={"synchronize_session": False},
    )


def readings_until(session: Session, row: BacktestRow, last: date, count: int) -> list[Json]:
    """Of the latest days that have any, oldest first. One statement, so that no change comes between."""
    own = BacktestDayRow
    stored = select(HistoryRow.readings).where(HistoryRow.plant_id == row.plant_id, HistoryRow.day == own.day)
    query = select(case((own.in_history, stored.scalar_subquery()), else_=own.readings)).where(
        own.backtest_id == row.id, own.day <= last, own.in_history | own.readings.is_not(None)
    )
    return list(session.scalars(query.order_by(own.day.desc()).limit(count)))[::-1]
