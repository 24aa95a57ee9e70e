"""Tables with a row a day and a column an interval."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import partial
from itertools import pairwise

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.clock import Axis, Mark, counted_offset, usual_step, wall_of
from app.files.dates import WrittenDate, settle_dates
from app.files.numbers import is_missing, is_number
from app.files.options import FileError, StampEdge, shown
from app.files.sheets import Cell, Row, Sheet
from app.files.stamps import DAY, Stamp, numeric_stamps, read_stamp
from app.files.suffixes import stamp_reader
from app.files.table import Request, SheetTable, text_of, too_many_cells
from app.files.times import title_date
from app.files.units import KW, unit_in
from app.files.zones import zone_of
from solver.core import Message

_TIME_IN_TEXT = re.compile(
    r"\d\d?[ab]?[:：h]\d\d(:\d\d)?( ?[ap]m)?( ?[-–~至] ?\d\d?[:：h]\d\d(:\d\d)?( ?[ap]m)?)?", re.I
)


@dataclass
class _Slots:
    columns: list[int]
    stamps: list[Stamp]
    step: int
    edge: StampEdge | None
    why: str
    numbered: bool = False


def wide_channels(sheet: Sheet, request: Request) -> list[Channel] | None:
    """None if the sheet is not of this kind."""
    for top, row in enumerate(sheet.rows[:100] if sheet.width > 6 else []):
        found = [slots for slots in _slots(row) if not _has_own_times(sheet.rows[top + 1 :], slots)]
        if found and top + 1 < len(sheet.rows):
            taken = {column for slots in found for column in slots.columns}
            return [channel for slots in found for channel in _channels(sheet, request, top, slots, taken)]
    # Without a header, a row that is a date and a day's worth of numbers says as much.
    first = sheet.rows[0]
    dated = [c for c, cell in enumerate(first[:6]) if (stamp := read_stamp(cell)) and stamp.date]
    columns = [c for c in range(dated[-1] + 1, sheet.width) if is_number(first[c])] if dated else []
    if len(columns) in (24, 48, 96, 288):
        slots = _numbered(columns)
        if slots and not _has_own_times(sheet.rows, slots):
            return _channels(sheet, request, -1, slots, set(columns))
    return None


def _slots(row: Row) -> list[_Slots]:
    """The runs of header cells that name a day's intervals: one, or one for each quantity."""
    clocks: dict[str, list[tuple[int, Stamp]]] = defaultdict(list)
    numbers: dict[str, list[tuple[int, str]]] = defaultdict(list)
    read = stamp_reader(row)
    for column, cell in enumerate(row):
        text = text_of(cell)[:100]
        stamp = read(cell)
        if stamp and (stamp.seconds is not None or (column and isinstance(cell, str) and "-" in cell)):
            clocks[""].append((column, stamp._replace(seconds=stamp.seconds or 0)))
        elif (inside := _TIME_IN_TEXT.search(text)) and (stamp := read_stamp(inside[0])):
            clocks[words.fold(text.replace(inside[0], ""))].append((column, stamp))
        elif match := re.fullmatch(r"(\D*?)([0-9]{1,4}|[0-9]{2}_[0-9]{2})([ab*]?)(\D*)", text, re.I):
            numbers[words.fold(match[1] + match[4])].append((column, match[2].replace("_", "")))
    shares = [(c, v * 1440) for c, v in enumerate(row) if isinstance(v, float) and 0 <= v <= 1]
    if len(shares) >= 24 and all(
        abs(b - a - shares[1][1] + shares[0][1]) < 0.1 < b - a for (_, a), (_, b) in pairwise(shares)
    ):
        clocks[""] = [(column, Stamp(None, round(minutes) * 60)) for column, minutes in shares]
    found = [_by_clock(day) for run in clocks.values() for day in _days_in(run)]
    for run in numbers.values():
        columns, values = [column for column, _ in run], [int(digits) for _, digits in run]
        if values[0] in (0, 1) and values == list(range(values[0], values[0] + len(values))):
            found.append(_numbered(columns))
        elif len(run) >= 23 and all(value % 100 < 60 and value <= 2400 for value in values):
            found.append(
                _by_clock(
                    [
                        (c, Stamp(None, v // 100 * 3600 + v % 100 * 60))
                        for c, v in zip(columns, values, strict=True)
                    ]
                )
            )
    return [slots for slots in found if slots]


def _days_in(run: list[tuple[int, Stamp]]) -> list[list[tuple[int, Stamp]]]:
    """Import and export may stand side by side, each under the same times."""
    stamps = [stamp for _, stamp in run]
    size = next((n for n in range(24, len(run)) if stamps[n : n + 2] == stamps[:2]), len(run))
    alike = stamps == stamps[:size] * (len(run) // size)
    return [run[n : n + size] for n in range(0, len(run), size)] if alike else [run]


def _numbered(columns: list[int]) -> _Slots | None:
    for per_hour in (1, 2, 4, 6, 12):
        if len(columns) in (23 * per_hour, 24 * per_hour, 24 * per_hour + 1, 25 * per_hour):
            step = 3600 // per_hour
            stamps = [Stamp(None, n * step) for n in range(len(columns))]
            return _Slots(
                columns,
                stamps,
                step,
                "start",
                Message("columns_numbered", "the columns are numbered from the day's first interval"),
                True,
            )
    return None


def _by_clock(run: list[tuple[int, Stamp]]) -> _Slots | None:
    if len(run) < 6:
        return None
    if (run[1][1].seconds or 0) > (run[2][1].seconds or 0) > (run[3][1].seconds or 0):
        run = run[::-1]
    columns, stamps = [column for column, _ in run], [stamp for _, stamp in run]
    seconds = np.array([stamp.seconds for stamp in stamps])
    step = usual_step(seconds)
    if not step or step > 3600 or (np.diff(seconds) == step).mean() < 0.75:
        return None
    if stamps[0].span:
        return _Slots(columns, stamps, step, "start", Message("header_ranges", "the header gives ranges"))
    if ((seconds + 60) % step < 60).all() and step >= 300:
        seconds = (seconds + 60) // step * step
    if seconds[-1] == 0 and not stamps[-1].date:
        seconds[-1] = DAY
    stamps = [stamp._replace(seconds=int(s)) for stamp, s in zip(stamps, seconds, strict=True)]
    return _Slots(columns, stamps, step, None, "")


def _has_own_times(rows: list[Row], slots: _Slots) -> bool:
    """Rows with times of day are a long table, whose columns happen to be meters 1 to 24."""
    for column in range(min(slots.columns[0], 10)):
        stamps = [read_stamp(row[column]) for row in rows[:30]]
        if len({stamp.seconds for stamp in stamps if stamp}) > 5:
            return True
    return False


def _channels(sheet: Sheet, request: Request, top: int, slots: _Slots, taken: set[int]) -> list[Channel]:
    header = sheet.rows[top] if top >= 0 else [""] * sheet.width
    above = sheet.rows[top - 1] if top > 0 else header
    others = [c for c in range(sheet.width) if c not in taken]
    headers = [
        [text] if (text := text_of(header[c] or (above[c] if c in others else ""))) else []
        for c in range(sheet.width)
    ]
    body = [
        i
        for i in range(top + 1, len(sheet.rows))
        if sheet.rows[i] != header and any(is_number(sheet.rows[i][c]) for c in slots.columns)
    ]
    # A row of units may stand below the header.
    titles = sheet.rows[: max(top, 0)] + [
        row for row in sheet.rows[top + 1 : body[0] if body else 0] if row[slots.columns[0]] != ""
    ]
    notes = [
        *sheet.notes,
        Message(
            "row_a_day",
            "The table has a row a day, and {columns} columns of {minutes} minutes.",
            columns=len(slots.columns),
            minutes=slots.step // 60,
        ),
    ]
    table = SheetTable(
        sheet,
        request,
        titles,
        headers,
        [sheet.rows[i] for i in body],
        [sheet.lines[i] for i in body],
        notes,
        slots.columns,
    )
    if not body:
        return []
    date_column, written = _dates(table, others, slots)
    dated = [stamp.date for stamp in slots.stamps if stamp.date]
    hint = table.header(date_column) if date_column is not None else ""
    dates = settle_dates([*written, *dated], request.options.date_order, hint, request.day, notes)
    others = [c for c in others if c != date_column]
    multipliers = table.multiplier_columns(others)
    units = [c for c in others if table.unit_column(c)]
    trailing = table.site_columns([c for c in others if c > max(slots.columns)])
    labels = [
        c
        for c in others
        if (c < min(slots.columns) or c in trailing) and c not in multipliers and not _is_aside(table, c)
    ]
    labels.sort(key=lambda c: words.ROW_NUMBER.are(table.header(c)))
    sites = [c for c in table.site_columns(labels) if words.fold(table.header(c)) != "id"]
    zone = zone_of(table, hint, np.array([*map(wall_of, dates.values())]))
    edge, why = table.edge_for(slots.edge, slots.why)
    if slots.numbered and len(slots.columns) == DAY // slots.step + 1 > 25:
        edge = request.options.stamps
    elif slots.numbered and edge == "end":
        slots.stamps = [Stamp(None, (n + 1) * slots.step) for n in range(len(slots.columns))]
    elif slots.edge:
        edge, why = slots.edge, slots.why
    wording = re.sub(r"[\d:：]+", " ", table.header(slots.columns[0]))
    parts = [wording.strip()] if unit_in(wording) or len(wording.strip()) > 3 else []
    if top > 0 and len(taken) > len(slots.columns) and above[slots.columns[0]] != "":
        parts.insert(0, text_of(above[slots.columns[0]]))
    spare = [c for c in range(max(slots.columns) + 1, sheet.width) if not headers[c]]
    channels = []
    for site, rows in table.split(written, labels, sites, units).items():
        wall: list[int] = []
        marks: list[Mark] = []
        places: list[tuple[int, list[int]]] = []
        for i in rows:
            day = dates[written[i]]
            columns, stamps = _lay_out(table, i, slots, spare, day, zone)
            wall += [wall_of(dates[s.date] if s.date else day) + (s.seconds or 0) for s in stamps]
            marks += [stamp.zone for stamp in stamps]
            places.append((i, columns))
        lines = [table.lines[i] for i, columns in places for _ in columns]
        axis = Axis(np.array(wall), marks, lines, zone, edge, why, slots.step)
        first_row = table.rows[rows[0]]
        channels.append(
            Channel(
                table,
                parts,
                site,
                about=[text_of(first_row[c]) for c in labels if first_row[c] != ""],
                axis=axis,
                load_cells=partial(_cells, table.rows, places),
                unit_cell=next((text_of(first_row[c]) for c in units if not is_missing(first_row[c])), ""),
                number=slots.columns[0] + 1 if len(taken) > len(slots.columns) else 0,
                factors=[
                    _cells(table.rows, [(i, [c] * len(cs)) for i, cs in places])
                    for c in table.factors(multipliers)
                ],
                # In metering systems' curves, p1 to p96 beside a multiplier are active power in kW.
                usual_unit=KW if multipliers and words.fold(wording) == "p" else None,
            )
        )
    return channels


def _lay_out(
    table: SheetTable, i: int, slots: _Slots, spare: list[int], day: date, zone: tzinfo
) -> tuple[list[int], list[Stamp]]:
    """A row's columns and their times, which on the day of a clock change may not be the header's."""
    row, usual = table.rows[i], DAY // slots.step
    filled = [*slots.columns, *(c for c in spare if is_number(row[c]))]
    while filled and is_missing(row[filled[-1]]):
        filled.pop()
    gapless = not any(is_missing(row[c]) for c in filled[: usual // 6])
    offset = counted_offset(day, zone, len(filled), slots.step) if gapless or len(filled) > usual else None
    if offset is not None and (slots.numbered or len(slots.columns) == usual) and not slots.stamps[0].date:
        first = slots.stamps[0].seconds or 0
        return filled, [Stamp(None, first + n * slots.step, offset) for n in range(len(filled))]
    if len(filled) > len(slots.columns) + 1:
        raise too_many_cells(table.lines[i])
    # Spare columns for the year's long day stay out of the next one.
    has_spare = slots.numbered and (len(slots.columns) > usual + 1 or len(filled) <= usual)
    count = usual if has_spare else len(slots.columns)
    return slots.columns[:count], slots.stamps[:count]


def _cells(rows: list[Row], places: list[tuple[int, list[int]]]) -> list[Cell]:
    return [rows[i][column] for i, columns in places for column in columns]


def _is_aside(table: SheetTable, column: int) -> bool:
    header = table.header(column)
    sample = table.sample(column)
    measured = any(is_number(cell) and re.search("[.,]", text_of(cell)) for cell in sample)
    return measured or words.TOTAL.found_in(header) or words.FLAG.found_in(header)


def _dates(table: SheetTable, columns: list[int], slots: _Slots) -> tuple[int | None, list[WrittenDate]]:
    """The column of dates and each row's date. Rows of totals are taken out of the table."""
    readers = {}
    for column in columns:
        sample = table.sample(column)
        numeric = numeric_stamps(table.header(column), sample, first=column == 0)
        read = numeric[0] if numeric else read_stamp
        dates = [stamp.date for stamp in map(read, sample) if stamp and stamp.date]
        if dates and len(dates) >= len(sample) / 2:
            readers[column] = read, (words.DATE.found_in(table.header(column)), len(set(dates)))
    date_column = max(readers, key=lambda column: readers[column][1], default=None)
    fallback = None if date_column is not None else slots.stamps[0].date or title_date(table)
    kept: list[int] = []
    written: list[WrittenDate] = []
    for i, row in enumerate(table.rows):
        cell = "" if date_column is None else row[date_column]
        stamp = None if date_column is None else readers[date_column][0](cell)
        day = fallback or (stamp.date if stamp else None)
        labels = [text_of(row[c]) for c in columns if c < slots.columns[0] and row[c] != ""]
        if not stamp and any(map(words.TOTAL.are if fallback else words.TOTAL.found_in, labels)):
            continue
        if not day and cell == "" and labels and written:
            day = written[-1]
        if day:
            kept.append(i)
            written.append(day)
        elif cell != "" and i + 1 < len(table.rows):
            raise FileError.of(
                Message(
                    "unreadable_date",
                    "line {line}: {text} is not a date; write it like 2026-07-15",
                    line=table.lines[i],
                    text=shown(cell),
                )
            )
    if skipped := len(table.rows) - len(kept):
        table.notes.append(
            Message(
                "rows_left_out",
                "Left out {count} of the rows, as totals or for having no date.",
                count=skipped,
            )
        )
    table.rows, table.lines = [table.rows[i] for i in kept], [table.lines[i] for i in kept]
    return date_column, written
