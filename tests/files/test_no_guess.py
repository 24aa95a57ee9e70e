"""Running totals, steps and clocks: a reading is neither scaled nor shifted on a guess."""

import io
import zipfile
from datetime import timedelta
from itertools import accumulate

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from app.files import FileError, read_award
from tests.files.tables import (
    DAY,
    MIDNIGHT,
    TIMES,
    VALUES,
    across,
    lines,
    read,
    rows,
    workbook,
)

EDGES = [*TIMES, MIDNIGHT + timedelta(days=1)]
RISES = [value / 4 for value in VALUES]
TOTALS = list(accumulate(RISES, initial=812_345.0))


def days_of(values, count=3, times=TIMES):
    return [
        row for n in range(count) for row in rows("{t},{v}", [t + timedelta(n - 1) for t in times], values)
    ]


def asked(data, option, **given):
    with pytest.raises(FileError) as caught:
        read(data, **given)
    assert caught.value.faults[0].location == (option,)
    return str(caught.value)


def test_a_total_without_its_closing_reading_lacks_the_last_interval():
    assert read(lines("time,kWh", rows("{t},{v}", values=TOTALS[:-1]))).values == [*VALUES[:-1], None]


def test_a_gap_in_a_total_is_not_put_into_one_interval():
    body = rows("{t},{v}", EDGES, TOTALS)
    assert read(lines("time,kWh", body[:10], body[13:])).values == [*VALUES[:9], *[None] * 4, *VALUES[13:]]


def test_a_meter_that_restarts_loses_only_that_interval():
    totals = [*TOTALS[:50], *(total - TOTALS[50] for total in TOTALS[50:])]
    assert read(lines("time,kWh", rows("{t},{v}", EDGES, totals))).values == [
        *VALUES[:49],
        None,
        *VALUES[50:],
    ]


@pytest.mark.parametrize("wrong", [[0], [1], [50], [50, 51, 52], [96], range(0, 97, 4), range(2, 97, 7)])
def test_a_total_that_reads_zero_for_a_moment_lacks_those_readings(wrong):
    body = rows("{t},{v}", EDGES, [0 if n in wrong else total for n, total in enumerate(TOTALS)])
    known = [None if {n, n + 1} & {*wrong} else value for n, value in enumerate(VALUES)]
    assert read(lines("time,kWh", body)).values == known


def test_a_daily_counter_that_includes_its_own_interval_is_asked_about():
    data = lines("time,Energy (kWh)", days_of(list(accumulate(RISES))))
    asked(data, "stamps")
    assert read(data, stamps="start").values == VALUES


def test_a_daily_counter_that_closes_each_day_at_24_00():
    assert read(lines("time,kWh", days_of(list(accumulate(RISES)), times=EDGES[1:]))).values == VALUES


@pytest.mark.parametrize(
    "data",
    [
        lines("from,to,kWh", rows("{t},{e},{v}", values=TOTALS[1:])),
        lines("日期,单位," + across("示值{n}"), "2026-07-15,kWh," + ",".join(map(str, TOTALS[1:]))),
    ],
    ids=["ranges", "numbered"],
)
def test_a_total_for_an_interval_may_be_read_at_either_end(data):
    asked(data, "stamps")
    assert read(data, stamps="end").values == [None, *VALUES[1:]]


@pytest.mark.parametrize("values", [[9000] * 50 + [9001] * 46, [9000 + n % 7 - n / 50 for n in range(96)]])
def test_a_total_that_hardly_moves_is_not_taken_for_a_load(values):
    asked(lines("time,kWh", rows("{t},{v}", values=values)), "cumulative")


def test_a_load_in_steps_and_a_column_of_a_totals_rises_are_no_totals():
    steps = [10] * 30 + [20] * 20 + [30] * 20 + [45] * 20 + [10] * 6
    assert read(lines("time,kWh", days_of(steps))).values == [4 * v for v in steps]
    data = lines("time,Register kWh,Usage kWh", rows("{t},{v},10", values=range(1000, 1960, 10)))
    assert read(data, column="Usage").values == [40] * 96


@pytest.mark.parametrize("stamp", ["{0}", "{1}", "{0},{1}"])
@pytest.mark.parametrize(
    "minutes", [[60] * 6 + [15] * 72, [15] * 72 + [60] * 6, [30] * 24 + [5] * 144, [60] * 23 + [15] * 4]
)
def test_a_step_that_changes(stamp, minutes):
    edges = list(accumulate((timedelta(minutes=m) for m in minutes), initial=MIDNIGHT))
    body = [f"{stamp.format(a, b)},{m}" for a, b, m in zip(edges, edges[1:], minutes, strict=False)]
    assert set(read(lines("from,to,kWh" if "," in stamp else "time,kWh", body)).values) == {60}


@pytest.mark.parametrize("hours", [1, 2, 3])
def test_a_few_longer_steps_may_be_gaps_and_are_left_out(hours):
    body = rows("{t},40")[: 4 * hours : 4] + rows("{t},10")[4 * hours :]
    assert read(lines("time,kWh", body)).values == [*[None] * 4 * hours, *[40] * (96 - 4 * hours)]


def award(data):
    return read_award(data, day=DAY, timezone="Europe/Berlin", interval_minutes=60).value.awarded_kw


def test_an_awards_ranges_each_have_their_own_length():
    data = lines("start,end,awarded_kw", "10:00,11:00,1", "11:00,12:00,2", "17:00,20:00,3")
    assert award(data) == [*[0] * 10, 1, 2, *[0] * 5, 3, 3, 3, *[0] * 4]


@pytest.mark.parametrize(
    ("around", "hours_behind"),
    [
        (["All times are UTC"], 2),
        (["Time zone,GMT"], 2),
        (["Timezone: Europe/London"], 1),
        (["Site,Time Zone,Elevation", "7,-5,10"], 7),
        (["latitude,utc_offset_seconds,timezone", "48.1,3600,Europe/Berlin"], 1),
        (["Zeitzone: +01:00"], 1),
        (["Period: 2026-07-14 22:00 - 2026-07-15 22:00 (UTC)"], 2),
        (["Offset: 0"], 0),
        (["Values in kW (UTC+1)"], 1),
        (["时间均为北京时间"], -6),
        (["Time zone: (UTC+01:00) Amsterdam"], 0),
        (["Time zone: local"], 0),
        (["Exported 2026-07-16 09:12 UTC"], 0),
    ],
)
def test_a_zone_stated_above_the_table(around, hours_behind):
    body = rows("{t},{v}", [t - timedelta(hours=hours_behind) for t in TIMES])
    assert read(lines(around, "time,kW", body)).values == VALUES


def test_a_zone_stated_below_the_table_or_in_a_column():
    times = [t - timedelta(hours=1) for t in TIMES]
    assert read(lines("time,kW", rows("{t},{v}", times), "Times are in UTC+1")).values == VALUES
    assert read(lines("time,timezone,kW", rows("{t},Europe/London,{v}", times))).values == VALUES


@pytest.mark.parametrize("title", ["Time zone: W. Europe", "Times are in EST", "All in local standard time"])
def test_a_zone_that_is_not_understood_is_asked_about(title):
    data = lines(title, "time,kW", rows("{t},{v}"))
    asked(data, "file_timezone")
    assert read(data, file_timezone="Europe/Berlin").values == VALUES


def test_summer_days_of_a_file_whose_spring_day_has_24_hours():
    data = lines("time,kW", rows("2026-03-29 {t:%R},{v}"), rows("{t},{v}"))
    assert "UTC+01:00" in asked(data, "file_timezone")
    assert read(data, file_timezone="UTC+01:00").values == [*[None] * 4, *VALUES[:-4]]
    assert read(data, file_timezone="Europe/Berlin").values == VALUES


def test_rows_whose_times_cannot_be_read_are_not_counted():
    assert "'slot 0 of 15/7' is not a date" in asked(
        lines("time,kW", (f"slot {n} of 15/7,5" for n in range(24))), "file"
    )


def with_zeros(data):
    """As programs save formulas that give each of them a value of 0."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, source.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            )
    return changed.getvalue()


@pytest.mark.parametrize("saved", [bytes, with_zeros])
@pytest.mark.parametrize(
    "body",
    [
        [[t, "=2*250"] for t in TIMES],
        [[t, "=2*250" if n == 70 else 0] for n, t in enumerate(TIMES)],
        [[f"=A{n + 1}+1/96" if n else t, 5] for n, t in enumerate(TIMES)],
    ],
    ids=["all", "one", "times"],
)
def test_formulas_without_saved_values(body, saved):
    with pytest.raises(FileError, match=r"open it .* save it again"):
        award(saved(workbook(S=[["start", "awarded_kw"], *body])))


def test_formulas_that_are_not_needed_do_no_harm():
    body = [[t, 5, "=B2*2"] for t in TIMES]
    assert award(workbook(S=[["start", "awarded_kw", "check"], *body, ["Total", "=SUM(B2:B97)"]])) == [5] * 24


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm", "yyyy-mm-dd h:mm"])
def test_24_00_in_a_1904_workbook(style):
    book, data = Workbook(), io.BytesIO()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "time", "kW"])
    for n, value in enumerate(VALUES, 1):
        book.active.append([DAY, n / 96, value])
        book.active.cell(n + 1, 2).number_format = style
    book.save(data)
    assert read(data.getvalue()).values == VALUES


def test_a_daily_counter_with_few_rises_is_not_taken_for_a_load():
    totals = [0] * 40 + [7] * 4 + [14] * 52
    asked(lines("time,Energy (kWh)", days_of(totals)), "cumulative")
    assert sum(read(lines("time,Energy (kWh)", days_of(totals)), cumulative=True).values[:-1]) == 4 * 14


def test_a_daily_counter_restarts_even_where_it_does_not_fall():
    totals = [list(accumulate(RISES)), [0.5] * 96, list(accumulate(RISES)), list(accumulate(RISES))]
    body = [rows("{t},{v}", [t + timedelta(n - 2) for t in EDGES[1:]], day) for n, day in enumerate(totals)]
    assert read(lines("time,kWh", *body)).values == VALUES


def test_totals_stacked_under_numbers_or_obis_codes():
    stacked = lines("register,time,kWh", rows("1,{t},{v}", EDGES, TOTALS), rows("2,{t},77", EDGES, TOTALS))
    asked(stacked, "site")
    assert read(stacked, site="1").values == VALUES
    codes = lines("time,1.8.1 kWh,1.8.2 kWh,2.8.1 kWh,2.8.2 kWh", rows("{t},{v},7,3,0", EDGES, TOTALS))
    assert read(codes).values == VALUES
