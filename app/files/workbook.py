"""Excel workbooks, measured before they are unpacked."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.files import limits
from app.files.options import FileError, one_of, shown
from app.files.sheets import UNSAVED, Cell, Sheet, check_size
from app.files.stamps import read_stamp
from app.files.words import fold
from solver.core import Message

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COVER_ROWS, _COVER_COLUMNS, _COVER_TIMES = 100, 20, 4
"""A sheet with no more rows, columns and times of day holds no series, but may describe the others."""
_COVERS = 5
"""How many such sheets are looked at."""
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_EMPTY = re.compile(rb"<c [^<>]*(?:/>|></c>)")
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?:>|\s(?![^<>]*\br\s*=))")
_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)>\s*<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?:<(?P=prefix)v\s*/?>(?P<value>[^<]*)(?:</(?P=prefix)v>)?\s*)?</(?P=prefix)c>"
)
_NO_VALUE = re.compile(rb"(?:[/:]f>|[<:]f\s[^<>]*/>)\s*(?:</|<(?:\w+:)?v(?:\s*/>|>0?<))")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The visible sheets, or the one that is wanted."""
    try:
        if data.startswith(_ZIP) and (suspects := _measure(data)):
            data = _with_unsaved_marked(data, suspects)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets: list[Sheet] = []
            names = _names(book, wanted)
            for name in dict.fromkeys([*names, *_names(book, None)]):
                source = book.get_sheet_by_name(name)
                if name not in names and source.height > _COVER_ROWS:
                    continue
                top, left = source.start or (0, 0)
                check_size(source.height, left + source.width)
                rows = ([*[""] * left, *map(_cell, row)] for row in source.to_python())
                sheet = Sheet(
                    name,
                    [
                        Message(
                            "workbook",
                            "The file is a workbook; its sheet {sheet} was read.",
                            sheet=shown(name),
                        )
                    ],
                )
                sheets.append(sheet.fill(enumerate(rows, top + 1)))
                limits.within(sum(len(s.rows) * s.width for s in sheets), limits.MAX_CELLS, limits.CELLS)
            covers = [sheet for sheet in sheets if _is_cover(sheet)][:_COVERS]
            for sheet in sheets:
                sheet.cover = [row for cover in covers if cover is not sheet for row in cover.rows]
            return [sheet for sheet in sheets if sheet.name in names]
    except (FileError, KeyboardInterrupt, SystemExit):
        raise
    # Damage surfaces as many kinds of error, and a panic in the Rust reader is not an Exception.
    except BaseException:
        raise FileError.of(
            Message(
                "damaged_file", "is a damaged or password-protected workbook; save it again as xlsx or CSV"
            )
        ) from None


def _is_cover(sheet: Sheet) -> bool:
    if len(sheet.rows) > _COVER_ROWS or sheet.width > _COVER_COLUMNS:
        return False
    stamps = (read_stamp(cell) for row in sheet.rows for cell in row)
    return sum(bool(s and s.seconds is not None) for s in stamps) <= _COVER_TIMES


def _names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    found = (
        [name for name in names if name == wanted]
        or [name for name in names if fold(name) == fold(wanted)]
        or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    )
    if not found:
        choices = ", ".join(map(shown, names[:20]))
        raise FileError.ask(
            "sheet",
            Message("unknown_sheet", "the workbook has no sheet {sheet}", sheet=shown(wanted)),
            one_of(choices),
        )
    return found[:1]


def _measure(data: bytes) -> set[str]:
    """Returns the members that may have formulas without values."""
    suspects = set()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.lower().endswith("workbook.xml") for member in members):
            raise FileError.of(
                Message(
                    "not_a_table",
                    "is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV",
                )
            )
        limits.within(
            sum(member.file_size for member in members), limits.MAX_UNPACKED_BYTES, limits.UNPACKED_BYTES
        )
        for member in members:
            # Reading to the end also proves, by its checksum, that a member is no larger than it claims.
            with archive.open(member) as file:
                if _measure_cells(file, is_sheet="sheet" in member.filename.lower()):
                    suspects.add(member.filename)
    return suspects


def _with_unsaved_marked(data: bytes, suspects: set[str]) -> bytes:
    """Programs write formulas with no value, or all with 0, and leave it to Excel to work them out."""
    marked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(marked, "w") as target:
        books = [name for name in source.namelist() if name.lower().endswith("workbook.xml")]
        recalculates = re.search(rb'fullCalcOnLoad="(1|true)"', source.read(books[0]))
        for name in dict.fromkeys(source.namelist()):
            content = source.read(name)
            if name in suspects:
                zeros = recalculates and all(
                    m["value"] in (None, b"", b"0") for m in _FORMULA.finditer(content)
                )
                content = _FORMULA.sub(partial(_marked, zeros=bool(zeros)), content)
            target.writestr(name, content, zipfile.ZIP_DEFLATED, 1)
    return marked.getvalue()


def _marked(cell: re.Match[bytes], *, zeros: bool) -> bytes:
    # A formula may well give an empty text, which is saved as such.
    if (cell["value"] and not zeros) or (cell["value"] == b"" and b't="str"' in cell["attributes"]):
        return cell[0]
    place = _CELL.search(cell["attributes"])
    return b"<%bc%b><%bv>%r</%bv></%bc>" % (
        (prefix := cell["prefix"]),
        place[0] if place else b"",
        prefix,
        UNSAVED,
        prefix,
        prefix,
    )


def _measure_cells(file: IO[bytes], *, is_sheet: bool) -> bool:
    """The reader sets aside memory for the whole rectangle, even if only its far corner is filled.

    Returns whether some formula has no value, or 0.
    """
    rows = columns = 0
    suspect = False
    tail = b""
    while chunk := file.read(1 << 20):
        text, tail = tail + chunk, chunk[-200:]
        if not is_sheet and b"sheetData" not in text:
            continue
        is_sheet = True
        suspect = suspect or ((b"<f" in text or b":f" in text) and bool(_NO_VALUE.search(text)))
        text = _EMPTY.sub(b"", text[text.find(b"<") : text.rfind(b">") + 1])
        # An empty row may be formatted anywhere; a row's number counts only for cells without their own.
        by_row = bool(_UNPLACED.search(text))
        if places := [place for place in _CELL.findall(text) if place[0] or by_row]:
            letters, numbers = map(set, zip(*places, strict=True))
            rows = max(rows, *map(int, numbers))
            widths = (sum((c - 64) * 26**n for n, c in enumerate(word.upper()[:5][::-1])) for word in letters)
            columns = max(columns, *widths)
            check_size(rows, columns)
    return suspect


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    elif isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year > 1904:
            moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
            return str(moment if isinstance(value, datetime) else value)
        # A time of 24:00 or later is stored as the first day of Excel's calendar, of 1900 or 1904.
        value = timedelta(days=1) + (moment - datetime.combine(moment, time()))
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return ""
