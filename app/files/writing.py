"""Tables as CSV and xlsx, in which users' text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal
from urllib.parse import quote

from app.files.limits import MAX_COLUMNS
from app.files.plant_units import series_units
from app.files.units import unit_in
from app.files.xlsx_writing import Rows, stream_workbook
from solver.core import Timeline
from solver.schemas import WEATHER_SERIES, BidResult, HistoryDay, Plant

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
    meters = [f"{site.name}/grid_kw" for site in plant.sites]
    # The reader must take it back, and meters matter more than series, which only simulate a day.
    measured = ["grid_kw", *(series if len(series) + len(meters) + 2 <= MAX_COLUMNS else ()), *meters]
    columns = {"forecast": series, "measurements": measured, "history": [*_history_headers(plant), *meters]}[
        kind
    ]
    rows = (
        [start, *[None] * len(columns)] for start in Timeline(day, plant.timezone, interval_minutes).starts
    )
    return _write([["start", *columns], *rows], format, kind.title())


def write_history(
    days: Iterable[HistoryDay], plant: Plant, format: Format = "csv", *, source: str | None = None
) -> bytes:
    days = list(days)
    weather = [name for name in WEATHER_SERIES if any(name in day.forecast | day.measured for day in days)]
    return b"".join(stream_history(days, plant, format, source=source, weather=weather))


def stream_history(
    days: Iterable[HistoryDay],
    plant: Plant,
    format: Format = "csv",
    *,
    source: str | None = None,
    weather: Sequence[str] = (),
    sites: Sequence[str] = (),
) -> Iterator[bytes]:
    """The history template, filled in. It takes a day only when the one before has been given out.

    The plant's forecasts are those of `source`. The `weather` that no device uses follows the other columns,
    and then come the meters and events of the `sites`.
    """
    names = list(series_units(plant))
    extra = [name for name in weather if name not in names]

    def rows_of(day: HistoryDay) -> list[tuple[Any, ...]]:
        starts = Timeline(day.day, plant.timezone, day.interval_minutes).starts
        sides = day.as_forecast_by(source).forecast, day.measured
        columns = [
            day.grid_kw,
            *(side.get(name) for name in names for side in sides),
            [int(day.event)] * len(starts),
            *(side.get(name) for name in extra for side in (day.forecast, day.measured)),
            *(day.meter_of(site) for site in sites),
            *([int(day.sites[site].event)] * len(starts) if site in day.sites else None for site in sites),
        ]
        return list(zip(starts, *(column or [None] * len(starts) for column in columns), strict=True))

    header = ["start", *_history_headers(plant), *_by_role(extra)]
    header += [f"{site}/{name}" for name in ("grid_kw", "event") for site in sites]
    return _stream(header, map(rows_of, days), format, "History")


def _series_headers(plant: Plant) -> list[str]:
    return [n if unit_in(n) == unit else f"{n} [{unit.name}]" for n, unit in series_units(plant).items()]


def _history_headers(plant: Plant) -> list[str]:
    return ["grid_kw", *_by_role(_series_headers(plant)), "event"]


def _by_role(names: Sequence[str]) -> list[str]:
    return [f"{role} {name}" for name in names for role in ("forecast", "measured")]


def content_disposition(filename: str) -> str:
    """The header for a download, safe for any name (RFC 6266)."""
    stem, dot, suffix = filename.rpartition(".") if "." in filename else (filename, "", "")
    name = re.sub(r"[^\w.-]+", "_", f"{stem[:80]}{dot}{suffix[:10]}")
    plain = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFKD", name), flags=re.ASCII)
    name, plain = (text if text[:1].isalnum() else f"peakbid{text}" for text in (name, plain))
    return f'attachment; filename="{plain}"' + ("" if name == plain else f"; filename*=UTF-8''{quote(name)}")


def _write(rows: list[list[Any]], format: Format, sheet: str) -> bytes:
    return b"".join(_stream(rows[0], [rows[1:]], format, sheet))


def _stream(header: Sequence[str], blocks: Iterable[Rows], format: Format, sheet: str) -> Iterator[bytes]:
    cell = _workbook_cell if format == "xlsx" else _csv_cell
    names = [cell(name) for name in header]
    plain = (
        [[v if v is None or type(v) is float else cell(v) for v in row] for row in block] for block in blocks
    )
    return stream_workbook(names, plain, sheet) if format == "xlsx" else _stream_csv(names, plain)


def _stream_csv(header: Sequence[str], blocks: Iterator[Rows]) -> Iterator[bytes]:
    def text_of(rows: Rows) -> str:
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue()

    # Excel needs the mark to show other scripts; programs are better off without it.
    first = text_of([header, *next(blocks, [])])
    yield first.encode("ascii" if first.isascii() else "utf-8-sig")
    yield from (text_of(block).encode() for block in blocks)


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


def _workbook_cell(value: Any) -> Any:
    # A workbook's times have no offset, so stamps are written as text.
    is_text = isinstance(value, datetime) or not isinstance(value, int | float | Decimal | date)
    return _text(value) if is_text else value
