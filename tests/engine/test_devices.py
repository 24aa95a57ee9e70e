"""Each device on a day that can be worked by hand."""

import numpy as np
import pytest
from pytest import approx

from solver.workflows.bidding import bid
from tests.engine.checks import STRATEGIES, check_one_direction, codes, column
from tests.engine.made import LOAD, PV, TURBINE, converter, hourly, made, peak, storage, thermal, valley

SHIFTING = LOAD | {"sale_price_per_kwh": 1.0, "shift_limit_kw": 30, "shift_price_per_kwh": 0.05}
CHEAP_THEN_DEAR = hourly(0.5, {3: 0.2, 18: 1.0})


def near(expected):
    return approx(expected, abs=1e-3)


def test_load_moves_from_the_dear_hour_to_the_cheap_one():
    result = bid(made([SHIFTING], {"load_kw": 100}, price=CHEAP_THEN_DEAR))
    assert result.dispatch["load"]["shifted_kw"] == near(hourly(0, {3: -30, 18: 30}))
    assert result.ledger.sales == near(2400)
    assert result.ledger.electricity == near(1220 - 30 * 0.8)
    assert result.ledger.load_compensation == near(2 * 30 * 0.05)
    assert result.ledger.total == near(1201)
    assert result.baseline_ledger.total == near(1180)
    assert column(result, "baseline_kw") == near(100)


def test_shifting_never_takes_a_load_below_zero():
    series, grid = {"load_kw": hourly(100, {18: 10})}, {"export_limit_kw": 50, "export_price_per_kwh": 0.2}
    result = bid(made([SHIFTING], series, price=CHEAP_THEN_DEAR, grid=grid))
    assert result.dispatch["load"]["shifted_kw"][18] == near(10)


@pytest.mark.parametrize(
    ("sale", "power_price", "degrees", "sold_degrees"),
    [(0.6, 0.5, 50, 50), (0.4, 0.5, 40, 40), (0.4, -0.1, 60, 50)],
    ids=["profitable: base", "at a loss: least", "paid to draw: most, sold at base"],
)
def test_hot_water(sale, power_price, degrees, sold_degrees):
    water = {"type": "hot_water_load", "name": "water", "series": "litres", "sale_price_per_kwh": sale}
    water |= {"inlet_c": 10, "min_c": 50, "base_c": 60, "max_c": 70}
    result = bid(made([water, converter("electricity", "heat", 1)], {"litres": 3600}, price=power_price))
    assert column(result, "baseline_kw") == near(4.186 * 50)
    assert column(result, "grid_kw") == near(4.186 * degrees)
    assert result.ledger.sales == near(24 * sale * 4.186 * sold_degrees)


@pytest.mark.parametrize(
    ("sale", "power_price", "cooling_kw"),
    [(0.3, 0.5, [60, 10, 0, 0]), (0.1, 0.5, [40, 0, 0, 0]), (0.3, -0.1, [80, 30, 10, 0])],
    ids=["base", "least", "most"],
)
def test_the_three_cooling_lines_are_clipped_at_zero(sale, power_price, cooling_kw):
    rooms = {"type": "space_cooling_load", "name": "rooms", "series": "outdoor_c", "sale_price_per_kwh": sale}
    rooms |= {"rooms": 100, "resistance_c_per_kw": 10, "min_c": 22, "base_c": 24, "max_c": 26}
    devices = [rooms, converter("electricity", "cooling", 2)]
    result = bid(made(devices, {"outdoor_c": [30, 25, 23, -5] * 6}, price=power_price))
    assert 2 * column(result, "grid_kw") == near(cooling_kw * 6)
    assert 2 * column(result, "baseline_kw") == near([60, 10, 0, 0] * 6)


def test_a_thermal_load_bends_by_its_flexibility_for_the_market():
    devices = [thermal("heat", flexibility=0.2, sale_price_per_kwh=0.3), converter("electricity", "heat", 2)]
    windows = valley("02:00", "03:00"), peak("18:00", "19:00")
    result = bid(made(devices, {"heat_kw": 500}, *windows, strategy="deterministic"))
    assert column(result, "bid_kw") == near(hourly(0, {2: 50, 18: 50}))
    assert result.ledger.sales == near(0.3 * (24 * 500 - 100))
    assert result.ledger.market == near(100)


def test_pv_is_curtailed_when_export_is_off():
    result = bid(made([LOAD, PV], {"load_kw": 100, "pv_kw": hourly(0, {11: 60, 12: 250})}))
    assert column(result, "grid_kw") == near(hourly(100, {11: 40, 12: 0}))
    assert result.dispatch["pv"]["curtailed_kw"] == near(hourly(0, {12: 150}))


def test_export_is_paid_its_own_price_up_to_its_limit():
    series = {"load_kw": 100, "pv_kw": hourly(0, {11: 150, 12: 250})}
    result = bid(made([LOAD, PV], series, grid={"export_limit_kw": 120, "export_price_per_kwh": 0.1}))
    assert column(result, "baseline_kw") == near(hourly(100, {11: -50, 12: -120}))
    assert result.ledger.electricity == near(22 * 100 * 0.5 - 170 * 0.1)


def test_export_counts_as_peak_shaving():
    grid = {"export_limit_kw": 150, "export_price_per_kwh": 0.1}
    result = bid(made([LOAD, storage()], {"load_kw": 100}, peak("18:00", "19:00"), grid=grid, min_delivery=1))
    assert (result.intervals[18].grid_kw, result.intervals[18].bid_kw) == near((-150, 250))


def test_a_negative_price_curtails_pv_and_fills_the_battery():
    series = {"load_kw": 100, "pv_kw": hourly(0, {12: 80})}
    result = bid(made([LOAD, PV, storage()], series, price=hourly(0.5, {12: -0.2})))
    assert (result.intervals[12].baseline_kw, result.intervals[12].grid_kw) == near((100, 400))
    assert result.ledger.total == near(400 * 0.7 - 600 * 0.01)


def test_the_turbine_heats_or_cools_but_not_both():
    """At 400 kW it burns 1,000 kW of gas, whose waste gives 400 kW of heat or 600 of cooling."""
    devices = [LOAD, thermal("heat"), thermal("cooling"), TURBINE]
    devices += [converter("gas", "heat", 1), converter("electricity", "cooling", 4)]
    series = {"load_kw": 1000, "heat_kw": [500] * 12 + [100] * 12, "cooling_kw": [100] * 12 + [800] * 12}
    result = bid(made(devices, series, price=1.0))
    turbine = result.dispatch["turbine"]
    assert turbine["power_kw"] == near([400] * 24)
    assert turbine["heating_mode"] == [True] * 12 + [False] * 12
    assert turbine["heat_kw"] == near([400] * 12 + [0] * 12)
    assert turbine["cooling_kw"] == near([0] * 12 + [600] * 12)
    assert result.ledger.gas == near(24 * 1100 * 0.3)
    assert column(result, "grid_kw") == near([625] * 12 + [650] * 12)


def test_waste_heat_is_vented_and_the_unit_keeps_its_rating():
    devices = [LOAD, thermal("heat"), TURBINE | {"heating_rated_kw": 150}, converter("gas", "heat", 1)]
    result = bid(made(devices, {"load_kw": 1000, "heat_kw": [0, 500] * 12}, price=1.0))
    assert result.dispatch["turbine"]["power_kw"] == near([400] * 24)
    assert result.dispatch["turbine"]["heat_kw"] == near([0, 150] * 12)


def test_a_mode_holds_for_a_clock_hour():
    devices = [LOAD, thermal("heat"), thermal("cooling"), TURBINE]
    devices += [converter("gas", "heat", 1), converter("electricity", "cooling", 4)]
    series = {"load_kw": 1000, "heat_kw": [400, 0] * 24, "cooling_kw": [0, 100] * 24}
    assert (
        bid(made(devices, series, price=1.0, minutes=30)).dispatch["turbine"]["heating_mode"] == [True] * 48
    )


def test_a_converter_is_rated_on_its_output():
    pump = converter("electricity", "heat", 4, rated_kw=300, name="pump")
    result = bid(made([thermal("heat"), pump, converter("gas", "heat", 0.8)], {"heat_kw": 500}))
    assert column(result, "grid_kw") == near(75)
    assert result.ledger.gas == near(24 * 250 * 0.3)


def test_baseline_ties_break_towards_the_lower_import():
    devices = [thermal("heat"), converter("electricity", "heat", 1, name="rod"), converter("gas", "heat", 1)]
    for order in (devices, devices[::-1]):
        assert column(bid(made(order, {"heat_kw": 500}, price=0.3)), "baseline_kw") == near(0)


def test_storage_pays_both_efficiencies_and_wear():
    battery = storage(charge_efficiency=0.8, discharge_efficiency=0.9, power_kw=100)
    result = bid(made([LOAD, battery], {"load_kw": 500}, price=hourly(0.5, {3: 0.2, 18: 0.7})))
    assert result.dispatch["store"]["charge_kw"] == near(hourly(0, {3: 100}))
    assert result.dispatch["store"]["discharge_kw"] == near(hourly(0, {18: 72}))
    assert result.dispatch["store"]["level_kwh"] == near([0] * 3 + [80] * 15 + [0] * 6)
    assert result.ledger.storage == near(1.72)


@pytest.mark.parametrize("minutes", [60, 30, 15, 5])
def test_storage_loss_agrees_across_interval_lengths(minutes):
    tank = storage("heat", loss_per_hour=0.05, initial_soc=1, final_soc=0)
    levels = bid(made([LOAD, tank], {"load_kw": 100}, minutes=minutes)).dispatch["store"]["level_kwh"]
    assert levels[60 // minutes - 1 :: 60 // minutes] == near(300 * 0.95 ** np.arange(1, 25))


@pytest.mark.parametrize(
    ("fields", "forecast", "end_kwh"),
    [({}, {}, 150), ({"final_soc": 0.2}, {}, 60), ({}, {"initial_soc": {"store": 0.8}}, 240)],
)
def test_storage_ends_where_it_began_unless_told(fields, forecast, end_kwh):
    result = bid(made([LOAD, storage(initial_soc=0.5, **fields)], {"load_kw": 100}, forecast=forecast))
    assert result.dispatch["store"]["level_kwh"][-1] == near(end_kwh)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_storage_below_its_band_recovers_with_a_warning(strategy):
    battery = storage(min_soc=0.15, initial_soc=0.14)
    result = bid(made([LOAD, battery], {"load_kw": 500}, peak("18:00", "19:00"), **STRATEGIES[strategy]))
    assert codes(result) == ["storage_outside_band"]
    assert min(result.dispatch["store"]["level_kwh"]) == near(45)
    assert result.intervals[18].bid_kw == near(255)


LEAKY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8, "initial_soc": 1, "cost_per_kwh": 0}
TEMPTATIONS = {
    "a negative price": ([LOAD, storage(**LEAKY)], {"load_kw": 100}, hourly(0.5, {0: -1, 1: -1})),
    "dear power, no heat demand and a full tank": (
        [LOAD, thermal("heat"), TURBINE, storage("heat", **LEAKY)],
        {"load_kw": 500, "heat_kw": 0},
        2.0,
    ),
    "a valley window and a full battery": ([LOAD, storage(**LEAKY)], {"load_kw": 100}, 0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("temptation", TEMPTATIONS)
def test_no_storage_charges_and_discharges_at_once(temptation, strategy):
    devices, series, price = TEMPTATIONS[temptation]
    case = made(devices, series, valley("00:00", "01:00"), price=price, gap=0.005, **STRATEGIES[strategy])
    result = bid(case)
    check_one_direction(result)


@pytest.mark.parametrize(("start_cost", "hours_on"), [(10, [10, 12]), (50, [10, 11, 12]), (300, [])])
def test_a_start_cost_bridges_a_gap_or_keeps_the_turbine_off(start_cost, hours_on):
    """Its power costs 0.75: a dear hour gains 400 × 0.25, and idling through a cheap one loses 100 × 0.25."""
    turbine = TURBINE | {"min_output_kw": 100, "start_cost": start_cost}
    result = bid(made([LOAD, turbine], {"load_kw": 1000}, price=hourly(0.5, {10: 1.0, 12: 1.0})))
    assert result.dispatch["turbine"]["power_kw"] == near(
        hourly(0, {h: 100 if h == 11 else 400 for h in hours_on})
    )
    assert result.ledger.start_up == near({10: 20, 50: 50, 300: 0}[start_cost])


def test_a_machine_that_is_already_running_pays_no_start():
    turbine = TURBINE | {"start_cost": 500, "initially_running": True}
    result = bid(made([LOAD, turbine], {"load_kw": 1000}, price=hourly(0.5, {0: 1.0})))
    assert (result.dispatch["turbine"]["power_kw"][0], result.ledger.start_up) == near((400, 0))


def test_a_converter_stays_off_below_its_minimum_output():
    pump = converter("electricity", "heat", 4, name="pump", min_output_kw=200)
    result = bid(made([thermal("heat"), pump, converter("gas", "heat", 1)], {"heat_kw": [150, 400] * 12}))
    assert result.dispatch["pump"]["output_kw"] == near([0, 400] * 12)
