"""Tables as CSV and xlsx, in which users' text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal
from urllib.parse import quote

from app.files.plant_units import series_units
from app.files.units import unit_in
from solver.core import Timeline
from solver.schemas import BidResult, HistoryDay, Plant

Format = Literal["csv", "xlsx"]
CurveLayout = Literal["long", "wide"]
TemplateKind = Literal["forecast", "measurements", "history"]
MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(
    rows: Iterable[Mapping[str, Any]],
    format: Format = "csv",
    *,
    columns: Sequence[str] | None = None,
    sheet: str = "Table",
) -> bytes:
    """Pass money as Decimal. `columns` chooses and orders them, and gives an empty table its header."""
    rows = list(rows)
    names = list(columns or dict.fromkeys(name for row in rows for name in row))
    return _write([names, *([row.get(name) for name in names] for row in rows)], format, sheet)


def write_statement(
    lines: Iterable[Mapping[str, Any]],
    totals: Mapping[str, Any],
    format: Format = "csv",
    *,
    columns: Sequence[str] | None = None,
) -> bytes:
    """The lines, then a row of totals. Decimal strings in the totals' columns become numbers."""
    rows = [*lines, totals]
    names = list(columns or dict.fromkeys(name for row in rows for name in row))
    rows[-1] = {names[0]: "total", **totals}

    def exact(name: str, value: Any) -> Any:
        money = name in totals and isinstance(value, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value)
        return Decimal(value) if money else value

    exact_rows = ({name: exact(name, value) for name, value in row.items()} for row in rows)
    return write_table(exact_rows, format, columns=names, sheet="Statement")


def write_curve(
    result: BidResult,
    format: Format = "csv",
    *,
    layout: CurveLayout = "long",
    plant_name: str = "",
    quantity: Literal["bid_kw", "baseline_kw"] = "bid_kw",
) -> bytes:
    """A row an interval, or the one row a day that dispatch centres ask for."""
    if layout == "long":
        columns = ["start", *(("service", "price_per_kwh") if quantity == "bid_kw" else ()), quantity]
        return write_table(map(dict, result.intervals), format, columns=columns, sheet="Curve")
    step = timedelta(minutes=result.interval_minutes)
    starts = [interval.start for interval in result.intervals]
    spans = [f"{start:%H:%M}-{start + step:%H:%M}".replace("-00:00", "-24:00") for start in starts]
    values = [getattr(interval, quantity) for interval in result.intervals]
    header = ["plant", "date", "quantity", "unit", *spans]
    return _write([header, [plant_name, starts[0].date(), quantity, "kW", *values]], format, "Curve")


def write_template(
    plant: Plant,
    day: date,
    format: Format = "csv",
    *,
    interval_minutes: int = 15,
    kind: TemplateKind = "forecast",
) -> bytes:
    """The day's intervals, and an empty column for each thing that the plant needs."""
    series = _series_headers(plant)
    columns = {"forecast": series, "measurements": ["grid_kw", *series], "history": _history_headers(plant)}[
        kind
    ]
    rows = (
        [start, *[None] * len(columns)] for start in Timeline(day, plant.timezone, interval_minutes).starts
    )
    return _write([["start", *columns], *rows], format, kind.title())


def write_history(days: Sequence[HistoryDay], plant: Plant, format: Format = "csv") -> bytes:
    """The history template, filled in."""
    rows: list[list[Any]] = [["start", *_history_headers(plant)]]
    names = list(series_units(plant))
    for day in days:
        columns = [day.grid_kw, *(side.get(name) for name in names for side in (day.forecast, day.measured))]
        for t, start in enumerate(Timeline(day.day, plant.timezone, day.interval_minutes).starts):
            rows.append([start, *(column[t] if column else None for column in columns), int(day.event)])
    return _write(rows, format, "History")


def _series_headers(plant: Plant) -> list[str]:
    return [n if unit_in(n) == unit else f"{n} [{unit.name}]" for n, unit in series_units(plant).items()]


def _history_headers(plant: Plant) -> list[str]:
    series = _series_headers(plant)
    return ["grid_kw", *(f"{role} {name}" for name in series for role in ("forecast", "measured")), "event"]


def content_disposition(filename: str) -> str:
    """The header for a download, safe for any name (RFC 6266)."""
    stem, dot, suffix = filename.rpartition(".") if "." in filename else (filename, "", "")
    name = re.sub(r"[^\w.-]+", "_", f"{stem[:80]}{dot}{suffix[:10]}")
    plain = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFKD", name), flags=re.ASCII)
    name, plain = (text if text[:1].isalnum() else f"peakbid{text}" for text in (name, plain))
    return f'attachment; filename="{plain}"' + ("" if name == plain else f"; filename*=UTF-8''{quote(name)}")


def _write(rows: list[list[Any]], format: Format, sheet: str) -> bytes:
    if format == "xlsx":
        return _workbook(rows, sheet)
    text = io.StringIO()
    csv.writer(text).writerows([_csv_cell(value) for value in row] for row in rows)
    # Excel needs the mark to show other scripts; programs are better off without it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _text(value: Any) -> str:
    return value.isoformat() if isinstance(value, date) else _UNWRITABLE.sub("?", str(value))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float | Decimal):
        return value
    if re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text := _text(value)):
        return text
    # A spreadsheet set to semicolons or tabs starts a new cell at each of them.
    return re.sub(r"(^|[;\t\r\n])(?=[ \"]*[=+@\-＝＋＠－]|(?<![\s\S])[\t\r])", r"\1'", text)


def _workbook(rows: list[list[Any]], title: str) -> bytes:
    # Imported here so that commands which write no workbook start sooner.
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = re.sub(r"[^\w -]", "_", title)[:31] or "Table"
    sheet.freeze_panes = "A2"
    for r, row in enumerate(rows, 1):
        for c, value in enumerate(row, 1):
            cell = sheet.cell(r, c)
            # A workbook's times have no offset, so stamps are written as text.
            if isinstance(value, datetime) or not isinstance(value, int | float | Decimal | date | None):
                cell.value = _text(value)
                cell.data_type = "s"
                cell.quotePrefix = cell.value.startswith(("=", "+", "-", "@"))
            else:
                cell.value = value
            if isinstance(value, Decimal):
                cell.number_format = "0.00"
            if r == 1:
                cell.font = Font(bold=True)
    for c, column in enumerate(zip(*rows[:200], strict=True), 1):
        sheet.column_dimensions[get_column_letter(c)].width = min(40, 3 + max(len(str(v)) for v in column))
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
