from types import SimpleNamespace

import pytest

from solver.core.errors import InputError
from solver.workflows.backtest.days import UnusableDayError, chosen_days, measured_on
from solver.workflows.backtest.gate import at_the_gate
from tests.backtest.made import entry, on, setting_of


def past_day(setting, history, day):
    measured = measured_on(setting, history, day)
    gate = at_the_gate(setting, history, measured.timeline)
    return SimpleNamespace(
        case=gate.case,
        naive=gate.forecaster == "day_before",
        measured=measured.series,
        filled_values=measured.filled_values,
    )


def forecast_of(history, number, **request):
    past = past_day(setting_of(**request), history, on(number))
    return past.case.forecast.series["load_kw"], past.naive


def test_days_are_counted_on_the_calendar_from_the_first_day_asked_for():
    known = [on(n) for n in (2, 3, 9, 12)]
    assert chosen_days(setting_of(every_days=5), known) == [on(2), on(7), on(12)]
    assert chosen_days(setting_of(every_days=5, first_day=str(on(0)), last_day=str(on(99))), known) == [
        on(5),
        on(10),
    ]
    with pytest.raises(InputError, match="last_day: leaves no day"):
        chosen_days(setting_of(last_day=str(on(1))), known)


def test_the_historys_own_forecast_wins_and_the_day_before_fills_its_gaps():
    assert forecast_of([entry(0, 900), entry(1, 1000, 950)], 1) == ([950] * 24, False)
    assert forecast_of([entry(0, 900), entry(1, 1000), entry(2, 1100)], 1) == ([900] * 24, True)
    assert forecast_of([entry(0, 900), entry(1, 1000, [None] + [950] * 23)], 1) == ([900] + [950] * 23, True)


def test_a_forecast_of_zero_that_means_missing_is_judged_by_earlier_forecasts():
    history = [*(entry(n, 900, 950) for n in range(7)), entry(7, 1000, 0)]
    assert forecast_of(history, 7) == ([900] * 24, True)


def test_an_inverter_that_draws_at_night_reads_as_zero():
    sunny = [-0.4] * 8 + [50.0] * 8 + [-0.4] * 8
    past = past_day(setting_of(), [entry(0, sunny), entry(1, sunny)], on(1))
    assert past.measured == past.case.forecast.series == {"load_kw": [0] * 8 + [50] * 8 + [0] * 8}
    assert past.filled_values == 0


def test_short_gaps_and_dropouts_are_interpolated_and_long_ones_skip_the_day():
    week = [entry(n, 1000) for n in range(7)]
    past = past_day(setting_of(), [*week, entry(7, [1000, None, 0, 1300] + [1000] * 20)], on(7))
    assert (past.measured["load_kw"][:4], past.filled_values) == ([1000, 1100, 1200, 1300], 2)
    with pytest.raises(UnusableDayError, match="load_kw is missing at 01:00-04:00"):
        past_day(setting_of(), [*week, entry(7, [1000] + [None] * 3 + [1000] * 20)], on(7))


@pytest.mark.parametrize(("number", "hours"), [(28, 23), (238, 25)])
def test_a_clock_change_keeps_its_own_measurements_and_the_windows_clock_times(number, hours):
    stamped = {"service": "peak_shaving", "start": "2026-07-15T08:00:00Z", "end": "2026-07-16T00:00:00+02:00"}
    setting = setting_of(announcement={"windows": [stamped | {"price_per_kwh": 1.0}]}, interval_minutes=60)
    measured = [100.0 + quarter for quarter in range(4 * hours)]
    past = past_day(setting, [entry(number - 1, 900), entry(number, measured, minutes=15)], on(number))
    assert past.measured["load_kw"] == [101.5 + 4 * hour for hour in range(hours)]
    assert past.case.forecast.series["load_kw"] == [900] * hours
    window = past.case.announcement.windows[0]
    assert (past.case.announcement.day, window.start, window.end) == (on(number), "10:00", "24:00")
