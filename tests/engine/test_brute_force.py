"""The engine against the oracle, on small random plants whose every vertex is listed."""

from itertools import product

import numpy as np
import pytest

from solver.workflows.bidding import bid
from tests.engine import oracle
from tests.engine.checks import (
    STRATEGIES,
    check_baseline,
    check_curve,
    check_one_direction,
    check_optimal,
    check_promise,
    column,
)
from tests.engine.made import load_and_battery
from tests.engine.small import judged_by, small_case


def check(case):
    result = bid(case)
    assert column(result, "bid_kw").any()
    check_curve(case, result)
    check_one_direction(result)
    check_optimal(case, result)
    if result.strategy == "robust":
        true_worst = check_promise(case, result, oracle.vertices(case))
        assert result.worst_case.total >= true_worst - 0.01 * abs(true_worst)
    return result


@pytest.mark.parametrize(("budget", "count"), [(0, 1), (0.5, 6), (1, 6), (1.5, 24), (2, 12), (24, 8)])
def test_the_oracle_lists_every_vertex(budget, count):
    band = {"low": [900] * 3 + [1000] * 21, "high": [1100] * 3 + [1000] * 21, "budget_hours": budget}
    assert len(oracle.vertices(load_and_battery(band=band))) == count


def test_the_oracle_sees_a_bid_that_is_one_kw_too_large():
    band = {"low": [1000] * 24, "high": [1000] * 18 + [1100] + [1000] * 5}
    case = load_and_battery(band=band, terms={"max_bid_kw": 500})
    result = bid(case)
    check_promise(case, result, oracle.vertices(case))
    rows = [row.model_copy(update={"bid_kw": row.bid_kw + (row.bid_kw > 0)}) for row in result.intervals]
    with pytest.raises(AssertionError, match="1 of 2 days break"):
        check_promise(case, result.model_copy(update={"intervals": rows}), oracle.vertices(case))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_baseline_and_deterministic_are_optimal(seed):
    case = small_case(seed, strategy="deterministic", gap=1e-4)
    check_baseline(case, check(case))


@pytest.mark.parametrize(
    ("seed", "strategy"),
    [
        pytest.param(seed, strategy, marks=() if seed == 6 else pytest.mark.slow)
        for seed, strategy in [*product([1, 3, 6], ["robust", "foresight"]), *product([1, 6, 9], ["paper"])]
    ],
)
def test_bounds_enclose_the_optimum_and_no_vertex_breaks_the_promise(seed, strategy):
    check(small_case(seed, gap=1e-3, **STRATEGIES[strategy]))


VARIANTS = {
    "pge, in blocks": {"terms": {"rule": "pge_cbp_2020", "block_minutes": 120}},
    "counter moves allowed": {"terms": {"counter_moves": "allowed"}},
    "sichuan, a minimum duration": {"terms": {"rule": "sichuan", "min_duration_minutes": 120}},
    "by hour, in steps": {"terms": {"rule": judged_by("hour"), "bid_step_kw": 25}, "minutes": 30},
    "two sites, 25 hours": {"sites": 2, "day": "2026-10-25"},
}


# The oracle takes too long over these.
SLOW = {("by hour, in steps", "paper"), ("two sites, 25 hours", "paper")}


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "strategy"), [p for p in product(VARIANTS, STRATEGIES) if p not in SLOW])
def test_under_other_terms(variant, strategy):
    check(small_case(13, uncertain=1, gap=1e-3, **VARIANTS[variant], **STRATEGIES[strategy]))


@pytest.mark.slow
def test_a_fixed_plan_also_holds_when_each_interval_strays_on_its_own():
    case = small_case(3, minutes=15, uncertain=4, terms={"rule": "threshold_no_penalty"})
    result, random = bid(case), np.random.default_rng(0)
    assert column(result, "bid_kw").any()
    for _ in range(6):
        series = {name: np.array(values) for name, values in case["forecast"]["series"].items()}
        for name, forecast, low, high, budget in oracle.bands(case):
            series[name] = forecast + min(budget, 1) * (
                np.where(random.random(96) < 0.5, low, high) - forecast
            )
        assert oracle.replay(case, result, series) is not None
