"""Sites a, b and c each have 100 kW of load and a battery of 50 kWh, and they owe 100 kW at 18:00."""

from contextlib import nullcontext

import numpy as np
import pytest

import solver
from benchmarks.invariants import Trial
from benchmarks.many_sites import many_sites
from benchmarks.mixed_sites import by_prices, case_of, state_at
from solver.core import InputError, parse
from solver.schemas import Case, DayState
from solver.workflows import redispatch
from tests.engine.made import PV, estate, hourly, valley


@pytest.fixture(scope="module")
def bid():
    case = Case.model_validate(estate([100] * 3, deviation=0.05, terms={"max_bid_kw": 100}))
    return case, solver.bid(case)


@pytest.fixture(params=["whole", "by prices"])
def steer(request, bid):
    def at_six(levels, previous=None, over=18, **more):
        sites = {name: {"grid_kw": [100.0] * over} for name in levels} | more.pop("sites", {})
        state = {"sites": sites, "level_kwh": {f"{name}/store": kwh for name, kwh in levels.items()}}
        return redispatch(*bid, parse(DayState, state | more), previous=previous)

    with by_prices() if request.param == "by prices" else nullcontext():
        yield at_six


def discharged(steered):
    return [steered.dispatch[f"{name}/store"]["discharge_kw"][0] for name in "abc"]


def said(steered):
    return {warning.code: warning.detail for warning in steered.warnings}


def test_others_make_up_for_a_site_that_falls_short(steer):
    steered = steer({"a": 0, "b": 50, "c": 50})
    assert discharged(steered) == pytest.approx([0, 50, 50], abs=0.3)
    assert steered.guarantee_holds
    assert [steered.sites[name].bid_kw[0] for name in "abc"] == pytest.approx([0, 50, 50], abs=0.3)
    for curve in ("baseline_kw", "bid_kw", "grid_kw"):
        summed = np.sum([getattr(each, curve) for each in steered.sites.values()], axis=0)
        assert summed == pytest.approx([getattr(each, curve) for each in steered.intervals])


def test_a_silent_site_is_not_counted_on(steer):
    steered = steer({"b": 50, "c": 50})
    assert steered.absent_sites == {"a": "silent"}
    assert "of a." in said(steered)["sites_silent"]
    assert discharged(steered) == pytest.approx([0, 50, 50], abs=0.3)
    assert steered.sites["a"].grid_kw == [100] * 6
    assert steered.guarantee_holds


def test_a_silent_sites_errors_still_count(steer):
    """92 kW less three bands of 5 is under the threshold, and less two would not be."""
    steered = steer({"b": 50, "c": 42})
    assert [(risk.status, risk.missing_kw) for risk in steered.at_risk] == [
        ("exposed", pytest.approx(3, abs=0.3))
    ]


def test_a_site_that_is_out_of_service_is_given_nothing_though_it_is_full(steer):
    steered = steer(
        {"a": 50, "b": 50, "c": 0}, sites={"a": {"grid_kw": [100.0] * 18, "out_of_service": True}}
    )
    assert steered.absent_sites == {"a": "out_of_service"}
    assert discharged(steered)[0] == 0
    assert steered.dispatch["a/store"]["level_kwh"] == [50] * 6
    assert [risk.status for risk in steered.at_risk] == ["given_up"]


def test_a_bid_that_is_out_of_reach_still_gets_set_points_hours_ahead(steer):
    """One battery gives half of the bid at most. By prices, the market's side once had no bound here."""
    steered = steer({"a": 10}, over=12)
    assert [risk.status for risk in steered.at_risk] == ["given_up"]
    assert steered.dispatch["a/store"]["discharge_kw"][6] == pytest.approx(50, abs=0.3)


@pytest.mark.slow
def test_a_site_that_is_back_is_used_again(steer):
    steered = steer({"a": 50, "b": 50, "c": 0}, previous=steer({"b": 50, "c": 0}))
    assert (steered.absent_sites, steered.guarantee_holds) == ({}, True)
    assert discharged(steered) == pytest.approx([50, 50, 0], abs=0.3)


def test_one_dead_sensor_stops_no_one(steer):
    steered = steer({"b": 50, "c": 50}, sites={"a": {"grid_kw": [100.0] * 18}})
    assert not steered.absent_sites
    assert "a/store" in said(steered)["reading_assumed"]


def test_one_sensor_that_reads_nonsense_stops_no_one_but_a_wrong_unit_is_refused(steer):
    steered = steer({"a": 6553.5, "b": 50, "c": 50})
    assert "level_kwh.a/store" in said(steered)["readings_impossible"]
    assert discharged(steered) == pytest.approx(discharged(steer({"a": None, "b": 50, "c": 50})))
    with pytest.raises(InputError, match="cannot be above 50"):
        steer({"a": 50_000, "b": 50_000, "c": 0})


def steered_at_six(case, levels, **sites):
    sites = {name: {"grid_kw": [100.0] * 18} | sites.get(name, {}) for name in levels}
    state = {"sites": sites, "level_kwh": {f"{name}/store": kwh for name, kwh in levels.items()}}
    return redispatch(Case.model_validate(case), solver.bid(case), parse(DayState, state))


@pytest.mark.slow
@pytest.mark.parametrize(("kwh", "holds"), [(15, False), (31, True)])
def test_a_silent_site_still_errs_with_one_that_shares_its_series(kwh, holds):
    """Both of those and one more lose 30 kW together."""
    case = estate([100] * 4, min_delivery=1.0, budget_sites=1, terms={"max_bid_kw": 100})
    case["plant"]["sites"][1]["devices"][0]["series"] = "a"
    del case["plant"]["uncertainty"]["b"], case["forecast"]["series"]["b"]
    assert steered_at_six(case, {"b": 50, "c": 50, "d": kwh}).guarantee_holds == holds


@pytest.mark.parametrize(("kwh", "holds"), [(5, False), (0, True)])
def test_silent_sites_whose_import_ends_at_zero_are_not_pooled_in_a_valley(kwh, holds):
    """Half of its band takes all 5 kW of each one's import, so a budget of one lets both lose it."""
    terms = {"max_bid_kw": 88, "counter_moves": "allowed"}
    case = estate([100] * 4, valley("18:00", "19:00"), min_delivery=1.0, budget_sites=1, terms=terms)
    case["forecast"]["series"]["pv_kw"] = [95.0] * 24
    for site, other in zip(case["plant"]["sites"], "cd", strict=False):
        site["devices"].append(PV)
        del case["plant"]["uncertainty"][other]
    assert steered_at_six(case, {"c": 0, "d": kwh}).guarantee_holds == holds


def test_a_site_that_is_out_of_service_is_not_asked_to_keep_its_own_limit_by_its_battery():
    case = estate([hourly(100, {18: 150}), 100, 100], deviation=0, terms={"max_bid_kw": 100})
    case["plant"]["sites"][0]["grid"] = {"price_per_kwh": 0.5, "import_limit_kw": 110}
    steered = steered_at_six(case, {"a": 0, "b": 50, "c": 50}, a={"out_of_service": True})
    assert discharged(steered) == pytest.approx([0, 50, 50])
    assert "site 'a' is short by 40 kW" in said(steered)["demand_unserved"]


def test_each_site_keeps_its_own_peak():
    case = estate([100] * 2, deviation=0, forecast={"peak_so_far_kw": {"a": 110, "b": 110}})
    for site in case["plant"]["sites"]:
        site["grid"] = site["grid"] | {"demand_charge_per_kw": 10}
    state = {
        "sites": {"a": {"grid_kw": [140.0]}, "b": {"grid_kw": [60.0]}},
        "soc": {"a/store": 0, "b/store": 0},
    }
    steered = redispatch(Case.model_validate(case), solver.bid(case), parse(DayState, state))
    assert {peak.name: round(peak.cost, 3) for peak in steered.demand_peaks} == {"a": 300, "b": 0}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "ahead"), [(4, 1), (17, 2)])
def test_giving_up_a_bid_by_prices_leaves_no_demand_unserved(seed, ahead):
    trial = Trial(seed, 30, case_of(seed, extras=seed == 4))
    state = state_at(trial, max(1, int(np.flatnonzero(trial.bid_kw)[0]) - ahead), None).model_dump()
    for name in list(state["sites"])[:-1]:
        state["sites"][name]["out_of_service"] = True
    with by_prices():
        steered = redispatch(trial.day.case, trial.result, parse(DayState, state))
    assert "demand_unserved" not in said(steered)


def test_meters_that_disagree_are_said(steer):
    assert "100.0 kW" in said(steer(dict.fromkeys("abc", 50), grid_kw=[400.0] * 18))["meters_disagree"]


@pytest.mark.parametrize(
    ("state", "field"),
    [
        ({"grid_kw": [], "sites": {"aa": {}}}, "sites.aa"),
        ({"grid_kw": [], "sites": {"a": {"grid_kw": [1.0]}}}, "sites.a.grid_kw"),
        ({"sites": {"a": {"out_of_service": True}}}, "grid_kw"),
        ({"grid_kw": [300.0]}, "soc.a/store"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(bid, state, field):
    with pytest.raises(InputError) as refused:
        redispatch(*bid, parse(DayState, state))
    assert refused.value.faults[0].field == field


@pytest.mark.slow
def test_a_large_plant_that_runs_as_planned_keeps_a_guarantee_with_nothing_to_spare():
    given = many_sites(64, flat=True)
    given["plant"]["uncertainty"] = {name: {"deviation": 0.12} for name in given["forecast"]["series"]}
    case = Case.model_validate(given | {"options": {"gap": 1e-4}})
    result = solver.bid(case)
    assert min(each.firm_kw - 0.8 * each.bid_kw for each in result.intervals if each.bid_kw) < 1
    levels = {f"{name}/battery": result.dispatch[f"{name}/battery"]["level_kwh"][63] for name in result.sites}
    state = DayState(grid_kw=[each.grid_kw for each in result.intervals[:64]], level_kwh=levels)
    assert redispatch(case, result, state).guarantee_holds
