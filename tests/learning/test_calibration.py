import runpy
from datetime import date, timedelta

import numpy as np
import pytest

from solver.core.errors import InputError
from solver.learning.bands import days_needed
from solver.learning.calibration import calibrate
from solver.schemas.plant import Plant
from tests.conftest import ROOT
from tests.learning.made import DAY, case_with, history_of, noise, spoiled

PLANT = case_with().plant


def learned(history, coverage=0.9, **more):
    return calibrate(history, PLANT, coverage=coverage, **more).series["load_kw"]


def column(series, field):
    return np.array([getattr(hour, field) for hour in series.hours])


def test_bands_find_the_quantiles_of_known_errors_hour_by_hour():
    series = learned(
        history_of(lambda draw, hours: 0.1 + noise(draw, hours) * np.where(hours < 12, 1, 3), days=200)
    )
    width = column(series, "high") - column(series, "low")
    assert column(series, "bias").mean() == pytest.approx(0.1, abs=0.01)
    assert width[1:11].mean() == pytest.approx(2 * 1.645 * 0.05, rel=0.15)
    assert width[13:23].mean() == pytest.approx(2 * 1.645 * 0.15, rel=0.15)
    assert series.held_out.coverage == pytest.approx(0.9, abs=0.025)


def test_skewed_errors_give_lopsided_bands():
    series = learned(history_of(lambda draw, hours: draw.exponential(0.05, len(hours))))
    bias = column(series, "bias")
    assert (column(series, "high") - bias).mean() > 2.5 * (bias - column(series, "low")).mean()


def test_errors_that_last_all_day_need_a_larger_budget():
    lasting = learned(history_of(lambda draw, hours: np.full(len(hours), draw.normal(0, 0.05))))
    # Independent hours use 0.46 of their band on average: 11 hours a day, and 13 on nine days in ten.
    assert 11 < learned(history_of(noise)).budget_hours < 14.5
    assert lasting.budget_hours > 20


def test_held_out_coverage_shows_a_change_that_the_fit_had_not_seen():
    calm = history_of(noise, days=14, before=DAY - timedelta(days=7))
    wild = history_of(lambda draw, hours: 5 * noise(draw, hours) + 1, days=7)
    trial = learned(calm + wild).held_out
    assert (trial.days, trial.values, trial.days_inside) == (7, 168, 0)
    assert trial.coverage < 0.05


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.95, 0.995])
def test_too_little_history_says_how_much_is_needed_and_that_much_is_enough(coverage):
    needed = days_needed(coverage)
    history = history_of(noise, days=needed)
    assert learned(history, coverage).days == needed
    with pytest.raises(
        InputError, match=rf"needs {needed} days .* has {needed - 3} for load_kw; add at least 3 more"
    ):
        learned(history[3:], coverage)
    with pytest.raises(InputError, match=f"add at least {needed} more"):
        learned([], coverage)


def test_a_coverage_in_percent_is_refused():
    with pytest.raises(InputError, match=r"write 0\.9"):
        learned([], 90)


def test_zeros_gaps_and_a_wild_reading_do_not_poison_the_bands():
    history = history_of(noise)
    clean = learned(history)
    for index in range(50, 95, 5):
        spoiled(history, index, "forecast", [0.0] * 24)
        spoiled(history, index + 1, "measured", [None] * 6 + history[index + 1].measured["load_kw"][6:])
    spoiled(history, 97, "measured", [0.0] * 12 + history[97].measured["load_kw"][12:])
    spoiled(history, 98, "measured", [3e6, *history[98].measured["load_kw"][1:]])
    spoiled(history, 99, "measured", [3000.0] * 5)
    answer = calibrate(history, PLANT, coverage=0.9)
    dirty = answer.series["load_kw"]
    assert (dirty.zeros_ignored, dirty.days) == (9 * 24 + 12, 90)
    assert [notice.code for notice in answer.warnings] == ["zeros_ignored", "days_ignored"]
    for field in ("low", "high"):
        assert column(dirty, field) == pytest.approx(column(clean, field), abs=0.03)


def test_nights_neither_count_as_covered_nor_as_missing():
    pv = calibrate(history_of(noise, pv=True), case_with(pv=True).plant, coverage=0.9).series["pv_kw"]
    assert (pv.held_out.values, pv.zeros_ignored) == (13 * pv.held_out.days, 0)


def test_a_temperature_errs_in_degrees_and_may_pass_through_zero():
    rooms = {"rooms": 10, "resistance_c_per_kw": 18, "min_c": 22, "base_c": 24, "max_c": 26}
    device = {
        "type": "space_cooling_load",
        "name": "rooms",
        "series": "c",
        "sale_price_per_kwh": 0.3,
        **rooms,
    }
    plant = Plant.model_validate({**PLANT.model_dump(), "devices": [device]})
    history, ramp = history_of(noise, days=30), np.arange(-12.0, 12)
    for index in range(30):
        spoiled(history, index, "forecast", (ramp * (index != 20)).tolist(), "c")
        spoiled(history, index, "measured", (ramp + 2).tolist(), "c")
    series = calibrate(history, plant, coverage=0.9).series["c"]
    assert (series.scale, series.zeros_ignored, series.held_out.coverage) == ("absolute", 24, 1)
    assert {(hour.low, hour.bias, hour.high) for hour in series.hours} == {(2, 2, 2)}


def test_without_forecasts_the_day_before_is_used_and_said_to_be():
    history = [entry.model_copy(update={"forecast": {}}) for entry in history_of(noise)]
    answer = calibrate(history, PLANT, coverage=0.9)
    series = answer.series["load_kw"]
    assert (series.forecast, series.days, answer.warnings[0].code) == ("day_before", 99, "naive_forecast")
    assert column(series, "high").mean() == pytest.approx(1.645 * 0.05 * 2**0.5, rel=0.15)


def test_finer_history_is_averaged_and_clock_changes_are_kept():
    history = history_of(noise, minutes=15, before=date(2026, 4, 20))
    quarters, hours = learned(history), learned(history, interval_minutes=60)
    assert quarters.days == hours.days == 100
    assert column(hours, "high").mean() == pytest.approx(column(quarters, "high").mean() / 2, rel=0.15)


def test_nothing_from_the_day_itself_or_later_is_read():
    history = history_of(noise)
    assert learned(history[::-1], before=history[60].day) == learned(history[:60])


@pytest.mark.slow
def test_the_second_half_of_2016_in_germany_is_covered_as_asked(shared):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "coverage.py"))
    history = benchmark["read_history"](shared / "data" / "history" / "germany_2016_15min.csv")
    for tally in benchmark["replay"](history, 0.9).values():
        assert tally.days > 175
        assert 0.85 <= tally.coverage <= 0.95
