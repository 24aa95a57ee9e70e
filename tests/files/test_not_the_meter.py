"""Columns that look like a meter's way and are none, and ways under names that do not say so."""

import pytest

from app.files import FileError
from tests.files.tables import TIMES, VALUES, lines, rows, workbook
from tests.files.test_meters import GIVEN, NET, TAKEN, both, reading, register, table


def refusal(data):
    """A question that only a map answers, since any one column, site or sheet is half a meter."""
    with pytest.raises(FileError) as caught:
        reading(data)
    assert caught.value.faults[0].location == ("map",)
    assert not any(flag in str(caught.value) for flag in ("--column", "--site", "--sheet"))


@pytest.mark.parametrize(
    "other", ["Gas import", "Heat import", "Heat export", "Max export", "Export forecast", "Export limit"]
)
@pytest.mark.parametrize("name", ["Import", "Grid import"])
def test_what_is_no_flow_of_electricity_is_left_out(name, other):
    read = reading(lines(f"time,{name} (kW),{other} (kW)", rows("{t},{v},70")))
    assert read.value.grid_kw == VALUES
    assert read.notes[-1] == f"Not used: '{other} (kW)'."


@pytest.mark.parametrize("name", ["Import", "Grid import"])
@pytest.mark.parametrize(
    "other", ["Inverter export", "PV export", "Battery export", "Received", "Myynti", "Max export"]
)
def test_what_may_be_the_export_beside_an_import_is_asked_about(name, other):
    data = lines(f"time,{name} (kW),{other} (kW)", both("{t},{i},{x}"))
    refusal(data)
    assert reading(data, map=[f"grid_kw={name}", f"grid_kw=-{other}"]).value.grid_kw == NET


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Grid import kW,PV export kW,Battery export kW", "{i},{x},5"),
        ("Import kW,PV export kW,Battery export kW", "{i},{x},5"),
        ("Import kW,Tenant export kW", "{i},5"),
        ("Gas import kW,Export kW", "{i},{x}"),
        ("Heat import kW,Heat export kW", "{i},{x}"),
        ("Consumption kW,Export kW", "300,{x}"),
        ("Delivered kW,Received kW", "{i},{x}"),
        ("Ostettu kW,Myyty kW", "{i},{x}"),
        ("load_kw,Delivered kW,Received kW", "5,{i},{x}"),
        ("grid_kw,pv_export_kw", "{i},{x}"),
    ],
)
def test_columns_that_are_not_surely_a_meters_two_ways(header, row):
    refusal(lines(f"time,{header}", both("{t}," + row)))


def test_totals_of_consumption_and_export_are_netted_only_if_they_rise_in_turn():
    header = "time,Consumption kWh,Export kWh"
    assert reading(lines(header, table(register(TAKEN, 9e5), register(GIVEN, 8e4)))).value.grid_kw == NET
    refusal(lines(header, table(register(VALUES, 9e5), register(GIVEN, 8e4))))


def test_gas_alone_is_no_meter():
    with pytest.raises(FileError, match="neither grid_kw"):
        reading(lines("time,Gas import (kW)", rows("{t},{v}")))


@pytest.mark.parametrize(
    ("header", "taken", "given"),
    [
        ("Type", "Delivered", "Received"),
        ("Code", "I", "E"),
        ("Art", "Bezug", "Lieferung"),
        ("Direction", "Osto", "Myynti"),
        ("Direction", "+", "-"),
    ],
)
@pytest.mark.parametrize("zeros", [True, False])
def test_the_words_of_a_direction_column_are_mapped(header, taken, given, zeros):
    body = both(f"{{t}},{taken},{{i}}") + both(f"{{t}},{given},{{x}}")
    data = lines(f"time,{header},kW", sorted(row for row in body if zeros or not row.endswith(",0")))
    refusal(data)
    assert reading(data, map=[f"grid_kw={taken}", f"grid_kw=-{given}"]).value.grid_kw == NET


def test_a_day_with_rows_of_one_unclear_direction_only():
    refusal(lines("time,Type,kW", rows("2026-07-14 {t:%R},Delivered,5"), rows("{t},Received,{v}")))


def test_sheets_of_two_ways_under_unknown_names():
    sheets = {"Delivered": TAKEN, "Received": GIVEN}
    data = workbook(**{name: [["time", "kW"], *zip(TIMES, v, strict=True)] for name, v in sheets.items()})
    assert reading(data, map=["grid_kw=Delivered", "grid_kw=-Received"]).value.grid_kw == NET
    refusal(data)


@pytest.mark.parametrize("other", ["pv_export_kw", "site_export_kw", "grid_export_kw", "battery_export_kw"])
def test_grid_kw_that_counts_on_during_an_export_is_net(other):
    read = reading(lines(f"time,grid_kw,{other}", table(VALUES, GIVEN)))
    assert read.value.grid_kw == VALUES
    assert [warning.code for warning in read.warnings] == ["export_left_out"]


@pytest.mark.parametrize("other", ["battery_export_kw", "max_export_kw", "genset_kw", "other_kw"])
def test_grid_kw_may_rest_at_zero(other):
    assert reading(lines(f"time,grid_kw,{other}", both("{t},{i},{x}"))).value.grid_kw == TAKEN


@pytest.mark.parametrize(
    "title", ["Export only", "Direction,Export", "Exported energy", "Einspeisung", "上网电量"]
)
def test_a_title_that_says_export(title):
    data = lines(title, "time,Value (kW)", rows("{t},{v}"))
    refusal(data)
    assert reading(data, map=["grid_kw=-Value"]).value.grid_kw == [-v for v in VALUES]


@pytest.mark.parametrize(
    "title",
    [
        "Data export",
        "CSV export,Energy",
        "Export",
        "Exported 2026-07-16",
        "Energy export report",
        "Read-only export",
        "Army Surplus Ltd",
    ],
)
def test_a_title_that_does_not(title):
    assert reading(lines(title, "time,Value (kW)", rows("{t},{v}"))).value.grid_kw == VALUES


@pytest.mark.parametrize("name", ["grid_kw", "Import (kW)"])
@pytest.mark.parametrize("other", ["Temp out (°C)", "Water out (l/h)"])
def test_what_is_no_power_is_no_export(name, other):
    read = reading(lines(f"time,{name},{other}", rows("{t},{v},20")))
    assert (read.value.grid_kw, read.warnings) == (VALUES, [])


def test_an_export_of_zeros_is_not_missed():
    read = reading(lines("time,grid_kw,Export (kW)", rows("{t},{v},0")))
    assert (read.value.grid_kw, read.warnings) == (VALUES, [])
