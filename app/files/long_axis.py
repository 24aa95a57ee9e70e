"""The times of a long table's rows, also where they are only numbered or counted."""

from collections import defaultdict
from datetime import date, tzinfo

import numpy as np

from app.files import words
from app.files.clock import Axis, Mark, counted_offset, day_edges, make_axis
from app.files.options import FileError
from app.files.sheets import Row
from app.files.stamps import DAY, EPOCH
from app.files.table import NoTableError, SheetTable
from app.files.times import Times, whole
from solver.core import Ints, Message


def axis_of(
    table: SheetTable,
    times: Times,
    zone: tzinfo,
    rows: list[Row],
    marks: list[Mark],
    lines: list[int],
    wall: Ints,
) -> Axis:
    if times.clock:
        edge, why = table.edge_for(times.edge, times.why)
        if times.span and times.edge:
            edge, why = times.edge, times.why
        spans = np.array([*map(times.span_of, rows)]) if times.span_of else None
        return make_axis(wall, marks, lines, zone, edge, why, times.span, spans)
    days: dict[int, list[int]] = defaultdict(list)
    for i, midnight in enumerate(wall.tolist()):
        days[midnight].append(i)
    if times.period is None:
        numbers = np.zeros(len(rows), dtype=int)
        for indices in days.values():
            numbers[indices] = np.arange(len(indices))
    else:
        numbers = np.array([whole(row[times.period]) for row in rows])
        hourly = words.HOUR.found_in(table.header(times.period))
        if numbers.min() > 1 and not hourly:
            raise FileError.of(
                Message(
                    "partly_numbered",
                    "numbers its intervals from {first}, which leaves their length open; give times, or "
                    "the whole day",
                    first=numbers.min(),
                )
            )
        if numbers.min() > 0 and numbers.max() < 24 and hourly and len(set(numbers.tolist())) < 23:
            edge, _ = table.edge_for("end" if words.END.found_in(table.header(times.period)) else None, "")
            if edge is None:
                raise FileError.ask(
                    "stamps",
                    Message("ambiguous_hours", "the hours may be counted from 0 or from 1"),
                    Message("from_zero_or_one", "start (from 0) or end (from 1)"),
                )
            numbers -= edge == "end"
        else:
            numbers -= numbers.min() > 0
    step = _step(table, times, zone, {m: int(numbers[indices].max()) + 1 for m, indices in days.items()})
    marks = [None] * len(rows)
    for midnight, indices in days.items():
        offset = counted_offset(_day(midnight), zone, int(numbers[indices].max()) + 1, step)
        for i in indices:
            marks[i] = offset
        if offset is None and (numbers[indices].max() + 1) * step > DAY + step:
            raise FileError.of(
                Message(
                    "too_many_intervals",
                    "line {line}: {day} has more intervals than fit in it",
                    line=lines[indices[-1]],
                    day=_day(midnight),
                )
            )
    why = (
        Message("rows_numbered", "the rows are numbered from midnight")
        if times.period is not None
        else Message("rows_counted", "the rows have no times, and were counted from midnight")
    )
    return Axis(wall + numbers * step, marks, lines, zone, "start", why, step)


def _day(midnight: int) -> date:
    return date.fromordinal(EPOCH.toordinal() + midnight // DAY)


def _step(table: SheetTable, times: Times, zone: tzinfo, counts: dict[int, int]) -> int:
    """The length of intervals that are only counted, from how many a day has."""
    midnight = max(counts, key=lambda midnight: counts[midnight])
    first, last = day_edges(_day(midnight), zone)
    count, hours = counts[midnight], (last - first) / 3600
    if count < 4 and times.date:
        raise NoTableError.of(
            Message(
                "daily_values",
                "has a value a day, but one an hour or finer is needed; export interval data, or if "
                "each row holds a day, head its columns in order with times (00:15) or with all of p1 "
                "to p96",
            )
        )
    for per_hour in (1, 2, 4, 6, 12, 60):
        if count in (hours * per_hour, 24 * per_hour) or (
            count == 24 * per_hour + 1 and table.request.options.cumulative
        ):
            return 3600 // per_hour
    if times.period is not None and count <= 25 and words.HOUR.found_in(table.header(times.period)):
        return 3600
    raise NoTableError.of(
        Message(
            "uncountable_day",
            "has no times of day, and {count} values for {day}, which has {hours:g} hours in {zone}: "
            "give {hours:g}, {halves:g}, {quarters:g} or {twelfths:g} values, or a column of times like "
            "08:15",
            count=count,
            day=_day(midnight),
            hours=hours,
            zone=str(zone),
            halves=hours * 2,
            quarters=hours * 4,
            twelfths=hours * 12,
        )
    )
