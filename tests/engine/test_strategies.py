"""What each strategy bids and promises, on plants that can be worked by hand."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from solver.workflows.bidding import baseline, bid
from tests.engine import oracle
from tests.engine.checks import STRATEGIES, check_optimal, check_promise, codes, column, value_of
from tests.engine.made import (
    LOAD,
    PV,
    converter,
    hourly,
    load_and_battery,
    made,
    peak,
    storage,
    thermal,
    valley,
)

# On the worst day the battery's 300 kW deliver 200, which carries a bid of (200 − 0.5) / 0.8.
# Wear is 0.01 a kWh each way. With foresight the battery gives only what the day needs.
BID_KW = {"deterministic": 300, "robust": 249.3, "foresight": 249.3, "paper": 200}
VALUE = {"deterministic": 294, "robust": 243.3, "foresight": 249.3 * 0.98, "paper": 194}
each_strategy = pytest.mark.parametrize("strategy", STRATEGIES)


def near(expected):
    return approx(expected, abs=0.11)


@pytest.mark.parametrize(
    ("strategy", "minutes"), [*product(STRATEGIES, [60, 30, 15]), ("robust", 5), ("deterministic", 5)]
)
def test_a_load_and_a_battery(strategy, minutes):
    result = bid(load_and_battery(minutes=minutes, battery={"capacity_kwh": 400}, **STRATEGIES[strategy]))
    assert column(result, "bid_kw") == near(np.repeat(hourly(0, {18: BID_KW[strategy]}), 60 // minutes))
    assert value_of(result) == near(VALUE[strategy])
    assert result.warnings == []
    if strategy == "deterministic":
        assert result.guarantee is None
    else:
        assert result.worst_case.total == near(194)
        assert result.worst_case.series["load_kw"][18 * 60 // minutes] == approx(1100)


@each_strategy
def test_valley_filling_is_the_mirror_image(strategy):
    result = bid(load_and_battery(valley("03:00", "04:00"), **STRATEGIES[strategy]))
    assert column(result, "bid_kw") == near(hourly(0, {3: BID_KW[strategy]}))


@pytest.mark.slow
@pytest.mark.parametrize("foresight", [False, True])
@pytest.mark.parametrize(
    ("options", "bid_kw"),
    [
        ({"min_delivery": 1}, 200),
        ({"min_delivery": 0.9}, 222.2),
        ({"delivery_margin_kw": 20}, 225),
        ({"uncertainty": {}}, 300),
        ({"uncertainty": {"load_kw": {"deviation_abs": 140}}}, 199.3),
        ({"uncertainty": {"load_kw": {"deviation": 0.1, "budget_hours": 0}}}, 300),
        ({"uncertainty": {"load_kw": {"deviation": 0.2, "budget_hours": 0.5}}}, 249.3),
        ({"uncertainty": {"load_kw": {"low": [400] * 24, "high": [1100] * 24}}}, 249.3),
        ({"baseline_kw": [950] * 24}, 186.8),
    ],
)
def test_options_move_the_robust_bid(options, bid_kw, foresight):
    case = load_and_battery(foresight=foresight)
    case["options"] |= options
    result = bid(case)
    assert result.intervals[18].bid_kw == approx(bid_kw)
    assert result.guarantee.holds


@pytest.mark.slow
def test_a_budget_moves_a_fixed_plan_s_floor_but_not_its_curve():
    """Each of three bad hours delivers 200 kW and loses the 49.3 above it."""
    for budget in (1, 2, 2.5, 24):
        band = {"deviation": 0.1, "budget_hours": budget}
        result = bid(load_and_battery(peak("17:00", "20:00"), battery={"capacity_kwh": 900}, band=band))
        assert column(result, "bid_kw")[17:20] == approx(249.3)
        if budget % 1:
            assert result.ledger.total - 3 * 49.3 <= result.worst_case.total <= result.ledger.total - 2 * 49.3
        else:
            assert result.worst_case.total == approx(result.ledger.total - min(budget, 3) * 49.3, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "delivered_kwh"), [(1, 500), (2, 400), (3, 300)])
def test_a_budget_moves_the_curve_with_foresight(budget, delivered_kwh):
    """600 kWh in store cover three hours' bids, and 100 kWh for each bad hour."""
    band, battery = {"deviation": 0.1, "budget_hours": budget}, {"capacity_kwh": 600, "power_kw": 600}
    for strategy in ("foresight", "paper"):
        options = STRATEGIES[strategy] | {
            "min_delivery": 1,
            "terms": {"min_bid_kw": 50, "min_duration_minutes": 180},
        }
        result = bid(load_and_battery(peak("17:00", "20:00"), battery=battery, band=band, **options))
        assert column(result, "bid_kw").sum() == approx(delivered_kwh, abs=0.31)


@each_strategy
def test_a_bid_that_does_not_pay_is_not_made(strategy):
    result = bid(load_and_battery(peak("18:00", "19:00", 0.015), **STRATEGIES[strategy]))
    assert not column(result, "bid_kw").any()
    assert codes(result) == ["no_bid"]


@each_strategy
def test_an_interval_without_a_bid_binds_nothing(strategy):
    """The battery charges in a peak window whose minimum it cannot reach."""
    case = load_and_battery(price=hourly(0.5, {18: 0.1}), terms={"min_bid_kw": 500}, **STRATEGIES[strategy])
    assert bid(case).intervals[18].grid_kw == near(1300)


def test_a_fixed_plan_shifts_no_more_than_the_lowest_day_has():
    load = LOAD | {"shift_limit_kw": 500, "shift_price_per_kwh": 0.01}
    band = {"load_kw": {"deviation": 0.3, "budget_hours": 1}}
    result = bid(made([load], {"load_kw": 100}, price=hourly(0.5, {18: 2}), uncertainty=band))
    assert result.dispatch["load"]["shifted_kw"][18] == near(70)
    assert result.guarantee.holds


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["foresight", "paper"])
def test_a_shift_limit_may_exceed_the_load(strategy):
    """A low day then limits the shift, which the exact subproblem must be able to price."""
    load = LOAD | {"shift_limit_kw": 200, "shift_price_per_kwh": 0.01}
    series, strays = {"load_kw": hourly(500, {18: 210})}, np.array(hourly(0, {17: 100, 18: 42, 19: 100}))
    band = {"low": (series["load_kw"] - strays).tolist(), "high": (series["load_kw"] + strays).tolist()}
    more = {
        "uncertainty": {"load_kw": band | {"budget_hours": 2}},
        "terms": {"max_bid_kw": 1000},
        "gap": 1e-4,
    }
    case = made([load, storage()], series, peak("17:00", "20:00"), **more, **STRATEGIES[strategy])
    case["plant"]["unserved_price_per_kwh"] = 20
    result = bid(case)
    check_optimal(case, result)
    if strategy == "foresight":
        check_promise(case, result, oracle.vertices(case))


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["robust", "foresight", "paper"])
def test_sixty_uncertain_series_each_count(strategy):
    """Forty loads of 25 kW ± 2 and twenty roofs of 5 kW ± 1 stray by 100 kW together, like one load."""
    loads = [LOAD | {"name": f"load {n}", "series": f"load {n}"} for n in range(40)]
    roofs = [PV | {"name": f"pv {n}", "series": f"pv {n}"} for n in range(20)]
    series = {device["series"]: 25 if device in loads else 5 for device in loads + roofs}
    bands = {name: {"deviation_abs": 2 if kw == 25 else 1, "budget_hours": 1} for name, kw in series.items()}
    case = made([*loads, *roofs, storage()], series, peak("18:00", "19:00"), uncertainty=bands, gap=0.002)
    case["options"] |= STRATEGIES[strategy]
    result = bid(case)
    assert result.intervals[18].bid_kw == near(BID_KW[strategy])
    true_worst = 24 * 100 * 0.5 + 194 - 20 * 0.5
    assert 0.99 * true_worst <= result.worst_case.total <= true_worst + 0.01


@pytest.mark.parametrize("strategy", ["robust", "foresight"])
def test_a_set_that_cannot_be_served_still_gets_a_bid_and_says_so(strategy):
    devices = [LOAD, storage(), thermal("cooling"), converter("electricity", "cooling", 3, rated_kw=600)]
    series = {"load_kw": 1000, "cooling_kw": hourly(300, {14: 580})}
    band = {"cooling_kw": {"deviation": 0.1, "budget_hours": 1}}
    case = made(devices, series, peak("18:00", "19:00"), uncertainty=band, **STRATEGIES[strategy])
    result = bid(case)
    assert result.intervals[18].bid_kw == near(300)
    assert not result.guarantee.holds
    [warning] = result.warnings
    assert warning.code == "set_not_served"
    assert all(part in warning.detail for part in ("cooling", "38 kW", "14:00"))


@pytest.mark.slow
def test_a_bid_is_never_kept_by_leaving_demand_unserved():
    """However well the market pays, and however cheap unserved energy is said to be."""
    for strategy in ("robust", "foresight", "deterministic"):
        case = load_and_battery(peak("18:00", "19:00", 100), **STRATEGIES[strategy])
        case["plant"]["unserved_price_per_kwh"] = 1
        assert bid(case).intervals[18].bid_kw == near(BID_KW[strategy])


def test_a_baseline_uses_as_little_storage_as_it_must():
    case = made([LOAD, storage()], {"load_kw": hourly(500, {14: 680})}, grid={"import_limit_kw": 600})
    case["plant"]["grid"]["price_per_kwh"] = hourly(0.5, {3: 0.1, 20: 2})
    result = bid(case)
    assert column(result, "baseline_kw") == near(hourly(500, {3: 580, 14: 600}))
    assert baseline(case) == list(column(result, "baseline_kw"))
    [warning] = result.warnings
    assert (warning.code, "14:00" in warning.detail) == ("baseline_uses_flexibility", True)


@pytest.mark.slow
@each_strategy
@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_days_on_which_the_clocks_change(day, hours, strategy):
    """The window from 01:00 to 04:00 has two hours in spring and four in autumn."""
    more = {"battery": {"capacity_kwh": 1200}, "band": {"deviation": 0.1}, "minutes": 15, "day": day}
    case = load_and_battery(valley("01:00", "04:00"), price=hourly(0.5, {23: 0.51}), **more)
    case["options"] |= STRATEGIES[strategy]
    result = bid(case)
    assert len(result.intervals) == 4 * hours
    assert column(result, "bid_kw") == near([0] * 4 + [BID_KW[strategy]] * 4 * (hours - 21) + [0] * 80)
    assert result.baseline_ledger.electricity == approx(1000 * (0.5 * hours + 0.01))
    twos = [row.start.isoformat()[11:] for row in result.intervals if f"{row.start:%H:%M}" == "02:00"]
    assert twos == ([] if hours == 23 else ["02:00:00+02:00", "02:00:00+01:00"])
