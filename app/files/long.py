"""Tables with a row an interval."""

import re
from collections import Counter
from datetime import tzinfo
from functools import partial

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.clock import near_change, share_grid, wall_of
from app.files.dates import WrittenDate, settle_dates
from app.files.heading import find_table, kind_of
from app.files.long_axis import axis_of
from app.files.numbers import is_missing, is_number
from app.files.options import FileError, shown
from app.files.sheets import Cell, Row, Sheet
from app.files.stamps import DAY, Stamp, read_stamp
from app.files.table import NoTableError, Request, SecondTableError, SheetTable, text_of, too_many_cells
from app.files.times import Times, date_is_blank, find_times, title_date, unreadable_time, whole
from app.files.units import unit_in
from app.files.zones import zone_of
from solver.core import Ints, Message

_CALENDAR = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE, words.PERIOD)


def long_channels(sheet: Sheet, request: Request) -> list[Channel]:
    table = find_table(sheet, request)
    times = find_times(table)
    others = [c for c in range(sheet.width) if c not in times.columns]
    multipliers = table.multiplier_columns(others)
    units = [c for c in others if c not in multipliers and table.unit_column(c)]
    flags = [c for c in others if words.FLAG.found_in(table.header(c)) and not unit_in(table.header(c))]
    sites = [c for c in table.site_columns(others) if _repeats(table, c)]
    others = [c for c in others if c not in {*multipliers, *units, *flags, *sites}]
    values = table.value_columns = [c for c in others if _holds_values(table, c)]
    if not values:
        # Readings may be headed "Meter", or "state" as Home Assistant has them.
        values = table.value_columns = [c for c in flags if _holds_values(table, c)][:1] or [
            c for c in sites if all(map(is_number, table.sample(c)))
        ][-1:]
        sites, flags = ([c for c in columns if c not in values] for columns in (sites, flags))
    if not values:
        raise NoTableError.of(Message("no_numbers", "has no column of numbers"))
    stamps = _stamps(table, times)
    # Days side by side: each column's header is its date.
    by_date = {
        c: s.date for c in values if table.headers[c] and (s := read_stamp(table.headers[c][-1])) and s.date
    }
    by_date = {} if stamps[0].date else by_date
    if not stamps[0].date:
        day = next(iter(by_date.values())) if by_date else title_date(table)
        stamps = [stamp._replace(date=day) for stamp in stamps]
    hint = " ".join(table.header(c) for c in times.used)
    written = [*(stamp.date for stamp in stamps if stamp.date), *by_date.values()]
    dates = settle_dates(written, request.options.date_order, hint, request.day, table.notes)
    midnights = {text: wall_of(day) for text, day in dates.items()}
    wall = np.array([midnights[s.date] + (s.seconds or 0) for s in stamps if s.date])
    marks = [stamp.zone for stamp in stamps]
    del stamps, written
    if all(isinstance(mark, int) for mark in marks):
        zone = request.zone
        table.notes.append(Message("offsets", "Times carry their UTC offsets."))
    else:
        zone = zone_of(table, hint, wall) if None in marks or request.options.file_timezone else request.zone
    labels = [c for c in others if c not in values and not any(k.are(table.header(c)) for k in _CALENDAR)]
    groups = table.split(_moments(wall, zone), [*labels, *(c for c in flags if not times.used)], sites, units)
    names, twins = Counter[str](), {}
    for c in sorted(values):
        names[name := words.fold(table.header(c))] += 1
        twins[c] = names[name]
    meters = [ids for ids in map(table.filled_down, sites) if len(set(ids)) > 1]
    channels: list[Channel] = []
    for site, rows in groups.items():
        if times.used and np.sign(np.diff(wall[rows])).sum() < 0:
            rows.reverse()
            if not channels:
                table.notes.append(Message("newest_first", "The newest row comes first."))
        body = [table.rows[i] for i in rows]
        place = partial(
            axis_of, table, times, zone, body, [marks[i] for i in rows], [table.lines[i] for i in rows]
        )
        shared = None if by_date else place(wall[rows])
        factors = [_column(body, c) for c in table.factors(multipliers)]
        meter_ids = [[ids[i] for i in rows] for ids in meters if any(ids[i] != ids[rows[0]] for i in rows)]
        for c in [c for c in values if c in by_date or not by_date]:
            unit, flag = _beside(c, units, values), _beside(c, flags, values)
            channels.append(
                Channel(
                    table,
                    table.headers[c][:-1] if by_date else table.headers[c],
                    site,
                    about=[text_of(body[0][k]) for k in [*sites, *labels] if body[0][k] != ""],
                    axis=shared or place(wall[rows] + midnights[by_date[c]] - midnights[day]),
                    load_cells=partial(_column, body, c),
                    unit_cell=""
                    if unit is None
                    else next((text_of(r[unit]) for r in body if not is_missing(r[unit])), ""),
                    number=0 if by_date else c + 1,
                    twin=twins[c] if names[words.fold(table.header(c))] > 1 and table.headers[c] else 0,
                    factors=factors,
                    meter_ids=meter_ids,
                    flags=None if flag is None else _column(body, flag),
                )
            )
    if not by_date:
        share_grid([*dict.fromkeys(channel.axis for channel in channels)])
    return channels


def _moments(wall: Ints, zone: tzinfo) -> list[int]:
    """Equal for rows that give one time twice, which the two passes of a repeated hour do not."""
    moments: list[int] = wall.tolist()
    times, counts = np.unique(wall, return_counts=True)
    repeated = [t for t in times[counts > 1].tolist() if (t + 3600) % DAY < 18_000 and near_change(zone, t)]
    for i in np.flatnonzero(np.isin(wall, repeated)).tolist():
        moments[i] = -i
    return moments


def _column(rows: list[Row], column: int) -> list[Cell]:
    return [row[column] for row in rows]


def _beside(column: int, companions: list[int], values: list[int]) -> int | None:
    """The column of units or flags that belongs to a column of values."""
    leading = bool(companions) and companions[0] < values[0]
    near = [c for c in companions if (c < column) == leading]
    return (near[-1] if leading else near[0]) if near else None


def _repeats(table: SheetTable, column: int) -> bool:
    """A meter's number recurs row after row; its readings under a header such as "Meter" do not."""
    sample = table.sample(column)
    if not all(map(is_number, sample)):
        return len(set(sample)) < 0.9 * len(sample) or len(sample) < 3
    digits = all(re.fullmatch(r"[0-9]+|\d[.,]\d+e\+\d+", text_of(cell), re.I) for cell in sample)
    numbered = re.search(r"id\b|n[or]\b|num|code|号|mpan|ean", table.header(column), re.I)
    return (
        digits
        and len(set(sample)) <= len(sample) / 2
        and bool(numbered or len(set(sample)) <= len(sample) / 20)
    )


def _holds_values(table: SheetTable, column: int) -> bool:
    header, sample = table.header(column), table.sample(column)
    if words.EVENT.are(header) or (unit_in(header) and re.match(r"-?\d", text_of(next(iter(sample), "")))):
        return True
    if not sample:
        return bool(header) and (
            bool(unit_in(header))
            or any(is_number(row[column]) for row in table.rows)
            or table.sheet.width == 2
        )
    numbers = [cell for cell in sample if is_number(cell)]
    if (
        len(numbers) < len(sample) / 2
        or any(kind.are(header) for kind in _CALENDAR)
        or words.TIME.are(header)
    ):
        return False
    if words.CODE.are(header) and len(set(numbers)) <= 10 and None not in map(whole, numbers):
        return False
    counted = [whole(cell) for cell in numbers[:20]]
    counts_rows = (
        counted[0] in (0, 1)
        and len(counted) > 2
        and counted == list(range(counted[0] or 0, (counted[0] or 0) + len(counted)))
    )
    return (
        not (words.ROW_NUMBER.are(header) and (counts_rows or header != "index"))
        and not (counts_rows and not header and column == 0 < table.sheet.width - 1)
        and not re.search("duration|length|dauer", header, re.I)
        and not words.ZONE.are(header)
    )


def _stamps(table: SheetTable, times: Times) -> list[Stamp]:
    """Each row's date and time. Totals, repeated headers and footers are taken out of the table."""
    stamps: list[Stamp] = []
    kept: list[int] = []
    strays: list[int] = []
    day: WrittenDate | None = None
    # A nameless cell after a value is the rest of that number; after a time it is a value.
    headed = max((c for c, parts in enumerate(table.headers) if parts), default=-1)
    spill = (
        headed + 1
        if table.sheet.delimiter == "," and headed not in [-1, *times.columns]
        else table.sheet.width
    )
    for i, row in enumerate(table.rows):
        stamp: Stamp | None
        if times.clock:
            stamp = times.clock(row)
        elif times.period is not None:
            stamp = None if whole(row[times.period]) is None else Stamp(None, 0)
        else:
            cells = [row[c] for c in table.value_columns]
            named = any(words.TOTAL.are(cell) for cell in row if isinstance(cell, str))
            stamp = (
                None
                if named
                or all(kind_of(cell) == "text" for cell in cells)
                or (not any(map(is_number, cells)) and "text" in map(kind_of, row))
                else Stamp(None, 0)
            )
        if stamp and times.date:
            day = day if date_is_blank(times, row) else times.date(row)
            stamp = Stamp(day, *stamp[1:]) if day else None
        elif stamp and stamps and not stamp.date and stamps[-1].date:
            stamp = stamp._replace(date=stamps[-1].date)
        if stamp and (not stamps or bool(stamp.date) == bool(stamps[0].date)):
            if spill < len(row) and row[spill] != "" and text_of(row[spill]).isdigit():
                raise too_many_cells(table.lines[i])
            stamps.append(stamp)
            kept.append(i)
        else:
            strays.append(i)
    if not kept:
        raise NoTableError.of(Message("no_rows", "has no rows of times and numbers"))
    for i in strays:
        _check_stray(table, times, i, is_footer=i > kept[-1])
    if strays:
        lines = ", ".join(str(table.lines[i]) for i in strays[:5])
        table.notes.append(
            Message(
                "lines_left_out",
                "Left out as totals, headers or remarks: line {lines} and more.",
                lines=lines,
            )
            if strays[5:]
            else Message(
                "lines_left_out", "Left out as totals, headers or remarks: line {lines}.", lines=lines
            )
        )
        table.remarks = [table.rows[i] for i in strays[-20:]]
        table.rows, table.lines = [table.rows[i] for i in kept], [table.lines[i] for i in kept]
    return stamps


def _check_stray(table: SheetTable, times: Times, i: int, *, is_footer: bool) -> None:
    row, line = table.rows[i], table.lines[i]
    cells = [row[c] for c in table.value_columns]
    when = " ".join(text_of(row[c]) for c in sorted(times.used)).strip()
    if any(words.TOTAL.found_in(cell) for cell in row if isinstance(cell, str)) and any(
        map(is_number, cells)
    ):
        return
    if any(map(is_number, cells)) and (sum(map(str.isdigit, when)) >= 3 or (when and not is_footer)):
        raise unreadable_time(line, when)
    if not is_footer and all(kind_of(cell) == "text" for cell in cells):
        if not times.used and len(cells) == 1:
            raise FileError.of(
                Message(
                    "unreadable_number",
                    "line {line}: {text} is not a number",
                    line=line,
                    text=shown(cells[0]),
                )
            )
        parts = [part for c in table.value_columns for part in table.headers[c]]
        if (when or not times.used) and any(" ".join(text_of(cell).split()) not in parts for cell in cells):
            raise SecondTableError(line)
