"""What we write, we read back; and users' text stays text."""

import csv
import io
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import pytest
from openpyxl import load_workbook
from python_calamine import CalamineWorkbook

from app import files
from solver.core.documents import parse
from solver.core.timeline import Timeline
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant
from solver.schemas.results import BidInterval, BidResult
from tests.files.tables import CASE, DAY, PLANT, VALUES, read

DAYS = [date(2026, 3, 29), DAY, date(2026, 10, 25)]
both_formats = pytest.mark.parametrize("format", ["csv", "xlsx"])


def cells(data, format):
    if format == "xlsx":
        return [list(row) for row in load_workbook(io.BytesIO(data)).active.values]
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")))


@both_formats
@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", DAYS, ids=str)
def test_a_curve_is_read_back(day, minutes, layout, format):
    starts = Timeline(day, "Europe/Berlin", minutes).starts
    values = (VALUES * 2)[: len(starts)]
    intervals = [
        BidInterval(start=t, service="peak_shaving", price_per_kwh=0.5, baseline_kw=1, bid_kw=v, grid_kw=1)
        for t, v in zip(starts, values, strict=True)
    ]
    result = BidResult.model_construct(interval_minutes=minutes, intervals=intervals)
    data = files.write_curve(result, format, layout=layout, plant_name="=1+1 电厂 5 MW")
    assert read(data, day).values == values
    award = files.read_award(data, day=day, timezone="Europe/Berlin", interval_minutes=minutes).value
    assert award.awarded_kw == values


@both_formats
@pytest.mark.parametrize(
    "names", [{}, {"load_kw": "=1+1", "pv_kw": "site 屋顶", "outdoor_c": "air", "water_l_per_h": "status_kw"}]
)
def test_a_filled_template_is_the_forecast(format, names):
    devices = [
        d | {"series": names.get(d["series"], d["series"])} if "series" in d else d
        for d in CASE["plant"]["devices"]
    ]
    plant = parse(Plant, CASE["plant"] | {"devices": devices, "uncertainty": {}})
    header, *body = cells(files.write_template(plant, DAY, format), format)
    filled = [
        dict(zip(header, [row[0], v, v + 1, v + 2, v + 3], strict=True))
        for row, v in zip(body, VALUES, strict=True)
    ]
    series = files.read_forecast(files.write_table(filled, format), plant=plant, day=DAY).value.series
    assert list(series.values()) == [[v + n for v in VALUES] for n in range(4)]


@both_formats
def test_history_is_read_back(format):
    days = [
        HistoryDay(
            day=DAY,
            interval_minutes=15,
            forecast={"load_kw": VALUES},
            measured={"outdoor_c": [None, *VALUES[1:]]},
        ),
        HistoryDay(day=date(2026, 7, 17), interval_minutes=60, grid_kw=VALUES[:24], event=True),
    ]
    assert files.read_history(files.write_history(days, PLANT, format), plant=PLANT).value == days


@pytest.mark.parametrize("name", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1"])
def test_text_is_no_formula(name):
    row = [{"plant": name, "net": Decimal("-12.50")}]
    assert cells(files.write_table(row), "csv")[1][0][0] == "'"
    assert cells(files.write_table(row), "csv")[1][1] == "-12.50"
    sheet = load_workbook(io.BytesIO(files.write_table(row, "xlsx"))).active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["B2"].value) == (name, "s", -12.5)


def test_a_statement_ends_with_its_totals():
    lines = [{"day": DAY, "plant": "007", "net": "-1.10"}, {"day": DAY, "plant": "007", "net": "3.30"}]
    assert files.write_statement(lines, {"net": "2.20"}).splitlines()[-1] == b"total,,2.20"
    table = cells(files.write_statement(lines, {"net": "2.20"}, "xlsx"), "xlsx")
    assert [row[1:] for row in table] == [["plant", "net"], ["007", -1.1], ["007", 3.3], [None, 2.2]]


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("bid-2026-07-15.csv", 'attachment; filename="bid-2026-07-15.csv"'),
        ('../a"\r\nb.csv', 'attachment; filename="peakbid.._a_b.csv"'),
        ("电厂.csv", "attachment; filename=\"peakbid_.csv\"; filename*=UTF-8''%E7%94%B5%E5%8E%82.csv"),
    ],
)
def test_download_names(name, header):
    assert files.content_disposition(name) == header


def test_a_history_too_long_for_a_sheet_goes_on_to_the_next_between_days(monkeypatch):
    monkeypatch.setattr("app.files.xlsx_writing._SHEET_ROWS", 60)
    days = [HistoryDay(day=date(2026, 7, n), interval_minutes=60, grid_kw=[n] * 24) for n in range(1, 6)]
    book = load_workbook(io.BytesIO(files.write_history(days, PLANT, "xlsx")))
    assert book.sheetnames == ["History", "History 2", "History 3"]
    assert [[row[1] for row in sheet.values][::24] for sheet in book] == [
        ["grid_kw", 1, 2],
        ["grid_kw", 3, 4],
        ["grid_kw", 5],
    ]


def test_a_workbooks_cells_keep_their_kinds():
    row = {"text": " <a> & 电\r\n", "flag": True, "day": DAY, "money": Decimal("1E+2"), "tiny": 1e-20}
    row |= {"none": None, "nan": float("nan"), "numpy": np.float64(2.5), **{f"c{n}": n for n in range(800)}}
    data = files.write_table([row], "xlsx")
    sheet = load_workbook(io.BytesIO(data)).active
    expected = [row["text"], True, datetime.combine(DAY, time()), 100, 1e-20, None, None, 2.5, *range(800)]
    assert list(sheet.values) == [tuple(row), tuple(expected)]
    assert (sheet["D2"].number_format, sheet["A1"].font.bold, sheet.freeze_panes) == ("0.00", True, "A2")
    second_reader = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()
    assert second_reader[1][1:5] == [True, DAY, 100, 1e-20]


@both_formats
def test_an_empty_table_has_its_header(format):
    assert cells(files.write_table([], format, columns=["a", "b"]), format) == [["a", "b"]]
    assert len(cells(files.write_history([], PLANT, format), format)) == 1
    assert not any(cells(files.write_table([], format), format))
