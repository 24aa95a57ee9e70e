"""What re-dispatch expects of the rest of the day, from readings that stray or stop."""

import numpy as np
import pytest

from solver.schemas.day_state import DayState
from solver.workflows import redispatch
from tests.operation.made import BATTERY, LOAD, at_hour, codes, hours, solved, works


def silent(hour, since):
    values = [1000] * since + [None] * (hour - since)
    return DayState(grid_kw=values, series={"load_kw": values}, soc={"battery": None})


def high(**more):
    """The load has been 20% over its forecast for two hours."""
    return at_hour(14, 1000, series={"load_kw": [1000] * 13 + [1200, 1200]}, **more)


def test_the_answer_shows_only_the_series_that_are_not_the_bids(small):
    assert redispatch(*small, at_hour(14, 1000)).forecast == {}
    assert redispatch(*small, high()).forecast == {"load_kw": [1200] + [1000] * 9}


def test_a_state_can_ask_for_errors_to_last(small):
    answer = redispatch(*small, high(error_fade_hours=2))
    expected = 1000 + 200 * np.exp(-np.arange(10) / 2)
    assert answer.forecast["load_kw"] == pytest.approx(expected, abs=1e-3)
    assert answer.dispatch["works"]["served_kw"] == pytest.approx(expected)


@pytest.mark.parametrize(("own", "next_kw"), [({"load_kw": 1}, 1000 + 200 / np.e), ({}, 1000)])
def test_what_the_bid_knows_of_its_errors_comes_first(own, next_kw):
    answer = redispatch(*solved(works(error_fade_hours=own)), high(error_fade_hours=8))
    assert answer.forecast["load_kw"][1] == pytest.approx(next_kw, abs=1e-3)


def test_an_error_inside_the_band_leaves_the_guarantee_its_forecast(small):
    answer = redispatch(
        *small, at_hour(9, 1000, series={"load_kw": [1000] * 8 + [1040] * 2}, error_fade_hours=8)
    )
    assert answer.forecast["load_kw"][1:] == [1000] * 14 and answer.guarantee_holds


@pytest.mark.parametrize("chained", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_through_a_day_of_silence_the_orders_add_up_within_the_batterys_limits(chained):
    battery = BATTERY | {"min_soc": 0.1, "max_soc": 0.9}
    prices = {"grid_price_per_kwh": hours(0.2, h2=0.05, h3=0.05, h18=0.9, h19=0.9, h20=0.9, h21=0.9)}
    case, result = solved(works(devices=[LOAD, battery], forecast=prices))
    answer, level = None, 1000
    for hour in range(0, 24, 1 if chained else 5):
        if hour and not chained:
            level = result.dispatch["battery"]["level_kwh"][hour - 1]
        answer = redispatch(case, result, silent(hour, 0), previous=answer if chained else None)
        own = answer.dispatch["battery"]
        path = level + np.cumsum(np.subtract(own["charge_kw"], own["discharge_kw"]))
        assert 200 - 1e-3 <= path.min() <= path.max() <= 1800 + 1e-3
        assert own["level_kwh"] == pytest.approx(path, abs=1e-3)
        assert set(codes(answer)) == {"reading_assumed"} and not answer.at_risk
        level = path[0]


@pytest.mark.parametrize("hour", [10, 11])
def test_silence_starts_from_the_last_level_that_was_measured(small, hour):
    measured = redispatch(*small, at_hour(10, 300))
    answer = redispatch(*small, silent(hour, 10), previous=measured)
    own = answer.dispatch["battery"]
    began = own["level_kwh"][0] - own["charge_kw"][0] + own["discharge_kw"][0]
    assert began == pytest.approx([300, measured.dispatch["battery"]["level_kwh"][0]][hour - 10], abs=1e-3)
    assert not answer.guarantee_holds
