"""However a day is saved, it reads the same."""

import pytest

from tests.files.kinds import CHOSEN, ISO, KINDS, STAMPS, scaled
from tests.files.tables import TIMES, VALUES, across, lines, read, rows


@pytest.mark.parametrize("stamp", STAMPS)
def test_spelling_of_times(stamp):
    assert read(lines("time,kW", rows(stamp + ",{v}"))).values == VALUES


@pytest.mark.parametrize("kind", KINDS)
def test_kind_of_file_needs_no_option(kind):
    reading = read(KINDS[kind])
    assert (reading.interval_minutes, reading.unit) == (15, "kW")
    assert reading.values == pytest.approx(VALUES)


@pytest.mark.parametrize("kind", CHOSEN)
def test_kind_of_file_with_a_choice(kind):
    data, options = CHOSEN[kind]
    assert read(data, **options).values == VALUES


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("Grid (K W)", 1),
        ("LoadKW", 1),
        ("p [MW]", 1e3),
        ("load_w", 1e-3),
        ("Power W", 1e-3),
        ("负荷（万千瓦）", 1e4),
        ("kWh/h", 1),
        ("电量(度)", 4),
        ("电量（kW·h）", 4),
        ("Energy in MWh", 4e3),
        ("Zużycie w kWh", 4),
        ("500 kW array (W)", 1e-3),
        ("Consumption (kWh/15min)", 4),
        ("Energy Wh (A)", 4e-3),
        ("Energy Wh (C)", 4e-3),
        ("Heat GJ/h", 1000 / 3.6),
    ],
)
def test_units_in_names(header, kw):
    assert read(lines(f"time,{header}", ISO)).values == pytest.approx(scaled(kw))


@pytest.mark.parametrize(
    "blank", ["", "-", "ND", "N/A", "n/e", "NaN", "null", "#N/A", "#DIV/0!", "#WERT!", "-9999"]
)
def test_missing_values_are_none_and_noted(blank):
    reading = read(
        lines("time,kW", rows("{t},{v}", values=[blank, *VALUES[1:56], blank, blank, *VALUES[58:]]))
    )
    assert reading.values == [None, *VALUES[1:56], None, None, *VALUES[58:]]
    assert "There is no value for 00:00-00:15, 14:00-14:30." in reading.notes


def test_a_value_flagged_as_missing_is_not_a_zero():
    table = rows("{t},{v},ok")
    table[3] = f"{TIMES[3]},0,missing"
    assert read(lines("time,kW,quality", table)).values == [*VALUES[:3], None, *VALUES[4:]]


def test_finer_values_are_averaged_on_request():
    hourly = [sum(VALUES[n : n + 4]) / 4 for n in range(0, 96, 4)]
    assert read(lines("time,kW", ISO), interval_minutes=60).values == hourly


def test_a_fault_on_another_day_is_no_obstacle():
    assert (
        read(
            lines("time,kW", ISO, "2026-07-16 00:00,5", "2026-07-16 00:15,oops", "2026-07-16 23:45,5")
        ).values
        == VALUES
    )


def test_nem12():
    data = lines(
        "100,NEM12",
        *(
            f"200,600,E1B1,{s},{s},,7,KWH,15,\n300,20260715,{across(v)},V,,,20260716051800,"
            for s, v in (("B1", "1"), ("E1", "{v}"))
        ),
        "400,1,2,N",
        "900",
    )
    assert read(data, zone="Australia/Brisbane", site="E1").values == [None, None, *scaled(4)[2:]]


def test_a_price_is_not_an_energy():
    reading = read(lines("time,Price (EUR/MWh)", rows("{t},80")))
    assert (reading.unit, reading.values) == ("per kWh", [0.08] * 96)


def test_a_temperature_keeps_its_kind():
    reading = read(lines("time,Outside °F", rows("{t},{v}", values=[50] * 96)))
    assert (reading.unit, reading.values) == ("°C", [10] * 96)
