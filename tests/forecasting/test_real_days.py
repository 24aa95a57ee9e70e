"""Real days are not cleaned away: what recurs is forecast, and what is doubtful stays in the risk."""

from datetime import timedelta

import numpy as np
import pytest

from solver.core import Timeline
from solver.learning import forecast_day
from solver.learning.forecasting.day_types import day_types
from solver.learning.forecasting.lags import Lead
from solver.learning.forecasting.natures import nature_of
from solver.learning.forecasting.weekly_habits import weekly_habits
from solver.schemas import Calendar
from tests.forecasting.made import DAY, ZONE, changed, cut, forecast, history, hours_of, office, sun

HOURS = np.arange(24)


def outcomes_at(made, hour):
    return np.array(list(made.outcomes.values()))[:, hour]


def works(*weekdays):
    return lambda day, hours: 1000.0 * ((hours >= 8) & (hours < 18)) * (day.weekday() in weekdays)


def shop(day, hours):
    return sun(day, hours) * (1 if day.weekday() < 5 else 0.4)


@pytest.mark.parametrize(("count", "minutes", "kw"), [(200, 60, 1400), (30, 60, 1400), (60, 15, 9000)])
def test_a_weekly_peak_is_forecast_on_its_weekday_alone(count, minutes, kw):
    def furnace(day, hours):
        return 600.0 + kw * ((hours >= 10) & (hours < 12)) * (day.weekday() == 2)

    for day in (DAY, DAY + timedelta(days=1)):
        made, notes = forecast(
            cut(history(count, furnace, day=day, minutes=minutes)), day=day, minutes=minutes
        )
        assert made.middle == pytest.approx(furnace(day, hours_of(day, minutes)), rel=0.1)
        assert "spikes_left_out" not in notes


@pytest.mark.parametrize("kw", [1400, 9000])
def test_a_peak_on_every_tenth_day_is_in_the_risk(kw):
    days = history(200, lambda day, hours: 600.0 + 0 * hours)
    made, notes = forecast(changed(days, range(7, 200, 10), lambda x: x + kw * (HOURS // 2 == 5)))
    assert made.middle == pytest.approx(600, rel=0.03) and "doubts_count_as_risk" in notes
    assert np.isclose(outcomes_at(made, 10), 600 + kw, rtol=0.05).sum() == 20


def test_absurd_readings_are_no_risk_however_often_they_come():
    made, _ = forecast(changed(history(100), range(7, 100, 10), lambda x: np.where(HOURS == 10, 99_999, x)))
    assert outcomes_at(made, 10).max() < 250


@pytest.mark.parametrize(
    ("weekdays", "weekend"),
    [((0, 1, 3, 4), None), ((0, 1, 2, 3), None), ((1, 2, 3, 4), None), ((0, 2, 4), None), (range(6), [])],
)
def test_a_weekday_that_is_always_closed_is_forecast_closed(weekdays, weekend):
    calendar, shape = Calendar() if weekend is None else Calendar(weekend=weekend), works(*weekdays)
    for day in (DAY + timedelta(days=n) for n in range(7)):
        made, notes = forecast(cut(history(70, shape, day=day)), day=day, calendar=calendar)
        assert made.middle == pytest.approx(shape(day, HOURS), abs=60)
        assert len(made.outcomes) >= 60 and "outages_left_out" not in notes


@pytest.mark.parametrize(("shape", "count"), [(works(*range(5)), 20), (works(*range(5)), 1), (office, 20)])
def test_unannounced_closures_are_in_the_risk(shape, count):
    days = history(200, shape)
    working = [i for i, entry in enumerate(days) if i > 10 and entry.day.weekday() < 5]
    closed = working[3::6][:count]
    made, _ = forecast(changed(days, closed, lambda x: x * 0))
    assert made.middle[12] == pytest.approx(shape(DAY, HOURS)[12], rel=0.05)
    assert [made.outcomes[days[i].day][12] for i in closed] == pytest.approx([0] * count, abs=1)


@pytest.mark.parametrize("level", [1, 1.3])
@pytest.mark.parametrize("starts", [[12], [9, 12, 15]])
def test_a_season_of_events_is_not_learned(level, starts):
    days = changed(history(100), range(72, 100), lambda x: x * level)
    for i in (i for i in range(72, 100) if days[i].day.weekday() < 5):
        dip = np.isin(HOURS - starts[i % len(starts)], (0, 1))
        days = changed(days, [i], lambda x, dip=dip: np.where(dip, x / 2, x), event=True)
    made, notes = forecast(cut(days))
    assert made.middle == pytest.approx(level * office(DAY, HOURS), rel=0.06)
    assert made.high[12] - made.low[12] > 5 and "event_hours_replaced" in notes


def test_a_batch_at_a_set_power_is_no_stuck_meter():
    days, batches = history(200), range(13, 200, 10)
    made, notes = forecast(changed(days, batches, lambda x: np.where((HOURS >= 8) & (HOURS < 18), 400, x)))
    assert all(made.outcomes[days[i].day][12] > 300 for i in batches) and "stuck_left_out" not in notes


def test_a_gap_does_not_make_a_stuck_value_recur():
    days = changed(history(60), range(-6, -1), lambda x: np.where(HOURS == 5, np.nan, 163.2))
    assert "stuck_left_out" in forecast(days)[1]


@pytest.mark.parametrize("count", [14, 100])
def test_a_shop_is_not_taken_for_pv(count):
    saturday = DAY + timedelta(days=3)
    made, notes = forecast(history(count, shop, day=saturday), None, day=saturday)
    assert made.middle[12] == pytest.approx(20, rel=0.1) and "taken_as_pv" not in notes


@pytest.mark.parametrize(
    ("name", "shape", "is_pv"),
    [
        ("x", sun, True),
        ("shop_load_kw", sun, False),
        ("商场负荷", sun, False),
        ("PV1", shop, True),
        ("光伏", shop, True),
        ("pvc_line", shop, False),
        ("solar", office, False),
    ],
)
def test_a_name_hints_at_pv_and_a_note_tells(name, shape, is_pv):
    days = [day.model_copy(update={"measured": {name: day.measured["x"]}}) for day in history(30, shape)]
    notes = forecast_day(days, {name: None}, Timeline(DAY, ZONE, 60), Calendar()).notes
    assert any(note.code == "taken_as_pv" and name in note for note in notes) == is_pv


@pytest.mark.parametrize("count", [8, 15, 60])
def test_clouds_are_not_taken_for_a_weekly_pattern(count):
    types = day_types([DAY + timedelta(days=n) for n in range(count)], Calendar())
    skies = np.random.default_rng(0).uniform(0.3, 1, (50, count, 1))
    assert {nature_of("x", sky * sun(DAY, HOURS), types) for sky in skies} == {"pv"}


def test_no_habit_is_read_from_beyond_the_lead():
    days = [DAY + timedelta(days=n) for n in range(50)]
    rows, types = np.array([works(0, 1, 3, 4)(day, HOURS) for day in days]), day_types(days, Calendar())
    before = weekly_habits(rows, types, Lead(1, 10))
    assert np.isnan(before[7]).all() and (before[28, 8:18] == 0).all()
    rows.ravel()[27 * 24 + 10 :] = 500
    np.testing.assert_array_equal(weekly_habits(rows, types, Lead(1, 10))[:29], before[:29])


def test_a_history_of_days_off_alone_and_a_change_of_unit_are_said():
    days, off = history(30), Calendar(holidays=[DAY - timedelta(days=n) for n in range(1, 31)])
    assert "no_like_day" in forecast(days, calendar=off)[1]
    for factor in (1000, 0.001):
        assert "size_changed" in forecast(changed(days, range(-4, 0), lambda x, by=factor: by * x))[1]
    assert not {"no_like_day", "size_changed"} & forecast(days)[1].keys()
