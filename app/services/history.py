"""A plant's past days: read, deleted, and learned from."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any, Self

from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, delete

from app.db.base import Json
from app.db.tables.plant import HistoryRow, PlantRow
from app.files.limits import MAX_DAYS
from app.jobs import quick
from app.services.backtests_history import keep_for_backtests
from app.services.errors import ServiceError
from app.services.history_contents import require_source
from app.services.history_days import PackedDays
from app.services.history_rows import (
    batches_of,
    event_days,
    stored_dates,
    stored_readings,
)
from app.services.history_sources import HistorySources, sources_of
from app.services.plants import lock_plants
from app.services.rosters import Roster, get_roster, get_whole_roster
from app.services.scope import Scope
from solver.core import (
    CalendarDate,
    Document,
    Fault,
    FieldName,
    InputError,
    Message,
    parse,
    reject,
)
from solver.learning import Calibration, calibrate
from solver.market import baseline_from_history
from solver.schemas import BaselineRequest, HistoryBaseline, HistoryDay

LEARNED_FROM_DAYS = 240
_LONGEST_LOOK_BACK_DAYS = 366
_log = logging.getLogger(__name__)


class PartlyDoneError(ServiceError):
    """A change that is made in several transactions failed after the first."""

    status, code = 503, "partly_done"


class DayRange(Document):
    first_day: CalendarDate | None = Field(
        None, description="The first date of the range; from the earliest if left out"
    )
    last_day: CalendarDate | None = Field(
        None, description="The last date of the range, itself included; to the latest if left out"
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            message = Message(
                "not_before",
                "must not be before {first_day}, {day}",
                first_day=FieldName("first_day"),
                day=str(self.first_day),
            )
            reject([Fault(("last_day",), message)])
        return self

    def conditions(self, day: Any) -> list[ColumnElement[bool]]:
        return [day >= (self.first_day or date.min), day <= (self.last_day or date.max)]


class HistoryFilter(DayRange):
    limit: int = Field(400, ge=1, le=MAX_DAYS, description="The most days on one page, or in one table")
    cursor: CalendarDate | None = Field(
        None, description="The `next_cursor` of the page before; the first page if left out"
    )


@dataclass(frozen=True)
class HistoryPage:
    days: Iterator[HistoryDay]
    """Each is read from the database when its turn comes."""
    next_cursor: str | None


def list_history(scope: Scope, *, plant_id: str, where: HistoryFilter) -> HistoryPage:
    """Oldest first. Each day of a portfolio has the members that it had, or else those of the nearest day."""
    after = [] if where.cursor is None else [HistoryRow.day > where.cursor]
    roster = get_whole_roster(scope, plant_id)
    with scope.read() as session:
        dates = stored_dates(session, roster, *where.conditions(HistoryRow.day), *after)
    days = map(HistoryDay.model_validate, _readings(scope, roster, dates[: where.limit]))
    return HistoryPage(days, str(dates[where.limit - 1]) if len(dates) > where.limit else None)


def delete_history(scope: Scope, *, plant_id: str, days: DayRange, members: bool | None = None) -> None:
    """Oldest first, a batch a transaction. For a portfolio, `members` says whether theirs go too."""
    scope.require_write()
    roster, done = get_whole_roster(scope, plant_id), 0
    if roster.members and members is None:
        message = Message(
            "members_or_not",
            "is required for a portfolio: true also deletes these days of every plant that is or was its "
            "member, and false only its own weather and meter",
        )
        raise InputError.at(("members",), message)
    roster = roster.of_sites(()) if roster.members and not members else roster
    with scope.read() as session:
        dates = stored_dates(session, roster, *days.conditions(HistoryRow.day))
    for batch in batches_of(roster, dates):
        try:
            with scope.bulk_write() as session:
                scope.get(session, PlantRow, plant_id, lock=True)
                lock_plants(session, roster.plant_ids[1:])
                keep_for_backtests(session, roster.plant_ids, batch)
                chosen = HistoryRow.plant_id.in_(roster.plant_ids), HistoryRow.day.in_(batch)
                session.execute(delete(HistoryRow).where(*chosen))
            done += len(batch)
        except Exception as error:
            if not done:
                raise
            _log.exception("deleting history stopped part-way")
            message = Message(
                "partly_deleted",
                "Only the days from {first_day} to {last_day} were deleted. Try again to delete the rest.",
                first_day=str(dates[0]),
                last_day=str(dates[done - 1]),
            )
            raise PartlyDoneError(message) from error


def get_calibration(
    scope: Scope, *, plant_id: str, coverage: float, before: date | None = None, source: str | None = None
) -> Calibration:
    """The set that the days before `before` support, for the forecasts of `source` or the unnamed ones."""
    plant = (roster := get_roster(scope, plant_id, before)).plant
    require_source(scope, plant_id=plant_id, source=source)
    history = recent_history(scope, roster, before=before or date.max, days=LEARNED_FROM_DAYS, source=source)
    return quick.run(partial(calibrate, history, plant, coverage=coverage, before=before))


def get_history_baseline(scope: Scope, *, plant_id: str, request: BaselineRequest | Any) -> HistoryBaseline:
    request = parse(BaselineRequest, request)
    plant = (roster := get_roster(scope, plant_id, request.day)).plant
    if "calendar" not in request.model_fields_set:
        request = request.model_copy(update={"calendar": plant.calendar})
    day_after = request.day + timedelta(days=1)
    found = _recent_readings(scope, roster, day_after, _LONGEST_LOOK_BACK_DAYS + 1)
    meter = [
        HistoryDay.model_validate(readings | {"forecast": {}, "forecasts": {}, "measured": {}})
        for readings in found
    ]
    return baseline_from_history(meter, plant.timezone, request)


def recent_history(
    scope: Scope, roster: Roster, *, before: date, days: int, source: str | None = None
) -> Sequence[HistoryDay]:
    """The latest stored days before one, oldest first, to hand to another process.

    Their only `forecast` is that of `source`, or the unnamed one.
    """

    def one_forecast(day: Json) -> Json:
        named = day.get("forecasts", {}).get(source, {}).get("series", {})
        return day | {"forecast": named if source else day["forecast"], "forecasts": {}}

    return PackedDays(map(one_forecast, _recent_readings(scope, roster, before, days, source)))


def get_history_sources(scope: Scope, *, plant_id: str, day: date) -> HistorySources:
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        row, has_event = session.get(HistoryRow, (plant.id, day)), bool(event_days(session, plant.id, [day]))
        return HistorySources(day=day, sources=sources_of(row, has_event=has_event))


def _recent_readings(
    scope: Scope, roster: Roster, before: date, days: int, source: str | None = None
) -> Iterator[Json]:
    with scope.read() as session:
        return _readings(
            scope, roster, stored_dates(session, roster, HistoryRow.day < before)[-days:], source
        )


def _readings(
    scope: Scope, roster: Roster, dates: Sequence[date], source: str | None = None
) -> Iterator[Json]:
    """A few at a time, and with no connection held while the caller works or waits for its reader."""
    for batch in batches_of(roster, dates):
        with scope.read() as session:
            found = list(stored_readings(session, roster, batch, source=source))
        yield from found
