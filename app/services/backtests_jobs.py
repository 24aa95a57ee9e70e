"""A backtest's days as jobs.

Only a few are queued at a time, and each that ends queues the next. So a backtest neither fills its tenant's
queue nor holds a worker for long, and a worker that dies loses one day's work.
"""

from datetime import date

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.backtest import BacktestDayRow, BacktestRow
from app.db.tables.job import ACTIVE, Job, Status
from app.db.tables.owned import ordered_id
from app.jobs.kinds import JobKind
from app.jobs.queue import enqueue
from app.jobs.status import live_workers
from app.services.backtests_history import readings_until
from app.services.backtests_solving import day_time_limit_s, run_day, setting_of
from app.services.errors import message_of_job
from app.services.rosters import stored_document
from app.services.wording import STATUSES
from solver.core import Message, message_from_json, message_to_json
from solver.workflows.backtest import BacktestRequest, SkippedDay, days_read

_MOST_AT_ONCE = 32


def queue_days(session: Session, row: BacktestRow) -> None:
    """Keep a day queued or running for each live worker. The caller holds the backtest's lock."""
    unqueued = select(BacktestDayRow).where(
        BacktestDayRow.backtest_id == row.id, BacktestDayRow.chosen, BacktestDayRow.job_id.is_(None)
    )
    wanted = min(max(live_workers(session)[0], 1), _MOST_AT_ONCE) - len(open_job_ids(session, row))
    limit_s = day_time_limit_s(BacktestRequest.model_validate(row.request))
    for day in session.scalars(unqueued.order_by(BacktestDayRow.day).limit(max(wanted, 0))).all():
        payload = {"backtest_id": row.id, "day": str(day.day)}
        day.job_id = enqueue(
            session,
            kind=BACKTEST_DAY,
            tenant_id=row.tenant_id,
            payload=payload,
            time_limit_s=limit_s,
            job_id=ordered_id(),
        ).id


def open_job_ids(session: Session, row: BacktestRow) -> list[str | None]:
    days = BacktestDayRow
    query = select(days.job_id).where(
        days.backtest_id == row.id, days.job_id.is_not(None), days.outcome.is_(None)
    )
    return list(session.scalars(query))


def end(session: Session, row: BacktestRow, status: Status) -> None:
    row.status, row.finished_at = status, utc_now()
    session.execute(update(BacktestDayRow).where(BacktestDayRow.backtest_id == row.id).values(readings=None))


def load_day(session: Session, job: Job) -> Json:
    row, day = (
        session.get_one(BacktestRow, job.payload["backtest_id"]),
        date.fromisoformat(job.payload["day"]),
    )
    parts = {
        "plant": stored_document(session, row),
        "announcement": session.get_one(AnnouncementRow, row.announcement_id).announcement,
        "request": row.request,
    }
    history = readings_until(session, row, day, days_read(setting_of(parts)) + 1)
    return {**parts, "history": history, "day": str(day)}


def follow_day(session: Session, job: Job) -> None:
    locked = select(BacktestRow).filter_by(id=job.payload["backtest_id"]).with_for_update(key_share=True)
    row = session.scalars(locked.execution_options(populate_existing=True)).one()
    if row.status not in ACTIVE:
        return
    if job.status in ACTIVE:
        row.status = "running"
        return
    day = session.get_one(BacktestDayRow, (row.id, date.fromisoformat(job.payload["day"])))
    ended = Message("day_job_ended", "The day's job was {status}.", status=STATUSES[job.status])
    code, why = (job.error["code"], message_of_job(job.error)) if job.error else (job.status, ended)
    skipped = SkippedDay(day=day.day, code=code, detail=why)
    day.outcome, job.result = job.result or skipped.model_dump(mode="json"), None
    row.replayed += "runs" in day.outcome
    row.skipped += "runs" not in day.outcome
    if row.replayed + row.skipped < row.days:
        queue_days(session, row)
    elif row.replayed:
        end(session, row, "succeeded")
    else:
        detail = Message(
            "every_day_skipped",
            "No day could be replayed; on {day}: {why}",
            day=str(day.day),
            why=message_from_json(day.outcome),
        )
        row.error = {"code": "invalid_input", **message_to_json(detail)}
        end(session, row, "failed")


BACKTEST_DAY = JobKind("backtest_day", run_day, load=load_day, on_change=follow_day, lane="background")
