"""A forecast from a history: its shape, its honesty, and what it makes of little or odd data."""

from datetime import date, timedelta

import numpy as np
import pytest

from solver.core import InputError, Timeline
from solver.learning import forecast_day
from solver.learning.forecasting.day_types import day_types
from solver.learning.forecasting.lags import Lead
from solver.learning.forecasting.one_series import rolling_forecast
from solver.learning.forecasting.weather_rows import WeatherRows
from solver.schemas import Calendar
from tests.forecasting.made import DAY, ZONE, changed, cut, forecast, history, hours_of, office, sun

TRUTH = office(DAY, np.arange(24))


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize("day", [DAY, date(2025, 6, 21), date(2025, 6, 23)])
def test_a_working_week_is_learned_at_any_interval(day, minutes):
    made, notes = forecast(cut(history(35, minutes=minutes, day=day)), day=day, minutes=minutes)
    assert made.middle == pytest.approx(office(day, hours_of(day, minutes)), rel=0.05)
    assert (made.low < made.middle).all() and (made.middle < made.high).all()
    assert notes == {}


@pytest.mark.parametrize("nature", ["load", "net", "pv", "temperature"])
@pytest.mark.parametrize(("lead", "columns"), [(Lead(1, 10), 24), (Lead(1, 24), 24), (Lead(3, 5), 96)])
def test_no_past_days_forecast_or_spread_reads_beyond_its_lead(nature, lead, columns):
    random, count = np.random.default_rng(1), 50
    types = day_types([DAY + timedelta(days=n) for n in range(count)], Calendar())
    rows, ahead, behind = (random.uniform(5, 30, (count, n)) for n in (columns, 24, 24))

    def run(rows, ahead, behind):
        weather = dict.fromkeys(("outdoor_c", "ghi_w_m2"), WeatherRows(ahead, behind))
        return np.array(rolling_forecast(rows, nature, types, lead, weather))

    before = run(rows, ahead, behind)
    for day in (35, 38, 42, 49):
        hour, later = (day - lead.days) * 24 + lead.hours, [each.copy() for each in (rows, ahead, behind)]
        later[0].ravel()[hour * columns // 24 :] *= 3
        later[1][day + 1 :] *= 3
        later[2].ravel()[hour:] *= 3
        after = run(*later)
        assert after[:, day] == pytest.approx(before[:, day], rel=1e-6)
        assert day == 49 or not np.allclose(after[:, -1], before[:, -1])


def test_the_day_itself_and_later_ones_are_never_read():
    days = history(40, day=DAY + timedelta(days=10))
    one, other = (forecast(each)[0] for each in (days[:30], changed(days, range(30, 40), lambda x: x * 9)))
    assert (one.middle == other.middle).all()
    assert np.array_equal(list(one.outcomes.values()), list(other.outcomes.values()))


def test_a_past_surprise_is_an_outcome_in_full():
    closed = changed(history(60), [-14], lambda x: np.minimum(x, 100 + x / 100))
    made, notes = forecast(closed)
    assert made.middle == pytest.approx(TRUTH, rel=0.04)
    assert made.outcomes[DAY - timedelta(days=14)][8:18].mean() < 125
    assert notes == {}


def test_the_band_holds_four_fifths_and_the_outcomes_are_as_wide_as_the_truth():
    random, inside, widths = np.random.default_rng(2), [], []
    for seed in range(8):
        made, _ = forecast(cut(history(90, noise=0.05, seed=seed)))
        truths = TRUTH * (1 + 0.05 * random.standard_normal((200, 24)))
        inside.append(((made.low <= truths) & (truths <= made.high)).mean())
        widths.append((np.array(list(made.outcomes.values())) / made.middle).std())
    assert 0.75 <= np.mean(inside) <= 0.85
    assert 0.045 <= np.mean(widths) <= 0.065


def test_the_band_widens_after_hard_days():
    calm, random = history(60), np.random.default_rng(3)
    rough = changed(calm, range(-3, 0), lambda x: x * random.uniform(0.7, 1.3, 24))
    calm_width, rough_width = ((m.high - m.low).mean() for m, _ in map(forecast, (calm, rough)))
    assert rough_width > 2 * calm_width


@pytest.mark.parametrize("factor", [0.5, 1.5, 4])
def test_a_lasting_change_of_level_is_followed_within_days(factor):
    made, notes = forecast(cut(changed(history(90), range(-6, 0), lambda x: x * factor)))
    assert made.middle.mean() == pytest.approx(factor * TRUTH.mean(), rel=0.1)
    assert notes == {}


def test_the_last_morning_is_used():
    days = history(40)
    usual, raised = (forecast(cut(each))[0].middle for each in (days, changed(days, [-1], lambda x: x * 1.3)))
    assert raised.mean() > 1.02 * usual.mean()


def test_a_week_gives_a_plain_forecast_and_less_is_refused():
    made, notes = forecast(cut(history(7)))
    assert made.middle == pytest.approx(TRUTH, rel=0.06)
    assert "7 for x" in notes["plain_forecast"]
    with pytest.raises(InputError, match=r"history: .* needs 7 days .* has 6 for x; add at least 1 more"):
        forecast(history(6))
    with pytest.raises(InputError, match="0 for x"):
        forecast([])


def test_a_series_with_too_little_may_be_left_out():
    arguments = history(10), {"new": None, "x": None}, Timeline(DAY, ZONE, 60), Calendar()
    made = forecast_day(*arguments, leave_out_short=True)
    assert list(made.series) == ["x"] and "0 for new" in made.notes[0]
    with pytest.raises(InputError, match="0 for new"):
        forecast_day(*arguments)


def test_four_weeks_give_enough_outcomes_for_a_risk_of_one_in_twenty():
    outcomes = list(forecast(cut(history(28)))[0].outcomes)
    assert len(outcomes) >= 19 and outcomes == sorted(outcomes)
    assert len(forecast(history(300))[0].outcomes) == 240


@pytest.mark.parametrize("count", [8, 60])
def test_a_history_may_end_weeks_earlier(count):
    made, notes = forecast(history(count, day=DAY - timedelta(days=25)))
    assert made.middle == pytest.approx(TRUTH, rel=0.06)
    assert (made.low < made.middle).all() and "26 days earlier" in notes["stale_series"]


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_clock_changes(day, hours):
    zone, after = "Europe/Berlin", day + timedelta(days=3)
    made, _ = forecast(history(30, day=day, zone=zone, minutes=15), day=day, zone=zone, minutes=15)
    assert {len(each) for each in (made.low, made.middle, *made.outcomes.values())} == {4 * hours}
    made, _ = forecast(history(30, day=after, zone=zone), day=after, zone=zone)
    assert made.middle == pytest.approx(TRUTH, rel=0.04) and day in made.outcomes


def test_pv_keeps_to_the_sun_when_the_clocks_change():
    zone, change, day = "Europe/Berlin", date(2025, 3, 30), date(2025, 4, 1)
    days = history(30, lambda d, hours: sun(d, hours - (d >= change)), day=day, zone=zone)
    assert forecast(days, "pv", day=day, zone=zone)[0].middle == pytest.approx(
        sun(day, np.arange(24) - 1), abs=2
    )


@pytest.mark.parametrize("night", [-0.4, 0.1, np.nan])
def test_pv_is_told_from_its_readings_and_is_zero_at_night(night):
    random = np.random.default_rng(4)
    days = history(40, lambda day, hours: sun(day, hours) * random.uniform(0.2, 1), minutes=15)
    made, notes = forecast(
        cut(changed(days, range(40), lambda x: np.where(x > 0, x, night))), None, minutes=15
    )
    everything = np.array([made.low, made.middle, made.high, *made.outcomes.values()])
    assert (everything[:, :24] == 0).all() and (everything[:, 73:] == 0).all()
    assert everything.min() == 0 and everything.max() < 65 and len(made.outcomes) > 30
    assert list(notes) == ["taken_as_pv"]


def test_a_meter_that_exports_may_be_negative():
    made, _ = forecast(history(30, lambda day, hours: 20 - sun(day, hours)), None)
    assert made.middle == pytest.approx(20 - sun(DAY, np.arange(24)), abs=1.5)


def test_days_of_different_intervals():
    made, notes = forecast(history(30)[:20] + history(10, minutes=5), minutes=15)
    assert made.middle == pytest.approx(office(DAY, hours_of(DAY, 15)), rel=0.05)
    assert "20 of 30 days" in notes["coarse_history"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["load", "pv", "temperature", None])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_is_forecast_as_itself(kind, level):
    made, _ = forecast(history(30, lambda _, hours: hours * 0 + level, noise=0), kind)
    assert made.middle[6:18] == pytest.approx(level)
    assert np.isfinite(list(made.outcomes.values())).all() and len(made.outcomes) > 19


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(24))
def test_any_holes_leave_a_finite_and_ordered_forecast(seed):
    random = np.random.default_rng(seed)
    kind, minutes = ["load", "pv", "temperature", None][seed % 4], [60, 15, 30][seed % 3]
    days = history(random.integers(16, 45), sun if seed % 8 in (1, 3) else office, minutes=minutes)
    for fill in (np.nan, 0.0, 1e9):
        share = random.uniform(0, 0.9 if np.isnan(fill) else 0.3)
        some = random.choice(len(days), len(days) if np.isnan(fill) else 3, replace=False)
        days = changed(days, some, lambda x, f=fill, s=share: np.where(random.random(len(x)) < s, f, x))
    kept = [day for day in cut(days, random.integers(1, 24)) if random.random() < 0.85]
    made, _ = forecast(kept, kind, minutes=minutes)
    assert np.isfinite([made.low, made.middle, made.high, *made.outcomes.values()]).all()
    assert (made.low <= made.middle).all() and (made.middle <= made.high).all()
