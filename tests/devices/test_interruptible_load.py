"""A line of 200 kW from 08:00 to 20:00. A stopped kWh saves 0.5 and costs 0.8."""

import numpy as np
import pytest
from pytest import approx

import solver
from tests.devices.helpers import (
    BASE,
    as_planned,
    both_lengths,
    by_hour,
    detail,
    every_strategy,
    gain,
    of,
    simulator,
)
from tests.engine.checks import codes, column
from tests.engine.made import hourly, made, peak

SHIFT = hourly(0, dict.fromkeys(range(8, 20), 200))
TWO_PEAKS = (peak("10:00", "12:00", 2), peak("17:00", "18:00", 3))


def factory(*windows, line=None, **more):
    device = {"type": "interruptible_load", "name": "line", "series": "line_kw", "price_per_kwh": 0.8}
    device |= {"max_minutes": 120, "max_starts": 1, **(line or {})}
    return made([BASE, device], {"base_kw": 100, "line_kw": SHIFT}, *windows, **more)


@both_lengths
@every_strategy
def test_one_stop_goes_where_it_pays_most(options, minutes):
    result = solver.bid(factory(*TWO_PEAKS, minutes=minutes, gap=1e-4, **options))
    assert by_hour(of(result, "line", "served_kw"), minutes) == approx(
        [0 if h in (10, 11) else kw for h, kw in enumerate(SHIFT)]
    )
    assert gain(result) == approx(400 * 1.7, abs=0.5) and result.ledger.load_compensation == approx(320)


@pytest.mark.slow
@both_lengths
@pytest.mark.parametrize(
    ("line", "earned"),
    [
        ({"max_starts": 2}, 200 * 2.7 + 200 * 1.7),
        ({"max_starts": 2, "max_minutes": 600}, 200 * 2.7 + 400 * 1.7),
        ({"max_starts": 2, "max_minutes": 600, "max_stop_minutes": 60}, 200 * 2.7 + 200 * 1.7),
        ({"max_minutes": 180, "min_stop_minutes": 180}, 400 * 1.7 - 200 * 0.3),
        ({"max_starts": 2, "max_minutes": 180, "min_run_minutes": 360}, 200 * 2.7 + 200 * 1.7),
        ({"max_starts": 2, "stop_cost": 300}, 400 * 1.7 - 300),
        ({"share": 0.25}, 100 * 1.7),
        ({"max_starts": 0}, 0),
    ],
)
def test_stops_keep_to_their_limits(line, earned, minutes):
    assert gain(solver.bid(factory(*TWO_PEAKS, line=line, minutes=minutes))) == approx(earned, abs=0.01)


@both_lengths
def test_a_share_is_made_up_afterwards_and_never_before(minutes):
    line = {"make_up_share": 0.5, "make_up_kw": 100}
    prices = hourly(0.5, {3: 0.0, 14: 0.3, 22: 0.1, 23: 0.1})
    free, soon = (
        solver.bid(factory(TWO_PEAKS[0], line=line | more, price=prices, minutes=minutes))
        for more in ({}, {"make_up_within_hours": 3})
    )
    assert by_hour(of(free, "line", "made_up_kw"), minutes) == approx(hourly(0, {22: 100, 23: 100}))
    made_up = by_hour(of(soon, "line", "made_up_kw"), minutes)
    assert (made_up[12:14].sum(), made_up[14], made_up.sum()) == approx((100, 100, 200))


def test_no_more_is_stopped_than_the_stated_hours_can_make_up():
    line = {"make_up_share": 1, "make_up_kw": hourly(0, {5: 999, 21: 200})}
    result = solver.bid(factory(TWO_PEAKS[0], line=line))
    assert of(result, "line", "stopped").sum() == 1 and of(result, "line", "served_kw")[21] == approx(200)


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["plan_followed", "redispatched"])
def test_a_stop_takes_all_of_the_load_whatever_that_is(operation):
    case = factory(TWO_PEAKS[0], uncertainty={"line_kw": {"deviation": 0.3}})
    result = solver.bid(case)
    assert result.guarantee.holds and column(result, "bid_kw")[10:12] == approx(200)
    for factor in (0.7, 1.3, 3):
        day = simulator(case, result).run({"line_kw": [factor * kw for kw in SHIFT]}, operation)
        assert day.dispatch["line"]["served_kw"][10:12] == approx([0, 0])
        assert day.ledger.load_compensation == approx(0.8 * 400 * factor)


def test_a_stop_that_is_not_awarded_is_called_off():
    case = factory(TWO_PEAKS[0])
    result = solver.bid(case)
    for awarded, stopped in (({}, []), ({11: 200}, [11])):
        steered = solver.redispatch(case, result, {"grid_kw": []}, award={"awarded_kw": hourly(0, awarded)})
        assert np.flatnonzero(steered.dispatch["line"]["stopped"]).tolist() == stopped


def test_a_measured_stop_counts_against_the_days_limits():
    case = factory(TWO_PEAKS[0], line={"max_starts": 2})
    result = solver.bid(case)

    def steered(stopped):
        state = {"grid_kw": as_planned(result, len(stopped)), "readings": {"line": {"stopped": stopped}}}
        return solver.redispatch(case, result, state)

    once = steered([0] * 8 + [1])
    assert sum(once.dispatch["line"]["stopped"]) == 1 and len(once.at_risk) == 1
    over = steered([0] * 8 + [1] * 3)
    assert not any(over.dispatch["line"]["stopped"]) and "max_minutes" in detail(over, "limit_already_broken")


def test_a_stop_that_fits_no_interval_is_said():
    assert "stop_fits_no_interval" in codes(solver.bid(factory(*TWO_PEAKS, line={"max_minutes": 45})))
    assert gain(solver.bid(factory(*TWO_PEAKS, line={"max_minutes": 45}, minutes=15))) == approx(150 * 2.7)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ({"make_up_share": 1}, "make_up_kw: is required with make_up_share"),
        ({"make_up_within_hours": 2}, "make_up_share: is required with"),
        ({"min_stop_minutes": 150}, "min_stop_minutes: must not be above max_minutes"),
    ],
)
def test_limits_that_do_not_fit_each_other_are_refused(line, fault):
    with pytest.raises(solver.InputError, match=fault):
        solver.bid(factory(line=line))


@pytest.mark.parametrize("stopped", [[0] * 19 + [1], [0] * 10 + [1, 1, 0, 1]], ids=["at closing", "a second"])
def test_a_stop_under_way_that_cannot_last_long_enough_still_gets_set_points(stopped):
    case = factory(TWO_PEAKS[0], line={"max_starts": 2, "max_minutes": 180, "min_stop_minutes": 120})
    state = {"grid_kw": [300] * len(stopped), "readings": {"line": {"stopped": stopped}}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert "min_stop_minutes" in detail(steered, "limit_already_broken")


def test_a_line_that_is_idle_overnight_has_used_no_stop():
    case = factory(TWO_PEAKS[0])
    state = {"grid_kw": [100] * 8, "readings": {"line": {"stopped": [1] * 8}}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert sum(steered.dispatch["line"]["stopped"]) == 2 and not steered.warnings
