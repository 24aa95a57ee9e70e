"""Bad input and impossible plants are told what is wrong, and where."""

import math

import pytest

from solver.core.errors import InfeasibleError, InputError
from solver.workflows.bidding import bid
from tests.engine.checks import STRATEGIES
from tests.engine.made import (
    LOAD,
    converter,
    hourly,
    load_and_battery,
    made,
    peak,
    storage,
    thermal,
    with_sites,
)

CHILLER = converter("electricity", "cooling", 3, rated_kw=600)


def refusal(kind, case):
    with pytest.raises(kind) as caught:
        bid(case)
    return caught.value


def shortfalls(error):
    return [(item.carrier, f"{item.start:%H:%M}", item.missing_kw) for item in error.shortfalls]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_too_little_cooling_names_the_carrier_the_time_and_the_kw(strategy):
    case = made([thermal("cooling"), CHILLER], {"cooling_kw": hourly(500, {14: 900})}, **STRATEGIES[strategy])
    error = refusal(InfeasibleError, case)
    assert shortfalls(error) == [("cooling", "14:00", 300)]
    assert "cooling is short by 300 kW at 14:00-15:00" in str(error)


def test_a_shortfall_is_what_is_left_after_storage_and_flexibility():
    devices = [thermal("cooling", flexibility=0.1), CHILLER, storage("cooling", power_kw=50)]
    error = refusal(InfeasibleError, made(devices, {"cooling_kw": hourly(500, {14: 900})}))
    assert shortfalls(error) == [("cooling", "14:00", 160)]


def test_every_short_carrier_and_interval_is_listed():
    series = {"load_kw": hourly(100, {9: 260}), "heat_kw": hourly(0, {6: 40})}
    error = refusal(
        InfeasibleError, made([LOAD, thermal("heat")], series, minutes=30, grid={"import_limit_kw": 200})
    )
    assert sorted(shortfalls(error)) == [
        ("electricity", "09:00", 60),
        ("electricity", "09:30", 60),
        ("heat", "06:00", 40),
        ("heat", "06:30", 40),
    ]


def test_an_outage_can_make_a_plant_impossible():
    forecast = {"availability": [{"device": "cooling maker", "start": "14:00", "end": "15:00"}]}
    error = refusal(
        InfeasibleError, made([thermal("cooling"), CHILLER], {"cooling_kw": 500}, forecast=forecast)
    )
    assert shortfalls(error) == [("cooling", "14:00", 500)]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("options", [{}, {"baseline_kw": [100] * 24}], ids=["computed", "given baseline"])
def test_a_demand_below_the_only_machine_s_minimum_is_explained(options, strategy):
    devices = [thermal("cooling"), CHILLER | {"min_output_kw": 300}]
    case = made(devices, {"cooling_kw": hourly(500, {4: 100})}, **options, **STRATEGIES[strategy])
    assert shortfalls(refusal(InfeasibleError, case)) == [("cooling", "04:00", 100)]


def test_a_shortfall_names_its_site():
    case = with_sites(
        made([], {"load_kw": 5, "heat_kw": hourly(0, {6: 40})}), {"a": [LOAD], "b": [thermal("heat")]}
    )
    error = refusal(InfeasibleError, case)
    assert [item.site for item in error.shortfalls] == ["b"]
    assert "site 'b'" in str(error)


def test_a_final_level_out_of_reach_names_the_storage_and_the_shortfall():
    error = refusal(InfeasibleError, made([LOAD, storage(power_kw=10, final_soc=1)], {"load_kw": 100}))
    assert "'store'" in str(error)
    assert "60.0 kWh short" in str(error)


def test_a_final_level_that_nothing_can_fill_names_the_storage():
    error = refusal(InfeasibleError, made([LOAD, storage("heat", final_soc=0.5)], {"load_kw": 100}))
    assert "'store' ends 150.0 kWh short" in str(error)


def test_each_bad_value_of_a_series_is_named_by_its_index():
    case = load_and_battery()
    case["forecast"]["series"]["load_kw"][3:8] = [math.nan, math.inf, True, -3, None]
    fields = [fault.field for fault in refusal(InputError, case).faults]
    assert fields == [f"forecast.series.load_kw[{index}]" for index in range(3, 8)]


def test_a_spring_day_with_96_values_is_told_that_it_has_23_hours():
    case = load_and_battery(day="2026-03-29", minutes=15)
    case["forecast"]["series"]["load_kw"] = [1000] * 96
    [fault] = refusal(InputError, case).faults
    assert fault.field == "forecast.series.load_kw"
    assert "23 hours" in fault.message
    assert "92" in fault.message


BAD = [
    ("plant.devices.1.initial_soc", 51, "plant.devices[1].initial_soc", "0.51"),
    ("forecast.initial_soc", {"store": 51}, "forecast.initial_soc.store", "0.51"),
    ("forecast.initial_soc", {"stor": 0.5}, "forecast.initial_soc.stor", "'store'"),
    ("plant.devices.1.capacity_kw", 5, "plant.devices[1].capacity_kw", "'capacity_kwh'"),
    ("plant.devices.1.type", "storge", "plant.devices[1].type", "'storage'"),
    ("plant.devices.1.name", "load", "plant.devices[1].name", "taken"),
    ("plant.devices.1.power_kw", "300", "plant.devices[1].power_kw", "number"),
    ("plant.devices.1.cost_per_kwh", -0.1, "plant.devices[1].cost_per_kwh", "0"),
    ("plant.devices.0.sale_price_per_kwh", [1] * 7, "plant.devices[0].sale_price_per_kwh", "24"),
    ("plant.grid.price_per_kwh", [0.5] * 23 + [None], "plant.grid.price_per_kwh[23]", "number"),
    ("plant.grid.export_limit_kw", 100, "plant.grid.export_price_per_kwh", "required"),
    ("plant.timezone", "Europe/Berln", "plant.timezone", "Europe/Berlin"),
    ("plant.uncertainty.load", {"deviation": 0.1}, "plant.uncertainty.load", "'load_kw'"),
    ("plant.uncertainty.load_kw", {"deviation": 10}, "plant.uncertainty.load_kw.deviation", "0.1"),
    (
        "plant.uncertainty.load_kw",
        {"low": hourly(900, {5: 1001}), "high": hourly(1100)},
        "plant.uncertainty.load_kw.low[5]",
        "above the forecast",
    ),
    ("announcement.currency", "USD", "announcement.currency", "EUR"),
    ("announcement.windows.0.start", "18:15", "announcement.windows[0].start", "60"),
    (
        "announcement.windows",
        [peak("08:00", "12:00"), peak("11:00", "13:00")],
        "announcement.windows[1]",
        "overlap",
    ),
    ("announcement.block_minutes", 90, "announcement.block_minutes", "60"),
    ("announcement.rule", "pge", "announcement.rule", "pge_cbp_2020"),
    ("forecast.interval_minutes", 20, "forecast.interval_minutes", "15"),
    ("forecast.series", {}, "forecast.series.load_kw", "required"),
    ("forecast.availability", [{"device": "stor"}], "forecast.availability[0].device", "'store'"),
    ("options.min_delivery", 0.7, "options.min_delivery", "0.8"),
    ("options.baseline_kw", [1000] * 23, "options.baseline_kw", "24"),
    ("options.strategy", "robst", "options.strategy", "robust"),
]


@pytest.mark.parametrize(("path", "value", "field", "hint"), BAD, ids=[row[2] for row in BAD])
def test_bad_input_names_the_field_and_the_fix(path, value, field, hint):
    case = place = load_and_battery()
    case["plant"]["devices"][0] = dict(LOAD)
    *parents, last = path.split(".")
    for part in parents:
        place = place[int(part) if part.isdigit() else part]
    place[last] = value
    [fault] = refusal(InputError, case).faults
    assert fault.field == field
    assert hint in fault.message
