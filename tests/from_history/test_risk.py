"""A bid for a stated risk, and its outlook, against errors whose law is known."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import solver
from solver import InputError, bid_from_history
from solver.operation.simulator import Simulator
from solver.schemas import PRESETS, HistoryDay
from tests.api.desk import BATTERY, LOAD, WINDOW
from tests.from_history.made import FLAT, PV, back, bids_of, case_of, codes_of, erring

SPREAD_KW = 150


def normal(count):
    """Evenly spread over the law, in an order that has no weekly pattern."""
    return np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(count) + 0.5) / count)) * SPREAD_KW


def true_risk(result):
    return stats.norm.sf((500 - 0.8 * max(bids_of(result))) / SPREAD_KW)


@pytest.mark.slow
@pytest.mark.parametrize("risk", [0.05, 0.2])
def test_the_true_risk_is_the_one_asked_for_and_the_outlook_says_so(risk):
    _, result = bid_from_history(case_of(penalty_risk=risk), erring(normal(199)))
    assert risk - 0.01 <= true_risk(result) <= risk
    assert result.outlook.penalty_probability == pytest.approx(true_risk(result), abs=0.012)
    assert result.guarantee.holds and result.outlook.penalty_risk == risk


def test_the_outlooks_pay_is_the_rules_on_the_same_errors():
    errors = normal(60)
    _, result = bid_from_history(case_of(strategy="deterministic"), erring(errors))
    ratio = np.clip((500 - errors) / 500, None, 1)
    pay = 2 * 500 * np.where(ratio < 0.8, -2 * (1 - ratio), ratio)
    outlook = result.outlook
    assert bids_of(result) == [500, 500] and outlook.days == 60
    assert outlook.penalty_probability == pytest.approx((pay < 0).mean(), abs=1e-4)
    assert (outlook.mean_pay, outlook.pay_p10, outlook.pay_p90) == pytest.approx(
        (pay.mean(), *np.quantile(pay, [0.1, 0.9])), abs=0.01
    )


def test_the_day_that_set_the_margin_does_not_vouch_for_it():
    """With 19 days, the margin for 5% covers the worst. One made without that day would not."""
    _, result = bid_from_history(case_of(penalty_risk=0.05), erring([*np.linspace(-50, 50, 18), 200.0]))
    assert 0.8 * max(bids_of(result)) <= 500 - 200
    assert result.outlook.penalty_probability == pytest.approx(1 / 20)


@pytest.mark.slow
def test_errors_in_other_hours_or_on_the_harmless_side_cost_nothing():
    outside = np.where(np.isin(np.arange(24), [10, 11]), 0, 1)
    for errors in ([kw * outside for kw in normal(40)], -np.abs(normal(40))):
        _, result = bid_from_history(case_of(penalty_risk=0.05), erring(errors))
        assert bids_of(result) == [500, 500]


def test_errors_that_cancel_in_the_import_cost_nothing():
    history = [
        HistoryDay(
            day=back(40 - n),
            interval_minutes=60,
            forecast={"load_kw": [2000.0] * 24, "pv_kw": FLAT},
            measured={"load_kw": [2000 + kw] * 24, "pv_kw": [1000 + kw] * 24},
        )
        for n, kw in enumerate(normal(40).tolist())
    ]
    series = {"load_kw": [2000.0] * 24, "pv_kw": FLAT}
    _, result = bid_from_history(
        case_of(devices=[LOAD, BATTERY, PV], series=series, penalty_risk=0.05), history
    )
    assert bids_of(result) == [500, 500] and result.outlook.pay_p10 == pytest.approx(1000, abs=0.01)


@pytest.mark.slow
def test_cooling_counts_by_what_it_adds_to_the_import():
    cooling = {"type": "thermal_load", "name": "cold", "carrier": "cooling", "series": "cold_kw"}
    chiller = {"type": "converter", "name": "chiller", "input": "electricity", "output": "cooling"}
    devices = [cooling, chiller | {"efficiency": 5, "rated_kw": 20_000}, BATTERY]
    history = [
        HistoryDay(
            day=e.day,
            interval_minutes=60,
            forecast={"cold_kw": [5000.0] * 24},
            measured={"cold_kw": [5 * kw for kw in e.measured["load_kw"]]},
        )
        for e in erring(normal(60))
    ]
    _, cooled = bid_from_history(
        case_of(devices=devices, series={"cold_kw": [5000.0] * 24}, penalty_risk=0.1), history
    )
    _, plain = bid_from_history(case_of(penalty_risk=0.1), erring(normal(60)))
    assert bids_of(cooled) == pytest.approx(bids_of(plain), abs=1) and max(bids_of(plain)) < 400


@pytest.mark.slow
def test_in_valley_filling_it_is_less_demand_that_harms():
    valley = {"windows": [WINDOW | {"service": "valley_filling"}]}
    high, low = (
        bid_from_history(case_of(announced=valley, penalty_risk=0.1), erring(sign * np.abs(normal(40))))[1]
        for sign in (1, -1)
    )
    assert bids_of(high) == [500, 500] and 0 < max(bids_of(low)) < 350


@pytest.mark.slow
def test_demand_comes_before_the_bid_on_a_day_far_outside_the_set():
    case, result = bid_from_history(case_of(penalty_risk=0.2), erring(normal(40)))
    day = Simulator(case, result).run({"load_kw": [1900.0] * 24}, "redispatched")
    assert day.unserved_kwh == 0 and day.penalty > 0


@pytest.mark.slow
def test_other_risks_are_the_bids_that_those_risks_give():
    history = erring(normal(60))
    _, result = bid_from_history(case_of(penalty_risk=0.1, other_risks=[0.2, 0.1, 0.01]), history)
    (other,) = result.outlook.other_risks
    _, bolder = bid_from_history(case_of(penalty_risk=0.2), history)
    assert dict(other) == {name: getattr(bolder.outlook, name) for name in dict(other)}
    assert other.offered_kwh > result.outlook.offered_kwh
    assert "a risk of 1%" in result.warnings[-1].detail


def test_too_little_history_says_how_many_days_are_needed():
    with pytest.raises(InputError, match=r"risk of 2% needs at least 49 days.* has 30; add at least 19 more"):
        bid_from_history(case_of(penalty_risk=0.02), erring(normal(30)))
    _, result = bid_from_history(case_of(), erring(normal(10)))
    assert result.outlook is None and "no_outlook" in codes_of(result)


def test_a_risk_needs_a_history_and_robust_and_sets_the_bands_alone():
    with pytest.raises(InputError, match="penalty_risk: needs a history"):
        solver.bid(case_of(penalty_risk=0.05))
    with pytest.raises(InputError, match="penalty_risk: applies to the strategy `robust`"):
        bid_from_history(case_of(penalty_risk=0.05, strategy="expected"), erring(normal(40)))
    with pytest.raises(InputError, match="leave out coverage"):
        bid_from_history(case_of(penalty_risk=0.05, coverage=0.9), erring(normal(40)))


@pytest.mark.slow
def test_with_history_gives_a_case_that_bids_the_same():
    case, history = case_of(penalty_risk=0.1), erring(normal(40))
    assert bids_of(solver.bid(solver.with_history(case, history)[0])) == bids_of(
        bid_from_history(case, history)[1]
    )


@pytest.mark.slow
def test_one_sources_errors_never_calibrate_anothers():
    """`oracle` was always right, and the flat forecasts of `guess` and of no name were not."""
    history = [
        entry.model_copy(update={"forecast": {"load_kw": FLAT}}).model_dump()
        | {"forecasts": {"guess": {"series": {"load_kw": FLAT}}, "oracle": {"series": entry.measured}}}
        for entry in erring(normal(60))
    ]
    results = {
        source: bid_from_history(case_of(forecast={"source": source}, penalty_risk=0.1), history)[1]
        for source in ("oracle", "guess", None, "new")
    }
    assert bids_of(results["oracle"]) == [500, 500]
    assert bids_of(results["guess"]) == bids_of(results[None]) and max(bids_of(results[None])) < 400
    assert "errors_of_own_forecast" in codes_of(results["new"]) and max(bids_of(results["new"])) < 450


@pytest.mark.slow
def test_expected_is_judged_on_days_that_it_was_not_fitted_to():
    case, result = bid_from_history(
        case_of(forecast={"source": "a"}, strategy="expected"), erring(normal(80), "a")
    )
    assert len(case.options.scenarios) + result.outlook.days == 80
    assert result.outlook.penalty_probability == pytest.approx(true_risk(result), abs=0.08)


@pytest.mark.slow
def test_the_outlook_agrees_with_steering_every_day_where_energy_is_short():
    """Here the plan, the steering and a dispatch that knows the day all differ."""
    draw, devices = np.random.default_rng(2), [LOAD, BATTERY | {"capacity_kwh": 1200}]
    errors = [draw.normal(0, 40) + draw.normal(0, 60, 24) for _ in range(120)]
    announced = {"windows": [WINDOW | {"end": "14:00"}]}
    history = erring(errors)
    case, result = bid_from_history(
        case_of(devices=devices, announced=announced, strategy="deterministic"), history
    )
    simulator = Simulator(case, result)
    steered, followed = (
        np.mean([simulator.run(entry.measured, way).penalty > 0 for entry in history])
        for way in ("redispatched", "plan_followed")
    )
    assert followed > steered + 0.1
    assert result.outlook.penalty_probability == pytest.approx(steered, abs=0.1)


def hourly(count, seed=5):
    return np.random.default_rng(seed).normal(0, SPREAD_KW, (count, 24))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("battery", "more", "announced"),
    [
        ({"power_kw": 250, "capacity_kwh": 8000}, {"tests_extreme_load": True}, {}),
        ({"capacity_kwh": 600}, {}, {"min_bid_kw": 300}),
    ],
)
def test_the_risk_holds_where_an_events_mean_hides_the_danger(battery, more, announced):
    """One bad hour voids the event, or only one of its hours is bid."""
    rule = PRESETS["paper"].model_dump() | {"judged_by": "event"} | more
    announced = {"windows": [WINDOW | {"end": "18:00"}], "rule": rule, **announced}
    given = case_of(devices=[LOAD, BATTERY | battery], announced=announced, penalty_risk=0.05)
    case, result = bid_from_history(given, erring(hourly(100)))
    simulator = Simulator(case, result)
    penalised = [simulator.run({"load_kw": (1000 + kw).tolist()}).penalty > 0 for kw in hourly(40, seed=6)]
    assert "margin_raised" in codes_of(result) and result.outlook.penalty_probability <= 0.07
    assert np.mean(penalised) <= 0.125


@pytest.mark.slow
def test_only_a_shortfall_that_is_penalised_counts():
    """PG&E's penalty begins at 60% of the bid, below its threshold. The other rule has none."""
    history = erring(normal(199))
    pge, lenient = (
        bid_from_history(case_of(announced={"rule": rule}, penalty_risk=0.05), history)[1]
        for rule in ("pge_cbp_2020", "threshold_no_penalty")
    )
    assert 0.04 <= stats.norm.sf((500 - 0.6 * max(bids_of(pge))) / SPREAD_KW) <= 0.05
    assert min(bids_of(lenient)) >= 400 and lenient.outlook.penalty_probability == 0


def test_event_days_and_forecasts_issued_after_the_fact_give_no_errors():
    history = erring(normal(40), "a")
    events = [e.model_copy(update={"event": n < 10}) for n, e in enumerate(history)]
    late = [
        e.model_dump() | {"forecasts": {"a": {"series": e.measured, "issued_at": f"{e.day}T23:00:00+02:00"}}}
        if n < 5
        else e
        for n, e in enumerate(history)
    ]
    without_events, without_late = (
        bid_from_history(case_of(forecast={"source": "a"}), each)[1] for each in (events, late)
    )
    assert (without_events.outlook.days, without_late.outlook.days) == (30, 35)
    assert "forecasts_issued_late" in codes_of(without_late)


@pytest.mark.slow
def test_two_sites_at_15_minutes_on_a_day_of_25_hours_have_the_risk_of_their_sum():
    day, errors = date(2026, 10, 25), normal(99)
    sites = [
        {
            "name": name,
            "grid": {"price_per_kwh": 0.2},
            "devices": [LOAD | {"series": name}, BATTERY | {"power_kw": 250}],
        }
        for name in "ab"
    ]
    history = [
        HistoryDay(
            day=day - timedelta(days=n),
            interval_minutes=15,
            forecast={name: [1000.0] * 96 for name in "ab"},
            measured={"a": [1000 + 1.5 * kw] * 96, "b": [1000 - 0.5 * kw] * 96},
        )
        for n, kw in enumerate(errors.tolist(), start=1)
    ]
    case = case_of(announced={"day": str(day)}, penalty_risk=0.1)
    case["plant"] = {key: case["plant"][key] for key in ("name", "timezone", "currency")} | {"sites": sites}
    case["forecast"] = {"interval_minutes": 15, "series": {name: [1000.0] * 100 for name in "ab"}}
    result = bid_from_history(case, history)[1]
    assert len(bids_of(result)) == 8 and 0.08 <= true_risk(result) <= 0.1


@pytest.mark.slow
def test_a_risk_that_cannot_be_met_in_time_is_said(monkeypatch):
    monkeypatch.setattr("solver.workflows.from_history.bidder._WIDENINGS", 0)
    announced = {
        "windows": [WINDOW | {"end": "18:00"}],
        "min_bid_kw": 300,
        "rule": PRESETS["paper"].model_dump() | {"judged_by": "event"},
    }
    given = case_of(devices=[LOAD, BATTERY | {"capacity_kwh": 600}], announced=announced, penalty_risk=0.05)
    result = bid_from_history(given, erring(hourly(60)))[1]
    assert result.outlook.penalty_probability > 0.15 and "risk_not_met" in codes_of(result)
