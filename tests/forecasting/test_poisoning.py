"""The forecast is of what the plant would have drawn."""

from datetime import timedelta

import numpy as np
import pytest

from tests.forecasting.made import DAY, changed, forecast, history, office, sun

HOURS = np.arange(24)
TRUTH = office(DAY, HOURS)


@pytest.mark.parametrize("count", [21, 90])
@pytest.mark.parametrize(
    ("days", "change", "code"),
    [
        ([-1], lambda x: x * 0, "outages_left_out"),
        ([-2, -1], lambda x: np.where(HOURS < 9, x, 0), "outages_left_out"),
        (range(-6, 0), lambda x: x * 0, "outages_left_out"),
        (range(-12, -1), lambda x: x * 0, "outages_left_out"),
        ([-2, -1], lambda x: x * 0 + 163.2, "stuck_left_out"),
        (range(-6, 0), lambda x: x * 0 + 163.2, "stuck_left_out"),
        ([-1], lambda x: np.where(HOURS == 23, 99_999, x), "spikes_left_out"),
        ([-2], lambda x: x * 1000, "spikes_left_out"),
        ([-1], lambda x: -x, "spikes_left_out"),
    ],
)
def test_flaws_are_left_out_and_told(count, days, change, code):
    made, notes = forecast(changed(history(count), days, change))
    assert made.middle == pytest.approx(TRUTH, rel=0.06)
    assert np.array(list(made.outcomes.values())) / TRUTH == pytest.approx(1, abs=0.7)
    assert " h of x" in notes[code]


def test_an_outage_of_pv_is_left_out():
    made, notes = forecast(changed(history(40, sun), range(-5, 0), lambda x: x * 0 - 0.1), None)
    assert made.middle == pytest.approx(sun(DAY, HOURS), abs=2) and "outages_left_out" in notes


def test_zeros_that_are_the_plants_own_are_kept():
    shop = history(40, lambda day, hours: office(day, hours) - 100)
    for day, truth in ((DAY, TRUTH - 100), (DAY + timedelta(days=3), HOURS * 0)):
        made, notes = forecast(shop, None, day=day)
        assert made.middle == pytest.approx(truth, abs=4) and "outages_left_out" not in notes


def test_a_timetable_that_repeats_exactly_is_no_stuck_meter():
    made, notes = forecast(history(30, noise=0))
    assert made.middle == pytest.approx(TRUTH, rel=0.01) and notes == {}


def test_zeros_that_last_are_a_shutdown():
    made, notes = forecast(changed(history(90), range(-12, 0), lambda x: x * 0))
    assert made.middle.mean() < 0.1 * TRUTH.mean() and "shut_down" in notes


def test_event_days_are_not_read():
    days, events = history(60), range(-1, -60, -3)
    one, other = (forecast(changed(days, events, lambda x, f=f: x * f, event=True)) for f in (0.6, 0.9))
    assert (one[0].middle == other[0].middle).all()
    assert one[0].middle == pytest.approx(TRUTH, rel=0.04)
    assert not {days[i].day for i in events} & set(one[0].outcomes)
    assert "20" in one[1]["events_left_out"]


@pytest.mark.parametrize("weekends_too", [True, False])
def test_with_events_on_nearly_all_days_they_are_used(weekends_too):
    days = history(40)
    events = [i for i, entry in enumerate(days) if weekends_too or entry.day.weekday() < 5]
    made, notes = forecast(changed(days, events, lambda x: x, event=True))
    assert made.middle == pytest.approx(TRUTH, rel=0.04) and "events_learned_from" in notes
