"""`expected` on plants whose best curve can be worked out by hand, or found by trying every curve."""

from itertools import product

import numpy as np
import pytest

from solver.core.errors import InputError
from solver.day import lay_out_day
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.strategies.expected import exact
from solver.workflows.bidding import as_case, bid

LOAD = {"type": "electric_load", "name": "works", "series": "load_kw"}
BATTERY = {"type": "storage", "name": "battery", "carrier": "electricity", "initial_soc": 1.0}


def case_of(deliveries, devices=(), grid=None, window=None, options=None, **terms):
    """Power is free and the baseline is 1,000 kW; each day's load alone delivers so much from 10:00 on."""
    hours = len(deliveries[0])
    window = {
        "service": "peak_shaving",
        "start": "10:00",
        "end": f"{10 + hours}:00",
        "price_per_kwh": 1.0,
    } | (window or {})
    sign = 1 if window["service"] == "peak_shaving" else -1
    loads = [
        [1000.0] * 10 + [1000.0 - sign * kw for kw in day] + [1000.0] * (14 - hours) for day in deliveries
    ]
    return {
        "plant": {
            "name": "Works",
            "timezone": "UTC",
            "currency": "EUR",
            "grid": {"price_per_kwh": 0.0, **(grid or {})},
            "devices": [LOAD, *devices],
        },
        "announcement": {"day": "2026-07-15", "windows": [window], **terms},
        "forecast": {"interval_minutes": 60, "series": {"load_kw": [1000.0] * 24}},
        "options": {
            "strategy": "expected",
            "scenarios": [{"load_kw": kw} for kw in loads],
            **(options or {}),
        },
    }


def curve(result):
    return [interval.bid_kw for interval in result.intervals if interval.service]


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.fixture(params=["proven", "searched"])
def proven(request, monkeypatch):
    """A real plant is too large for HiGHS's own search, so the same answers are asked of ours alone."""
    if request.param == "searched":
        monkeypatch.setattr(exact, "_SMALL", -1)
    return request.param == "proven"


def test_it_bids_up_to_the_cliff_of_the_worst_day(proven):
    # 125 kW keeps 100 kW at 0.8: (100 + 120) / 2. Any more loses the first day, and gains nothing.
    result = bid(case_of([[100], [120], [200], [200]]))
    assert curve(result) == [124.9]
    assert result.expected_total == pytest.approx((100 + 120 + 2 * 124.9) / 4)
    assert result.solver.stopped == ("gap" if proven else "converged")
    assert result.solver.iterations[-1].upper == pytest.approx(117.5 if proven else 155, abs=0.1)


@pytest.mark.slow
def test_it_accepts_a_rare_penalty_unless_the_worst_days_weigh_enough(proven):
    days = [[100]] + [[400]] * 9
    bold = bid(case_of(days))
    assert curve(bold) == [400] and bold.expected_total == pytest.approx((9 * 400 - 2 * 300) / 10)
    assert "penalties_accepted" in codes(bold)
    # 400 kW is worth (1 − w) 300 − w 600, and 124.9 kW (1 − w) 122.4 + w 100: they meet at w = 0.2.
    assert curve(bid(case_of(days, options={"cvar_weight": 0.15}))) == [400]
    wary = bid(case_of(days, options={"cvar_weight": 0.25}))
    assert curve(wary) == [124.9] and "penalties_accepted" not in codes(wary)
    assert wary.expected_total == pytest.approx(122.41)
    assert wary.solver.iterations[-1].lower == pytest.approx(0.75 * 122.41 + 0.25 * 100)


def test_it_does_not_bid_where_the_minimum_would_lose_money():
    result = bid(case_of([[300], [0]], min_bid_kw=200))
    assert curve(result) == [0] and result.expected_total == 0 and "no_bid" in codes(result)


def test_a_storage_is_spent_on_each_day_as_that_day_needs():
    # Each day has one hour that gives 100 kW by itself, and 100 kWh to lift the other to the same.
    battery = BATTERY | {"capacity_kwh": 100, "power_kw": 100}
    result = bid(case_of([[100, 0], [0, 100]], [battery], max_bid_kw=100))
    assert curve(result) == [100, 100] and result.expected_total == pytest.approx(200)


def test_demand_is_never_left_unserved_to_keep_a_bid():
    # Shedding 1 kW at 20 a kWh would lift 79 kW over the cliff, and save a penalty of 42.
    result = bid(case_of([[79]] + [[100]] * 3, min_bid_kw=100, max_bid_kw=100))
    assert result.expected_total == pytest.approx((300 - 42) / 4)


def test_a_day_that_cannot_be_served_is_priced_and_reported():
    result = bid(case_of([[-300], [100]], grid={"import_limit_kw": 1200}, min_bid_kw=500))
    assert result.expected_total == pytest.approx(-100 * 20 / 2, abs=1e-3)
    assert "scenarios_not_served" in codes(result)


def test_each_scenario_is_settled_against_its_own_baseline(proven):
    # The loads lie 300 kW apart, and so do the baselines: each day delivers 200 kW.
    case = case_of([[350], [50]])
    assert bid(case).expected_total == pytest.approx((62.4 + 50) / 2)
    case["options"]["scenario_baselines_kw"] = [[850.0] * 24, [1150.0] * 24]
    result = bid(case)
    assert curve(result) == [200] and result.expected_total == pytest.approx(200)
    assert result.solver.iterations[-1].upper == pytest.approx(200, abs=0.1)
    assert {interval.baseline_kw for interval in result.intervals} == {1000}


def test_a_baseline_below_the_load_costs_a_penalty_and_nothing_else(proven):
    # The last day's baseline lies 200 kW below its load, which no device can mend.
    baselines = [[1000.0] * 24] * 3 + [[700.0] * 24]
    result = bid(case_of([[100]] * 4, options={"scenario_baselines_kw": baselines}))
    assert curve(result) == [100] and result.expected_total == pytest.approx((3 * 100 - 200) / 4)
    assert codes(result) == ["penalties_accepted"]


def test_a_day_gives_up_one_hour_to_keep_the_other(proven):
    # The bad day has 150 kWh for two bids of 100 kW. Spread evenly, it would lose both: 2 × −50.
    battery = BATTERY | {"capacity_kwh": 150, "power_kw": 150}
    result = bid(case_of([[0, 0]] + [[100, 100]] * 3, [battery], min_bid_kw=100, max_bid_kw=100))
    assert curve(result) == [100, 100]
    assert result.expected_total == pytest.approx((3 * 200 + 80 - 2 * 30) / 4, abs=0.01)


def test_no_day_moves_against_the_service_to_keep_a_bid(monkeypatch):
    # The empty battery could lift 79 kW over the cliff, but only by charging in the window's first hour.
    monkeypatch.setattr(exact, "_SMALL", -1)
    battery = BATTERY | {"capacity_kwh": 50, "power_kw": 50, "initial_soc": 0.0}
    window = {"start": "00:00", "end": "02:00"}
    case = case_of([[0, 0]], [battery], window=window, min_bid_kw=100, max_bid_kw=100)
    case["options"]["scenarios"] = [{"load_kw": [1000, kw] + [1000] * 22} for kw in (921, 900, 900, 900)]
    result = bid(case)
    assert curve(result) == [0, 100] and result.expected_total == pytest.approx((300 - 42) / 4)


@pytest.mark.parametrize("copies", [1, 15])
def test_the_mode_suits_the_scenarios_and_not_the_forecast_alone(copies):
    turbine = {
        "type": "cchp",
        "name": "turbine",
        "rated_kw": 100,
        "electric_efficiency": 0.5,
        "waste_heat_efficiency": 0.5,
        "heating_efficiency": 1,
        "cooling_efficiency": 1,
        "heating_rated_kw": 100,
        "cooling_rated_kw": 100,
    }
    devices = [turbine]
    for carrier in ("heat", "cooling"):
        devices += [
            {"type": "thermal_load", "name": carrier, "carrier": carrier, "series": carrier},
            {
                "type": "converter",
                "name": f"{carrier} pump",
                "input": "electricity",
                "output": carrier,
                "efficiency": 1,
                "rated_kw": 500,
            },
        ]
    case = case_of([[0]], devices, {"price_per_kwh": 1.0}, windows=[])
    case["plant"]["gas"] = {"price_per_m3": 0.0, "kwh_per_m3": 10}
    case["forecast"]["series"] |= {"heat": [20] * 24, "cooling": [10] * 24}
    case["options"]["scenarios"] = [{"cooling": [90] * 24}, {}] * copies
    result = bid(case)
    assert not any(result.dispatch["turbine"]["heating_mode"])
    assert result.expected_total == pytest.approx(-24 * (900 + 20))


def test_one_scenario_that_is_the_forecast_earns_what_deterministic_does():
    battery = BATTERY | {"capacity_kwh": 300, "power_kw": 200, "cost_per_kwh": 0.05, "charge_efficiency": 0.9}
    case = case_of([[0, 0, 0]], [battery], {"price_per_kwh": 0.2}, options={"gap": 0.0})
    plain = bid(case | {"options": {"strategy": "deterministic", "gap": 0.0}})
    assert bid(case).expected_total == pytest.approx(plain.ledger.total, abs=0.3)


def test_without_scenarios_it_says_what_it_needs():
    with pytest.raises(InputError, match="needs scenarios, or a history"):
        bid(case_of([[0]]) | {"options": {"strategy": "expected"}})


TERMS = [
    {},
    {"min_bid_kw": 150},
    {"min_duration_minutes": 120, "min_bid_kw": 100},
    {"block_minutes": 120},
    {"rule": "pge_cbp_2020"},
    {"rule": "sichuan"},
    {"rule": "threshold_no_penalty"},
    {"window": {"service": "valley_filling", "price_per_kwh": [0.5, 2.0, 1.0]}},
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(TERMS)))
def test_no_curve_at_all_beats_it_or_its_bound(seed, monkeypatch):
    random = np.random.default_rng(seed)
    deliveries = (random.normal(220, 70, (6, 1)) + random.normal(0, 60, (6, 3))).round()
    weight = 0.3 * (seed % 2)
    options = {"gap": 0.0, "cvar_weight": weight, "cvar_share": 1 / 3}
    case = case_of(deliveries.tolist(), options=options, max_bid_kw=400, bid_step_kw=50, **TERMS[seed])
    day, baseline = lay_out_day(as_case(case)), np.full(24, 1000.0)

    def worth(kw):
        obligation = Obligation(day.terms, np.pad(np.array(kw, dtype=float), (10, 11)), baseline)
        if any(curve_violations(obligation)):
            return -np.inf
        pay = sorted(obligation.income(np.array(s["load_kw"])).sum() for s in case["options"]["scenarios"])
        return (1 - weight) * np.mean(pay) + weight * np.mean(pay[:2])

    best = max(map(worth, product(range(0, 401, 50), repeat=3)))
    for small, share in ((exact._SMALL, 1.0), (-1, 0.97)):
        monkeypatch.setattr(exact, "_SMALL", small)
        result = bid(case)
        bounds = result.solver.iterations[-1]
        assert best > 0 and bounds.lower == pytest.approx(worth(curve(result)), abs=1e-4)
        assert share * best - 1e-4 <= bounds.lower and best - 1e-4 <= bounds.upper
