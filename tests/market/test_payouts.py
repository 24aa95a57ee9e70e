"""Sharing a day's money. The price is 0.50, and below 80% the default rule charges twice what is short."""

import random
from fractions import Fraction

import pytest

from solver.core.documents import parse
from solver.market.money import apportion, decimal_places
from solver.schemas import PRESETS, Contract, Measurements, Settlement
from solver.workflows.settling import settle
from tests.market.made import window
from tests.market.made_sites import column, measured, meters, shared, sites_bid, sites_case
from tests.market.test_settlement import faults

PARTS = {"a": 100, "b": 100, "c": 100}
TWO_HOURS = window("10:00", "12:00")


def test_income_goes_by_delivery():
    answer = shared(sites_case("abc"), PARTS, {"a": 200, "b": 100, "c": -30})
    assert str(answer.income) == "135.00"
    assert column(answer.owners, "net") == {"a": "90.00", "b": "45.00", "c": "0.00"}
    assert (answer.sites["c"].delivered_kwh, answer.sites["c"].bid_kwh) == (-30, 100)
    assert (answer.sites["a"].baseline_kw, answer.sites["a"].delivered_kw) == ([1000], [200])
    assert (answer.status, answer.aggregator.net, answer.warnings) == ("final", 0, [])
    assert Settlement.model_validate(answer.model_dump(mode="json")) == answer


def test_the_odd_cent_goes_to_the_largest_remainder_and_is_rounded_once_a_day():
    assert apportion(100, [1, 1, 1]) == [34, 33, 33]
    assert apportion(10, [14, 0, 27, 59]) == [1, 0, 3, 6]
    case = sites_case("abc", window("10:00", "13:00", price_per_kwh=0.01))
    answer = shared(case, {"a": 50, "b": 25, "c": 25}, {"a": 40, "b": 40, "c": 40})
    assert column(answer.sites, "income") == {"a": "1.00", "b": "1.00", "c": "1.00"}


def test_penalties_go_by_shortfall():
    answer = shared(sites_case("abc"), PARTS, {"a": 110, "b": 70, "c": 10})
    assert str(answer.penalty) == "110.00"
    assert column(answer.owners, "penalty") == {"a": "0.00", "b": "27.50", "c": "82.50"}


def test_an_owners_sites_are_judged_together():
    case = sites_case({"a": {"owner": "Ann"}, "b": {"owner": "Ann"}, "c": {}})
    answer = shared(case, PARTS, {"a": 180, "b": 20, "c": 0})
    assert column(answer.owners, "penalty") == {"Ann": "0.00", "c": "100.00"}
    assert answer.owners["Ann"].sites == ["a", "b"]
    answer = shared(case, PARTS, {"a": 130, "b": 20, "c": 50})
    assert column(answer.sites, "penalty") == {"a": "0.00", "b": "50.00", "c": "50.00"}


def test_energy_that_was_moved_to_another_hour_is_no_shortfall():
    answer = shared(sites_case("abc", TWO_HOURS), PARTS, {"a": [200, 0], "b": [100, 100], "c": [0, 0]})
    assert column(answer.owners, "penalty") == {"a": "0.00", "b": "0.00", "c": "200.00"}
    answer = shared(sites_case("abc", TWO_HOURS), PARTS, {"a": [175, 0], "b": [100, 100], "c": [0, 0]})
    assert column(answer.owners, "penalty") == {"a": "40.00", "b": "0.00", "c": "160.00"}


def test_if_nobody_is_short_over_the_day_those_short_in_the_hour_pay():
    answer = shared(sites_case("abc", TWO_HOURS), PARTS, {"a": [200, 0], "b": 100, "c": 100})
    assert column(answer.owners, "penalty") == {"a": "100.00", "b": "0.00", "c": "0.00"}


def test_a_site_that_keeps_to_its_plan_is_not_short():
    case = sites_case("abc")
    result = sites_bid(case, {"a": 150, "b": 150, "c": 0}, {"a": 140, "b": 140, "c": -20})
    answer = settle(case, result, measured(case, meters(case, {"a": 140, "b": 0, "c": -20})))
    assert column(answer.owners, "penalty") == {"a": "0.00", "b": "180.00", "c": "0.00"}


def test_a_penalty_that_no_site_caused_is_the_aggregators():
    answer = shared(sites_case("abc"), PARTS, PARTS, grid_kw=[2900] * 24)
    assert (str(answer.aggregator.penalty), str(answer.aggregator.net)) == ("200.00", "-200.00")
    assert not any(owner.penalty for owner in answer.owners.values())
    (notice,) = answer.warnings
    assert (notice.code, "200.000 kW" in notice.detail) == ("meters_unlike_plant", True)


@pytest.mark.parametrize(
    ("contract", "owner", "aggregator"),
    [
        ({"income_share": 0.8}, (40, 0, 40), (10, 0, 0, 10)),
        ({"income_share": 0.8, "fee_share": 0.1, "fee_per_bid": 1.5}, (40, 5.5, 34.5), (10, 5.5, 0, 15.5)),
        ({"fee_per_bid": 80}, (50, 50, 0), (0, 50, 0, 50)),
        ({"fixed_price_per_kwh": 0.3}, (30, 0, 30), (20, 0, 0, 20)),
        ({"fixed_price_per_kwh": 0.7}, (70, 0, 70), (0, 0, 20, -20)),
        ({"floor_price_per_kwh": 0.2, "income_share": 0.5}, (35, 0, 35), (15, 0, 0, 15)),
        ({"floor_price_per_kwh": 0.6, "income_share": 0.5}, (60, 0, 60), (0, 0, 10, -10)),
    ],
)
def test_a_contract_on_a_hundred_kwh_that_earn_fifty(contract, owner, aggregator):
    answer = shared(sites_case({"a": {"contract": contract}, "b": {}, "c": {}}), PARTS, PARTS)
    own, rest = answer.owners["a"], answer.aggregator
    assert (own.income, own.fee, own.net) == owner
    assert (rest.income, rest.fee, rest.top_up, rest.net) == aggregator


def test_a_contract_shares_penalties_and_pays_a_fixed_price_on_a_penalised_day():
    terms = {"contract": {"fixed_price_per_kwh": 0.3, "penalty_share": 0.25}}
    answer = shared(sites_case({"a": terms, "b": terms, "c": terms}), PARTS, {"a": 100, "b": 100, "c": -20})
    assert column(answer.owners, "net") == {"a": "30.00", "b": "30.00", "c": "-30.00"}
    assert (answer.aggregator.top_up, answer.aggregator.penalty, answer.net) == (60, 90, -120)


def test_a_share_beside_a_fixed_price_is_refused():
    found = faults(lambda: parse(Contract, {"fixed_price_per_kwh": 0.3, "income_share": 0.5}))
    assert "floor_price_per_kwh" in found["income_share"]


def test_the_cost_stands_beside_the_pay():
    case = sites_case({"a": {"owner": "Ann"}, "b": {"owner": "Ann"}, "c": {}})
    result = sites_bid(case, PARTS, costs={"a": 12.345, "b": 1.0})
    answer = settle(case, result, measured(case, meters(case, PARTS)))
    assert column(answer.owners, "cost") == {"Ann": "13.35", "c": "None"}


def _random_contract(draw):
    price = draw.choice(
        [{}, {"floor_price_per_kwh": 0.21, "income_share": 0.3}, {"fixed_price_per_kwh": 0.4}]
    )
    fees = {"fee_share": draw.choice([0, 0.07]), "fee_per_bid": draw.choice([0, 3.33])}
    return draw.choice([None, {**price, **fees, "penalty_share": draw.choice([0, 0.333, 1])}])


@pytest.mark.parametrize("rule", PRESETS)
@pytest.mark.parametrize("currency", ["CNY", "JPY", "KWD"])
def test_what_holds_of_any_day(rule, currency):
    windows = window("03:00", "04:00", "valley_filling", price_per_kwh=0.137), window("10:00", "12:00")
    penalised = 0
    for seed in range(6):
        draw = random.Random(f"{rule}{currency}{seed}")
        sites = {
            f"s{n}": {"owner": draw.choice([None, "x", "y"]), "contract": _random_contract(draw)}
            for n in range(draw.randint(2, 7))
        }
        sites["good"] = {"contract": _random_contract(draw)}
        parts = {name: draw.randint(1, 2000) / 10 for name in sites}
        done = {
            name: [round(kw * draw.uniform(-0.3, 0.7 + seed / 4), 3) for _ in range(6)]
            for name, kw in parts.items()
        } | {"good": parts["good"]}
        case, reverse = (
            sites_case(dict(each), *windows, rule=rule, currency=currency, minutes=30)
            for each in (sites.items(), reversed(sites.items()))
        )
        answer = shared(case, parts, done)
        assert shared(reverse, dict(reversed(parts.items())), dict(reversed(done.items()))) == answer

        total = [
            round(sum(kw), 3) for kw in zip(*(m["grid_kw"] for m in meters(case, done).values()), strict=True)
        ]
        whole = settle(case, sites_bid(case, parts), Measurements(interval_minutes=30, grid_kw=total))
        assert answer.intervals == whole.intervals
        owners, rest = list(answer.owners.values()), answer.aggregator
        assert sum(each.net for each in owners) + rest.net == answer.net
        assert sum(each.penalty for each in owners) + rest.penalty == answer.penalty
        assert sum(each.income for each in owners) + rest.income - rest.top_up == answer.income
        assert sum(each.market_income for each in answer.sites.values()) == answer.income
        assert sum(each.market_penalty for each in answer.sites.values()) == answer.penalty
        assert rest.net == rest.income + rest.fee - rest.top_up - rest.penalty
        for line in (*answer.sites.values(), *owners, rest):
            assert min(line.income, line.fee, line.penalty, rest.top_up) >= 0
            assert line.net.as_tuple().exponent == -decimal_places(currency)
        assert answer.sites["good"].market_penalty == 0 <= answer.owners["good"].net
        if rule == "paper":
            for name, site in answer.sites.items():
                exact = sum(
                    Fraction(line.income)
                    * Fraction(max(site.delivered_kw[i], 0))
                    / Fraction(sum(max(other.delivered_kw[i], 0) for other in answer.sites.values()))
                    for i, line in enumerate(answer.intervals)
                    if line.income
                )
                assert abs(Fraction(site.market_income) - exact) < Fraction(
                    1, 10 ** decimal_places(currency)
                ), name
        penalised += answer.penalty > 0
    assert penalised or rule == "threshold_no_penalty"
