from datetime import date, timedelta

import pytest

from solver.core.documents import parse
from solver.core.errors import InputError
from solver.core.timeline import Timeline
from solver.market.baselines import baseline_from_history
from solver.schemas.history import HistoryDay
from solver.schemas.history_baseline import BaselineRequest

ZONE = "Europe/London"
WEDNESDAY = date(2026, 7, 15)


def history(before=WEDNESDAY, level=lambda day: day.day, minutes=60):
    """Seventy days, each flat at its level: by default its day of the month."""
    days = [before - timedelta(days=n) for n in range(1, 71)]
    return {
        day: HistoryDay(
            day=day, interval_minutes=minutes, grid_kw=[level(day)] * len(Timeline(day, ZONE, minutes))
        )
        for day in days
    }


def change(days, number, **fields):
    day = date(2026, 7, number)
    days[day] = days[day].model_copy(update=fields)


def baseline(days, rule, day=WEDNESDAY, **request):
    return baseline_from_history(
        list(days.values()), ZONE, parse(BaselineRequest, {"day": day, "rule": rule, **request})
    )


def used(answer):
    return [day.day for day in answer.days_used]


def level(answer):
    (only,) = {interval.baseline_kw for interval in answer.intervals}
    return only


def test_bl01_takes_the_middle_two_of_four_non_working_days():
    saturday = date(2026, 7, 18)
    days = history(saturday, lambda day: {12: 9, 11: 1, 5: 3, 4: 5}.get(day.day, 100))
    answer = baseline(days, "elexon_bl01", saturday)
    assert (level(answer), used(answer), answer.working_day) == (4, [5, 4], False)
    assert [entry.day.day for entry in answer.days_skipped if entry.reason == "not_kept"] == [12, 11]


def test_bl01_adjusts_by_the_three_hours_that_end_an_hour_before():
    today = [2.0] * 13 + [2.6] * 3 + [11.0]
    answer = baseline(history(level=lambda day: 2), "elexon_bl01", event_start="17:00", grid_kw=today)
    assert (answer.adjustment.added_kw, level(answer), answer.intervals[17].unadjusted_kw) == (0.6, 2.6, 2)
    assert (answer.adjustment.start.hour, answer.adjustment.end.hour) == (13, 16)
    assert "no guarantee can cover it" in answer.warnings[0].detail


@pytest.mark.parametrize(
    ("rule", "today", "expected"),
    [
        ("caiso_10_in_10", 110, 110),
        ("caiso_10_in_10", 150, 120),
        ("pge_10_in_10", 150, 140),
        ("pge_10_in_10", 10, 60),
    ],
)
def test_a_ratio_is_clipped_and_the_days_meter_may_come_from_the_history(rule, today, expected):
    days = history(level=lambda day: 100)
    days[WEDNESDAY] = HistoryDay(day=WEDNESDAY, interval_minutes=15, grid_kw=[today] * 96, event=True)
    assert level(baseline(days, rule, event_start="17:00")) == expected


@pytest.mark.parametrize(
    ("request_", "why"),
    [
        ({}, "needs event_start"),
        ({"event_start": "17:00", "grid_kw": [1] * 14}, "no readings for 14:00-16:00"),
        ({"event_start": "01:00", "grid_kw": [1]}, "before midnight"),
    ],
)
def test_an_adjustment_that_cannot_be_made_says_why(request_, why):
    answer = baseline(history(level=lambda day: 2), "elexon_bl01", **request_)
    assert (level(answer), answer.adjustment) == (2, None)
    assert why in answer.warnings[0].detail


def test_every_day_passed_over_has_its_reason():
    days = history()
    change(days, 13, event=True)
    change(days, 9, grid_kw=[None] + [9] * 23)
    del days[date(2026, 7, 8)]
    calendar = {"holidays": ["2026-07-10"], "make_up_days": ["2026-07-12"]}
    answer = baseline(days, "jiangsu_2015", calendar=calendar, event_days=["2026-07-07"])
    assert (used(answer), level(answer)) == ([12, 6, 3, 2, 1], 4.8)
    assert {entry.day.day: entry.reason for entry in answer.days_skipped} == {
        14: "notice_period",
        13: "event",
        11: "other_day_type",
        10: "holiday",
        9: "incomplete",
        8: "no_data",
        7: "event",
        5: "other_day_type",
        4: "other_day_type",
    }


def test_a_make_up_sunday_takes_working_days():
    sunday = date(2026, 7, 12)
    answer = baseline(history(sunday), "jiangsu_2015", sunday, calendar={"make_up_days": [sunday]})
    assert used(answer) == [10, 9, 8, 7, 6]


def test_pjm_drops_the_day_that_was_lowest_in_the_events_hours():
    days = history()
    change(days, 14, grid_kw=[50] * 17 + [1] + [50] * 6)
    assert used(baseline(days, "pjm_high_4_of_5", event_start="17:00", event_end="18:00")) == [13, 10, 9, 8]
    by_day = baseline(days, "pjm_high_4_of_5")
    assert (used(by_day), by_day.warnings[0].code) == ([14, 13, 10, 9], "ranked_by_day")


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 10, 25), [0, 1, 1, 2]), (date(2026, 3, 29), [0, 2, 3, 4])]
)
def test_a_clock_change_day_follows_the_wall_clock_and_is_never_a_like_day(day, hours):
    days = {
        past: entry.model_copy(update={"grid_kw": list(range(24))}) for past, entry in history(day).items()
    }
    assert [entry.baseline_kw for entry in baseline(days, "elexon_bl01", day).intervals[:4]] == hours
    later = day + timedelta(days=6)
    skipped = baseline(history(later), "elexon_bl01", later).days_skipped
    assert [entry.day for entry in skipped if entry.reason == "clock_change"] == [day]


def test_days_of_different_interval_lengths_are_averaged_together():
    days = history(level=lambda day: 10)
    change(days, 13, interval_minutes=30, grid_kw=[10, 20] * 24)
    assert level(baseline(days, "jiangsu_2015")) == 11
    halves = baseline(days, "jiangsu_2015", interval_minutes=30)
    assert [entry.baseline_kw for entry in halves.intervals[:2]] == [10, 12]
    assert halves.warnings[0].code == "coarse_history"


def test_too_few_days_says_how_many_are_needed_unless_the_rule_allows_fewer():
    days = {day: entry for day, entry in history().items() if day >= date(2026, 7, 9)}
    with pytest.raises(InputError, match=r"needs 5 complete working days .* there are 4"):
        baseline(days, "elexon_bl01")
    lenient = {"look_back_days": 60, "working": {"of_days": 10, "keep_days": 10, "min_days": 3}}
    assert level(baseline(days, lenient)) == 11.5


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"rule": "bl01"}, "rule"),
        (
            {"rule": {"look_back_days": 9, "working": {"of_days": 3, "keep_days": 4}}},
            "rule.working.keep_days",
        ),
        (
            {"calendar": {"holidays": ["2026-07-12"], "make_up_days": ["2026-07-12"]}},
            "calendar.make_up_days[0]",
        ),
        ({"event_start": "17:10"}, "event_start"),
        ({"event_start": "17:00", "event_end": "16:00"}, "event_end"),
        ({"grid_kw": [1] * 96}, "grid_kw"),
    ],
)
def test_a_bad_request_is_named(request_, field):
    with pytest.raises(InputError) as caught:
        baseline(history(), **{"rule": "elexon_bl01", **request_})
    assert [fault.field for fault in caught.value.faults] == [field]


def test_bl01_takes_the_mean_of_five_to_nine_working_days():
    days = {day: entry for day, entry in history().items() if day >= date(2026, 7, 6)}
    assert level(baseline(days, "elexon_bl01")) == pytest.approx((6 + 7 + 8 + 9 + 10 + 13 + 14) / 7, abs=1e-3)
