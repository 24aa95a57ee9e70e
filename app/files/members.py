"""A table of a portfolio's members, a row each. A cell's fault is kept with its row, so all can be named."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date
from difflib import get_close_matches
from typing import Any

from app.files import limits, words
from app.files.dates import WrittenDate, settle_dates
from app.files.decimals import decimal_of
from app.files.file_reading import FileReading
from app.files.member_columns import (
    COLUMNS,
    CONTRACT,
    DATES,
    FLAGS,
    PERCENT,
    SHARES,
    TEXTS,
    column_named,
    scale_of,
    term_meant,
)
from app.files.notes import add_note
from app.files.numbers import is_missing, is_number, to_number
from app.files.options import DecimalMark, FileError, ReadOptions, one_of, option_name, shown, some_of
from app.files.session_columns import Column, column_called, columns_of
from app.files.sessions import sheets_in
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS, Cell, Row, Sheet
from app.files.stamps import numeric_stamps, read_stamp
from app.files.table import Request, SheetTable, text_of, too_many_cells
from app.files.units import unit_in, unit_named
from solver.core import Fault, InputError, Message, code_of, listed, suggestion

_TITLE_ROWS = 100
_MEMBERS = Message("the_members", "the members")
_UNUSED_OPTIONS = (
    "column",
    "site",
    "unit",
    "stamps",
    "cumulative",
    "multiplier",
    "file_timezone",
    "interval_minutes",
)
_DASHES = ("-", "–", "—")
_PERCENT_SIGNS = ("%", "％")
_YES = ("yes", "y", "true", "x", "ja", "wahr", "是", "有")
_NO = ("no", "n", "false", "nein", "falsch", "否", "无")


@dataclass
class MemberLine:
    number: int
    values: dict[str, Any] = field(default_factory=dict)
    """By column, with None for a blank."""
    faults: list[Fault] = field(default_factory=list)
    """Each lies at its column."""


@dataclass(frozen=True)
class MemberTable:
    lines: list[MemberLine]
    columns: dict[str, Column]

    def fault(self, line: int, column: str, cause: str) -> Fault:
        """Named by its line, and by the header that the file has for the column."""
        label = self.columns.get(column, Column(0, column)).label
        message = Message(
            code_of(cause), "line {line}, {column}: {cause}", line=line, column=label, cause=cause
        )
        return Fault(("file",), message)


def read_members(
    data: bytes, *, most_rows: int, options: ReadOptions | None = None
) -> FileReading[MemberTable]:
    request = Request(UTC, None, options or ReadOptions())
    sheets = sheets_in(data, request.options)
    found = [(sheet, top) for sheet in sheets if (top := _header_row(sheet, request)) is not None]
    if not found:
        raise FileError.of(
            Message(
                "no_member_header",
                "has no header; it needs one like site,owner,plant, and then a row a member",
            )
        )
    if found[1:]:
        cause = Message(
            "several_sheets", "{count} sheets could be {series}", count=len(found), series=_MEMBERS
        )
        raise FileError.ask("sheet", cause, one_of(some_of(sheet.name for sheet, _ in found)))
    table = _table(*found[0], request)
    limits.within(len(table.rows), most_rows, limits.ROWS)
    columns, scales = _columns(table)
    table.value_columns = [column.number for name, column in columns.items() if name not in (*TEXTS, *DATES)]
    lines = [MemberLine(number) for number in table.lines]
    dates = _dates(table, [columns[name] for name in DATES if name in columns])
    for name, column in columns.items():
        cells = [row[column.number] for row in table.rows]
        mark: DecimalMark = "point"
        if column.number in table.value_columns:
            mark, note = decimal_of((piece for cell in cells for piece in _pieces(cell)), table, column.label)
            add_note(table.notes, note)
        for line, cell in zip(lines, cells, strict=True):
            try:
                line.values[name] = _value(name, cell, mark, scales[name], dates)
            except InputError as error:
                line.faults += error.under(name).faults
        if name in SHARES and scales[name] == PERCENT:
            _doubt_fractions(name, lines, cells)
    for line in lines if "site" not in columns else ():
        line.values["site"] = line.values["plant"]
    if others := [sheet.name for sheet in sheets if sheet is not table.sheet]:
        table.notes.append(
            Message("sheets_not_used", "Sheets that were not used: {names}.", names=some_of(others))
        )
    if idle := [option_name(name) for name in _UNUSED_OPTIONS if getattr(request.options, name) is not None]:
        table.notes.append(
            Message("not_for_members", "Without effect on members: {options}.", options=listed(idle))
        )
    return FileReading(MemberTable(lines, columns), table.notes)


def _doubt_fractions(name: str, lines: Sequence[MemberLine], cells: Sequence[Cell]) -> None:
    """A workbook holds 0.8 in a cell that shows 80%, so under a header with % it may mean either."""
    bare = [
        (line, share)
        for line, cell in zip(lines, cells, strict=True)
        if isinstance(share := line.values.get(name), float)
        and share > 0
        and not text_of(cell).endswith(_PERCENT_SIGNS)
    ]
    for line, share in bare if all(share <= PERCENT for _, share in bare) else ():
        message = Message(
            "percent_or_fraction",
            "may mean {small:g}% or {large:g}%; drop the header's %, and write a share as 0.8 or 80%",
            small=share / PERCENT,
            large=share / PERCENT**2,
        )
        line.faults.append(Fault((name,), message))


def _header_row(sheet: Sheet, request: Request) -> int | None:
    """The first that names the most columns, of which one is the site's or the plant's."""
    mapped = {words.squeeze(column): name for name, column in _mapped(request).items()}

    def merit(row: Row) -> int:
        texts = [text_of(cell) for cell in row if cell != ""]
        names = {mapped.get(words.squeeze(text)) or (column_named(text) or ("",))[0] for text in texts}
        is_by_number = any(key.isdigit() and name in ("site", "plant") for key, name in mapped.items())
        return len(names - {""}) + 1 if names & {"site", "plant"} or is_by_number else 0

    merits = [merit(row) for row in sheet.rows[:_TITLE_ROWS]]
    return merits.index(max(merits)) if any(merits) else None


def _mapped(request: Request) -> dict[str, str]:
    pairs = {
        name.strip(): column.strip() for name, _, column in (p.partition("=") for p in request.options.map)
    }
    for name in (name for name in pairs if name not in COLUMNS):
        raise FileError.ask(
            "map",
            Message("unknown_member_column", "a member has no {name}", name=shown(name)),
            Message("another_series", "another; {suggestion}", suggestion=suggestion(name, COLUMNS)),
        )
    return pairs


def _table(sheet: Sheet, top: int, request: Request) -> SheetTable:
    """Without totals, footers and the header's repeats."""
    header = sheet.rows[top]
    names = [[" ".join(text_of(cell).lstrip("#").split())] for cell in header]
    below = [text_of(cell) for row in sheet.rows[top + 1 : top + 2] for cell in row]
    if has_units := any(below) and all(text in ("", "%", *_DASHES) or unit_named(text) for text in below):
        names = [
            [f"{name} ({unit.strip('()[]')})".strip()] if _adds_unit(name, unit) else [name]
            for [name], unit in zip(names, below, strict=True)
        ]
    start = top + 1 + has_units
    table = SheetTable(sheet, request, sheet.rows[:top], names, [], [], list(sheet.notes))
    width, left_out = max(c for c, cell in enumerate(header) if cell != "") + 1, []
    for line, row in zip(sheet.lines[start:], sheet.rows[start:], strict=True):
        filled = [text_of(cell) for cell in row if cell != ""]
        is_total = words.TOTAL.are(filled[0]) and all(map(is_number, filled[1:]))
        if row == header or is_total or filled[0].startswith("# "):
            left_out.append(str(line))
        elif sheet.delimiter == "," and any(cell != "" for cell in row[width:]):
            raise too_many_cells(line)
        else:
            table.rows.append(row)
            table.lines.append(line)
    if not table.rows:
        raise FileError.of(Message("no_members_in_file", "has a header, but no member below it"))
    if top:
        table.notes.append(
            Message(
                "header_line",
                "The header begins in line {line}; what stands above it is a title.",
                line=sheet.lines[top],
            )
        )
    if left_out:
        table.notes.append(
            Message(
                "not_members", "Lines that hold no member were left out: {lines}.", lines=some_of(left_out)
            )
        )
    return table


def _adds_unit(header: str, unit: str) -> bool:
    """Whether the cell below a header says more than the header does."""
    return unit == "%" or bool(
        (named := unit_named(unit)) and named.kind in ("power", "price") and named != unit_in(header)
    )


def _columns(table: SheetTable) -> tuple[dict[str, Column], dict[str, float]]:
    """And the factor to each one's unit."""
    every, found, scales = columns_of(table), dict[str, Column](), dict[str, float]()
    for name, wanted in _mapped(table.request).items():
        if (column := column_called(every, wanted)) is None:
            cause = Message(
                "unknown_session_column", "the file has no single column {name}", name=shown(wanted)
            )
            raise FileError.ask("map", cause, one_of(some_of(each.header for each in every)))
        found[name], scales[name] = column, scale_of(name, column.header)
    mapped, unused = dict(found), list[Column]()
    for column in (each for each in every if each not in mapped.values()):
        name, scale = column_named(column.header) or ("", 1)
        if name in found and name not in mapped:
            cause = Message("several_columns", "several columns could be {series}", series=name)
            raise FileError.ask("map", cause, Message("map_pair", "{series}=COLUMN", series=name))
        if name and name not in mapped:
            found[name], scales[name] = column, scale
        else:
            unused.append(column)
    for column in unused:
        # Passed over, a misspelt term of the contract would silently pay the owner otherwise.
        close = get_close_matches(
            "_".join(words.fold(column.header).split()), set(COLUMNS) - set(found), 1, 0.85
        )
        if not close and (term := term_meant(column.header)) and term not in found:
            close = [term]
        if close:
            cause = Message(
                "column_misspelt",
                "{column} is not a member's column, but is much like one",
                column=column.label,
            )
            raise FileError.ask("map", cause, f"{close[0]}={column.header}")
    if unused:
        names = some_of(column.header or str(column.number + 1) for column in unused)
        table.notes.append(Message("not_used", "Not used: {columns}.", columns=names))
    return found, scales


def _dates(table: SheetTable, columns: Sequence[Column]) -> dict[Cell, date]:
    """What each cell that is a date means, in one order for all."""
    written: dict[Cell, WrittenDate] = {}
    for cell in dict.fromkeys(row[column.number] for column in columns for row in table.rows):
        numeric = numeric_stamps("date", [cell], first=False)
        stamp = (numeric[0] if numeric else read_stamp)(cell)
        if stamp and stamp.date and not stamp.seconds and any(stamp.date[1:]):
            written[cell] = stamp.date
    header, order = " ".join(column.header for column in columns), table.request.options.date_order
    meant = settle_dates(written.values(), order, header, None, table.notes)
    return {cell: meant[each] for cell, each in written.items()}


def _value(name: str, cell: Cell, mark: DecimalMark, scale: float, dates: dict[Cell, date]) -> Any:
    text = text_of(cell)
    if cell == UNSAVED:
        raise InputError.at((), UNSAVED_FORMULAS)
    if name in TEXTS:
        return None if text == "" or (name != "site" and text in _DASHES) else text.replace("\xa0", " ")
    if name in FLAGS and text.casefold() in (*_YES, *_NO):
        return text.casefold() in _YES
    # Neither a formula's error nor "unknown" is a blank, which would give the owner everything.
    if text in ("", *_DASHES) or (is_missing(cell) and name not in CONTRACT and not text.startswith("#")):
        return None
    if name in DATES:
        if cell not in dates:
            raise InputError.at(
                (), Message("not_a_day", "{text} is no date; write it as 2026-07-15", text=shown(cell))
            )
        return str(dates[cell])
    try:
        numbers = [_number(name, piece, mark, scale) for piece in _pieces(cell)]
    except ValueError:
        message = Message("not_a_number_cell", "{text} is no number", text=shown(cell))
        if name in FLAGS:
            message = Message("not_a_flag", "write yes or no, not {text}", text=shown(cell))
        raise InputError.at((), message) from None
    if name in SHARES and numbers[0] > 1 and (scale == PERCENT or text.endswith(_PERCENT_SIGNS)):
        message = Message(
            "over_100_percent", "is {percent:g}%, but can be at most 100%", percent=numbers[0] / PERCENT
        )
        raise InputError.at((), message)
    return numbers[0] > 0 if name in FLAGS else numbers if numbers[1:] else numbers[0]


def _pieces(cell: Cell) -> Sequence[Cell]:
    """A price may be one for each clock hour."""
    pieces = re.split(r"\s*[;|]\s*|,?\s+", cell) if isinstance(cell, str) else []
    return pieces if len(pieces) > 4 else [cell]


def _number(name: str, cell: Cell, mark: DecimalMark, scale: float) -> float:
    if isinstance(cell, str) and name in SHARES and cell.endswith(_PERCENT_SIGNS):
        cell, scale = cell[:-1].strip(), PERCENT
    own = unit_named(name.rpartition("_")[2]) if scale == 1 and "_per_" not in name else None
    if math.isnan(number := to_number(cell, mark, own)):
        raise ValueError
    return float(f"{number * scale:.12g}")
