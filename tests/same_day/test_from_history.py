"""A bid from history, made during its day. The market buys from 10:00 to 12:00."""

import numpy as np
import pytest

import solver
from solver.learning.today import informed
from tests.api.desk import BATTERY, LOAD
from tests.from_history.made import FLAT, bids_of, case_of, codes_of, erring, metered
from tests.from_history.test_market_baseline import ADJUSTED

ALL_DAY_KW = np.tile([-100.0, -50, 0, 50, 100], 8)
"""Each past day's error lasted from midnight to midnight."""


def at_nine(load_kw=1000, soc=1.0, **more):
    return {"grid_kw": [load_kw] * 9, "series": {"load_kw": [load_kw] * 9}, "soc": {"battery": soc}, **more}


@pytest.mark.slow
def test_an_error_that_always_lasted_is_carried_on_and_leaves_no_risk():
    history, sourced = erring(ALL_DAY_KW, "vendor"), {"source": "vendor"}
    _, ahead = solver.bid_from_history(case_of(forecast=sourced, penalty_risk=0.1), history)
    given = case_of(forecast=sourced | {"state": at_nine(1080)}, penalty_risk=0.1, min_delivery=1)
    case, result = solver.bid_from_history(given, history)
    assert result.intervals[10].baseline_kw == pytest.approx(1080) and "forecast_updated" in codes_of(result)
    assert bids_of(result) == pytest.approx([500, 500], abs=0.2)
    assert result.outlook.pay_p10 == pytest.approx(1000, abs=0.5) and ahead.outlook.pay_p10 < 900
    # The stored case stands alone, and keeps the forecast that was given.
    stored = solver.Case.model_validate_json(case.model_dump_json())
    assert stored.forecast.series == {"load_kw": FLAT} and bids_of(solver.bid(stored)) == bids_of(result)
    assert solver.redispatch(stored, result, at_nine(1080)).guarantee_holds


def test_an_error_that_never_lasted_is_not():
    rows = 1000 + np.random.default_rng(0).normal(0, 50, (400, 24))
    found = informed(np.array(FLAT), rows, np.full(9, 1200.0), 1, signed=False)
    assert np.abs(found.moved).max() < 10 and found.rows[:, 12].std() == pytest.approx(50, rel=0.1)


def test_one_reading_or_a_dead_meter_moves_nothing():
    rows = 1000 + np.outer(ALL_DAY_KW, np.ones(24))
    for read in ([np.nan] * 8 + [1200], [0.0] * 9, []):
        assert informed(np.array(FLAT), rows, np.array(read), 1, signed=False) is None


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"strategy": "expected"}, {"coverage": 0.8}])
@pytest.mark.parametrize("series", [{}, None])
def test_an_empty_battery_offers_one_hours_charge(series, options):
    case = case_of(series=series, forecast={"state": at_nine(soc=0)}, **options)
    result = solver.bid_from_history(case, erring(np.tile(ALL_DAY_KW, 2)[:60] / 100))[1]
    assert result.first_interval == 9 and all(bids_of(result))
    assert sum(result.dispatch["battery"]["discharge_kw"][10:12]) == pytest.approx(500)


def test_the_meter_has_made_the_same_day_adjustment():
    case = case_of(announced={"baseline_rule": ADJUSTED}, forecast={"state": at_nine(1060)})
    case, result = solver.bid_from_history(case, metered({1: 1000, 2: 1000}))
    assert result.intervals[10].baseline_kw == 1060 and bids_of(result) == [560, 560]
    assert "adjustment_known" in codes_of(result) and "adjustment_modelled" not in codes_of(result)
    meter = {"interval_minutes": 60, "grid_kw": [1060] * 9 + [1000, 500, 500] + FLAT[12:]}
    assert solver.settle(case, result, meter, history=metered({1: 1000, 2: 1000})).net == 1120


def test_the_state_of_a_site_that_is_left_out_is_ignored_and_that_is_said():
    def site(name, series):
        return {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD | {"series": series}, BATTERY]}

    state = {
        "sites": {name: {"grid_kw": FLAT[:9]} for name in "ab"},
        "soc": {"a/battery": 0, "b/battery": 1},
        "availability": [{"device": "b/battery"}],
    }
    case = case_of(series={}, forecast={"state": state})
    sites = [site("a", "load_kw"), site("b", "new_kw")]
    case["plant"] = {"name": "Two", "timezone": "Europe/Berlin", "currency": "EUR", "sites": sites}
    result = solver.bid_from_history(case, erring([0.0] * 30))[1]
    assert sum(bids_of(result)) == pytest.approx(500, abs=2) and "left_out_sites_ignored" in codes_of(result)


def test_its_interval_must_be_stated():
    case = case_of(series={}, forecast={"state": at_nine(), "interval_minutes": None})
    with pytest.raises(solver.InputError, match=r"forecast\.interval_minutes"):
        solver.bid_from_history(case, erring([0.0] * 30))
