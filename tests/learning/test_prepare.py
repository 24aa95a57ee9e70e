from datetime import date, timedelta

import numpy as np
import pytest

from solver.core.documents import parse
from solver.core.errors import InputError
from solver.day import lay_out_day
from solver.learning.past import naive_forecast
from solver.learning.prepare import needs_history, with_history
from solver.schemas.case import Case
from tests.learning.made import DAY, SUN, case_with, history_of, noise, spoiled


# A short history errs on the wide side, and a long one settles on the coverage asked for.
@pytest.mark.parametrize(("days", "least", "most"), [(21, 0.9, 0.98), (200, 0.88, 0.92)])
def test_a_coverage_becomes_a_corrected_forecast_with_bands_that_cover_new_days(days, least, most):
    def error(draw, hours):
        return 0.1 + noise(draw, hours)

    case, notices = with_history(case_with(coverage=0.9, pv=True), history_of(error, days=days, pv=True))
    assert not needs_history(case.options)
    assert [notice.code for notice in notices] == ["calibrated"]
    day = lay_out_day(parse(Case, case.model_dump(mode="json")))
    assert day.series["load_kw"].mean() == pytest.approx(3300, rel=0.01)
    assert not day.bands["pv_kw"].high[SUN == 0].any()
    fresh = np.array([entry.measured["load_kw"] for entry in history_of(error, seed=2)])
    band = day.bands["load_kw"]
    assert least <= ((band.low <= fresh) & (fresh <= band.high)).mean() <= most


def test_a_series_without_history_keeps_the_plants_own_band():
    case, notices = with_history(case_with(coverage=0.9, pv=True), history_of(noise, days=30))
    assert case.options.uncertainty["pv_kw"].deviation == 0.15
    assert notices[-1].detail.startswith("pv_kw has 0 days of history and needs 21")


@pytest.mark.parametrize(("day", "count"), [(date(2026, 3, 29), 92), (date(2026, 10, 25), 100)])
def test_hourly_history_serves_a_finer_day_with_a_clock_change(day, count):
    history = history_of(lambda draw, hours: hours / 100, days=30, before=day)
    case, notices = with_history(case_with(day=day, minutes=15, coverage=0.9, strategy="expected"), history)
    expected = 3000 + 30 * (lay_out_day(case).timeline.clock_minutes // 60)
    assert len(expected) == count
    assert case.forecast.series["load_kw"] == pytest.approx(expected)
    assert case.options.scenarios[0]["load_kw"] == pytest.approx(expected)
    assert [notice.code for notice in notices] == ["calibrated", "coarse_history", "scenarios"]


def test_scenarios_are_the_latest_whole_days_with_all_series_together():
    history = history_of(noise, days=50, pv=True, before=DAY + timedelta(days=5))
    spoiled(history, 44, "measured", [None] * 12 + [1.0] * 12, "pv_kw")
    spoiled(history, 43, "measured", [3000.0, None, 3200.0] + [3000.0] * 21)
    *whole, filled = with_history(case_with(strategy="expected", pv=True), history, scenario_count=10)[
        0
    ].options.scenarios
    for scenario, entry in zip(whole, history[34:43], strict=True):
        assert scenario == {name: pytest.approx(values) for name, values in entry.measured.items()}
    assert filled["load_kw"][:3] == pytest.approx([3000, 3100, 3200])


def test_too_few_days_for_scenarios_says_how_many():
    with pytest.raises(InputError, match=r"`expected` needs 7 days before 2026-07-15 .* add at least 2 more"):
        with_history(case_with(strategy="expected"), history_of(noise, days=5))


def test_a_case_that_needs_no_history_is_left_alone():
    for case in (case_with(), case_with(strategy="expected", scenarios=[{"load_kw": [1] * 24}])):
        assert with_history(case, []) == (case, [])


def test_the_naive_forecast_is_the_day_before_with_gaps_from_earlier_days():
    history, plant = history_of(noise, days=12, before=DAY + timedelta(days=2)), case_with(pv=True).plant
    spoiled(history, 9, "measured", [None, 0.0] + [2500.0] * 22)
    assert naive_forecast(history, plant, DAY, 60) == {
        "load_kw": history[8].measured["load_kw"][:2] + [2500] * 22
    }
    assert naive_forecast(history, plant, DAY + timedelta(days=9), 60) == {}


def test_errors_that_follow_the_week_are_moved_to_the_days_own_weekday():
    def scenarios_for(day):
        history = history_of(lambda draw, hours: draw.normal(0, 0.01) + 0 * hours, days=70, before=day)
        for index, entry in enumerate(history):
            if entry.day.weekday() == 0:
                spoiled(history, index, "measured", [kw + 600 for kw in entry.measured["load_kw"]])
        case, notices = with_history(case_with(day=day, strategy="expected"), history)
        assert f"moved to a {day:%A}" in notices[0].detail
        return np.array([scenario["load_kw"][12] for scenario in case.options.scenarios])

    monday, wednesday = scenarios_for(date(2026, 7, 13)), scenarios_for(date(2026, 7, 15))
    assert (monday.mean(), wednesday.mean()) == pytest.approx((3600, 3000), abs=30)
    assert (monday.std(), wednesday.std()) == pytest.approx((30, 30), abs=12)


def test_weekdays_are_seldom_told_apart_by_chance():
    def details(seed):
        history = history_of(lambda draw, hours: draw.normal(0, 0.05) + 0 * hours, days=35, seed=seed)
        return with_history(case_with(strategy="expected"), history, scenario_count=1)[1][0].detail

    assert sum("weekday" in details(seed) for seed in range(40)) <= 6
