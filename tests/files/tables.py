"""Small files, made from values that the tests know."""

import io
import json
from datetime import date, datetime, timedelta

from openpyxl import Workbook

from app.files import ReadOptions, read_day
from solver.core.documents import parse
from solver.schemas.plant import Plant
from tests.conftest import ROOT

DAY = date(2026, 7, 15)
MIDNIGHT = datetime(2026, 7, 15)
QUARTER = timedelta(minutes=15)
TIMES = [MIDNIGHT + n * QUARTER for n in range(96)]
VALUES = [(n * 7919 % 2311) + 0.25 * (n % 4) + 3 for n in range(96)]
CASE = json.loads((ROOT / "examples/sunny.json").read_text())
PLANT = parse(Plant, CASE["plant"])


def lines(*parts, encoding="utf-8"):
    """Each part is a line, or several."""
    return "\n".join(line for part in parts for line in ([part] if isinstance(part, str) else part)).encode(
        encoding
    )


def rows(pattern, times=TIMES, values=VALUES):
    """A line an interval. The pattern knows its start t, end e, inclusive end i, number n and value v."""
    return [
        pattern.format(
            t=t, e=t + QUARTER, i=t + QUARTER - timedelta(seconds=1), n=n, v=v, c=str(v).replace(".", ",")
        )
        for n, (t, v) in enumerate(zip(times, values, strict=True), 1)
    ]


def across(pattern, separator=","):
    return separator.join(rows(pattern))


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def read(data, day=DAY, zone="Europe/Berlin", **options):
    return read_day(data, day=day, timezone=zone, options=ReadOptions(**options))
