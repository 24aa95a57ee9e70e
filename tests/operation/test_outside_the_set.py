from itertools import product

import numpy as np
import pytest

from solver.day import lay_out_day
from solver.operation.simulator import Simulator
from solver.schemas.day_state import DayState
from solver.workflows.redispatching import redispatch
from solver.workflows.study.draws import drawn_day
from tests.operation.made import BATTERY, LOAD, WINDOW, at_hour, codes, hours, solved, works


@pytest.mark.parametrize(("prices", "lost"), [([1.0, 2.0], 10), ([2.0, 1.0], 11)])
def test_the_cheaper_interval_is_given_up(prices, lost):
    battery = BATTERY | {"power_kw": 300}
    window = WINDOW | {"price_per_kwh": prices}
    case, result = solved(works(devices=[LOAD, battery], announcement={"windows": [window]}))
    answer = redispatch(case, result, at_hour(10, 300))
    assert [risk.start.hour for risk in answer.at_risk if risk.status == "given_up"] == [lost]
    assert not answer.guarantee_holds


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["paper", "pge_cbp_2020", "sichuan"])
@pytest.mark.parametrize("strategy", ["robust", "deterministic"])
@pytest.mark.parametrize("counter_moves", ["forbidden", "allowed"])
def test_what_is_given_up_matches_brute_force(rule, strategy, counter_moves):
    """Three hours, with too little in the battery. Every way to use it in steps of 10 kW is tried."""
    random = np.random.default_rng(1)
    prices = random.uniform(0.5, 2, 3).round(2)
    window = WINDOW | {"end": "13:00", "price_per_kwh": prices.tolist()}
    announcement = {"windows": [window], "rule": rule, "max_bid_kw": 200, "counter_moves": counter_moves}
    battery = BATTERY | {"power_kw": 300, "cost_per_kwh": 0}
    case, result = solved(works(devices=[LOAD, battery], announcement=announcement, strategy=strategy))
    factor = lay_out_day(case).terms.rule.factor
    assert [interval.bid_kw for interval in result.intervals[10:13]] == [200] * 3
    uses = np.array(list(product(range(-300 if counter_moves == "allowed" else 0, 301, 10), repeat=3)))
    pay_at = {kw: 200 * factor((kw - 0.01) / 200) for kw in range(-700, 301, 10)}
    for level in (0, 150, 250, 380):
        extra = random.integers(0, 5, 3) * 10
        forecast = {"load_kw": hours(1000, **{f"h{10 + n}": 1000 + int(kw) for n, kw in enumerate(extra)})}
        answer = redispatch(case, result, at_hour(10, level, 1000 + int(extra[0]), forecast=forecast))
        possible = uses[(uses.cumsum(axis=1) <= level).all(axis=1)]
        best = (np.vectorize(pay_at.get)(possible - extra) @ prices).max()
        assert any(risk.status == "given_up" for risk in answer.at_risk)
        # Insuring an hour that is kept may take up to the band's 50 kW from where it would pay more.
        insured = 50 * 0.5 * prices.max() * (strategy == "robust")
        assert answer.expected_settlement.net >= best - 1e-3 * 200 * prices.sum() - insured


def test_an_event_that_began_badly_is_made_up_for_in_its_second_hour():
    case, result = solved(works(announcement={"rule": "threshold_no_penalty"}))
    answer = redispatch(case, result, at_hour(11, 1000, grid_kw=[1000] * 10 + [950]))
    assert answer.intervals[0].delivered_kw == pytest.approx(500)
    assert answer.expected_settlement.net == pytest.approx(550) and not answer.at_risk
    hopeless = redispatch(case, result, at_hour(11, 1000, grid_kw=[1000] * 10 + [90_000]))
    assert [risk.status for risk in hopeless.at_risk] == ["given_up"]


def test_demand_comes_before_the_bid():
    """The connection cannot carry 12:00's load, so the battery's 300 kWh is kept for then."""
    case, result = solved(works(plant={"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1100}}))
    state = at_hour(11, 300, forecast={"load_kw": hours(1000, h12=1400)})
    answer = redispatch(case, result, state)
    assert answer.dispatch["battery"]["discharge_kw"][:2] == pytest.approx([0, 300], abs=1e-3)
    assert [risk.status for risk in answer.at_risk] == ["given_up"]
    assert "demand_unserved" not in codes(answer)


def test_demand_that_nothing_can_serve_is_named():
    case, result = solved(works(plant={"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1100}}))
    answer = redispatch(case, result, at_hour(8, 1000, now_kw=1700))
    [unserved] = [warning.detail for warning in answer.warnings if warning.code == "demand_unserved"]
    assert "electricity is short by 100 kW at 08:00-09:00" in unserved
    assert not answer.guarantee_holds


def test_a_day_that_has_strayed_keeps_a_reserve():
    """At the forecast the battery is best sold at 12:00's price. Load 20% high at 13:00 needs half of it."""
    grid = {"price_per_kwh": hours(0.2, h12=0.3), "import_limit_kw": 1100}
    battery = BATTERY | {"capacity_kwh": 200, "initial_soc": 0}
    series = {"load_kw": hours(100, h2=1000, h12=500, h13=1000)}
    case, result = solved(
        works(
            devices=[LOAD, battery],
            plant={"grid": grid},
            announcement={"windows": []},
            forecast={"series": series},
        )
    )

    def sold(early_kw):
        seen = hours(100, h2=early_kw, h12=500)[:13]
        state = DayState(grid_kw=seen[:12], series={"load_kw": seen}, soc={"battery": 1.0})
        return redispatch(case, result, state).dispatch["battery"]["discharge_kw"][0]

    assert (sold(1000), sold(800)) == pytest.approx((200, 100))


def test_a_day_that_has_strayed_holds_energy_back_for_the_next_bid():
    """The first hour pays more, so at first it gets all of 590 kWh that the second's promise leaves."""
    case, result = solved(works(announcement={"windows": [WINDOW | {"price_per_kwh": [1.2, 1.0]}]}))

    def first_hour(early_kw):
        state = at_hour(10, 590, series={"load_kw": hours(1000, h2=early_kw)[:11]})
        return redispatch(case, result, state).dispatch["battery"]["discharge_kw"][0]

    assert (first_hour(1000), first_hour(1100)) == pytest.approx((590 - 290.5, 590 - 300))


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["plan_followed", "redispatched"])
def test_nothing_done_depends_on_the_future(sunny, operation):
    simulator, day = Simulator(*sunny), lay_out_day(sunny[0])
    one, other = (drawn_day(day, 0.3, 5, number) for number in (0, 1))
    whole = simulator.run(one, operation)
    for now in (4, 10, 18):
        changed = simulator.run({name: one[name][:now] + other[name][now:] for name in one}, operation)
        assert changed.grid_kw[:now] == pytest.approx(whole.grid_kw[:now], abs=1e-4)
        assert changed.grid_kw[now:] != pytest.approx(whole.grid_kw[now:], abs=1)
        for store in ("battery", "hot_tank", "ice_tank"):
            assert changed.dispatch[store]["level_kwh"][:now] == whole.dispatch[store]["level_kwh"][:now]
    assert simulator.run(one, operation) == whole
