"""When the sessions of a table arrive and leave."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.files import words
from app.files.dates import WrittenDate, settle_dates
from app.files.notes import add_note
from app.files.numbers import is_missing
from app.files.options import FileError, shown
from app.files.session_columns import Column, cell_error, choose, columns_of, only_column
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS, Cell
from app.files.stamps import DAY, EPOCH, Stamp, numeric_stamps, read_stamp
from app.files.suffixes import stamp_reader
from app.files.table import SheetTable
from app.files.times import zone_in
from app.files.zones import zone_of
from solver.core import Message

BLANK = Message("blank_cell", "is blank; fill it in, or remove the row")


class PluggedIn(NamedTuple):
    arrival: datetime
    departure: datetime
    """Both in UTC, but for times that recur on the plant's own clock."""


class TimeColumns:
    """One time of each row: a stamp, or a clock time with its date and its zone beside it."""

    def __init__(self, table: SheetTable, field: str, columns: list[Column], day: Column | None) -> None:
        self._table = table
        zones = [c for c in columns if words.ZONE.found_in(c.header) and len(columns) > 1]
        stamps = {c: self._stamps(c) for c in columns if c not in zones[:1]}
        clocks = [c for c, found in stamps.items() if any(s and s.seconds is not None for s in found)]
        dates = [c for c, found in stamps.items() if c not in clocks and any(found)]
        # A workbook's dates may come with 00:00.
        if len(clocks) > 1:
            dates += [c for c in clocks if all(s.date and not s.seconds for s in stamps[c] if s)]
        self.column = only_column(field, [c for c in clocks if c not in dates] or list(stamps)[:1])
        self._clocks, self._has_clocks = stamps[self.column], bool(clocks)
        dated = any(stamp and stamp.date for stamp in self._clocks)
        # One that cannot be read is still the date, so that its rows are refused.
        dates += [c for c in stamps if c != self.column and words.DATE.found_in(c.header)]
        filled = (c for c in (*dates, day) if c and any(not is_missing(r[c.number]) for r in table.rows))
        self._date = None if dated else next(filled, None)
        self._dates = self._stamps(self._date) if self._date else self._clocks
        self._zone = next(iter(zones), None) or next(
            (Column(c, table.header(c)) for c in range(table.sheet.width) if self._has_offsets(c)), None
        )
        self.used = [column for column in (self.column, self._date, self._zone) if column]
        self.written = [stamp.date for stamp in self._dates if stamp and stamp.date]

    def _has_offsets(self, column: int) -> bool:
        named = words.ZONE.are(self._table.header(column))
        return named and all(zone_in(cell) is not None for cell in self._table.sample(column))

    def _stamps(self, column: Column) -> list[Stamp | None]:
        cells = [row[column.number] for row in self._table.rows]
        if UNSAVED in cells:
            raise FileError.of(UNSAVED_FORMULAS)
        read: Callable[[Cell], Stamp | None] = stamp_reader(cells)
        if numeric := numeric_stamps("time", self._table.sample(column.number), first=False):
            read = numeric[0]
            add_note(
                self._table.notes,
                Message("numeric_times", "Column {name} holds {kind}.", name=column.label, kind=numeric[1]),
            )
        return list(map(read, cells))

    def is_blank(self, row: int) -> bool:
        return is_missing(self._table.rows[row][self.column.number])

    def stamp(self, row: int) -> Stamp:
        clock, day = self._clocks[row], self._dates[row]
        if not clock or clock.span or not self._has_clocks:
            raise self._unreadable(row, self.column)
        if (self._date or self.written) and not (day and day.date):
            raise self._unreadable(row, self._date or self.column)
        zone = clock.zone
        if zone is None and self._zone and not is_missing(cell := self._table.rows[row][self._zone.number]):
            zone = zone_in(cell)
            if zone is None and not self._table.request.options.file_timezone:
                raise self._unknown_zone(row, cell)
        return Stamp(day.date if day else None, clock.seconds or 0, zone)

    def _unreadable(self, row: int, column: Column) -> FileError:
        cell = self._table.rows[row][column.number]
        if column == self._date:
            cause = Message(
                "unreadable_time", "{text} is not a whole date; write it like 2026-07-15", text=shown(cell)
            )
        elif self.written:
            cause = Message(
                "unreadable_time",
                "{text} is not a date and time; write it like 2026-07-15 08:00",
                text=shown(cell),
            )
        else:
            cause = Message("unreadable_time", "{text} is not a time; write it like 08:00", text=shown(cell))
        return cell_error(self._table.lines[row], column, BLANK if cell == "" else cause)

    @cached_property
    def clock(self) -> tzinfo:
        """Of the times that have no offset."""
        days = [(day - EPOCH).days for each in self.written if (day := each.ymd or each.dmy or each.mdy)]
        # Sessions are too sparse to show whether the file skips an hour in spring.
        return zone_of(
            self._table,
            re.sub(r"\bUTC(?=[A-Z])", "UTC time ", self.column.header),
            np.array(days[:1] or [0]) * DAY,
        )

    def instants(self, row: int, stamp: Stamp, day: date, *, recurs: bool) -> list[datetime]:
        """Two, if it lies in the hour that the clocks repeat."""
        wall = datetime.combine(day, time()) + timedelta(seconds=stamp.seconds or 0)
        if recurs and stamp.zone is None and self.clock == self._table.request.zone:
            # Through UTC, a time that this day's clocks skip would move.
            return [wall.replace(tzinfo=self.clock)]
        if isinstance(stamp.zone, int):
            return [wall.replace(tzinfo=timezone(timedelta(seconds=stamp.zone))).astimezone(UTC)]
        passes = [wall.replace(tzinfo=self.clock, fold=fold) for fold in (0, 1)]
        if stamp.zone in ("first", "second"):
            passes = [passes[stamp.zone == "second"]]
        elif stamp.zone:
            named = [each for each in passes if (each.tzname() or "").lower() == stamp.zone]
            if not named and not self._table.request.options.file_timezone:
                raise self._unknown_zone(row, stamp.zone.upper())
            passes = named or passes
        found = list(dict.fromkeys(each.astimezone(UTC) for each in passes))
        if stamp.date and found[0].astimezone(self.clock).replace(tzinfo=None) != wall:
            cause = Message(
                "skipped_time",
                "the clocks skip {time:%Y-%m-%d %H:%M} in {zone}",
                time=wall,
                zone=str(self.clock),
            )
            raise cell_error(self._table.lines[row], self.column, cause)
        return found

    def _unknown_zone(self, row: int, name: Cell) -> FileError:
        cause = Message(
            "unclear_zone",
            "line {line}, {column}: {text} is not the plant's clock on that day",
            line=self._table.lines[row],
            column=self.column.label,
            text=shown(name),
        )
        return FileError.ask("file_timezone", cause, Message("its_zone", "the IANA name of the file's zone"))


class SessionTimes:
    def __init__(self, table: SheetTable, columns: dict[str, list[list[Column]]], day: date) -> None:
        self._table, self._day = table, day
        dates = columns.get("date", [[]])[0]
        self.arrivals = [TimeColumns(table, "arrival", group, None) for group in columns["arrival"]]
        if dates and not any(each.written for each in self.arrivals):
            shared = only_column("date", dates)
            self.arrivals = [TimeColumns(table, "arrival", group, shared) for group in columns["arrival"]]
        self.departures = [TimeColumns(table, "departure", group, None) for group in columns["departure"]]
        self.is_dated = any(each.written for each in self.arrivals)
        every = [*self.arrivals, *self.departures]
        self.used = [column for each in every for column in each.used]
        written = [date for each in every for date in each.written]
        headers = " ".join(column.header for column in self.used)
        self._dates: dict[WrittenDate, date] = (
            settle_dates(written, table.request.options.date_order, headers, day, table.notes)
            if written
            else {}
        )
        if not self.is_dated:
            self._refuse_other_dates([c for groups in columns.values() for group in groups for c in group])

    def _refuse_other_dates(self, taken: list[Column]) -> None:
        """Rows of several days would all land on one. The day on which the file was made is no such date."""
        for column in (c for c in columns_of(self._table) if c not in taken):
            stamps = map(read_stamp, self._table.sample(column.number))
            dates = {stamp.date for stamp in stamps if stamp and stamp.date}
            if len(dates) > words.MADE.found_in(column.header):
                cause = Message(
                    "unused_dates",
                    "the times have no date, but {column} holds dates (remove it if the rows are for every "
                    "day)",
                    column=column.label,
                )
                raise choose("date", cause, [column])

    def arrival(self, row: int) -> list[datetime]:
        source = first_filled(self.arrivals, row)
        stamp = source.stamp(row)
        if self.is_dated and not stamp.date:
            cause = Message("undated_arrival", "has no date, though other arrivals do; add it")
            raise cell_error(self._table.lines[row], source.column, cause)
        day = self._dates[stamp.date] if stamp.date else self._day
        return source.instants(row, stamp, day, recurs=not self.is_dated)

    def stay(self, row: int) -> PluggedIn:
        """A departure without a date is the next time that the clock shows it."""
        start, source = first_filled(self.arrivals, row), first_filled(self.departures, row)
        arrivals, stamp = self.arrival(row), source.stamp(row)
        arrival, first = arrivals[0], start.stamp(row)
        # In "06:00+1" the suffix is no offset, and a date cannot follow a time that recurs.
        if (stamp.date and not first.date) or (not stamp.date and stamp.zone and first.zone is None):
            cause = Message(
                "mixed_session_times", "write it like the arrival: both clock times, or both stamps"
            )
            raise cell_error(self._table.lines[row], source.column, cause)
        if stamp.date:
            day = self._dates[stamp.date]
        else:
            day = self._dates[first.date] if first.date else self._day
            seconds = (stamp.seconds or 0) - (first.seconds or 0)
            # In a log, equal times are a failed start and not a whole day.
            is_log = first.date or (first.seconds or 0) % 60
            day += timedelta(days=seconds < 0 or (seconds == 0 and not is_log))
        departures = source.instants(row, stamp, day, recurs=not self.is_dated)
        if first.date and (len(arrivals) > 1 or len(departures) > 1):
            add_note(
                self._table.notes,
                Message(
                    "repeated_hour_sessions",
                    "A time in the hour that the clocks repeat was taken as the earliest that fits.",
                ),
            )
        return PluggedIn(arrival, next((each for each in departures if each > arrival), departures[0]))


def first_filled(choices: list[TimeColumns], row: int) -> TimeColumns:
    return next((each for each in choices if not each.is_blank(row)), choices[-1])
