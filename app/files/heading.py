"""Where a long table's titles end and its rows begin."""

from collections import Counter
from itertools import pairwise

from app.files import words
from app.files.numbers import is_missing, is_number
from app.files.sheets import Cell, Row, Sheet
from app.files.stamps import read_stamp
from app.files.table import NoTableError, Request, SheetTable, spread, text_of
from app.files.units import unit_named
from solver.core import Message


def kind_of(cell: Cell) -> str:
    if is_missing(cell):
        return "blank"
    return "number" if is_number(cell) else "time" if read_stamp(cell) else "text"


def find_table(sheet: Sheet, request: Request) -> SheetTable:
    start, anchor, values = _start(sheet)
    top = start
    while top > 0 and start - top < 4 and _is_header(sheet, top - 1, start, anchor, values):
        top -= 1
    headers: list[list[str]] = [[] for _ in range(sheet.width)]
    for i in range(top, start):
        merged = ""
        for column, cell in enumerate(sheet.rows[i]):
            text = " ".join(text_of(cell).lstrip("#").split())
            # A merged cell has its text in its first column only.
            if text or i == start - 1 or sheet.rows[i + 1][column] == "":
                merged = text
            # "ND" is a column's name, but "N/A" or "-" below a name is no unit.
            is_filler = is_missing(merged) and (headers[column] or not merged.isalpha())
            if merged not in headers[column] and not is_filler:
                headers[column].append(merged)
            merged = "" if column == anchor else merged
    notes = list(sheet.notes)
    if top == start:
        notes.append(Message("no_header", "The table has no header."))
    elif top:
        notes.append(
            Message(
                "header_line",
                "The header begins in line {line}; what stands above it is a title.",
                line=sheet.lines[top],
            )
        )
    return SheetTable(
        sheet, request, sheet.rows[:top], headers, sheet.rows[start:], sheet.lines[start:], notes
    )


def _start(sheet: Sheet) -> tuple[int, int, list[int]]:
    """The first row of data, the column that marks such a row, and the columns of numbers."""
    sample = spread(sheet.rows, max(20, min(200, 5000 // sheet.width)))
    kinds = [Counter(kind_of(row[c]) for row in sample) for c in range(sheet.width)]
    most = max(counts["number"] for counts in kinds)
    values = [
        c
        for c, counts in enumerate(kinds)
        if counts["number"] >= max(1, counts["text"] + counts["time"] - 3, most / 100)
    ]
    anchor = max(range(sheet.width), key=lambda c: kinds[c]["time"])
    wanted = "time"
    if kinds[anchor]["time"] < max(1, most / 2):
        if not values:
            raise NoTableError.of(
                Message(
                    "no_rows",
                    "has no rows of times and numbers; it needs a header, then rows like 2026-07-15 "
                    "08:00,120.5",
                )
            )
        anchor, wanted = next(c for c, counts in enumerate(kinds) if counts["number"] >= 0.8 * most), "number"

    def is_data(row: Row) -> bool:
        return kind_of(row[anchor]) == wanted

    def is_words(row: Row) -> bool:
        return (
            not is_data(row)
            and sum(kind_of(row[c]) == "text" for c in {anchor, *values}) > len({anchor, *values}) / 2
        )

    candidates = [i for i, row in enumerate(sheet.rows[:1000]) if is_data(row)]
    for i in candidates:
        # A title may hold a date or a number too, but then a header follows it.
        following = sheet.rows[i + 1 : i + 13]
        worded = [is_words(row) for row in following]
        header = next((n for n, (this, then) in enumerate(pairwise(worded)) if this and not then), None)
        if header is None or (
            header > 2
            and any(is_number(sheet.rows[i][c]) for c in values if c != anchor)
            and is_data(following[0])
        ):
            break
    else:
        if not candidates:
            raise NoTableError.of(
                Message("no_rows", "has no rows of times and numbers in its first 1,000 lines")
            )
        i = candidates[0]
    # A first row with a mistyped time must be reported, not taken for a header.
    while i > 1 and _is_spoiled(sheet.rows[i - 1], anchor, values):
        i -= 1
    return i, anchor, values


def _is_spoiled(row: Row, anchor: int, values: list[int]) -> bool:
    others = [row[c] for c in values if c != anchor]
    if row[anchor] != "" and is_missing(row[anchor]):
        return True
    return sum(map(str.isdigit, text_of(row[anchor]))) >= 3 and bool(others) and all(map(is_number, others))


def _is_header(sheet: Sheet, i: int, start: int, anchor: int, values: list[int]) -> bool:
    """The row just above the data is one if it names a column; one above that, if the two belong together."""
    row, below = sheet.rows[i], sheet.rows[i + 1]
    filled = [c for c, cell in enumerate(row) if cell != ""]
    over_values = any(c in values for c in filled if c != anchor) or values in ([], [anchor])
    if i == start - 1:
        return over_values or len(filled) > 1
    if not over_values or filled == [anchor] != values:
        return False
    # Facts such as a place's coordinates reach beyond the table, or have a number over its times.
    beyond = below[filled[-1]] == "" == sheet.rows[start][filled[-1]]
    if beyond or is_number(row[anchor]) or (text_of(row[0]).startswith("#") and below[0] == ""):
        return False
    if len(filled) >= max(3, sum(cell != "" for cell in sheet.rows[start])):
        return True
    is_fact = len(filled) == 2 and (
        kind_of(row[filled[1]]) != "text"
        or any(k.are(text_of(row[filled[0]])) for k in (words.UNIT, words.ZONE))
        or words.SUMMER_TIME.found_in(text_of(row[filled[0]]))
    )
    units = [text_of(below[c]) for c in values if (c != anchor or values == [anchor]) and below[c] != ""]
    names_time = any(kind.are(text_of(row[anchor])) for kind in (words.DATE, words.TIME))
    return not is_fact and ("" in (row[anchor], below[anchor]) or names_time or all(map(unit_named, units)))
