"""`expected` with many scenarios, which it takes as a sample of the days to come."""

import numpy as np
import pytest

from benchmarks.engine_runs import asking
from benchmarks.expected import building, by_quarter_hours, error_days, mean_gain
from benchmarks.mixed_cases import scaled
from solver.strategies.expected import scenarios
from solver.workflows.bidding import bid
from tests.backtest.test_expected import TERMS, case_of, codes, curve
from tests.clock import LIMIT_S, earliest_answer


def sampled(case, count=30, **options):
    return asking(case, strategy="expected", scenarios=error_days(case, count, seed=1), **options)


def test_it_stays_back_from_the_cliff_of_the_worst_day_in_the_sample():
    # Fitted exactly, the bid is 249.9 kW, of which the worst day just delivers 0.8.
    days = [[kw] for kw in np.linspace(200, 300, 20)]
    exactly, smoothly = bid(case_of(days[::2])), bid(case_of(days))
    assert curve(exactly) == [249.9]
    assert 225 < curve(smoothly)[0] < 245 and "penalties_accepted" not in codes(smoothly)
    assert smoothly.expected_total == pytest.approx(np.minimum(days, curve(smoothly)[0]).mean())


def test_days_that_are_all_alike_are_not_blurred():
    result = bid(case_of([[100, 250]] * 20))
    assert result.expected_total == pytest.approx(350) and result.solver.stopped == "gap"


def test_a_machine_is_kept_running_for_the_one_day_that_needs_it():
    generator = {
        "type": "converter",
        "name": "generator",
        "input": "gas",
        "output": "electricity",
        "efficiency": 0.5,
        "rated_kw": 400,
        "min_output_kw": 50,
    }
    case = case_of([[-200]] + [[0]] * 19, [generator], {"import_limit_kw": 1100}, windows=[])
    case["plant"] |= {"gas": {"price_per_m3": 1.0, "kwh_per_m3": 10}, "unserved_price_per_kwh": 20}
    result = bid(case)
    assert "scenarios_not_served" not in codes(result)
    assert result.expected_total == pytest.approx(-0.2 * (100 + 19 * 50) / 20)


@pytest.mark.slow
@pytest.mark.parametrize("terms", TERMS, ids=str)
def test_every_rule_gets_nearly_what_fitting_the_sample_exactly_does(terms, monkeypatch):
    random = np.random.default_rng(0)
    days = (random.normal(220, 30, (30, 1)) + random.normal(0, 20, (30, 3))).round().tolist()
    case = case_of(days, max_bid_kw=400, bid_step_kw=5, **terms)
    result = bid(case)
    monkeypatch.setattr(scenarios, "_MANY", 31)
    monkeypatch.setattr("solver.strategies.expected.exact._SMALL", -1)
    fitted = bid(case).expected_total
    assert 0.94 * fitted <= result.expected_total <= fitted <= result.solver.iterations[-1].upper


@pytest.mark.slow
def test_at_15_minutes_it_earns_more_on_other_days_than_an_exact_fit(monkeypatch):
    case = by_quarter_hours(building())
    smooth, unseen = bid(sampled(case)), error_days(case, 100, seed=2)
    monkeypatch.setattr(scenarios, "_MANY", 31)
    jagged = bid(sampled(case))
    assert jagged.expected_total > smooth.expected_total
    assert mean_gain(case, smooth, unseen) > mean_gain(case, jagged, unseen)


@pytest.mark.slow
def test_time_that_runs_out_after_the_start_leaves_the_forecasts_curve():
    result = earliest_answer(lambda: bid(sampled(building(), time_limit_s=LIMIT_S)))
    assert result.solver.stopped == "time_limit" and result.solver.gap is None
    assert result.expected_total is not None


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.01, 10_000])
def test_it_earns_in_proportion_at_any_size(size):
    case = sampled(building(), delivery_margin_kw=2.0)
    case["announcement"]["bid_step_kw"] = 1
    plain, other = bid(case), bid(scaled(case, size, 1))
    # The meter's watt does not scale, and beside a battery of 1 kW it tips a flat optimum.
    assert other.expected_total / size == pytest.approx(plain.expected_total, rel=5e-3 if size < 1 else 1e-5)
