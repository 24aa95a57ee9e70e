"""A result means what it says, and says how its case was read."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.workflows.awarding import assess_award
from tests.engine.checks import STRATEGIES, codes, column
from tests.engine.made import LOAD, converter, hourly, load_and_battery, made, peak, storage, stored_case
from tests.engine.test_proof_applies import warning


@pytest.mark.parametrize(
    "name", ["event-rule", "sites-above-bound", pytest.param("five-kw", marks=pytest.mark.slow)]
)
def test_a_bid_simulated_on_its_own_forecast_earns_its_ledger(name):
    case = stored_case(name)
    case["options"]["time_limit_s"] = 600
    result, forecast = solver.bid(case), case["forecast"]
    settled = solver.settle(case, result, {key: forecast[key] for key in ("interval_minutes", "series")})
    assert [each.code for each in settled.warnings if each.code != "market_baseline"] == []
    # A settlement rounds each interval's money, to a whole yen in one of these.
    assert settled.ledger.total == approx(result.ledger.total, abs=5 if name == "event-rule" else 0.3)
    assert result.worst_case.total <= result.ledger.total <= result.solver.iterations[-1].upper


def test_sites_pool_their_deliveries_at_the_forecast():
    case = stored_case("sites-above-bound")
    case["announcement"]["counter_moves"], case["options"]["time_limit_s"] = "allowed", 600
    assert solver.bid(case).ledger.total >= 175_887 * 0.999


def test_a_plan_that_delivers_in_full_at_a_loss_is_followed():
    """The last 100 kW of the smallest bid cost more than they earn, yet `deterministic` delivers them."""
    devices = [LOAD, storage(capacity_kwh=400, power_kw=400), converter("gas", "electricity", 0.1, 100)]
    more = {"terms": {"min_bid_kw": 500}, "strategy": "deterministic"}
    case = solver.Case.model_validate(made(devices, {"load_kw": 1000}, peak("18:00", "19:00"), **more))
    result = solver.bid(case)
    assert Simulator(case, result).run({}).ledger.total == approx(result.ledger.total) == 500 - 8 - 250


def test_a_full_battery_says_that_it_must_end_full_unless_the_forecast_frees_it():
    case = stored_case("full-battery")
    assert "end the day at 1 rather than 0" in warning(solver.bid(case), "final_level_raised")
    case["forecast"]["final_soc"] = {"bat": 0}
    result = solver.bid(case)
    assert (result.ledger.market, codes(result)) == (approx(3000), [])
    case["forecast"]["final_soc"] = {"battery": 0}
    with pytest.raises(solver.InputError, match=r"forecast.final_soc.battery: the plant has no such storage"):
        solver.bid(case)


def test_pv_a_little_below_zero_is_taken_as_zero():
    case = stored_case("pv-standby-at-night")
    result = solver.bid(case)
    assert result.ledger.electricity == approx(500) and "down to -0.02" in warning(result, "standby")
    case["forecast"]["series"]["pv_kw"][3] = -300
    with pytest.raises(solver.InputError, match="cannot be negative"):
        solver.bid(case)


@pytest.mark.parametrize(
    ("minutes", "words"), [(60, "covering the whole day. A"), (15, "one for each of its")]
)
def test_prices_that_could_be_read_two_ways_say_how_they_were(minutes, words):
    def bid(end):
        window = peak("14:00", end, [1 + n / 100 for n in range(24)])
        return solver.bid(made([LOAD], {"load_kw": 1000}, window, minutes=minutes))

    assert words in warning(bid("20:00"), "prices_read_as")
    assert "prices_read_as" not in codes(bid("19:00"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"terms": {"min_bid_kw": 300}},
            ["200.0 kW are firm", "needs 240.5 kW", "The bands", "deliver 300.0 kW"],
        ),
        ({"terms": {"min_bid_kw": 500}}, ["200.0 kW are firm", "needs 400.5 kW", "can give no more: store"]),
        ({"battery": {"cost_per_kwh": 0.9}}, ["200.0 kW are firm", "The price is the limit: at 1 a kWh"]),
        ({"terms": {"min_duration_minutes": 120}}, ["no window is as long"]),
        ({"delivery_margin_kw": 250}, ["200.0 kW are firm", "lower delivery_margin_kw, which is 250 kW"]),
    ],
    ids=["bands", "device", "price", "duration", "margin"],
)
def test_no_bid_says_what_is_firm_and_what_limits_it(changes, words):
    detail = warning(solver.bid(load_and_battery(**changes)), "no_bid")
    assert all(each in detail for each in words), detail


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_of_plans_that_earn_the_same_the_even_one_is_taken(strategy):
    """Eight cheap hours fill 3,000 kWh, shared by rating among like batteries."""
    batteries = [storage(name=f"{n}", capacity_kwh=500 * n, power_kw=500 * n) for n in (1, 2, 3)]
    price = hourly(0.5, dict.fromkeys(range(8), 0.1))
    case = made([LOAD, *batteries], {"load_kw": 1000}, price=price, **STRATEGIES[strategy])
    result = solver.bid(case)
    steered = solver.redispatch(case, result, {"grid_kw": []})
    for dispatch in (result.dispatch, steered.dispatch):
        for n in (1, 2, 3):
            assert dispatch[f"{n}"]["charge_kw"] == approx([62.5 * n] * 8 + [0] * 16, abs=0.01)
            assert dispatch[f"{n}"]["discharge_kw"] == approx([0] * 8 + [31.25 * n] * 16, abs=0.01)


def test_like_batteries_share_a_bid_and_like_hours_its_energy():
    batteries = [storage(name=f"{n}") for n in range(6)]
    result = solver.bid(made([LOAD, *batteries], {"load_kw": 900}, peak("18:00", "19:00")))
    assert [result.dispatch[f"{n}"]["discharge_kw"][18] for n in range(6)] == approx([150] * 6, abs=0.01)
    result = solver.bid(made([LOAD, storage()], {"load_kw": 900}, peak("18:00", "21:00")))
    assert column(result, "bid_kw")[18:21] == approx([100] * 3)


@pytest.mark.slow
def test_an_award_has_a_ledger_and_a_floor_of_its_own():
    """100 kW at 0.40 need 80.5 on a bad day, which the battery's 180.5 give when the load is 100 high."""
    case = solver.Case.model_validate(load_and_battery())
    result = solver.bid(case)
    award = Award(awarded_kw=hourly(0, {18: 100}), price_per_kwh=0.4)
    outcome = assess_award(case, result, award)
    assert outcome.guarantee.holds and outcome.ledger.total == approx(40 - 0.02 * 180.5)
    assert outcome.worst_case.total == approx(0.4 * 80.5 - 0.02 * 180.5, abs=1e-3)
    simulator = Simulator(case, result, award)
    assert simulator.run({}).ledger.total == approx(outcome.ledger.total)
    assert simulator.run(outcome.worst_case.series).ledger.total == approx(outcome.worst_case.total, abs=1e-3)
    whole = assess_award(case, result, Award(awarded_kw=column(result, "bid_kw").tolist()))
    assert (whole.ledger, whole.worst_case) == (result.ledger, result.worst_case)
    harder = assess_award(case, result, award.model_copy(update={"baseline_kw": np.full(24, 700.0).tolist()}))
    assert not harder.guarantee.holds and harder.worst_case is None and harder.ledger.market < 0
