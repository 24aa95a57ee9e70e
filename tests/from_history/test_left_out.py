"""A site of which nothing is known has no part in the bid, and costs the others nothing."""

import pytest

from app.cli.saved_bid import load_bid, saved_bid
from app.files.limits import MAX_DOCUMENT_BYTES
from solver.core import InputError
from solver.schemas import DayState, Measurements, Options
from solver.workflows import bid_from_history, redispatch, settle, with_time_for_sites
from tests.from_history.made import codes_of
from tests.from_history.test_sites import RULE, case_of, history_of, noisy, said

LOADS = {"a": noisy(1), "b": noisy(2)}
HISTORY = history_of(10, LOADS, LOADS)
TERMS = {"announced": {"baseline_rule": RULE}, "strategy": "deterministic"}


@pytest.fixture(scope="module")
def made():
    return bid_from_history(case_of("abc", forecast={"initial_soc": {"c/battery": 0.5}}, **TERMS), HISTORY)


def test_the_bid_is_that_of_the_other_sites(made):
    alone = bid_from_history(case_of("ab", **TERMS), HISTORY)
    assert made.case == alone.case and made.result.sites == alone.result.sites
    assert made.result.sites_left_out == {"c": ["c/kw"]}
    assert said(made.result.warnings, "sites_left_out")["sites"] == "c"
    assert "sites_not_forecast" not in codes_of(made.result)


def test_what_it_draws_does_not_count_against_the_delivery(made):
    sites = {name: {"grid_kw": each.grid_kw} for name, each in made.result.sites.items()}
    alone = settle(made.case, made.result, Measurements(interval_minutes=60, sites=sites), history=HISTORY)
    given = Measurements(
        interval_minutes=60,
        sites=sites | {"c": {"grid_kw": [900] * 24}},
        grid_kw=[each.grid_kw + 900 for each in made.result.intervals],
    )
    settled = settle(made.case, made.result, given, history=HISTORY)
    assert settled.net == alone.net > 0 == settled.penalty and list(settled.sites) == ["a", "b"]
    assert {"left_out_sites_ignored", "plant_meter_ignored"} <= {each.code for each in settled.warnings}


def test_its_state_is_ignored(made):
    sites = {name: {"grid_kw": [1000]} for name in "abc"}
    state = DayState(sites=sites, series={"c/kw": [900]}, soc={f"{name}/battery": 0.5 for name in "abc"})
    steered = redispatch(made.case, made.result, state)
    assert list(steered.sites) == ["a", "b"]
    assert said(steered.warnings, "left_out_sites_ignored")["sites"] == "c"


def test_it_is_not_left_out_of_a_baseline_that_includes_it():
    metered = [day.model_copy(update={"sites": {}, "grid_kw": [2900.0] * 24}) for day in HISTORY]
    for case, history in (
        (case_of("abc", baseline_kw=[2900] * 24), HISTORY),
        (case_of("abc", **TERMS), metered),
    ):
        with pytest.raises(InputError, match="has nothing of c"):
            bid_from_history(case, history)


def test_only_a_time_limit_that_is_left_out_grows_with_the_sites():
    assert [with_time_for_sites(Options(), n).time_limit_s for n in (0, 400, 2000)] == [120, 120, 500]
    assert with_time_for_sites(Options(time_limit_s=120), 2000).time_limit_s == 120


@pytest.mark.slow
def test_its_saved_bid_is_read_with_the_case_as_given_at_any_size(made, tmp_path):
    given = case_of("abc", **TERMS)
    file = tmp_path / "bid.json"
    file.write_text(saved_bid(given, made.case, made.result).as_json() + " " * MAX_DOCUMENT_BYTES)
    assert load_bid(file, given).case.plant == made.case.plant
