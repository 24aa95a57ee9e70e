"""A region's holidays and make-up days."""

import subprocess
import sys
from datetime import date
from functools import partial

import numpy as np
import pytest

from solver.core import InputError, parse
from solver.market import baseline_from_history
from solver.schemas import BaselineRequest, Calendar
from tests.forecasting.made import ZONE, forecast, history, office

CHINA = Calendar(region="CN")
MAKE_UP_SUNDAY, NATIONAL_DAY = date(2025, 9, 28), date(2025, 10, 1)


def test_a_region_has_holidays_and_make_up_days():
    assert CHINA.is_working(MAKE_UP_SUNDAY) and not CHINA.is_working(NATIONAL_DAY)
    assert CHINA.is_working(date(2011, 12, 31)), "it made up for a holiday of the next year"
    corpus_christi = date(2025, 6, 19)
    assert [Calendar(region=r).is_working(corpus_christi) for r in ("DE-BY", "DE-HH")] == [False, True]


def test_the_users_own_dates_win():
    own = Calendar(region="CN", holidays=[MAKE_UP_SUNDAY], make_up_days=[NATIONAL_DAY])
    assert own.is_working(NATIONAL_DAY) and not own.is_working(MAKE_UP_SUNDAY)


@pytest.mark.parametrize(("text", "code"), [("cn", "CN"), ("China", "CN"), ("UK-England", "GB-ENG")])
def test_other_spellings(text, code):
    assert Calendar(region=text).region == code


@pytest.mark.parametrize(
    ("text", "words"), [("GB-ENGL", "did you mean 'GB-ENG'"), ("Germny", "like DE"), ("CN-BJ", "one of: CN")]
)
def test_an_unknown_region_gets_a_suggestion(text, words):
    with pytest.raises(InputError, match=f"region: .*{words}"):
        parse(Calendar, {"region": text})


def test_what_the_region_may_get_wrong_is_told():
    def codes(day, **fields):
        return [note.code for note in Calendar(**fields).notes(day)]

    years = range(2025, 2060)
    first = next(year for year in years if codes(date(year, 6, 1), region="CN"))
    assert first > 2025 and codes(date(first + 5, 6, 1), region="CN") == ["make_up_days_unknown"]
    assert codes(date(first, 6, 1), region="CN", make_up_days=[date(first, 2, 1)]) == []
    assert codes(date(first, 6, 1), region="GB-ENG") == []
    assert codes(NATIONAL_DAY, region="SA") == ["other_weekend"]


@pytest.mark.slow
def test_the_library_is_imported_only_for_a_region():
    code = "import sys, solver.schemas as s; s.Calendar(); sys.exit('holidays' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("day", [MAKE_UP_SUNDAY, NATIONAL_DAY, date(2025, 10, 9)])
def test_a_forecast_follows_the_region(day):
    made, _ = forecast(history(45, partial(office, calendar=CHINA), day=day), day=day, calendar=CHINA)
    truth = office(day, np.arange(24), CHINA)
    assert made.middle == pytest.approx(truth, abs=25)


def test_a_baseline_names_a_regions_holiday():
    day = date(2025, 10, 10)
    days = [e.model_copy(update={"grid_kw": e.measured["x"]}) for e in history(30, day=day)]
    request = parse(BaselineRequest, {"day": day, "rule": "jiangsu_2015", "calendar": {"region": "CN"}})
    baseline = baseline_from_history(days, ZONE, request)
    assert {entry.day: entry.reason for entry in baseline.days_skipped}[NATIONAL_DAY] == "holiday"
    assert MAKE_UP_SUNDAY in baseline.days_used
