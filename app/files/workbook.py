"""Excel workbooks, measured before they are unpacked."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.files import limits
from app.files.options import FileError, one_of, shown
from app.files.sheets import Cell, Sheet, check_size
from app.files.words import fold
from solver.core import Message

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_EMPTY = re.compile(rb"<c [^<>]*(?:/>|></c>)")
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?:>|\s(?![^<>]*\br\s*=))")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The visible sheets, or the one that is wanted."""
    try:
        if data.startswith(_ZIP):
            _measure(data)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets: list[Sheet] = []
            for name in _names(book, wanted):
                source = book.get_sheet_by_name(name)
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
            return sheets
    except (FileError, KeyboardInterrupt, SystemExit):
        raise
    # Damage surfaces as many kinds of error, and a panic in the Rust reader is not an Exception.
    except BaseException:
        raise FileError.of(
            Message(
                "damaged_file", "is a damaged or password-protected workbook; save it again as xlsx or CSV"
            )
        ) from None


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


def _measure(data: bytes) -> None:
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
                _measure_cells(file, is_sheet="sheet" in member.filename.lower())


def _measure_cells(file: IO[bytes], *, is_sheet: bool) -> None:
    """The reader sets aside memory for the whole rectangle, even if only its far corner is filled."""
    rows = columns = 0
    tail = b""
    while chunk := file.read(1 << 20):
        text, tail = tail + chunk, chunk[-200:]
        if not is_sheet and b"sheetData" not in text:
            continue
        is_sheet = True
        text = _EMPTY.sub(b"", text[text.find(b"<") : text.rfind(b">") + 1])
        # An empty row may be formatted anywhere; a row's number counts only for cells without their own.
        by_row = bool(_UNPLACED.search(text))
        if places := [place for place in _CELL.findall(text) if place[0] or by_row]:
            letters, numbers = map(set, zip(*places, strict=True))
            rows = max(rows, *map(int, numbers))
            widths = (sum((c - 64) * 26**n for n, c in enumerate(word.upper()[:5][::-1])) for word in letters)
            columns = max(columns, *widths)
            check_size(rows, columns)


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
        if moment.year > 1900:
            moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
            return str(moment if isinstance(value, datetime) else value)
        # A time of 24:00 or later is stored as the first day of Excel's calendar.
        value = timedelta(days=1) + (moment - datetime.combine(moment, time()))
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return ""
