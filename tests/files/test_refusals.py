"""What is ambiguous names its option, and what is wrong names its line."""

import io
import pickle
import zipfile
from datetime import date, timedelta

import pytest
from openpyxl import Workbook

from app.files import FileError, limits
from tests.files.tables import TIMES, VALUES, lines, read, rows, workbook

ISO = rows("{t},{v}")
RISING = [100.0 + n for n in range(96)]
EDGES = [*TIMES, TIMES[0] + timedelta(days=1)]
WHOLE = [1000 + round(value) for value in VALUES]

AMBIGUOUS = {
    "unit": (lines("time,load", ISO), "kWh", [4 * v for v in VALUES]),
    "column": (lines("time,a (kW),b (kW)", rows("{t},1,{v}")), "b", VALUES),
    "site": (lines("meter,time,kW", rows("a,{t},1\nb,{t},{v}")), "b", VALUES),
    "stamps": (lines("time,kW", ISO[40:44]), "end", [*[None] * 39, *VALUES[40:44], *[None] * 53]),
    "decimal": (lines("time;kW", rows("{t};{v:,}", values=WHOLE)), "point", WHOLE),
    "cumulative": (lines("time,kWh", rows("{t},{v}", values=RISING)), False, [4 * v for v in RISING]),
    "sheet": (
        workbook(
            A=[["t", "kW"], *zip(TIMES, RISING, strict=True)],
            B=[["t", "kW"], *zip(TIMES, VALUES, strict=True)],
        ),
        "2",
        VALUES,
    ),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(option):
    data, answer, values = AMBIGUOUS[option]
    with pytest.raises(FileError, match=f"--{option}") as caught:
        read(data)
    assert caught.value.faults[0].location == (option,)
    assert read(data, **{option: answer}).values == values


def test_the_day_asked_for_does_not_decide_between_day_and_month():
    data, day = lines("time,kW", rows("03/04/2026 {t:%R},{v}")), date(2026, 4, 3)
    with pytest.raises(FileError, match=r"2026-04-03 \(day first\) or 2026-03-04.*--date-order"):
        read(data, day)
    assert read(data, day, date_order="dmy").values == VALUES
    with pytest.raises(FileError, match="no values for 2026-04-03"):
        read(data, day, date_order="mdy")


def test_days_in_a_row_decide_it_and_say_so():
    data = lines("time,kW", rows("04/03/2026 {t:%R},{v}"), rows("04/04/2026 {t:%R},1"))
    reading = read(data, date(2026, 4, 3))
    assert reading.values == VALUES
    assert any("month first" in note for note in reading.notes)


def spoiled(n, line):
    return lines("time,kW", ISO[:n], line, ISO[n + 1 :])


WRONG = [
    (spoiled(5, f"{TIMES[5]},12x"), "line 7, column 'kW': cannot read '12x'"),
    (spoiled(5, f"{TIMES[5]},1e999"), "line 7.*finite"),
    (spoiled(5, f"{TIMES[5]},5 MW"), "line 7.*unit"),
    (spoiled(0, "2026-07-15 25:00,5"), "line 2: '2026-07-15 25:00' is not a date"),
    (spoiled(95, "2026-13-45 23:45,5"), "line 97: .* is not a date"),
    (spoiled(5, f"{TIMES[4]},5"), "lines 6 and 7 both give 01:00"),
    (spoiled(5, "2026-07-15 01:22,5"), "line 7: 01:22 is not on the day's grid"),
    (spoiled(5, f'{TIMES[5]},"5'), "line 7 opens a quote"),
    (lines("time,kW", ISO, "when,kW", ISO, "when,other", ISO), "several"),
    (lines("date,kWh", "2026-07-15,5", "2026-07-16,6"), "a value a day"),
    (
        lines("start,kWh", rows("{t},{v}", TIMES[:5], [6199.5, 6199.6, 6199.8, 6199.9, 6200.3])),
        "--cumulative",
    ),
    (lines("time,Gas (m3),Contract", rows("{t},1,0")), "--column"),
    (lines("time,kW", rows("{t},{c}")), "more values than the header"),
    (
        lines("time,Register kWh", rows("{t},{v}", EDGES, [*RISING[:50], 3, *RISING[50:]])),
        "line 52: .* falls from '149.0' to '3' at 12:30",
    ),
    (lines("time,Building W", ISO), "states no unit"),
    (lines("kW", rows("{v}")[:95]), "95 values"),
    (
        lines("time,kW", rows("2025-07-15 {t:%R},{v}")),
        "no values for 2026-07-15; its times run from 2025-07-15 00:00",
    ),
    (b"", "empty"),
    (b"time,kW\n", "no rows"),
    (b"%PDF-1.7", "PDF"),
    (bytes(range(256)) * 9, "neither text nor"),
    (b'{"grid_kw": [1]}', "JSON"),
    (workbook(S=[[1]])[:-40], "damaged"),
]


@pytest.mark.parametrize(("data", "message"), WRONG, ids=[message for _, message in WRONG])
def test_a_wrong_file_is_refused(data, message):
    with pytest.raises(FileError, match=message) as caught:
        read(data)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_an_option_cannot_contradict_a_stated_unit():
    with pytest.raises(FileError, match="is in kW by its name, not in MW"):
        read(lines("time,kW", ISO), unit="MW")


def test_the_limits_hold_a_year_of_five_minutes_for_twenty_series():
    stamps = 366 * 288
    assert stamps * 20 < limits.MAX_ROWS and stamps * 20 * 3 < limits.MAX_CELLS


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (lambda: b"0" * (limits.MAX_BYTES + 1), "bytes"),
        (lambda: b"1\n" * (limits.MAX_ROWS + 1), "rows"),
        (lambda: b"1," * limits.MAX_COLUMNS + b"1", "columns"),
        (lambda: (b"1," * 1000 + b"\n") * (limits.MAX_CELLS // 1000 + 1), "cells"),
    ],
)
def test_a_text_file_over_a_limit(make, what):
    with pytest.raises(FileError, match=f"over the limit of [0-9,]+ {what}"):
        read(make())


def test_a_workbook_that_unpacks_too_far(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    data = io.BytesIO(workbook(S=[[1]]))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 1_000_000)
    with pytest.raises(FileError, match="unpacked bytes"):
        read(data.getvalue())


def test_formats_on_empty_rows_do_not_count_as_size():
    book, data = Workbook(), io.BytesIO()
    for row in [["time", "kW", *"abcdefgh"], *zip(TIMES, VALUES, strict=True)]:
        book.active.append(row)
    book.active.row_dimensions[1_048_576].height = 12
    book.active["J1048575"].number_format = "0.00"
    book.save(data)
    assert read(data.getvalue()).values == VALUES


def test_a_workbook_with_a_cell_in_the_far_corner():
    book, data = Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(data)
    with pytest.raises(FileError, match="cells"):
        read(data.getvalue())
