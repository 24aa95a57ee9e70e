"""Files as forecasts, measurements, history and awards."""

from datetime import date, timedelta

import pytest

from app.files import FileError, ReadOptions, read_award, read_forecast, read_history, read_measurements
from solver.core.documents import parse
from solver.core.errors import InputError
from solver.schemas.plant import Plant
from tests.files.tables import CASE, DAY, PLANT, TIMES, VALUES, across, lines, rows, workbook

SERIES = {"load_kw": VALUES, "water_l_per_h": [2000] * 96, "outdoor_c": [-5] * 96, "pv_kw": [40] * 96}


def forecast(data, **options):
    return read_forecast(data, plant=PLANT, day=DAY, options=ReadOptions(**options))


def measurements(data, **options):
    return read_measurements(data, plant=PLANT, day=DAY, options=ReadOptions(**options))


@pytest.mark.parametrize(
    "data",
    [
        lines("time,load_kw,water_l_per_h,outdoor_c,pv_kw", rows("{t},{v},2000,-5,40")),
        lines("PV_KW;Outdoor C;Water L Per H;Load kW", rows("40;-5;2.000,0;{c}")),
        lines(
            "Time,Load forecast (kW),Water [m³/h],Outdoor (°F),PV (kWh),Load actual (kW)",
            rows("{t},{v},2,23,10,1"),
        ),
        lines("time,load,water,outdoor,pv", ",kW,l/h,°C,MW", rows("{t},{v},2000,-5,0.04")),
        lines(
            "time,series,value",
            rows("{t},load_kw,{v}\n{t},water_l_per_h,2000\n{t},outdoor_c,-5\n{t},pv_kw,40"),
        ),
        lines(
            "series," + across("{t:%R}"),
            (f"{name},{','.join(map(str, values))}" for name, values in SERIES.items()),
        ),
        workbook(
            **{name: [["time", name], *zip(TIMES, values, strict=True)] for name, values in SERIES.items()}
        ),
    ],
    ids=["plain", "no times", "other units", "row of units", "stacked", "wide", "a sheet each"],
)
def test_forecast(data):
    read = forecast(data).value
    assert (read.interval_minutes, read.series) == (15, SERIES)


def test_forecast_columns_are_mapped_and_added_up():
    data = lines("时间,负荷,用水,气温,屋顶,车棚,其他", rows("{t},{v},2000,-5,30,10,1"))
    with pytest.raises(FileError, match=r"load_kw=COLUMN.*'负荷'"):
        forecast(data)
    pairs = ["load_kw=负荷", "water_l_per_h=用水", "outdoor_c=气温", "pv_kw=屋顶", "pv_kw=车棚"]
    reading = forecast(data, map=pairs, unit="kW")
    assert reading.value.series == SERIES
    assert reading.notes[-1] == "Not used: '其他'."


def test_forecast_with_hourly_weather_and_the_days_price():
    body = [f"{t},{v},2000,{'' if t.minute else -5},40,80" for t, v in zip(TIMES, VALUES, strict=True)]
    read = forecast(lines("time,load_kw,water_l_per_h,outdoor_c,pv_kw,Grid price (EUR/MWh)", body)).value
    assert (read.series, read.grid_price_per_kwh) == (SERIES, [0.08] * 96)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("load_kw,water_l_per_h,outdoor_c,pv_kw", ",2000,-5,40", "load_kw has no value for 00:00-24:00"),
        ("load_kw,water_l_per_h,outdoor_c,pv_kw", "1,2000,-5,-40", r"series.pv_kw\[0\]: is -40"),
        ("load_kw,water (kW),outdoor_c,pv_kw", "1,2000,-5,40", "is in kW, but water_l_per_h is in l/h"),
        ("load,water_l_per_h,outdoor_c,pv_kw", "1,2000,-5,40", "'load' states no unit"),
        ("load_kw,load_kw,water_l_per_h,outdoor_c,pv_kw", "1,2,2000,-5,40", "'load_kw#1', 'load_kw#2'"),
    ],
)
def test_forecast_refused(header, row, message):
    with pytest.raises(InputError, match=message):
        forecast(lines(f"time,{header}", rows("{t}," + row)))


@pytest.mark.parametrize(
    ("header", "value"), [("grid_kw", 100), ("grid_kwh", 25), ("Load (kW)", 100), ("电量（kWh）", 25)]
)
def test_a_lone_column_is_the_meter(header, value):
    read = measurements(lines(f"time,{header}", rows(f"{{t}},{value}"))).value
    assert (read.grid_kw, read.series) == ([100] * 96, {})


def test_blank_readings_are_none():
    values = [*VALUES[:56], "", "", *VALUES[58:]]
    read = measurements(lines("time,grid_kw,baseline_kw,pv_kw", rows("{t},{v},900,40", values=values))).value
    assert read.grid_kw == [*VALUES[:56], None, None, *VALUES[58:]]
    assert (read.baseline_kw, read.series) == ([900] * 96, {"pv_kw": [40] * 96})


def test_series_alone_are_not_a_meter():
    read = measurements(lines("time,load_kw", rows("{t},{v}"))).value
    assert (read.grid_kw, read.series) == (None, {"load_kw": VALUES})


def test_a_misspelt_meter_is_not_passed_over():
    data = lines("time,gird_kw,pv_kw", rows("{t},{v},40"))
    with pytest.raises(FileError, match=r"'gird_kw' is neither.*--column"):
        measurements(data)
    assert measurements(data, column="gird_kw").value.grid_kw == VALUES


def test_history():
    later = [t + timedelta(days=2) for t in TIMES]
    header = "time,load_forecast,load_measured,pv,grid,event"
    data = lines(header, rows("{t},1,2,,3,0"), rows("{t},4,{v},5,6,yes", later))
    first, second = read_history(data, plant=PLANT, options=ReadOptions(unit="MW")).value
    assert (first.day, first.event, second.day, second.event) == (DAY, False, date(2026, 7, 17), True)
    assert (first.forecast, first.measured) == ({"load_kw": [1000] * 96}, {"load_kw": [2000] * 96})
    assert second.measured == {"load_kw": [1000 * v for v in VALUES], "pv_kw": [5000] * 96}
    assert second.grid_kw == [6000] * 96


def test_history_with_a_sheet_a_month():
    sheets = {f"m{n}": [["time", "kW"], *([t + timedelta(days=31 * n), n] for t in TIMES)] for n in (1, 2)}
    days = read_history(workbook(**sheets), plant=PLANT).value
    assert [(day.day.month, day.grid_kw) for day in days] == [(8, [1] * 96), (9, [2] * 96)]


@pytest.mark.slow
def test_a_real_year_of_history(shared):
    path = shared / "data/history/germany_2016_15min.csv"
    plant = PLANT.model_copy(update={"timezone": "Europe/Berlin"})
    days = read_history(path.read_bytes(), plant=plant, options=ReadOptions(unit="kW")).value
    column = [line.split(",")[4] for line in path.read_text().splitlines()[1:]]
    assert [v for day in days for v in day.measured["pv_kw"]] == [float(v) if v else None for v in column]
    assert {len(day.forecast["load_kw"]) for day in days if "load_kw" in day.forecast} == {92, 96, 100}


def test_award_of_only_its_window():
    data = lines("start,Awarded (MW),Price (EUR/MWh)", rows("{t},0.5,120")[56:64])
    award = read_award(data, day=DAY, timezone="Europe/Berlin", interval_minutes=60).value
    assert award.awarded_kw == [0] * 14 + [500] * 2 + [0] * 8
    assert award.price_per_kwh == [0] * 14 + [0.12] * 2 + [0] * 8


def test_an_award_whose_prices_are_blank_says_that_the_bids_stand():
    data = lines("start,awarded_kw,price_per_kwh", rows("{t},500,"))
    reading = read_award(data, day=DAY, timezone="Europe/Berlin", interval_minutes=15)
    assert reading.value.price_per_kwh is None
    assert "price_per_kwh has only blanks, so the bid's own stands." in reading.notes


@pytest.mark.parametrize(
    ("header", "price"), [("export_price_per_kwh", -0.05), ("Export price (EUR/MWh)", -50)]
)
def test_forecast_with_the_days_export_price(header, price):
    data = lines(f"time,{','.join(SERIES)},{header}", rows(f"{{t}},{{v}},2000,-5,40,{price}"))
    grid = CASE["plant"]["grid"] | {"export_limit_kw": 100, "export_price_per_kwh": 0.1}
    plant = parse(Plant, CASE["plant"] | {"grid": grid})
    assert read_forecast(data, plant=plant, day=DAY).value.export_price_per_kwh == [-0.05] * 96


@pytest.mark.parametrize(("meters", "codes"), [(1, []), (2, ["meters_unlike_sites"]), (3, [])])
def test_meters_are_counted_against_sites(meters, codes):
    site = {
        "grid": {"price_per_kwh": 0.2},
        "devices": [{"type": "electric_load", "name": "load", "series": "load_kw"}],
    }
    sites = [site | {"name": name} for name in "abc"]
    plant = parse(Plant, {"name": "Fleet", "timezone": "Asia/Shanghai", "currency": "CNY", "sites": sites})
    options = ReadOptions(map=[f"grid_kw=m{n}_kw" for n in range(meters)])
    data = lines("time,m0_kw,m1_kw,m2_kw", rows("{t},5,5,5"))
    reading = read_measurements(data, plant=plant, day=DAY, options=options)
    assert (reading.value.grid_kw, [warning.code for warning in reading.warnings]) == (
        [5 * meters] * 96,
        codes,
    )


@pytest.mark.parametrize(
    ("header", "row", "options", "warns"),
    [
        ("North (kW),South (kW)", "5,7", {"column": "North"}, True),
        ("site,kW", "North,5\n{t},South,7", {"site": "North"}, True),
        ("North (kW),South (kW)", "2,3", {"map": ["grid_kw=North", "grid_kw=South"]}, False),
        ("North (kW),Other (kW)", "2,3", {"map": ["grid_kw=North", "grid_kw=Other"]}, False),
        ("North and South (kW)", "5", {}, False),
        ("Northern Power (kW)", "5", {}, False),
    ],
)
def test_one_sites_meter_is_not_taken_for_all_without_a_word(header, row, options, warns):
    site = {
        "grid": {"price_per_kwh": 0.2},
        "devices": [{"type": "electric_load", "name": "load", "series": "load_kw"}],
    }
    sites = [site | {"name": name} for name in ("north", "south")]
    plant = parse(Plant, {"name": "Fleet", "timezone": "Asia/Shanghai", "currency": "CNY", "sites": sites})
    data = lines(f"time,{header}", rows("{t}," + row))
    reading = read_measurements(data, plant=plant, day=DAY, options=ReadOptions(**options))
    assert reading.value.grid_kw == [5] * 96
    assert [(w.code, "'south'" in w.message) for w in reading.warnings] == [
        ("meters_unlike_sites", True)
    ] * warns
