"""Bids with no forecast of the user's."""

import numpy as np
import pytest

from solver import InputError, bid_from_history, redispatch
from solver.schemas import HistoryDay
from tests.api.desk import BATTERY, LOAD
from tests.from_history.made import FLAT, PV, back, bids_of, case_of, codes_of


def measured(days, field="measured"):
    draw, history = np.random.default_rng(4), []
    for n in range(days, 0, -1):
        kw = (1000 + draw.normal(0, 120) + draw.normal(0, 10, 24)).tolist()
        history.append(
            HistoryDay(
                day=back(n), interval_minutes=60, **{field: {"load_kw": kw} if field == "measured" else kw}
            )
        )
    return history


def test_a_plant_with_no_bands_is_bid_at_one_day_in_twenty():
    case, result = bid_from_history(case_of(series={}), measured(60))
    assert case.forecast.source == "peakbid" and case.forecast.series == result.forecast.series
    assert result.outlook.penalty_risk == 0.05 and 0 < max(bids_of(result)) < 450


def test_a_week_gives_a_bid_that_says_what_it_lacks():
    case, result = bid_from_history(case_of(series={}), measured(7))
    assert {"risk_not_learned", "no_outlook"} <= set(codes_of(result))
    assert case.options.uncertainty["load_kw"].high == result.forecast.quantiles["load_kw"]["0.9"]
    with pytest.raises(InputError, match="history"):
        bid_from_history(case_of(series={}), measured(4))


def test_the_days_that_a_refusal_asks_for_are_enough():
    with pytest.raises(InputError, match="risk of 5%") as refusal:
        bid_from_history(case_of(series={}, penalty_risk=0.05), measured(3))
    more = int(str(refusal.value).split("add at least ")[1].split()[0])
    assert (
        bid_from_history(case_of(series={}, penalty_risk=0.05), measured(3 + more))[1].outlook.penalty_risk
        == 0.05
    )


@pytest.mark.slow
def test_the_meter_alone_gives_the_load_of_a_simple_plant():
    _, from_load = bid_from_history(case_of(series={}), measured(30))
    _, from_meter = bid_from_history(case_of(series={}), measured(30, "grid_kw"))
    assert from_meter.forecast.series == from_load.forecast.series
    assert "load_from_meter" in codes_of(from_meter)


def test_a_given_series_is_kept_beside_those_that_are_forecast():
    case, result = bid_from_history(
        case_of(devices=[LOAD, BATTERY, PV], series={"pv_kw": [100.0] * 24}), measured(30)
    )
    assert case.forecast.series["pv_kw"] == [100] * 24 and list(result.forecast.series) == ["load_kw"]
    assert "too few measurements of pv_kw" in next(
        w.detail for w in result.warnings if w.code == "errors_unknown"
    )


@pytest.mark.slow
def test_nothing_is_read_from_after_bidding_closes():
    case, history = case_of(series={}, announced={"closes_at": "2026-07-14T10:00:00+02:00"}), measured(30)
    eve = history[-1].measured["load_kw"]

    def with_eve(values):
        later = [
            HistoryDay(day=back(n), interval_minutes=60, measured={"load_kw": v})
            for n, v in ((1, values), (0, FLAT))
        ]
        return bid_from_history(case, [*history[:-1], *later])[1].forecast.series

    assert with_eve(eve) == with_eve([*eve[:10], *(1.3 * kw for kw in eve[10:])])
    assert with_eve(eve) != with_eve([1.3 * kw for kw in eve])


@pytest.mark.slow
def test_re_dispatch_expects_an_error_to_last_as_past_ones_did():
    case, result = bid_from_history(case_of(series={}, strategy="deterministic"), measured(40))
    hours, forecast = case.options.error_fade_hours["load_kw"], case.forecast.series["load_kw"]
    assert hours > 20  # Each day's error is one number, but for a little noise.
    state = {
        "grid_kw": [1200] * 3,
        "soc": {"battery": 0.5},
        "series": {"load_kw": [forecast[0], forecast[1] + 200, forecast[2] + 260]},
    }
    served = redispatch(case, result, state).dispatch["works"]["served_kw"]
    assert served[0] - forecast[3] == pytest.approx(200 * np.exp(-1 / hours), rel=0.02)
    newer = redispatch(case, result, state | {"forecast": {"load_kw": FLAT}})
    assert newer.dispatch["works"]["served_kw"][0] == 1000
    for faulty in (0, 99_999):
        once = redispatch(case, result, state | {"series": {"load_kw": [*forecast[:2], faulty]}})
        assert once.dispatch["works"]["served_kw"] == pytest.approx(forecast[3:])


def test_a_meter_with_unmeasured_pv_behind_it_is_refused_with_the_remedy():
    exporting = [
        e.model_copy(update={"grid_kw": [*e.grid_kw[:12], -300.0, *e.grid_kw[13:]]})
        for e in measured(30, "grid_kw")
    ]
    for devices, history in (([LOAD, BATTERY], exporting), ([LOAD, BATTERY, PV], measured(30, "grid_kw"))):
        with pytest.raises(InputError, match=r"no measurements of load_kw.*add those columns"):
            bid_from_history(case_of(devices=devices, series={}), history)


def test_a_gate_in_the_wrong_year_is_named():
    with pytest.raises(InputError, match="closes_at: leaves only 0 days"):
        bid_from_history(
            case_of(series={}, announced={"closes_at": "2025-07-14T10:00:00+02:00"}), measured(30)
        )


def test_a_new_sources_forecast_that_is_far_from_ours_is_said():
    _, result = bid_from_history(case_of(series={"load_kw": [1500.0] * 24}), measured(30))
    assert "forecast_far_from_own" in codes_of(result)
