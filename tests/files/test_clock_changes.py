"""Berlin's days of 23 and 25 hours."""

from datetime import date, timedelta

import pytest

from app.files import FileError
from solver.core.timeline import Timeline
from tests.files.tables import VALUES, across, lines, read, rows

SPRING, AUTUMN = date(2026, 3, 29), date(2026, 10, 25)
LONG = [*VALUES, 11.0, 5.0, 13.0, 7.0]


def table(day, pattern, *, ends=False):
    edges = Timeline(day, "Europe/Berlin", 15).edges
    return rows(pattern, edges[1:] if ends else edges[:-1], LONG[: len(edges) - 1])


@pytest.mark.parametrize(("day", "count"), [(SPRING, 92), (AUTUMN, 100)])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("header", "pattern", "ends"),
    [
        ("time", "{t:%F %R}", False),
        ("time", "{t:%F %R}", True),
        ("time", "{e:%F %R}", False),
        ("time", "{t:%FT%R%z}", False),
        ("time", "{t:%F %R}-{e:%R}", False),
        ("date,period", "{t:%F},{n}", False),
    ],
)
def test_each_interval_keeps_its_place(day, count, newest_first, header, pattern, ends):
    body = table(day, pattern + ",{v}", ends=ends)
    assert read(lines(f"{header},kW", body[::-1] if newest_first else body), day).values == LONG[:count]


def test_the_repeated_hour_interleaved():
    body = sorted(table(AUTUMN, "{t:%F %R},{v}"), key=lambda line: line[:16])
    assert read(lines("time,kW", body), AUTUMN).values == LONG


@pytest.mark.parametrize(
    ("first", "second"), [("{}A:{}", "{}B:{}"), ("{}:{} CEST", "{}:{} CET"), ("{}:{}", "{}:{}*")]
)
def test_the_repeated_hour_marked(first, second):
    body = table(AUTUMN, "{t:%F %R},{v}")
    for n in range(8, 16):
        body[n] = f"{AUTUMN} {(first if n < 12 else second).format('02', body[n][14:16])},{LONG[n]}"
    body[8:16] = [*body[12:16], *body[8:12]]
    assert read(lines("time,kW", body), AUTUMN).values == LONG


def test_a_row_absent_from_the_first_pass_leaves_its_gap_there():
    body = table(AUTUMN, "{t:%F %R},{v}")
    del body[9]
    assert read(lines("time,kW", body), AUTUMN).values == [*LONG[:9], None, *LONG[10:]]


@pytest.mark.parametrize("filler", ["", "0", "-"])
@pytest.mark.parametrize("stamp", ["{t:%R}", "{e:%R}", "p{n}"])
def test_the_missing_hour_filled_with_nothing(filler, stamp):
    cells = ",".join(map(str, [*VALUES[:8], *[filler] * 4, *VALUES[8:92]]))
    assert read(lines("date," + across(stamp), f"{SPRING},{cells}"), SPRING, unit="kW").values == VALUES[:92]


@pytest.mark.parametrize(("day", "count"), [(SPRING, 92), (date(2026, 7, 15), 96), (AUTUMN, 100)])
def test_a_wide_row_has_as_many_values_as_its_day(day, count):
    header = "date," + ",".join(f"q{n}" for n in range(1, 101))
    data = lines(header, f"{day},{','.join(map(str, LONG[:count]))}", f"{day + timedelta(1)},{across('1')}")
    assert read(data, day, unit="kW").values == LONG[:count]


@pytest.mark.parametrize("data", [lines("time,kW", rows("2026-03-29 {t:%R},{v}")), lines("kW", rows("{v}"))])
def test_96_values_on_the_short_day_are_refused(data):
    with pytest.raises(FileError, match="has 23 hours"):
        read(data, SPRING)


def test_96_values_on_the_long_day_leave_a_gap():
    reading = read(lines("time,kW", rows("2026-10-25 {t:%R},{v}")), AUTUMN)
    assert reading.values == [*VALUES[:12], *[None] * 4, *VALUES[12:]]
    assert "25 hours" in reading.notes[-1]


def test_a_day_that_begins_at_one():
    day, zone = date(2026, 9, 6), "America/Santiago"
    starts = Timeline(day, zone, 15).starts
    assert read(lines("time,kW", rows("{t:%F %R},{v}", starts, VALUES[:92])), day, zone).values == VALUES[:92]


@pytest.mark.parametrize(("day", "count"), [(SPRING, 92), (AUTUMN, 100)])
def test_ranges_whose_offset_changes_from_or_to_zero(day, count):
    edges = Timeline(day, "Europe/London", 15).edges
    body = [f"{edges[n].isoformat()} - {edges[n + 1].isoformat()},{LONG[n]}" for n in range(count)]
    assert read(lines("time,kW", body), day, "Europe/London").values == LONG[:count]
