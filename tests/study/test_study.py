import numpy as np
import pytest

from solver.core.errors import TimeLimitError
from solver.day import lay_out_day
from solver.operation.simulator import Simulator
from solver.workflows.bidding import as_case
from solver.workflows.study import run
from solver.workflows.study.documents import StudyOptions
from solver.workflows.study.draws import drawn_day
from solver.workflows.study.estimates import estimate
from solver.workflows.study.run import study
from tests.operation.made import BATTERY, LOAD, codes, example, hours, works

SHIFTING = LOAD | {"shift_limit_kw": 100, "shift_price_per_kwh": 0.05}
CASE = works(devices=[SHIFTING, BATTERY | {"power_kw": 150}], announcement={"max_bid_kw": 1000})
OPTIONS = StudyOptions(draws=4, errors=[0.2, 0], budgets=[0, 1, 2], paper_gap=0.0001)


@pytest.fixture(scope="module")
def studied():
    shares = []
    return study(as_case(CASE), OPTIONS, on_progress=lambda _, share: shares.append(share)), shares


def test_resources_are_worth_what_they_are_by_hand(studied):
    # Two hours at 1.00: 100 kW of load less 0.05 each way, and 150 kW of battery less 0.01 each way.
    assert [row.worth for row in studied[0].resources] == pytest.approx([0, 180, 294, 474], abs=0.5)


def test_each_hour_of_budget_costs_the_worst_case_an_hour_of_the_band(studied):
    # 50 kW more load costs 0.20 a kWh to buy and 1.00 in bid.
    ahead = [row.day_ahead_total for row in studied[0].budgets if not row.error]
    assert np.diff(ahead) == pytest.approx([-60, -60], abs=1)


@pytest.mark.slow
def test_a_cell_is_the_mean_of_days_that_are_run_one_by_one(studied):
    answer, case = studied[0], as_case(CASE)
    days = [drawn_day(lay_out_day(case), 0.2, 0, number) for number in range(4)]
    totals = {
        strategy: np.array([Simulator(case, result).run(day, "bid_ignored").ledger.total for day in days])
        for strategy, result in answer.bids.items()
    }
    assert [(row.error, row.draws) for row in answer.trading] == [(0, 1)] * 3 + [(0.2, 4)] * 3
    for row in answer.trading[3:]:
        assert row.total.mean == pytest.approx(totals[row.strategy].mean())
        assert row.total.mean == pytest.approx(row.other_income.mean + row.income.mean - row.penalty.mean)
        assert row.gain.mean == pytest.approx(
            (totals[row.strategy] - totals["deterministic"]).mean(), abs=1e-4
        )


def test_progress_rises_to_the_end(studied):
    shares = studied[1]
    assert shares[0] == 0 and (np.diff(shares) > 0).all() and 0.99 < shares[-1] < 1


def test_the_interval_is_students():
    # A mean of 2.5 and a standard error of 0.6455, times 3.182 for three degrees of freedom.
    assert dict(estimate([1, 2, 3, 4])) == pytest.approx({"mean": 2.5, "low": 0.446, "high": 4.554}, abs=1e-3)


def test_draws_repeat_hold_for_an_hour_and_scale_with_the_level():
    day = lay_out_day(as_case(example("sunny-15min")))
    small, large, other = (
        np.array(drawn_day(day, error, 0, number)["load_kw"]) / day.series["load_kw"] - 1
        for error, number in ((0.1, 3), (0.3, 3), (0.1, 4))
    )
    assert large == pytest.approx(3 * small) and small != pytest.approx(other)
    assert np.ptp(small.reshape(24, 4), axis=1).max() < 1e-12 and 0.08 < np.abs(small).max() <= 0.1


@pytest.mark.slow
def test_table_4_matches_a_separate_implementation():
    case = example("sunny")
    case["announcement"]["counter_moves"] = "allowed"  # As the other implementation has it.
    answer = study(as_case(case), StudyOptions(only=["resources"]))
    totals = [row.ledger.total for row in answer.resources]
    assert totals == pytest.approx([29_146, 37_068, 34_201, 40_022], rel=1e-3)
    assert not answer.trading and not answer.budgets


def test_a_plant_that_needs_its_storage_has_those_cases_left_out():
    grid = {"price_per_kwh": 0.2, "import_limit_kw": 1100}
    forecast = {
        "series": {"load_kw": hours(1000, h15=1300)},
        "initial_soc": {"battery": 0.4},
        "availability": [{"device": "battery", "end": "02:00"}],
    }
    case = as_case(works(plant={"grid": grid, "uncertainty": {}}, forecast=forecast))
    answer = study(case, StudyOptions(only=["resources", "budgets"]))
    assert [row.ledger is not None for row in answer.resources] == [False, False, True, True]
    assert codes(answer) == ["no_uncertainty", "infeasible_plant", "infeasible_plant"]


def test_a_site_may_be_nothing_but_storage():
    document = works()
    grid = document["plant"].pop("grid") | {"export_limit_kw": 500, "export_price_per_kwh": 0.2}
    devices = document["plant"].pop("devices")
    document["plant"]["sites"] = [{"name": d["name"], "grid": grid, "devices": [d]} for d in devices]
    answer = study(as_case(document), StudyOptions(only=["resources"]))
    assert [row.worth for row in answer.resources] == pytest.approx([0, 0, 588, 588], abs=0.5)


def test_a_bid_that_runs_out_of_time_does_not_lose_the_rest(monkeypatch):
    def bid(case, solve=run.bid):
        if case.options.strategy == "paper":
            raise TimeLimitError("No bid was proven.")
        return solve(case)

    monkeypatch.setattr(run, "bid", bid)
    answer = study(as_case(CASE), StudyOptions(only=["trading"], errors=[0]))
    assert [row.strategy for row in answer.trading] == ["deterministic", "robust"]
    assert codes(answer) == ["time_limit"]
