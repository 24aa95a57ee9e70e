"""A backtest of several sites keeps a day on which one of them has a gap."""

import pytest

from solver.workflows.backtest import BacktestRequest, BacktestSetting, ReplayedDay, replay, summarise
from tests.from_history.made import back
from tests.from_history.test_sites import RULE, case_of, history_of, noisy

DAY = back(1)


def replayed(names, loads, meters=None):
    case = case_of(names, announced={"baseline_rule": RULE})
    request = BacktestRequest(
        strategies=["deterministic"], issued_at="10:00", forecaster="learned", every_days=3
    )
    return replay(BacktestSetting(case.plant, case.announcement, request), history_of(15, loads, meters), DAY)


@pytest.mark.slow
def test_sites_without_the_day_or_a_past_take_no_part_in_it():
    sound = {"a": noisy(1), "b": noisy(2)}
    faulty = {"c": lambda n: None if n == 1 else noisy(3)(n), "d": lambda n: noisy(4)(n) if n < 4 else None}
    day, alone = replayed("abcd", sound | faulty), replayed("ab", None, meters=sound)
    assert isinstance(day, ReplayedDay) and day.sites_left_out == ["c", "d"]
    assert [run.total for run in day.runs] == pytest.approx([run.total for run in alone.runs])
    assert day.runs[1].offered_kwh == pytest.approx(2 * 1000, abs=60)
    assert "sites_left_out" in [each.code for each in summarise([day], "EUR").warnings]


def test_a_day_that_most_sites_lack_is_skipped():
    gone = {name: lambda n: None if n == 1 else 1000 for name in "bc"}
    day = replayed("abc", {"a": noisy(1)} | gone)
    assert (day.code, day.detail) == ("no_measurements", "b/kw was not measured.")


@pytest.mark.slow
def test_most_sites_may_be_new_on_the_day():
    new = {name: lambda n: 900 if n == 1 else None for name in "bc"}
    assert replayed("abc", {"a": noisy(1)} | new).sites_left_out == ["b", "c"]


def test_meters_alone_serve_a_backtest_that_states_no_risks():
    case, request = case_of("ab"), BacktestRequest(strategies=["deterministic"], operations=["plan_followed"])
    history = history_of(15, meters={"a": noisy(1), "b": noisy(2)})
    assert isinstance(
        replay(BacktestSetting(case.plant, case.announcement, request), history, DAY), ReplayedDay
    )
