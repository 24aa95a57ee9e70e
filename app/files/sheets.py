"""A file as rows of cells, without its empty rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

from app.files import limits
from app.files.options import FileError, ReadOptions
from app.files.text import decode
from solver.core import Message

Cell = str | float
Row = list[Cell]
UNSAVED = 1.25e300
"""Stands in a cell whose formula has no saved value."""
UNSAVED_FORMULAS = Message(
    "unsaved_formulas",
    "has formulas whose values were never worked out; open it in Excel or LibreOffice, and save it again",
)
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_DELIMITER_NAMES = {
    "\t": Message("tabs", "tabs"),
    ";": Message("semicolons", "semicolons"),
    "|": Message("pipes", "pipes"),
    ",": Message("commas", "commas"),
    " ": Message("spaces", "spaces"),
}
_PACKED = Message("not_a_table", "is compressed; give the table itself, as CSV or xlsx")
_OTHER_KINDS = {
    b"%PDF": Message("not_a_table", "is a PDF; give the table itself, as CSV or xlsx"),
    b"\x1f\x8b": _PACKED,
    b"Rar!": _PACKED,
    b"\x89PNG": Message("not_a_table", "is a picture; give the table itself, as CSV or xlsx"),
}


@dataclass
class Sheet:
    name: str
    notes: list[str]
    delimiter: str = ""
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """Each row's number in the file."""
    width: int = 0
    cover: list[Row] = field(default_factory=list)
    """The rows of the workbook's sheets that describe the others."""

    def fill(self, numbered_rows: Iterable[tuple[int, Row]]) -> "Sheet":
        for line, row in numbered_rows:
            if row.count("") < len(row):
                self.rows.append(row)
                self.lines.append(line)
                self.width = max(self.width, len(row))
                if len(self.rows) * self.width > limits.MAX_CELLS or self.width > limits.MAX_COLUMNS:
                    break
        check_size(len(self.rows), self.width)
        for row in self.rows:
            if len(row) < self.width:
                row += [""] * (self.width - len(row))
        return self

    def split_at(self, line: int) -> list["Sheet"]:
        at = self.lines.index(line)
        return [
            replace(self, rows=self.rows[part], lines=self.lines[part])
            for part in (slice(at), slice(at, None))
        ]


def check_size(rows: int, columns: int) -> None:
    limits.within(rows, limits.MAX_ROWS, limits.ROWS)
    limits.within(columns, limits.MAX_COLUMNS, limits.COLUMNS)
    limits.within(rows * columns, limits.MAX_CELLS, limits.CELLS)


def text_in(data: bytes, options: ReadOptions) -> tuple[str, str]:
    """The text of a file that is no workbook, and the name of its encoding."""
    for mark, refusal in _OTHER_KINDS.items():
        if data.startswith(mark):
            raise FileError.of(refusal)
    return decode(data, options.encoding)


def text_sheet(text: str, encoding: str, options: ReadOptions) -> Sheet:
    limits.within(max(text.count("\n"), text.count("\r")), limits.MAX_ROWS, limits.ROWS)
    opening = text[:2000].lstrip()
    if not opening and not text.strip():
        raise FileError.of(Message("empty_file", "is empty"))
    if re.match(r'\{\s*"|\[\s*[\[{]', opening):
        raise FileError.of(Message("not_a_table", "is JSON, but a table is needed here: CSV or xlsx"))
    if re.match(r"<(\?xml|!doctype|html|table|meta|head|style|div)", opening, re.I):
        return Sheet(
            "",
            [Message("markup_file", "The file is a table in HTML or XML, in {encoding}.", encoding=encoding)],
        ).fill(_Markup().rows_of(text))
    stated = re.match(r'"?sep=(.)', opening, re.I)
    if options.delimiter:
        delimiter = _DELIMITERS[options.delimiter]
    else:
        delimiter = stated[1] if stated and stated[1] not in '"\r' else _sniff(text)
    limits.within(text.count(delimiter) if delimiter != " " else 0, limits.MAX_CELLS, limits.CELLS)
    if delimiter == "\0":
        note = Message("text_file", "The file is {encoding} text, with one column.", encoding=encoding)
    else:
        note = Message(
            "text_file",
            "The file is {encoding} text, with {delimiter} between cells.",
            encoding=encoding,
            delimiter=_DELIMITER_NAMES.get(delimiter, repr(delimiter)),
        )
    return Sheet("", [note], delimiter).fill(_rows(text, delimiter))


def _sniff(text: str) -> str:
    lines = [line.strip(" ") for line in re.split(r"[\r\n]+", text[:300_000], maxsplit=500)[:500]]
    lines = [line for line in lines if line and not line.startswith("#")]
    # Without any values, the header is all that there is to go by.
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    # A comma is tried last because it may be the decimal mark; a tab at a line's end is only padding.
    for mark in "\t;|,":
        count = sum(mark in re.sub(r"\t(?=[,;])|(?<=[,;])\t", "", line).strip("\t") for line in bare)
        if count > len(bare) / 2:
            header = next((line for line in text[:2000].splitlines() if line.strip()), "")
            lone_numbers = sum(bool(re.fullmatch(r"-?[\d. ]+(,\d+)?", line)) for line in bare)
            return "\0" if mark not in header and lone_numbers >= len(bare) - 1 > 0 else mark
    if sum("\t" in line for line in bare) > len(bare) / 2:
        return "\t"
    return " " if sum(bool(re.search(r":\d\d\S* +\S", line)) for line in bare) > len(bare) / 2 else "\0"


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    lines: Iterable[str] = (m[0] for m in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))
    if delimiter == " ":
        gap = r" {2,}" if re.search(r"\d {2,}\S", text[:20_000]) else r" +(?![(\[]|[AP]M\b)"
        lines, delimiter = (re.sub(gap, "\t", line.strip()) for line in lines), "\t"
    escaped = "'" in text or '="' in text
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise csv.Error
            cells: Row = [*map(_unescaped if escaped else str.strip, row)]
            if row:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise FileError.of(
            Message(
                "open_quote",
                'line {line} opens a quote (") that is not closed, or has a huge cell',
                line=line,
            )
        ) from None


def _unescaped(text: str) -> str:
    """Without the marks by which exports keep a cell from being taken for a number or a formula."""
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    if text.startswith("'"):
        return text[1:].removesuffix("'")
    return text


class _Markup(HTMLParser):
    """Many portals' "Excel" downloads are an HTML table, or Excel 2003's XML."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[list[str]] = []
        self._inside, self._cells = False, 0
        self._spanned: dict[int, int] = {}
        self._padding = 0

    def rows_of(self, text: str) -> Iterator[tuple[int, Row]]:
        try:
            self.feed(text)
        except AssertionError:
            raise FileError.of(
                Message("damaged_file", "is damaged HTML or XML; save it as CSV or xlsx")
            ) from None
        if not self._rows:
            raise FileError.of(
                Message("not_a_table", "is HTML or XML without a table; save it as CSV or xlsx")
            )
        return enumerate(([" ".join(cell.split()) for cell in row] for row in self._rows), 1)

    def handle_starttag(self, tag: str, attrs: Sequence[tuple[str, str | None]]) -> None:
        if tag in ("tr", "row"):
            self._rows.append([])
            self._padding = 0
        elif tag in ("td", "th", "cell") and self._rows:
            sizes = {
                key: int(value) for key, value in attrs if re.fullmatch("[0-9]{1,3}", value or "") and value
            }
            row = self._rows[-1]
            before = len(row)
            row += [""] * max(self._padding, sizes.get("ss:index", 1) - 1 - len(row))
            while self._spanned.get(len(row), 0) >= len(self._rows):
                row.append("")
            self._spanned[len(row)] = len(self._rows) + sizes.get("rowspan", 1) - 1
            self._padding = sizes.get("colspan", 1) - 1 + sizes.get("ss:mergeacross", 0)
            row.append("")
            self._inside, self._cells = True, self._cells + len(row) - before
            limits.within(self._cells, limits.MAX_CELLS, limits.CELLS)

    def handle_endtag(self, tag: str) -> None:
        self._inside &= tag not in ("td", "th", "cell", "tr", "row")

    def handle_data(self, data: str) -> None:
        if self._inside and self._rows[-1]:
            self._rows[-1][-1] += data
