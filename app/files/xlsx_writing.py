"""A workbook, written piece by piece as its rows come.

openpyxl and XlsxWriter give out no byte before the last row, and make an object of each cell.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any
from xml.sax.saxutils import escape

Cell = str | bool | int | float | Decimal | date | None
Rows = Sequence[Sequence[Cell]]

_SHEET_ROWS = 1_048_576
_SHEET_BYTES = 1_500_000_000  # Past 2 GB it would need Zip64, which Excel does not take from a stream.
_CELL_CHARACTERS = 32_767
_DAY_ZERO = date(1899, 12, 30)
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATION = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_PLAIN, _BOLD, _QUOTED, _BOLD_QUOTED, _MONEY, _DATE = range(6)
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/></numFmts>'
    '<fonts><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    "<borders><border><left/><right/><top/><bottom/><diagonal/></border></borders>"
    '<cellStyleXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs><cellXfs>'
    + "".join(
        f'<xf numFmtId="{number}" fontId="{font}" fillId="0" borderId="0" xfId="0" quotePrefix="{quoted}" '
        'applyNumberFormat="1" applyFont="1"/>'
        for number, font, quoted in ((0, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (2, 0, 0), (164, 0, 0))
    )
    + '</cellXfs><cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def stream_workbook(header: Sequence[str], blocks: Iterable[Rows], title: str) -> Iterator[bytes]:
    """A block that no longer fits on a sheet begins another, under the same header."""
    title = re.sub(r"[^\w -]", "_", title)[:27] or "Table"
    letters, titles = [_letters(n) for n in range(len(header))], list[str]()
    sink, rest = _Sink(), iter(blocks)
    block: Rows | None = next(rest, [])
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive:
        while block is not None:
            titles.append(f"{title} {len(titles) + 1}" if titles else title)
            with archive.open(f"xl/worksheets/sheet{len(titles)}.xml", "w") as sheet:
                size, rows = sheet.write(_opening(header, block, letters).encode()), 1
                while block is not None and (
                    rows == 1 or (rows + len(block) <= _SHEET_ROWS and size < _SHEET_BYTES)
                ):
                    text = "".join(_row(n, row, letters) for n, row in enumerate(block, rows + 1))
                    size, rows = size + sheet.write(text.encode()), rows + len(block)
                    yield sink.take()
                    block = next(rest, None)
                sheet.write(b"</sheetData></worksheet>")
        for name, text in _other_parts(titles).items():
            archive.writestr(name, _XML + text)
    yield sink.take()


class _Sink(io.RawIOBase):
    """It cannot seek, so zipfile writes each size after its data and never goes back."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _opening(header: Sequence[str], sample: Rows, letters: Sequence[str]) -> str:
    widths = (
        min(40, 3 + max(len(str(v)) for v in cells)) for cells in zip(header, *sample[:200], strict=True)
    )
    columns = "".join(
        f'<col min="{n}" max="{n}" width="{w}" customWidth="1"/>' for n, w in enumerate(widths, 1)
    )
    names = "".join(_text(f"{at}1", name, bold=True) for at, name in zip(letters, header, strict=True))
    return (
        f'{_XML}<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f'{columns and f"<cols>{columns}</cols>"}<sheetData><row r="1">{names}</row>'
    )


def _row(number: int, row: Sequence[Cell], letters: Sequence[str]) -> str:
    n = str(number)
    cells = [
        f'<c r="{at}{n}"><v>{v!r}</v></c>' if type(v) is float and math.isfinite(v) else _cell(at + n, v)
        for at, v in zip(letters, row, strict=True)
        if v is not None
    ]
    return f'<row r="{n}">{"".join(cells)}</row>'


def _cell(place: str, value: str | bool | int | float | Decimal | date) -> str:
    if isinstance(value, str):
        return _text(place, value)
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
    if isinstance(value, date):
        return f'<c r="{place}" s="{_DATE}"><v>{(value - _DAY_ZERO).days}</v></c>'
    if isinstance(value, Decimal):
        return f'<c r="{place}" s="{_MONEY}"><v>{value:f}</v></c>'
    return f'<c r="{place}"><v>{value}</v></c>' if math.isfinite(value) else ""


def _text(place: str, text: str, *, bold: bool = False) -> str:
    # The quote keeps it text even after someone edits the cell.
    quoted = text.startswith(("=", "+", "-", "@"))
    style = (_BOLD_QUOTED if bold else _QUOTED) if quoted else (_BOLD if bold else _PLAIN)
    content = escape(text[:_CELL_CHARACTERS], {"\r": "&#13;"})
    return f'<c r="{place}" s="{style}" t="inlineStr"><is><t xml:space="preserve">{content}</t></is></c>'


def _other_parts(titles: Sequence[str]) -> dict[str, str]:
    sheets = [("worksheet", f"worksheets/sheet{n}.xml") for n, _ in enumerate(titles, 1)]
    parts = [*sheets, ("styles", "styles.xml")]
    listed = "".join(f'<sheet name="{t}" sheetId="{n}" r:id="rId{n}"/>' for n, t in enumerate(titles, 1))
    types = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for kind, path in chain(parts, [("sheet.main", "workbook.xml")])
    )
    return {
        "xl/styles.xml": _STYLES,
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATION}">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
    }


def _relationships(parts: Sequence[tuple[str, str]]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATION}/{kind}" Target="{path}"/>'
        for n, (kind, path) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'
