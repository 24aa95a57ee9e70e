"""Brute force: a guarantee that holds is kept at every vertex of its set, by a policy that sees no future.

The weather and the load each err in a few hours around a peak. Every pattern of ends is run, and the physics
is worked out again here from what the machines gave.
"""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from pytest import approx

import solver
from solver.ccg.dual import worst_point
from solver.day import lay_out_day
from solver.lp.deadline import NO_DEADLINE
from solver.lp.highs import Lp
from solver.model.dispatch import columns_of_dispatch, quantities_of
from solver.model.physics import build_plant_model
from solver.model.uncertainty_set import budget_set
from solver.policy.full_recourse import with_priced_slack
from tests.devices.helpers import BASE, of, simulator
from tests.engine.checks import column
from tests.engine.made import TURBINE, converter, hourly, made, peak, storage, valley

ERRING = {"out_c": (range(14, 20), 1.5), "base_kw": (range(16, 19), 15)}


def small_plant(seed):
    random = np.random.default_rng(seed)
    between = lambda low, high: round(float(random.uniform(low, high)), 2)  # noqa: E731
    office = {"type": "building", "name": "office", "series": "out_c", "carrier": "cooling", "min_c": 22}
    office |= {"base_c": 24, "max_c": 26, "resistance_c_per_kw": 0.05, "capacity_kwh_per_c": between(20, 150)}
    line = {
        "type": "interruptible_load",
        "name": "line",
        "series": "base_kw",
        "share": 0.2,
        "max_minutes": 60,
    }
    fleet = {"type": "ev_fleet", "name": "cars", "power_kw": 30}
    devices = [
        BASE,
        office,
        converter("electricity", "cooling", 3, between(330, 500), ramp_kw_per_hour=between(50, 150)),
        TURBINE | {"rated_kw": 100, "cooling_rated_kw": 0, "ramp_kw_per_hour": between(20, 60)},
        storage(capacity_kwh=60, power_kw=40, max_cycles_per_day=1),
        line | {"price_per_kwh": 1},
        fleet | {"sessions": [{"arrival": "16:00", "departure": "02:00", "energy_kwh": 120}]},
    ]
    series = {"base_kw": hourly(150), "out_c": hourly(between(26, 34), {16: 35, 17: 35})}
    bands = {
        name: {
            end: [v + sign * width * (hour in hours) for hour, v in enumerate(series[name])]
            for end, sign in (("low", -1), ("high", 1))
        }
        for name, (hours, width) in ERRING.items()
    }
    windows = [peak("16:00", "18:00", 3), *([valley("14:00", "15:00", 2)] if seed % 2 else [])]
    return made(
        devices,
        series,
        *windows,
        uncertainty=bands,
        grid={"demand_charge_per_kw": 20},
        forecast={"peak_so_far_kw": between(420, 520)},
        terms={"rule": ["paper", "sichuan"][seed // 2 % 2]},
        gap=1e-3,
    )


@cache
def _bid(seed):
    return solver.bid(small_plant(seed))


def bid_of(seed):
    return _bid(seed).model_copy(deep=True)


def vertices(case):
    places = [(name, hour, width) for name, (hours, width) in ERRING.items() for hour in hours]
    for signs in product((-1, 1), repeat=len(places)):
        series = {name: list(values) for name, values in case["forecast"]["series"].items()}
        for (name, hour, width), sign in zip(places, signs, strict=True):
            series[name][hour] += sign * width
        yield series


def check_day(case, result, series, day):
    devices = {device["name"]: device for device in case["plant"]["devices"]}
    cooling, power = of(day, "cooling maker", "output_kw"), of(day, "turbine", "power_kw")
    for name, output in (("cooling maker", cooling), ("turbine", power)):
        assert np.abs(np.diff(output)).max() <= devices[name]["ramp_kw_per_hour"] + 1e-4
    indoor, kept = 24.0, math.exp(-1 / (0.05 * devices["office"]["capacity_kwh_per_c"]))
    for kw, outdoor in zip(cooling, series["out_c"], strict=True):
        indoor = kept * indoor + (1 - kept) * (outdoor - 0.05 * kw)
        assert 22 - 1e-4 <= indoor <= 26 + 1e-4
    assert indoor <= 24 + 1e-4
    loads = np.array(series["base_kw"]) * (2 - 0.2 * of(day, "line", "stopped")) + of(
        day, "cars", "charge_kw"
    )
    grid = loads + cooling / 3 - power + of(day, "store", "charge_kw") - of(day, "store", "discharge_kw")
    assert grid == approx(day.grid_kw, abs=1e-4) and of(day, "cars", "charge_kw").sum() == approx(120)
    sign, bid = np.where(np.arange(24) < 16, -1, 1), column(result, "bid_kw")
    delivered = sign * (column(result, "baseline_kw") - grid)
    assert (delivered >= result.guarantee.min_delivery * bid)[bid > 0].all()
    assert (day.penalty, day.unserved_kwh, day.warnings) == (0, 0, [])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_no_vertex_breaks_a_fixed_plan(seed):
    case = small_plant(seed)
    result = bid_of(seed)
    assert result.guarantee.holds and column(result, "bid_kw").max() > 50
    run, by_past = simulator(case, result).run, {}
    for series in list(vertices(case))[:: 1 if seed else 7]:
        day = run(series)
        check_day(case, result, series, day)
        assert day.ledger.total >= result.worst_case.total
        assert max(day.grid_kw) <= result.dispatch["grid"]["peak_kw"][-1] + 1e-4
        past = tuple(value for values in series.values() for value in values[:17])
        assert day.grid_kw[:17] == approx(by_past.setdefault(past, day.grid_kw[:17]), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_steering_keeps_the_guarantee_when_the_errors_alternate(seed):
    case = small_plant(seed)
    result, days = bid_of(seed), list(vertices(case))
    run = simulator(case, result).run
    for number in (0, 511, 0b010101010, 0b101010101, 0b010101101, 0b110011001):
        check_day(case, result, days[number], run(days[number], "redispatched"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [511, 0b010101010])
def test_each_call_of_a_day_inside_the_set_says_that_the_guarantee_holds(number):
    case = small_plant(1)
    result, series = bid_of(1), list(vertices(case))[number]
    steered, meter, readings = None, [], {}
    for t in range(24):
        state = {
            "grid_kw": meter,
            "series": {name: v[: t + 1] for name, v in series.items()},
            "readings": readings,
        }
        steered = solver.redispatch(case, result, state, previous=steered)
        assert steered.guarantee_holds and not steered.warnings
        meter = [*meter, steered.intervals[0].grid_kw]
        readings = {
            key: {name: steered.dispatch[key][name][0]}
            for key, name in (("office", "indoor_c"), ("store", "level_kwh"))
        }
    assert steered.expected_settlement.penalty == 0


def test_a_ramp_that_cannot_follow_the_set_loses_the_guarantee_and_says_why():
    cooling = {"type": "thermal_load", "name": "cold store", "carrier": "cooling", "series": "cold_kw"}
    case = made(
        [cooling, converter("electricity", "cooling", 3, ramp_kw_per_hour=50, initially_running=True)],
        {"cold_kw": 300},
        uncertainty={"cold_kw": {"deviation_abs": 40}},
    )
    result = solver.bid(case)
    assert (
        not result.guarantee.holds
        and "'cooling maker' can follow no further within its ramp" in result.warnings[0].detail
    )
    case["plant"]["uncertainty"]["cold_kw"]["deviation_abs"] = 25
    assert solver.bid(case).guarantee.holds


@pytest.mark.slow
def test_the_exact_subproblem_finds_the_worst_vertex():
    """It needs a bound on the price of every row that a series enters."""
    case = small_plant(0)
    plant = build_plant_model(lay_out_day(solver.Case.model_validate(case)))
    modes, inputs = plant.columns_with_role("mode"), plant.columns_with_role("input")
    plan = columns_of_dispatch(plant, quantities_of(bid_of(0).dispatch))
    program = with_priced_slack(plant, 50).fixed(modes, plan[modes])
    lp, values = Lp(program.fixed(inputs, plant.inputs(plant.day.series))), []
    for series in vertices(case):
        lp.fix(np.flatnonzero(inputs), plant.inputs({name: np.array(v) for name, v in series.items()}))
        values.append(lp.optimise())
    worst = worst_point(program, inputs, budget_set(plant), 1e-3, NO_DEADLINE, np.inf)
    assert worst.floor == approx(min(values), abs=0.01)
