"""A backtest reads the history as it stood when queued. A day is copied only if it changes meanwhile."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, case, insert, select, update
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.backtest import BacktestDayRow, BacktestRow
from app.db.tables.job import ACTIVE
from app.db.tables.plant import HistoryRow
from app.services.history_rows import stored_readings
from app.services.rosters import made_for, stored_roster


def share_days(session: Session, row: BacktestRow, stored: Sequence[date], chosen: Sequence[date]) -> None:
    """`stored` are the days of the history that it reads. The caller holds the lock of their plants."""
    replayed = set(chosen)
    days = [
        {"backtest_id": row.id, "day": day, "chosen": day in replayed, "in_history": True} for day in stored
    ]
    if days:
        session.execute(insert(BacktestDayRow), days)


def keep_for_backtests(session: Session, plant_ids: Collection[str], days: Sequence[date]) -> None:
    """Call it before these days of the plants' histories are changed or deleted, holding their locks."""
    active = select(BacktestRow).where(made_for(BacktestRow, plant_ids), BacktestRow.status.in_(ACTIVE))
    own = BacktestDayRow
    for row in session.scalars(active.order_by(BacktestRow.id).with_for_update(key_share=True)).all():
        shared = own.backtest_id == row.id, own.day.in_(days), own.in_history
        if row.roster_id is None:
            copies: list[tuple[Any, ...]] = [(_in_history(row), *shared)]
        else:
            dates = session.scalars(select(own.day).where(*shared).order_by(own.day)).all()
            copies = [
                (each, *shared, own.day == day) for day, each in _assembled(session, row, dates).items()
            ]
        for readings, *where in copies:
            session.execute(
                update(own).where(*where).values(readings=readings, in_history=False),
                execution_options={"synchronize_session": False},
            )


def readings_until(session: Session, row: BacktestRow, last: date, count: int) -> list[Json]:
    """Of the latest days that have any, oldest first."""
    own = BacktestDayRow
    known = own.backtest_id == row.id, own.day <= last, own.in_history | own.readings.is_not(None)
    query = select(own.day).where(*known).order_by(own.day.desc()).limit(count)
    if row.roster_id is None:
        readings = case((own.in_history, _in_history(row)), else_=own.readings)
        return list(session.scalars(query.with_only_columns(readings)))[::-1]
    days = _assembled(session, row, dates := session.scalars(query).all()[::-1])
    # Read last, so that a day which changed while its members were read is taken from its copy.
    copies = select(own.day, own.readings).where(*known, own.day.in_(dates), ~own.in_history)
    days |= {day: copy for day, copy in session.execute(copies) if copy}
    return [days[day] for day in sorted(days)]


def _in_history(row: BacktestRow) -> ColumnElement[Json]:
    stored = HistoryRow.plant_id == row.plant_id, HistoryRow.day == BacktestDayRow.day
    return select(HistoryRow.readings).where(*stored).scalar_subquery()


def _assembled(session: Session, row: BacktestRow, dates: Sequence[date]) -> dict[date, Json]:
    found = stored_readings(session, stored_roster(session, row), dates) if dates else ()
    return {date.fromisoformat(readings["day"]): readings for readings in found}
