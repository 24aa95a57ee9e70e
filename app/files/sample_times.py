"""The moment of each row in a log, whose rows may come at any rate."""

from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cached_property

import numpy as np

from app.files.dates import WrittenDate, settle_dates
from app.files.notes import add_note
from app.files.options import FileError, option_name, shown
from app.files.stamps import DAY, EPOCH, Stamp, numeric_stamps, read_stamp
from app.files.table import NoTableError, SheetTable
from app.files.times import find_times
from app.files.zones import zone_of
from solver.core import Message


class RowTimes:
    def __init__(self, table: SheetTable) -> None:
        self._table, self._times = table, find_times(table)
        times, self.columns = self._times, self._times.columns
        if not times.clock and times.period is None and len(times.used) == 1:
            # Rows that all share one time of day pass for a column of dates.
            (column,) = times.used
            numeric = numeric_stamps(
                table.header(column), table.sample(column), first=column == 0, is_log=True
            )
            read = numeric[0] if numeric else read_stamp
            times.clock = lambda row: read(row[column])
        self._stamps = [self._stamp(row) for row in range(len(table.rows))]
        if not (written := [stamp.date for stamp in self._stamps if stamp and stamp.date]):
            message = Message("no_dates", "has no column of dates; add one, with cells like 2026-07-15 08:00")
            raise NoTableError.of(message)
        edge, why = table.edge_for(times.edge, times.why)
        if edge == "end":
            message = Message(
                "samples_at_ends",
                "has times that end their intervals ({why}), but a sample holds from its time on; stamp each "
                "at its start, or post the file to the history",
                why=why,
            )
            raise FileError.of(message)
        self._header = " ".join(map(table.header, times.used))
        self._dates = settle_dates(written, table.request.options.date_order, self._header, None, table.notes)
        self._known: dict[Stamp, int | Message] = {}

    def _stamp(self, row: int) -> Stamp | None:
        times, cells = self._times, self._table.rows[row]
        if not (stamp := times.clock and times.clock(cells)):
            return None
        day: WrittenDate | None = stamp.date or (times.date(cells) if times.date else None)
        return stamp._replace(date=day) if day else None

    def has_time(self, row: int) -> bool:
        return self._stamps[row] is not None

    def of(self, row: int) -> int | Message:
        """In milliseconds since 1970, or else what is wrong with it."""
        if (stamp := self._stamps[row]) is None:
            return Message(
                "unreadable_time",
                "{text} is not a date and time; write it like 2026-07-15 08:00",
                text=shown(" ".join(str(self._table.rows[row][c]) for c in sorted(self._times.used))),
            )
        if stamp not in self._known:
            moment = self._moment(stamp)
            self._known[stamp] = moment if isinstance(moment, Message) else moment + stamp.rest_ms
        return self._known[stamp]

    @cached_property
    def _zone(self) -> tzinfo:
        days = np.array([(day - EPOCH).days for day in self._dates.values()])
        zone = zone_of(self._table, self._header, days * DAY)
        add_note(
            self._table.notes,
            Message("times_on_clock", "Times without an offset were read in {zone}.", zone=str(zone)),
        )
        return zone

    def _moment(self, stamp: Stamp) -> int | Message:
        assert stamp.date
        wall = datetime.combine(self._dates[stamp.date], time()) + timedelta(seconds=stamp.seconds or 0)
        if isinstance(stamp.zone, int):
            return 1000 * int(wall.replace(tzinfo=timezone(timedelta(seconds=stamp.zone))).timestamp())
        passes = [wall.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1)]
        if passes[0].timestamp() > passes[1].timestamp():
            return Message(
                "skipped_time",
                "the clocks skip {time:%Y-%m-%d %H:%M} in {zone}",
                time=wall,
                zone=str(self._zone),
            )
        if stamp.zone in ("first", "second"):
            passes = [passes[stamp.zone == "second"]]
        elif stamp.zone:
            named = [each for each in passes if (each.tzname() or "").lower() == stamp.zone]
            if not named and not self._table.request.options.file_timezone:
                return Message(
                    "unclear_zone",
                    "{text} is not the plant's clock on that day; write the offset, or set {option}",
                    text=shown(stamp.zone.upper()),
                    option=option_name("file_timezone"),
                )
            passes = named or passes
        if passes[0].timestamp() != passes[-1].timestamp():
            return Message(
                "repeated_time",
                "the clocks show {time:%Y-%m-%d %H:%M} twice in {zone}; write its offset",
                time=wall,
                zone=str(self._zone),
            )
        return 1000 * int(passes[0].timestamp())
