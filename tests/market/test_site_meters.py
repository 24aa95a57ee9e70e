"""Settling from the sites' own meters and baselines."""

from datetime import date, timedelta

import pytest

from benchmarks.many_sites import many_sites
from solver import bid
from solver.core.documents import parse
from solver.schemas import Award, AwardOutcome, Case, HistoryDay, Measurements
from solver.workflows.awarding import assess_award
from solver.workflows.settling import history_day, settle
from tests.market.made import hand_bid, readings, small_case, window
from tests.market.made_sites import column, curves, measured, meters, shared, sites_bid, sites_case
from tests.market.test_settlement import codes, faults

PARTS = {"mill": 100, "shop": 100}
CASE = sites_case(list(PARTS), window("10:00", "12:00"))
BID = sites_bid(CASE, PARTS)


def test_a_missing_meter_or_reading_is_named():
    found = faults(lambda: shared(CASE, PARTS, {"mill": [100, None]}))
    assert "11:00-12:00" in found["sites.mill"]
    assert "meter is missing" in found["sites.shop"]
    assert "provisional" in found["sites.shop"]


def test_a_gap_where_nothing_is_owed_does_no_harm():
    sites = meters(CASE, PARTS)
    sites["mill"]["grid_kw"][3] = None
    answer = settle(CASE, BID, measured(CASE, sites, provisional=True))
    assert (answer.status, str(answer.net), answer.warnings) == ("final", "200.00", [])


def test_a_provisional_day_takes_a_silent_site_to_deliver_nothing():
    answer = shared(CASE, PARTS, {"mill": 100, "shop": [100, None]}, provisional=True)
    assert (answer.status, [line.grid_kw for line in answer.intervals]) == ("provisional", [1800, 1900])
    assert column(answer.sites, "estimated") == {"mill": "False", "shop": "True"}
    assert column(answer.sites, "net") == {"mill": "50.00", "shop": "-50.00"}
    assert "shop (11:00-12:00)" in answer.warnings[0].detail


def test_the_plants_own_meter_may_be_estimated_too():
    case = small_case(window("10:00", "12:00"))
    body = Measurements(interval_minutes=60, grid_kw=readings({10: 2000, 11: None}), provisional=True)
    answer = settle(case, hand_bid(case), body)
    assert (answer.status, codes(answer)) == ("provisional", ["meter_estimated"])
    assert [line.delivered_kw for line in answer.intervals] == [1000, 0]
    answer = shared(CASE, PARTS, PARTS, grid_kw=readings({10: 1800, 11: None}, 24, 2000), provisional=True)
    assert (answer.status, str(answer.net)) == ("provisional", "200.00")


def test_the_history_gets_readings_and_never_estimates():
    day = history_day(CASE, measured(CASE, meters(CASE, {"mill": 100, "shop": [50, None]}), provisional=True))
    assert (day.grid_kw[9:12], day.sites["shop"].grid_kw[9:12]) == ([2000, 1850, None], [1000, 950, None])
    day = history_day(CASE, measured(CASE, meters(CASE, {"mill": 100}), provisional=True))
    assert (day.grid_kw, list(day.sites)) == (None, ["mill"])


def test_finer_energy_readings_add_up_exactly():
    sites = {"mill": {"grid_kwh": [229.9, 230.2, 230.1, 229.8] * 24}, "shop": {"grid_kw": [920.0] * 96}}
    answer = settle(CASE, BID, parse(Measurements, {"interval_minutes": 15, "sites": sites}))
    assert ([line.ratio for line in answer.intervals], str(answer.net)) == ([0.8, 0.8], "160.00")


def test_wrong_sites_and_lists_are_refused():
    assert (
        "did you mean 'shop'" in faults(lambda: shared(CASE, PARTS, {"mill": 1, "shopp": 1}))["sites.shopp"]
    )
    assert "sites.mill.grid_kw" in faults(
        lambda: settle(CASE, BID, measured(CASE, {"mill": {"grid_kw": [1]}}))
    )
    assert "sites.mill.grid_kwh" in faults(
        lambda: measured(CASE, {"mill": {"grid_kw": [1], "grid_kwh": [1]}})
    )
    case = small_case()
    found = faults(lambda: settle(case, hand_bid(case), measured(case, meters(case, PARTS))))
    assert "has no sites" in found["sites"]


def test_a_meter_of_zeros_is_doubted():
    answer = settle(CASE, BID, measured(CASE, meters(CASE, PARTS) | {"shop": {"grid_kw": [0] * 24}}))
    assert codes(answer) == ["site_meters_far_from_plan"]


def test_the_plants_meter_alone_cannot_be_shared():
    answer = settle(CASE, BID, Measurements(interval_minutes=60, grid_kw=[1800.0] * 24))
    assert (str(answer.net), answer.owners, answer.aggregator) == ("200.00", {}, None)
    assert codes(answer) == ["not_shared"]


def test_a_bid_of_an_earlier_release_is_settled_but_not_shared():
    earlier = BID.model_copy(update={"sites": {}})
    answer = settle(CASE, earlier, measured(CASE, meters(CASE, PARTS)))
    assert (str(answer.net), answer.sites) == ("200.00", {})
    assert "earlier release" in answer.warnings[0].detail
    silent = measured(CASE, meters(CASE, {"mill": 100}), provisional=True)
    assert "provisional" not in faults(lambda: settle(CASE, earlier, silent))["sites.shop"]


@pytest.mark.parametrize(
    ("stated", "plant_kw", "expected", "warned"),
    [
        ({"mill": 1050, "shop": 990}, None, [1050, 990], False),
        ({"mill": 1050}, None, [1050, 1000], False),
        ({"mill": 1050}, 2020, [1050, 970], False),
        ({}, 2020, [1010, 1010], False),
        ({"mill": 1500, "shop": 500}, 2040, [1530, 510], True),
    ],
)
def test_stated_baselines_add_up_to_the_plants(stated, plant_kw, expected, warned):
    sites = meters(CASE, PARTS)
    for name, kw in stated.items():
        sites[name]["baseline_kw"] = [kw] * 24
    answer = settle(CASE, BID, measured(CASE, sites, baseline_kw=plant_kw and [plant_kw] * 24))
    assert [site.baseline_kw[0] for site in answer.sites.values()] == expected
    assert (answer.intervals[0].baseline_kw, answer.baseline_source) == (sum(expected), "measurements")
    assert ("baselines_unlike_plant" in codes(answer)) == warned


def _ruled(rule, sites, **more):
    case = sites_case(list(PARTS), window("10:00", "12:00"), baseline_rule=rule)
    own = {"mill": {"grid_kw": [1200] * 24}, "shop": {"grid_kw": [800] * 24}}
    day = {"interval_minutes": 60, "grid_kw": [2000] * 24, "sites": own}
    days = [parse(HistoryDay, {"day": date(2026, 7, 15) - timedelta(n), **day}) for n in range(20, 0, -1)]
    return settle(case, sites_bid(case, PARTS), measured(case, sites, **more), history=days)


def test_each_site_is_adjusted_by_its_own_morning():
    mill, shop = readings({10: 1160, 11: 1160}, 24, 1260), readings({10: 700, 11: 700}, 24, 800)
    answer = _ruled("elexon_bl01", {"mill": {"grid_kw": mill}, "shop": {"grid_kw": shop}})
    assert [site.baseline_kw for site in answer.sites.values()] == [[1260, 1260], [800, 800]]
    assert column(answer.sites, "net") == {"mill": "100.00", "shop": "100.00"}
    answer = _ruled("elexon_bl01", {"mill": {"grid_kw": mill}}, provisional=True)
    assert (answer.sites["mill"].delivered_kw, answer.sites["shop"].delivered_kw) == ([100, 100], [0, 0])
    assert "adjustment_assumed" in codes(answer)


def test_under_an_award_the_parts_and_costs_are_its_outcomes():
    award = Award(awarded_kw=[100.0 * (t in (10, 11)) for t in range(24)])
    outcome = AwardOutcome(
        guarantee={"holds": True, "detail": ""},
        sites=curves(CASE, {"mill": 100, "shop": 0}),
        site_costs={"mill": 7, "shop": 0},
    )
    body = measured(CASE, meters(CASE, {"mill": 50, "shop": 0}))
    answer = settle(CASE, BID, body, award=award, outcome=outcome)
    assert column(answer.sites, "penalty") == {"mill": "100.00", "shop": "0.00"}
    assert column(answer.sites, "cost") == {"mill": "7.00", "shop": "0.00"}


def test_a_solved_bid_is_shared_from_a_simulated_day_as_from_its_plan():
    case = parse(Case, many_sites(3, minutes=60))
    result = bid(case)
    simulated = settle(case, result, Measurements(interval_minutes=60, series=case.forecast.series))
    planned = {name: {"grid_kw": site.grid_kw} for name, site in result.sites.items()}
    metered = settle(case, result, measured(case, planned))
    assert (simulated.source, metered.source) == ("simulated", "meter")
    for answer in (simulated, metered):
        assert sum(owner.net for owner in answer.owners.values()) == answer.net > 0
        assert all(site.cost is not None for site in answer.sites.values())
    assert float(simulated.net) == pytest.approx(float(metered.net), rel=0.01)


@pytest.mark.slow
def test_the_parts_of_an_award_are_worked_out_if_its_outcome_is_not_given():
    case = parse(Case, many_sites(3, minutes=60, flat=True))
    result = bid(case)
    award = Award(awarded_kw=[round(each.bid_kw / 2, 1) for each in result.intervals])
    outcome = assess_award(case, result, award)
    body = measured(case, {name: {"grid_kw": site.grid_kw} for name, site in outcome.sites.items()})
    answer = settle(case, result, body, award=award)
    assert answer == settle(case, result, body, award=award, outcome=outcome)
    assert sum(site.bid_kwh for site in answer.sites.values()) == pytest.approx(sum(award.awarded_kw))
    assert sum(site.cost for site in answer.sites.values()) < sum(result.site_costs.values())
    assert answer.penalty == 0 < answer.income


def test_a_day_without_a_bid_pays_and_charges_nobody():
    case = sites_case({"mill": {"contract": {"fee_per_bid": 5}}, "shop": {}})
    sites = meters(case, PARTS) | {"shop": {"baseline_kw": [1000] * 24}}
    answer = settle(case, sites_bid(case, {"mill": 0, "shop": 0}), measured(case, sites))
    assert column(answer.owners, "net") == {"mill": "0.00", "shop": "0.00"}
    assert (answer.status, codes(answer)) == ("final", ["nothing_to_settle"])
