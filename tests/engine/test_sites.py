"""A bid by site, and the budget of errors that sites share."""

from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pytest

import solver
from benchmarks.mixed_sites import by_prices, faults_of
from solver.operation.simulator import Simulator
from solver.schemas import Award, Case
from solver.workflows import assess_award
from tests.engine.made import TURBINE, estate, hourly, peak

LOADS_KW = [100, 200, 300, 400]


@pytest.fixture(params=["whole", "by prices"])
def either_way(request):
    with by_prices() if request.param == "by prices" else nullcontext():
        yield


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_adds_up(sites, **totals):
    for name, total in totals.items():
        assert np.sum([getattr(each, name) for each in sites.values()], axis=0) == pytest.approx(
            total, abs=1e-9
        )


@pytest.mark.slow
@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(("budget", "lost_kw"), [(None, 100), (1, 40), (2, 70), (3, 90)])
def test_a_budget_loses_only_the_largest_errors(budget, lost_kw):
    result = solver.bid(estate(LOADS_KW, min_delivery=1.0, budget_sites=budget))
    assert result.guarantee.holds
    assert result.intervals[18].bid_kw == pytest.approx(200 - lost_kw, abs=0.11)
    assert result.intervals[18].firm_kw == pytest.approx(200 - lost_kw, abs=0.11)


@pytest.mark.slow
@pytest.mark.usefixtures("either_way")
def test_every_day_within_the_budget_is_kept_and_the_next_is_not():
    case = estate(LOADS_KW, deviation=0.15, budget_sites=2)
    result = solver.bid(case)
    simulator, totals = Simulator(Case.model_validate(case), result), []

    def run(shares):
        return simulator.run(
            {n: [kw * (1 + 0.15 * s)] * 24 for n, kw, s in zip("abcd", LOADS_KW, shares, strict=True)}
        )

    for erring in combinations(range(4), 2):
        day = run([n in erring for n in range(4)])
        assert (day.inside_set, day.penalty) == (True, 0)
        totals.append(day.ledger.total)
    assert (run([0.5] * 4).inside_set, run([0.5] * 4).penalty) == (True, 0)
    assert result.worst_case.total == pytest.approx(min(totals), abs=0.01)
    beyond = run([0, 1, 1, 1])
    assert not beyond.inside_set
    assert beyond.penalty > 0


@pytest.mark.slow
def test_thirty_sites_clear_a_minimum_only_if_their_errors_are_pooled():
    case = estate([270] * 30, terms={"min_bid_kw": 1000}, gap=0.005)
    apart = solver.bid(case)
    assert not any(each.bid_kw for each in apart.intervals)
    assert {"errors_not_pooled", "no_bid"} <= set(codes(apart))
    assert "budget_sites" in next(each.detail for each in apart.warnings if each.code == "no_bid")
    case["plant"]["budget_sites"] = 11
    pooled = solver.bid(case)
    assert pooled.guarantee.holds
    assert pooled.intervals[18].bid_kw == pytest.approx(1500, rel=0.01)
    assert pooled.intervals[18].firm_kw >= 0.8 * pooled.intervals[18].bid_kw


def test_sites_that_share_a_series_err_together():
    case = estate([100, 100, 300, 400], min_delivery=1.0, budget_sites=1)
    case["plant"]["sites"][1]["devices"][0]["series"] = "a"
    del case["plant"]["uncertainty"]["b"], case["forecast"]["series"]["b"]
    result = solver.bid(case)
    assert result.intervals[18].bid_kw == pytest.approx(200 - 10 - 10 - 40)
    assert "a, b" in next(each.detail for each in result.warnings if each.code == "sites_not_pooled")


def test_the_plants_budget_goes_only_with_the_plants_bands():
    case = estate(LOADS_KW, min_delivery=1.0)
    case["plant"]["budget_sites"], case["options"]["uncertainty"] = 1, case["plant"]["uncertainty"]
    assert solver.bid(case).intervals[18].bid_kw == pytest.approx(100)


def test_a_budget_that_changes_nothing_is_said():
    assert "option_unused" in codes(solver.bid(estate(LOADS_KW, budget_sites=4)))


@pytest.mark.usefixtures("either_way")
def test_the_sites_curves_add_up_and_show_who_delivers_at_what_cost():
    case = estate([100, 200, 30.0005], peak("18:00", "19:00"), strategy="deterministic")
    case["plant"]["sites"][1]["devices"].pop()
    result = solver.bid(case)
    assert_adds_up(
        result.sites,
        **{n: [getattr(i, n) for i in result.intervals] for n in ("baseline_kw", "bid_kw", "grid_kw")},
    )
    # The third cannot export, so its load is all that it can give.
    assert [result.sites[name].bid_kw[18] for name in "abc"] == pytest.approx([50, 0, 30], abs=0.01)
    assert result.site_costs == pytest.approx({"a": 1.0, "b": 0, "c": 0.6}, abs=1e-3)


def test_the_cost_of_taking_part_counts_the_arbitrage_that_is_given_up():
    result = solver.bid(
        estate([100, 100], price=hourly(0.5, {17: 0.8}), strategy="deterministic", terms={"max_bid_kw": 100})
    )
    assert result.site_costs == pytest.approx({"a": 15.0, "b": 15.0})


def test_an_award_is_shared_among_the_sites_that_deliver_most_cheaply():
    case = estate([100, 100], deviation=0)
    dear = case["plant"]["sites"][1]["devices"]
    dear[1] = dear[1] | {"cost_per_kwh": 0.2}
    result = solver.bid(case)
    outcome = assess_award(Case.model_validate(case), result, Award(awarded_kw=hourly(0.0, {18: 60.0})))
    assert [outcome.sites[name].bid_kw[18] for name in "ab"] == pytest.approx([50, 10])
    assert outcome.site_costs == pytest.approx({"a": 1.0, "b": 4.0})


def test_given_baselines_stay_with_their_sites():
    given = {"baseline_kw": [330.0] * 24, "site_baselines_kw": {"a": [130.0] * 24}}
    result = solver.bid(estate([100, 200], strategy="deterministic", **given))
    assert [result.sites[name].baseline_kw[18] for name in "ab"] == [130, 200]
    assert [result.sites[name].bid_kw[18] for name in "ab"] == [80, 50]


@pytest.mark.slow
def test_a_large_plant_starts_only_the_machines_that_a_capped_bid_needs():
    """Twenty like turbines: a price alone would start all of them, or none."""
    case = estate([100] * 20, minutes=5, terms={"max_bid_kw": 500}, strategy="deterministic", gap=0.001)
    turbine = TURBINE | {"rated_kw": 100, "min_output_kw": 100, "start_cost": 5}
    for site in case["plant"]["sites"]:
        site |= {"devices": [site["devices"][0], turbine], "gas": {"price_per_m3": 3, "kwh_per_m3": 10}}
    result = solver.bid(case)
    assert sum(any(result.dispatch[f"s{n}/turbine"]["running"]) for n in range(20)) == 5
    assert result.ledger.total == pytest.approx(500 * (1 - 0.25) - 5 * 5)


@pytest.mark.slow
def test_like_intervals_do_not_hide_the_curve_that_empties_the_batteries():
    """They give 135 kWh after losses. Bounds alone try curves of three intervals, which take 112.5."""
    case = estate([150] * 3, peak("17:00", "21:00"), minutes=15, deviation=0.05, gap=0.005)
    for site in case["plant"]["sites"]:
        site["devices"][1] = site["devices"][1] | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    with by_prices():
        result = solver.bid(case)
    charged_kwh, given_kwh = 150 / 0.9, 150 * 0.9
    best = given_kwh * (1 + 0.5 - 0.01) - charged_kwh * (0.5 + 0.01)
    assert result.ledger.total == pytest.approx(best, rel=0.005)


def test_a_site_that_cannot_serve_its_load_is_named_in_a_large_plant():
    case = estate([100] * 27, minutes=15)
    case["plant"]["sites"][7]["grid"] = {"price_per_kwh": 0.5, "import_limit_kw": 60}
    with pytest.raises(solver.InfeasibleError, match="s7"):
        solver.bid(case)


def test_foresight_is_refused_for_many_sites():
    with pytest.raises(solver.InputError, match="up to 50 sites"):
        solver.bid(estate([100] * 51, strategy="paper"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 7, 8, 12, 14, 17, 25, 29])
def test_mixed_sites_by_prices_agree_with_one_program(seed):
    assert faults_of(seed, extras=False)[0] == []
