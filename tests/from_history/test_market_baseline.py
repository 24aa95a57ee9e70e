"""Bids, re-dispatch and settlement under a `baseline_rule`. The bid's day is a Wednesday."""

from decimal import Decimal

import numpy as np
import pytest

import solver
from solver import InputError, bid_from_history
from solver.operation.simulator import Simulator
from solver.schemas import Award
from solver.workflows import assess_award
from tests.api.desk import WINDOW
from tests.from_history.made import FLAT, bids_of, case_of, codes_of, erring, metered

TWO_DAYS = {"look_back_days": 10, "working": {"of_days": 2, "keep_days": 2}}
ADJUSTED = TWO_DAYS | {"adjustment": {"kind": "additive"}}


def under(rule, history, **more):
    return bid_from_history(case_of(announced={"baseline_rule": rule}, **more), history)


def meter(morning, window):
    return {"interval_minutes": 60, "grid_kw": [morning] * 10 + [window] * 2 + [1000] * 12}


def test_the_bid_tells_flexibility_from_the_baselines_error():
    _, result = under(TWO_DAYS, metered({1: 1100, 2: 1060, 5: 5000}))
    assert {interval.baseline_kw for interval in result.intervals} == {1080}
    assert bids_of(result) == [580, 580]
    assert (result.delivery.flexibility_kwh, result.delivery.baseline_error_kwh) == (1000, 160)
    assert [str(day) for day in result.market_baseline.days_used] == ["2026-07-14", "2026-07-13"]


def test_it_needs_the_meters_history():
    with pytest.raises(InputError, match="baseline_rule: needs a history"):
        solver.bid(case_of(announced={"baseline_rule": TWO_DAYS}))
    with pytest.raises(InputError, match="needs 2 complete working days"):
        under(TWO_DAYS, metered({1: 1100, 3: 1100}))


def test_measured_series_stand_in_for_a_missing_meter_and_it_is_said():
    _, result = under(TWO_DAYS, erring([40.0, 100.0]))
    assert result.intervals[10].baseline_kw == 1070 and "meter_modelled" in codes_of(result)


def test_a_day_that_is_metered_after_the_bid_counts_in_steering_and_settlement():
    known = {2: 1000, 5: 1200}
    case, result = under(TWO_DAYS, metered(known))
    assert bids_of(result) == [600, 600] and "baseline_days_pending" in codes_of(result)
    later = metered(known | {1: 1100})
    settled = solver.settle(case, result, meter(1000, 500), history=later)
    assert (settled.baseline_source, settled.net) == ("history", Decimal("1100.00"))
    steered = solver.redispatch(case, result, {"grid_kw": []}, history=later)
    assert steered.intervals[10].baseline_kw == 1050
    without = solver.settle(case, result, meter(1000, 500))
    assert (without.baseline_source, without.net) == ("bid", Decimal("1200.00"))
    assert "baseline_as_bid" in codes_of(without)


def test_a_baseline_that_the_market_states_wins():
    history = metered({1: 1000, 2: 1000})
    case, result = under(TWO_DAYS, history)
    award = {"awarded_kw": [each.bid_kw for each in result.intervals], "baseline_kw": [950] * 24}
    assert solver.settle(case, result, meter(1000, 500), award=award, history=history).net == Decimal(
        "900.00"
    )


def test_the_plan_does_not_charge_in_the_hours_that_would_raise_the_baseline():
    cheap_mornings = {
        "grid_price_per_kwh": [0.2] * 6 + [0.05] * 3 + [0.2] * 15,
        "initial_soc": {"battery": 0.1},
    }
    history = metered({1: 1100, 2: 1100})
    plain, adjusted = (under(rule, history, forecast=cheap_mornings)[1] for rule in (TWO_DAYS, ADJUSTED))
    assert max(interval.grid_kw for interval in plain.intervals[6:9]) == 1500
    assert [interval.grid_kw for interval in adjusted.intervals[6:9]] == [1000] * 3
    # The adjustment takes back the 100 kW by which the past days ran higher.
    assert bids_of(adjusted) == [500, 500] and adjusted.delivery.baseline_error_kwh == 0


@pytest.mark.slow
def test_the_days_own_meter_adjusts_steering_and_settlement():
    history = metered({1: 1000, 2: 1000})
    case, result = under(ADJUSTED, history, strategy="deterministic")
    settled = solver.settle(case, result, meter(900, 450), history=history)
    assert ([line.baseline_kw for line in settled.intervals], settled.net) == ([900, 900], Decimal("900.00"))
    state = {"grid_kw": [900] * 9, "soc": {"battery": 0.8}, "forecast": {"load_kw": [900] * 24}}
    at_ten = solver.redispatch(case, result, state, history=history).intervals[1]
    assert (at_ten.baseline_kw, at_ten.grid_kw) == (900, pytest.approx(400, abs=0.01))
    gap = meter(900, 450) | {"grid_kw": [None] * 10 + [450] * 14}
    assert "adjustment_assumed" in codes_of(solver.settle(case, result, gap, history=history))
    simulator = Simulator(case, result, history=history)
    for way in ("redispatched", "plan_followed"):
        day = simulator.run({"load_kw": [1300.0] * 24}, way)
        assert (day.income, day.penalty) == (pytest.approx(1000, abs=0.01), 0)


@pytest.mark.slow
def test_an_adjustment_cancels_errors_that_last_all_day_and_the_risk_knows_it():
    errors = np.random.default_rng(1).normal(0, 150, 40)
    history = [entry.model_copy(update={"grid_kw": FLAT}) for entry in erring(errors)]
    plain, adjusted = (under(rule, history, penalty_risk=0.1)[1] for rule in (TWO_DAYS, ADJUSTED))
    assert max(bids_of(plain)) < 450 and bids_of(adjusted) == [500, 500]
    assert adjusted.outlook.pay_p10 == pytest.approx(1000, abs=0.01)


@pytest.mark.slow
def test_a_baseline_that_moves_alone_is_guarded_against_too():
    """The load errs only in the compared hours, so no band in the window can stand for the danger."""
    compared = np.isin(np.arange(24), [6, 7, 8])
    errors = np.random.default_rng(1).normal(0, 150, 99)
    history = [
        entry.model_copy(update={"grid_kw": FLAT}) for entry in erring([kw * compared for kw in errors])
    ]
    _, result = under(ADJUSTED, history, penalty_risk=0.05)
    assert max(bids_of(result)) > 100 and np.mean(500 + errors < 0.8 * max(bids_of(result))) <= 0.05


def test_resting_steers_the_plan_and_is_no_part_of_its_money():
    must_discharge = {"import_limit_kw": [2000] * 7 + [800] + [2000] * 16}
    history = [entry.model_copy(update={"grid_kw": FLAT}) for entry in erring([0.0] * 20)]
    _, result = under(ADJUSTED, history, forecast=must_discharge)
    assert result.intervals[7].grid_kw == pytest.approx(800)
    assert result.worst_case.total == pytest.approx(result.ledger.total, abs=0.1)
    assert result.outlook.mean_total == pytest.approx(result.ledger.total, abs=1)


def test_nothing_is_bid_where_resting_costs_more_than_the_market_pays():
    dear_mornings = {"grid_price_per_kwh": [0.2] * 6 + [0.8] * 3 + [0.2] * 15}
    announced = {"baseline_rule": ADJUSTED, "windows": [WINDOW | {"price_per_kwh": 0.1}]}
    case, result = bid_from_history(
        case_of(announced=announced, forecast=dear_mornings), metered({1: 1000, 2: 1000})
    )
    assert bids_of(result) == [0, 0] and "resting" in next(
        w.detail for w in result.warnings if w.code == "no_bid"
    )
    steered = solver.redispatch(case, result, {"grid_kw": []})
    assert [each.grid_kw for each in steered.intervals[6:9]] == pytest.approx([500] * 3, abs=0.01)


def test_a_stated_baseline_is_bid_against_but_the_rule_judges_it():
    history = [entry.model_copy(update={"grid_kw": FLAT}) for entry in erring([0.0] * 20)]
    _, result = under(TWO_DAYS, history, baseline_kw=[1300] * 24)
    assert bids_of(result) == [800, 800] and "baseline_unlike_rule" in codes_of(result)
    assert result.outlook.penalty_probability > 0.95


def test_a_case_from_with_history_is_adjusted_in_settlement_too():
    case, _ = solver.with_history(case_of(announced={"baseline_rule": ADJUSTED}), metered({1: 1100, 2: 1100}))
    assert solver.settle(case, solver.bid(case), meter(900, 450)).net == Decimal("900.00")


@pytest.mark.slow
def test_resting_neither_hides_a_gap_nor_loses_money_in_a_plain_bid():
    resting = {"resting": {"start": "06:00", "end": "09:00"}}
    scenarios = [{"load_kw": [1000 + kw] * 24} for kw in np.linspace(-150, 150, 20).tolist()]
    forced = {"import_limit_kw": [2000] * 7 + [800] + [2000] * 16}
    free, rested = (
        solver.bid(case_of(forecast=forced, strategy="expected", scenarios=scenarios, **more))
        for more in ({}, resting)
    )
    assert rested.solver.gap is None or rested.solver.gap == pytest.approx(free.solver.gap, abs=0.01)
    dear_mornings = {"grid_price_per_kwh": [0.2] * 6 + [0.8] * 3 + [0.2] * 15}
    cheap = {"windows": [WINDOW | {"price_per_kwh": 0.1}]}
    assert bids_of(solver.bid(case_of(announced=cheap, forecast=dear_mornings, **resting))) == [0, 0]


@pytest.mark.slow
def test_expected_stays_in_where_only_the_forecast_day_would_lose():
    scenarios = [{"load_kw": [750.0] * 24}]
    result = solver.bid(
        case_of(strategy="expected", scenarios=scenarios, resting={"start": "06:00", "end": "09:00"})
    )
    assert min(bids_of(result)) > 700 and result.ledger.market < 0


def test_a_counted_day_that_is_not_uploaded_is_named_in_the_settlement():
    known = metered({2: 1000, 5: 1000})
    case, result = under(TWO_DAYS, known)
    settled = solver.settle(case, result, meter(1000, 500), history=known)
    assert [str(day) for day in settled.baseline_days] == ["2026-07-13", "2026-07-10"]
    assert "2026-07-14" in next(w.detail for w in settled.warnings if w.code == "baseline_days_missing")


def test_an_award_is_judged_against_the_baseline_as_it_now_stands():
    known = {2: 1000, 5: 1000}
    case, result = under(TWO_DAYS, metered(known))
    award = Award(awarded_kw=[each.bid_kw for each in result.intervals])
    assert assess_award(case, result, award, metered(known)).guarantee.holds
    later = assess_award(case, result, award, metered(known | {1: 200}))
    assert not later.guarantee.holds and later.ledger.market < 0


def test_without_a_history_a_stated_baseline_is_final_and_that_is_said():
    case = case_of(announced={"baseline_rule": ADJUSTED}, baseline_kw=[1100] * 24)
    result = solver.bid(case)
    assert "adjustment_left_out" in codes_of(result)
    assert solver.settle(case, result, meter(1000, 500)).net == Decimal("1200.00")


@pytest.mark.parametrize(
    ("days", "code"),
    [
        ({1: 1000, 2: 0, 5: 1000}, "baseline_day_unusual"),
        ({1: 4000, 2: 4000, 5: 4000}, "baseline_far_from_forecast"),
    ],
)
def test_a_meter_that_looks_faulty_is_not_sold_in_silence(days, code):
    rule = {"look_back_days": 10, "working": {"of_days": 3, "keep_days": 3}}
    assert code in codes_of(under(rule, metered(days))[1])
    assert code not in codes_of(under(rule, metered({1: 1100, 2: 900, 5: 1200}))[1])
