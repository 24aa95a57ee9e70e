"""Each site's meter from one table."""

import pytest

from app.files import FileError, ReadOptions, read_measurements, read_site_history, write_template
from solver.core.documents import parse
from solver.schemas import Plant
from tests.files.tables import DAY, TIMES, VALUES, lines, rows, workbook


def plant_of(*names, series="{}/load_kw"):
    sites = [
        {
            "name": name,
            "grid": {"price_per_kwh": 0.2},
            "devices": [{"type": "electric_load", "name": "load", "series": series.format(name)}],
        }
        for name in names
    ]
    return parse(Plant, {"name": "Fleet", "timezone": "Asia/Shanghai", "currency": "CNY", "sites": sites})


TWO, THREE = plant_of("north", "south"), plant_of("north", "south", "west")


def read(data, plant=TWO, provisional=False, **options):
    if isinstance(data, tuple):
        data = lines(f"time,{data[0]}", *(rows("{t}," + row) for row in data[1:]))
    return read_measurements(
        data, plant=plant, day=DAY, options=ReadOptions(**options), provisional=provisional
    )


def meters(reading):
    return {name: site.grid_kw for name, site in reading.value.sites.items()}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (("north/grid_kw,south/grid_kw", "{v},8"), {}),
        (("South (kWh),North meter (kW)", "2,{v}"), {}),
        (("north,south", "{v},8"), {"unit": "kW"}),
        (("Site north kW,Site south kW,Comment", "{v},8,fine"), {}),
        (("north_import_kw,north_export_kw,south_import_kw,south_export_kw", "{v},0,9,1"), {}),
        (("North (kW),South (kW),North PV (kW),North 2 (kW),Total (kW)", "{v},8,1,1,1"), {}),
        (("site,grid_kw", "north,{v}", "south,8"), {}),
        (("site,kW", "NORTH,{v}", "South,8", "elsewhere,3"), {}),
        (("site,grid_kw", "north,{v}", "south,8", "elsewhere,3"), {}),
        (("site,meter id,import_kw,export_kw", "north,M1,{v},0", "south,M2,10,2"), {}),
        (("site,direction,kW", "north,import,{v}", "south,import,10", "south,export,2"), {}),
        (("site,A (kW),B (kW)", "north,{v},1", "south,8,1"), {"map": ["grid_kw=A"]}),
        (
            ("M1 (kW),M2 (kW),M3 (kW)", "{v},9,1"),
            {"map": ["north/grid_kw=M1", "south/grid_kw=M2", "south/grid_kw=-M3"]},
        ),
        (("north (kW),M2 (kW)", "{v},8"), {"map": ["south/grid_kw=M2"]}),
    ],
)
def test_layouts(table, options):
    reading = read(table, **options)
    assert (meters(reading), reading.value.grid_kw) == ({"north": VALUES, "south": [8] * 96}, None)
    assert "Read the meters of 2 of 2 sites." in reading.notes


def test_a_row_a_site_and_a_sheet_a_site():
    header = "site,date,unit," + ",".join(f"{t:%H:%M}" for t in TIMES)
    data = lines(header, f"north,{DAY},kW," + ",".join(map(str, VALUES)), f"south,{DAY},kW" + ",8" * 96)
    assert meters(read(data)) == {"north": VALUES, "south": [8] * 96}
    north, south = ([["time", "kW"], *zip(TIMES, kw, strict=True)] for kw in (VALUES, [8] * 96))
    assert meters(read(workbook(North=north, South=south))) == {"north": VALUES, "south": [8] * 96}


@pytest.mark.parametrize(
    "names",
    [
        ("Export Terminal", "Gas works 5 MW"),
        ("mill", "mill 2"),
        ("A-1", "A1"),
        ("1001", "1002"),
        ("一号站", "十一号站"),
        ("Day centre", "Night shelter"),
    ],
)
def test_names_that_could_mislead(names):
    plant, expected = plant_of(*names), dict(zip(names, (VALUES, [8] * 96), strict=True))
    assert meters(read(("{} (kW),{} (kW)".format(*names), "{v},8"), plant)) == expected
    assert meters(read(("site,kW", names[0] + ",{v}", names[1] + ",8"), plant)) == expected


def test_the_plants_meter_baselines_and_series_stand_beside_them():
    found = read(("site,grid_kw,baseline_kw,load_kw", "north,5,6,7", "south,8,9,10", "Fleet,13,15,")).value
    assert (found.grid_kw[0], found.baseline_kw[0], found.series["south/load_kw"][0]) == (13, 15, 10)
    assert [(site.grid_kw[0], site.baseline_kw[0]) for site in found.sites.values()] == [(5, 6), (8, 9)]
    found = read(("grid_kw,north (kW),south (kW),south baseline (kW)", "13,5,8,9")).value
    assert (found.grid_kw[0], found.sites["south"].baseline_kw[0]) == (13, 9)


def test_a_column_with_a_series_name_is_that_series_unless_it_says_meter():
    plant = plant_of("north", "south", series="{}")
    assert list(read(("north,south", "5,8"), plant).value.series) == ["north", "south"]
    found = read(("site,grid_kw", "north,5", "south,8"), plant).value
    assert (list(found.sites), found.series) == (["north", "south"], {})


def test_a_site_that_is_absent_or_blank_stays_missing():
    assert list(meters(read(("north (kW),south (kW)", "5,8"), THREE))) == ["north", "south"]
    assert list(meters(read(("north (kW),south (kW)", "5,")))) == ["north"]
    assert read(("north (kW)", "5"), provisional=True).value.provisional


@pytest.mark.parametrize(
    "table",
    [
        ("North meter (kW)", "5"),
        ("north/grid_kw", "5"),
        ("north_import_kw,north_export_kw", "6,1"),
        ("site,grid_kw", "North,5"),
    ],
)
def test_one_sites_meter_is_not_the_plants(table):
    reading = read(table)
    assert (meters(reading), reading.value.grid_kw) == ({"north": [5] * 96}, None)
    [day] = read_site_history(lines(f"time,{table[0]}", rows("{t}," + table[1])), plant=TWO).value
    assert (day.meter_of("north"), day.grid_kw) == ([5] * 96, None)


def test_a_history_keeps_the_plants_meter_beside_one_site():
    [day] = read_site_history(lines("time,grid_kw,north/grid_kw", rows("{t},9,5")), plant=TWO).value
    assert (day.grid_kw[0], day.meter_of("north")[0]) == (9, 5)
    data = lines("time,import_kw,export_kw,north/load_kw", rows("{t},9,1,5"))
    [day] = read_site_history(data, plant=TWO).value
    assert (day.grid_kw[0], day.measured["north/load_kw"][0]) == (8, 5)


def test_the_plants_meter_is_enough_beside_only_some_sites():
    reading = read(("grid_kw,north (kW),south (kW)", "20,5,8"), THREE)
    assert (reading.value.grid_kw[0], reading.value.sites) == (20, {})
    assert "'west'" in reading.warnings[0].detail


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (("site,kW", "north,5", "suoth,8"), {}, "south/grid_kw=suoth"),
        (("site,kW", "north,5", "North.,1", "south,8"), {}, "both 'north' and 'North.'"),
        (("north (kW),south", "5,8"), {}, "for the site 'south'.*no unit"),
        (("site,A (kW),B (kW)", "north,5,1", "south,8,1"), {}, "for the site 'north'.*several"),
        (("a (kW),b (kW)", "5,8"), {"map": ["nroth/grid_kw=a"]}, "north/grid_kw=a"),
    ],
)
def test_refusals(table, options, said):
    with pytest.raises(FileError, match=said):
        read(table, **options)


def test_the_template_is_read_back():
    header, *body = write_template(TWO, DAY, kind="measurements").decode().splitlines()
    assert header.endswith("north/grid_kw,south/grid_kw")
    assert meters(read(lines(header, [row[:-1] + "5,8" for row in body]))) == {
        "north": [5] * 96,
        "south": [8] * 96,
    }


def test_many_sites_make_few_notes():
    names = [f"s{n}" for n in range(40)]
    reading = read(("site,kWh", *(f"{name},{{v}}" for name in names)), plant_of(*names))
    assert (len(meters(reading)), len(reading.notes) < 8) == (40, True)


def test_a_meter_that_is_too_coarse_for_the_bid_is_named_and_blurs_no_other():
    data = lines("time,site,kW", rows("{t},north,{v}"), rows("{t},south,8")[::4])
    with pytest.raises(FileError, match="'south' cannot be averaged"):
        read_measurements(data, plant=TWO, day=DAY, bid_minutes=15)
    reading = read_measurements(data, plant=TWO, day=DAY, bid_minutes=15, provisional=True)
    assert meters(reading) == {"north": VALUES}
    assert len(meters(read_measurements(data, plant=TWO, day=DAY, bid_minutes=60))) == 2


@pytest.mark.parametrize("meter", ["north", "North (kW)", "north_kw"])
def test_a_column_of_a_sites_name_is_its_meter_beside_its_series(meter):
    data = lines(f"time,{meter},measured north/load_kw,south", rows("{t},9,5,8"))
    [day] = read_site_history(data, plant=TWO, options=ReadOptions(unit="kW"), is_portfolio=True).value
    assert (day.meter_of("north")[0], day.measured["north/load_kw"][0], day.meter_of("south")[0]) == (9, 5, 8)


@pytest.mark.parametrize("column", ["kW", "grid_kw"])
def test_a_sites_second_meter_that_is_blank_is_named(column):
    reading = read((f"site,meter id,{column}", "north,M1,5", "north,M2,", "south,M3,8"))
    [warning] = reading.warnings
    assert (warning.code, meters(reading)["north"][0]) == ("site_meter_blank", 5)
    assert warning.detail.startswith("At 'north': The rows of 'M2' have only blanks")


def test_a_site_whose_series_the_plant_names_is_not_called_missing():
    plant = plant_of("north", "south", "west", series="{}_load_kw")
    reading = read_site_history(lines("time,north/grid_kw,south_load_kw", rows("{t},9,5")), plant=plant)
    assert "Read 2 of 3 sites." in reading.notes
    assert "The file has no values of these sites: 'west'." in reading.notes


def test_a_note_on_all_sites_columns_has_a_word_for_their_names():
    notes = read(("north/grid_kw,south/grid_kw", "5,8")).notes
    assert "grid_kw is column 'SITE/grid_kw', which is in kW (by its name)." in notes
