"""Replaying a plant's stored history through the strategies."""

from datetime import date, datetime
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.backtest import BacktestDayRow, BacktestRow
from app.db.tables.job import ACTIVE, Job, Status
from app.db.tables.plant import PlantRevisionRow, PlantRow
from app.jobs.queue import change_status
from app.services.backtests_history import share_days
from app.services.backtests_jobs import BACKTEST_DAY, end, open_job_ids, queue_days
from app.services.errors import ConflictError, Problem, problem_of_job
from app.services.forecasts import announcement_of
from app.services.history_rows import stored_dates, stored_readings
from app.services.paging import Id, Page, Paging, page_of
from app.services.plants import lock_plants
from app.services.room import require_room
from app.services.rosters import Membership, roster_near, store_roster
from app.services.scope import Scope
from app.services.wording import STATUSES, already_ended
from solver.core import Message, Record, parse
from solver.schemas import HistoryDay
from solver.workflows.backtest import (
    BacktestRequest,
    BacktestResult,
    BacktestSetting,
    Plot,
    PlotFormat,
    ReplayedDay,
    SkippedDay,
    Table,
    check_setting,
    chosen_days,
    days_read,
    summarise,
    table_of,
)


class NewBacktest(BacktestRequest):
    announcement_id: Id = Field(
        description="The id of the announcement whose windows and terms are repeated on every day"
    )


class BacktestFilter(Paging):
    plant_id: Id | None = Field(
        None, description="Only backtests of the plant with this id; of any plant if left out"
    )
    status: Status | None = Field(None, description="Only backtests in this state; in any state if left out")


class BacktestProgress(Record):
    days: int = Field(
        description="The count of days to replay. The backtest ends when as many are replayed or skipped"
    )
    replayed: int = Field(description="The count of days replayed so far")
    skipped: int = Field(description="The count of days so far that could not be replayed")


class BacktestSummary(Record):
    id: str = Field(description="The backtest's id")
    plant_id: str = Field(description="The id of the plant whose history is replayed")
    plant_revision: int = Field(description="The revision of the plant that is used, counted from 1")
    announcement_id: str = Field(description="The id of the announcement that is repeated on every day")
    status: Status = Field(
        description="The backtest's state: `queued` and `running` end as `succeeded`, `failed` or `cancelled`"
    )
    created_at: datetime = Field(description="When it was queued")
    finished_at: datetime | None = Field(description="When it ended; null until then")
    request: BacktestRequest = Field(description="What was asked for, with the defaults filled in")
    progress: BacktestProgress = Field(description="How many of its days are done")
    error: Problem | None = Field(description="Why it failed; null unless it did")


class Backtest(BacktestSummary):
    result: BacktestResult | None = Field(
        description="The outcome of the days that are done so far; null before the first"
    )


def create_backtest(scope: Scope, *, plant_id: str, request: NewBacktest | Any) -> Backtest:
    with scope.write() as session:
        plant = scope.get(session, PlantRow, plant_id, lock=True)
        request = parse(NewBacktest, request)
        announcement = announcement_of(scope, request.announcement_id)
        roster = roster_near(session, plant, _members_day(session, plant, request))
        lock_plants(session, roster.plant_ids[1:])
        setting, known = BacktestSetting(roster.plant, announcement, request), stored_dates(session, roster)
        days = chosen_days(setting, known)
        latest = next(stored_readings(session, roster, known[-1:]))
        check_setting(setting, HistoryDay.model_validate(latest))
        require_room(scope, session)
        row = BacktestRow(
            tenant_id=scope.tenant_id,
            plant_id=plant.id,
            plant_revision=plant.revision,
            roster_id=store_roster(session, roster),
            announcement_id=request.announcement_id,
            request=request.model_dump(mode="json", exclude={"announcement_id"}),
            status="queued",
            days=len(days),
            replayed=0,
            skipped=0,
        )
        session.add(row)
        session.flush()
        earlier = [day for day in known if day < days[0]][-days_read(setting) :]
        share_days(session, row, [*earlier, *(day for day in known if days[0] <= day <= days[-1])], days)
        session.add_all(
            BacktestDayRow(backtest_id=row.id, day=day, chosen=True) for day in {*days} - {*known}
        )
        queue_days(session, row)
        return Backtest(**dict(_summary(row)), result=None)


def _members_day(session: Session, plant: PlantRow, request: BacktestRequest) -> date | None:
    """A portfolio has the members of the last day asked for, if that had any, and else today's."""
    day = request.last_day
    return day if day and plant.is_portfolio and Membership(session, plant.id).nearest(day) == day else None


def get_backtest(scope: Scope, *, backtest_id: str) -> Backtest:
    with scope.read() as session:
        return _view(session, scope.get(session, BacktestRow, backtest_id))


def list_backtests(scope: Scope, *, where: BacktestFilter) -> Page[BacktestSummary]:
    filters = where.model_dump(include={"plant_id", "status"}, exclude_none=True)
    with scope.read() as session:
        rows, cursor = page_of(session, BacktestRow, scope.select(BacktestRow).filter_by(**filters), where)
    return Page[BacktestSummary](items=[_summary(row) for row in rows], next_cursor=cursor)


def cancel_backtest(scope: Scope, *, backtest_id: str) -> Backtest:
    """The days that are done stay. Cancelling twice is no fault."""
    with scope.write() as session:
        row = scope.get(session, BacktestRow, backtest_id, lock=True)
        if row.status in ACTIVE:
            end(session, row, "cancelled")
            # A worker locks a job and then its backtest, so waiting for a job here could deadlock.
            # One that is skipped runs on, and its day is dropped.
            jobs = select(Job).where(Job.id.in_(open_job_ids(session, row)), Job.status.in_(ACTIVE))
            for job in session.scalars(jobs.with_for_update(skip_locked=True)).all():
                change_status(session, job, "cancelled", BACKTEST_DAY)
        elif row.status != "cancelled":
            raise already_ended(BacktestRow, row.status)
        return _view(session, row)


def backtest_table(backtest: Backtest, table: Table = "days") -> tuple[list[str], list[Json]]:
    """Its columns and its rows."""
    if backtest.result is None:
        raise _no_result(backtest)
    return table_of(backtest.result, table)


def backtest_plot(backtest: Backtest, plot: Plot = "totals", format: PlotFormat = "svg") -> bytes:
    from app.reports import backtest_plots  # Matplotlib is slow to import.

    if backtest.result is None or not backtest.result.days:
        raise _no_result(backtest)
    return backtest_plots.plot(backtest.result, plot, format)


def _no_result(backtest: Backtest) -> ConflictError:
    return ConflictError(
        Message(
            "no_day_replayed",
            "The backtest has replayed no day: its status is {status}.",
            status=STATUSES[backtest.status],
        ),
        code="no_result",
    )


def _summary(row: BacktestRow) -> BacktestSummary:
    return BacktestSummary(
        id=row.id,
        plant_id=row.plant_id,
        plant_revision=row.plant_revision,
        announcement_id=row.announcement_id,
        status=row.status,
        created_at=row.created_at,
        finished_at=row.finished_at,
        request=BacktestRequest.model_validate(row.request),
        progress=BacktestProgress(days=row.days, replayed=row.replayed, skipped=row.skipped),
        error=problem_of_job(row.error),
    )


def _view(session: Session, row: BacktestRow) -> Backtest:
    done = select(BacktestDayRow.outcome).where(
        BacktestDayRow.backtest_id == row.id, BacktestDayRow.outcome.is_not(None)
    )
    outcomes = [
        ReplayedDay.model_validate(outcome) if "runs" in outcome else SkippedDay.model_validate(outcome)
        for outcome in session.scalars(done)
        if outcome
    ]
    currency = session.get_one(PlantRevisionRow, (row.plant_id, row.plant_revision)).plant["currency"]
    return Backtest(**dict(_summary(row)), result=summarise(outcomes, currency) if outcomes else None)
