import pytest

from solver.workflows.backtest.documents import DayRun, ReplayedDay, SkippedDay
from solver.workflows.backtest.replaying import replay
from solver.workflows.backtest.summary import summarise, table_of
from tests.backtest.made import entry, on, setting_of


@pytest.mark.slow
def test_a_day_worked_by_hand():
    # The load is 350 kW over its forecast in the window, so the battery's 500 kW deliver 150 of the 300 bid:
    # a penalty of 2 × 150 an hour, and 20 of wear. Knowing the day, one would have bid the 150.
    history = [entry(0, 1000), entry(1, [1000] * 10 + [1350] * 2 + [1000] * 12)]
    day = replay(setting_of(operations=["redispatched", "plan_followed", "bid_ignored"]), history, on(1))
    no_bid = -0.2 * (24_000 + 700)
    assert [(run.strategy, run.operation, run.total - no_bid, run.penalty) for run in day.runs] == [
        ("no_bid", None, pytest.approx(0), 0),
        ("deterministic", "redispatched", pytest.approx(-620, abs=0.1), pytest.approx(600, abs=0.1)),
        # The plan's 300 kW leave the import above the baseline, which costs twice the whole bid.
        ("deterministic", "plan_followed", pytest.approx(-1212, abs=0.1), pytest.approx(1200)),
        ("deterministic", "bid_ignored", pytest.approx(-620, abs=0.1), pytest.approx(600, abs=0.1)),
        ("perfect_foresight", None, pytest.approx(280, abs=0.3), 0),
    ]
    assert not day.inside_set and day.forecast == "day_before"


@pytest.mark.slow
def test_no_bid_depends_on_its_own_day_or_a_later_one():
    setting = setting_of(
        announcement={"max_bid_kw": 2000}, strategies=["robust", "expected"], options={"coverage": 0.8}
    )
    earlier = [entry(n, 1000 + 30 * (n % 3), 1000) for n in range(21)]
    calm = replay(setting, [*earlier, entry(21, 1030, 1000)], on(21))
    wild = replay(
        setting, [*earlier, entry(21, 1500, 1000), *(entry(n, 99, 1000) for n in range(22, 60))], on(21)
    )
    assert [run.offered_kwh for run in calm.runs] == [run.offered_kwh for run in wild.runs]
    assert all(run.offered_kwh > 500 for run in calm.runs[1:-1])
    assert calm.inside_set and not wild.inside_set


def test_a_day_that_the_plant_cannot_serve_is_skipped_with_its_cause():
    setting = setting_of({"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1200}})
    day = replay(setting, [entry(0, 3000), entry(1, 1000)], on(1))
    assert day.code == "infeasible_plant" and "electricity is short" in day.detail


def made_day(number, totals, penalty=0.0):
    names = [
        ("no_bid", None),
        ("robust", "redispatched"),
        ("paper", "redispatched"),
        ("perfect_foresight", None),
    ]
    runs = [
        DayRun(
            strategy=strategy,
            operation=operation,
            offered_kwh=0,
            total=total,
            income=0,
            penalty=penalty * (strategy == "paper"),
            unserved_kwh=0,
            warnings=[],
        )
        for (strategy, operation), total in zip(names, totals, strict=True)
    ]
    return ReplayedDay(day=on(number), forecast="history", filled_values=0, inside_set=not penalty, runs=runs)


def test_the_summary_worked_by_hand():
    skipped = SkippedDay(day=on(1), code="no_measurements", detail="None.")
    result = summarise(
        [made_day(2, [500, 530, 490, 560], 45), skipped, made_day(0, [100, 130, 140, 140])], "EUR"
    )
    assert (result.days_replayed, result.days_outside_set, result.skipped) == (2, 1, [skipped])
    assert [(row.gain, row.short_of_foresight, row.captured, row.behind_best) for row in result.summary] == [
        (0, 100, 0, None),
        (60, 40, 0.6, 0),
        (30, 70, 0.3, 30),
        (100, 0, 1, None),
    ]
    paper = result.summary[2]
    assert paper.behind_best_error == 50  # The differences are −10 and 40.
    assert (paper.penalty, paper.penalised_days) == (45, 1)
    assert (paper.worst_day, paper.worst_day_total, paper.least_gain_day, paper.least_gain) == (
        on(0),
        140,
        on(2),
        -10,
    )
    assert [row["gain"] for row in table_of(result, "days")[1]] == [0, 30, 40, 40, 0, 30, -10, 60]
    assert summarise([made_day(0, [5, 5, 5, 5])], "EUR").summary[1].captured is None
