"""Day totals from a separate implementation of the model. A range holds the optimum."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

from solver.workflows.bidding import bid
from tests.conftest import ROOT
from tests.engine import oracle
from tests.engine.checks import STRATEGIES, check_curve, check_one_direction, check_promise, value_of

BASELINE = {
    "sunny": 29_122.54,
    "cloudy": 22_470.71,
    "campus": 45_662.63,
    "sunny-15min": 29_184.53,
    "cloudy-15min": 22_573.79,
}
OPTIMUM = {
    ("sunny", "deterministic"): (40_021.70, 40_021.70),
    ("cloudy", "deterministic"): (35_726.14, 35_726.14),
    ("campus", "deterministic"): (58_641.07, 58_641.07),
    ("sunny-15min", "deterministic"): (40_018, 40_018 * 1.002),
    ("cloudy-15min", "deterministic"): (35_828, 35_828 * 1.002),
    ("sunny", "robust"): (39_253, 39_260),
    ("cloudy", "robust"): (33_411, 33_420),
    ("campus", "robust"): (57_752, 57_752),
    ("sunny-15min", "robust"): (39_339, 39_417),
    ("cloudy-15min", "robust"): (33_726, 33_840),
    ("sunny", "foresight"): (39_322, 39_345),
    ("cloudy", "foresight"): (33_521, 33_548),
    ("sunny", "paper"): (33_590, 33_758),
    ("cloudy", "paper"): (28_635, 28_881),
}
ROBUST_WORST = {
    "sunny": 32_990,
    "cloudy": 28_340,
    "campus": 53_680,
    "sunny-15min": 33_100,
    "cloudy-15min": 28_640,
}
GAP = {"deterministic": 0.005, "robust": 0.005, "foresight": 0.01, "paper": 0.01}


@cache
def solved(path, strategy):
    case = json.loads(path.read_text())
    case["options"] = STRATEGIES[strategy] | {"gap": GAP[strategy], "time_limit_s": 600}
    if strategy == "paper":
        case["plant"]["unserved_price_per_kwh"] = 20
    return case, bid(case)


@pytest.fixture
def path(name, request):
    folder = request.getfixturevalue("shared") / "cases" if name == "campus" else ROOT / "examples"
    return folder / f"{name}.json"


@pytest.mark.slow
@pytest.mark.parametrize("name", BASELINE)
def test_the_baseline(name, path):
    case, result = solved(path, "deterministic")
    assert result.baseline_ledger.total == approx(BASELINE[name], rel=1e-4)
    assert oracle.baseline_total(case) == approx(BASELINE[name], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), OPTIMUM)
def test_each_strategy_is_within_its_gap(name, strategy, path):
    (case, result), (least, most) = solved(path, strategy), OPTIMUM[name, strategy]
    assert (result.solver.stopped, result.solver.gap <= GAP[strategy]) == ("gap", True)
    assert least / (1 + result.solver.gap) - 1 <= value_of(result) <= most + 1
    assert result.solver.iterations[-1].upper >= least - 1
    check_curve(case, result)
    check_one_direction(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBUST_WORST)
def test_the_robust_floor_is_near_the_reference_s(name, path):
    """Bids within the gap differ, and so do their worst days."""
    assert solved(path, "robust")[1].worst_case.total == approx(ROBUST_WORST[name], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), [key for key in OPTIMUM if key[1] in ("robust", "foresight")])
def test_the_promise_holds_on_the_worst_day_and_on_others_of_the_set(name, strategy, path):
    case, result = solved(path, strategy)
    forecast = {key: np.array(values) for key, values in case["forecast"]["series"].items()}
    days = [forecast | {key: np.array(values) for key, values in result.worst_case.series.items()}]
    random, market = np.random.default_rng(0), oracle.Market(case, [1.0])
    for direction in (market.sign, -market.sign, market.sign, random.choice([-1, 1], 24)[market.clock.hour]):
        days.append(dict(forecast))
        for key, middle, low, high, budget in oracle.bands(case):
            hours = random.permutation(np.unique(market.clock.hour[direction != 0]))[: int(budget)]
            ends = np.where((direction > 0) != ("pv" in key), high, low)
            days[-1][key] = np.where(np.isin(market.clock.hour, hours), ends, middle)
    assert check_promise(case, result, days) == approx(result.worst_case.total, rel=0.01)
