from itertools import islice

import numpy as np
import pytest

from benchmarks.guarantee import OPERATIONS, days_inside
from benchmarks.plants import random_case
from solver.day import lay_out_day
from solver.model import uncertainty_set
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.schemas.day_state import DayState
from solver.workflows.redispatching import redispatch
from solver.workflows.study.draws import drawn_day
from tests.operation.made import BATTERY, LOAD, at_hour, codes, hours, solved, works

SHIFTING = LOAD | {"shift_limit_kw": 100, "shift_price_per_kwh": 0.05}
SMALL = BATTERY | {"capacity_kwh": 400, "power_kw": 200, "charge_efficiency": 0.9, "loss_per_hour": 0.01}
WINDOWS = [
    {"service": "valley_filling", "start": "01:00", "end": "04:00", "price_per_kwh": 0.4},
    {"service": "peak_shaving", "start": "10:00", "end": "13:00", "price_per_kwh": [1.0, 1.5, 0.8]},
]
TURBINE = {
    "type": "converter",
    "name": "engine",
    "input": "gas",
    "output": "electricity",
    "efficiency": 0.4,
    "rated_kw": 300,
    "min_output_kw": 100,
    "start_cost": 20,
}


def tight(count=24, devices=(SHIFTING, SMALL), announcement=None, forecast=None, **more):
    """A plant that bids all it has, so that the promise binds."""
    return works(
        devices=devices,
        announcement={"windows": WINDOWS, "max_bid_kw": 2000, **(announcement or {})},
        forecast={"series": {"load_kw": [1000] * count}, **(forecast or {})},
        **more,
    )


def with_sites():
    document = tight()
    site = {"grid": document["plant"].pop("grid"), "devices": document["plant"].pop("devices")}
    document["plant"]["sites"] = [{"name": name, **site} for name in ("north", "south")]
    return document


PLANTS = {
    "plain": tight(),
    "whole bid": tight(min_delivery=1.0),
    "sites": with_sites(),
    "start cost": tight(
        devices=(SHIFTING, SMALL, TURBINE), plant={"gas": {"price_per_m3": 1.5, "kwh_per_m3": 10}}
    ),
    "outage": tight(forecast={"availability": [{"device": "battery", "start": "03:00", "end": "11:00"}]}),
    "import cap": tight(forecast={"import_limit_kw": 1200}),
    "export": tight(
        plant={"grid": {"price_per_kwh": 0.2, "export_limit_kw": 500, "export_price_per_kwh": 0.1}},
        forecast={"series": {"load_kw": [120] * 24}},
    ),
    "pge": tight(announcement={"rule": "pge_cbp_2020"}),
    "sichuan": tight(announcement={"rule": "sichuan"}),
    "by event": tight(announcement={"rule": "threshold_no_penalty"}),
    "short day": tight(23, announcement={"day": "2026-03-29"}),
    "long day": tight(25, announcement={"day": "2026-10-25"}),
    "half hours": tight(48, announcement={"windows": WINDOWS[:1]}, forecast={"interval_minutes": 30}),
    **{f"random {seed}": random_case(seed) for seed in (1, 2, 3)},
}


def assert_promise_kept(case, result, days, award=None):
    simulator = Simulator(case, result, award)
    bids = np.array(award.awarded_kw if award else [interval.bid_kw for interval in result.intervals])
    assert result.guarantee.holds and bids.any()
    for series in islice(days_inside(lay_out_day(case), result), days):
        for operation in OPERATIONS:
            run = simulator.run(series, operation)
            assert (run.inside_set, run.penalty, run.unserved_kwh, run.warnings) == (True, 0, 0, [])
            assert run.income > 0
            if operation == "plan_followed" and not award:
                assert run.ledger.total >= result.worst_case.total - 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTS)
def test_the_promise_is_kept_inside_the_set_and_a_wild_day_is_still_run(name):
    case, result = solved(PLANTS[name])
    assert_promise_kept(case, result, 3)
    wild = drawn_day(lay_out_day(case), 0.4, 0, 0)
    run = Simulator(case, result).run(wild, "redispatched")  # Each run is audited against the physics.
    assert not run.inside_set
    for key, device in result.dispatch.items():
        for mode in {"running", "heating_mode"} & set(device):
            assert run.dispatch[key][mode] == device[mode]
    levels = {key: own["level_kwh"][10] for key, own in run.dispatch.items() if "level_kwh" in own}
    state = DayState(grid_kw=run.grid_kw[:11], series={k: v[:11] for k, v in wild.items()}, level_kwh=levels)
    answer = redispatch(case, result, state)
    assert [i.start for i in answer.intervals] == [i.start for i in result.intervals[11:]]
    assert "outside_set" in codes(answer)


@pytest.mark.slow
def test_the_promise_is_kept_on_the_sunny_day(sunny):
    assert_promise_kept(*sunny, 5)


@pytest.mark.slow
def test_the_promise_is_kept_under_a_partial_award(sunny):
    awarded = [round(i.bid_kw * (0, 0.6, 1)[t % 3], 1) for t, i in enumerate(sunny[1].intervals)]
    assert_promise_kept(*sunny, 2, Award(awarded_kw=awarded, price_per_kwh=0.1))


def test_the_promise_is_kept_where_the_corners_cannot_be_listed(small, monkeypatch):
    monkeypatch.setattr(uncertainty_set, "MAX_PATTERNS", 0)
    answer = redispatch(*small, at_hour(10, 531))
    assert answer.dispatch["battery"]["discharge_kw"][:2] == pytest.approx([240.5, 290.5])
    assert answer.guarantee_holds


@pytest.mark.parametrize("options", [{"strategy": "paper"}, {"foresight": True}])
def test_bids_that_assumed_foresight_are_steered_too(options):
    case, result = solved(tight(gap=0.01, **options))
    run = Simulator(case, result).run({}, "redispatched")
    assert (run.penalty, run.unserved_kwh) == (0, 0)
    assert run.ledger.total == pytest.approx(result.ledger.total, rel=0.02)


def test_the_check_can_fail_for_a_bid_that_promises_nothing():
    case, result = solved(tight(strategy="deterministic"))
    high = {"load_kw": hours(1000, h10=1050, h11=1050, h12=1050)}
    run = Simulator(case, result).run(high, "plan_followed")
    assert run.inside_set and run.penalty > 0


def test_each_way_of_operating_by_hand(small):
    simulator, day = Simulator(*small), {"load_kw": hours(1000, h10=1100)}
    followed, steered = (simulator.run(day, operation) for operation in OPERATIONS)
    assert followed.grid_kw[10:12] == pytest.approx([800, 700])
    assert (followed.income, followed.penalty) == pytest.approx((300, 200))
    assert (steered.income, steered.penalty) == pytest.approx((600, 0))
    # 24,100 kWh at 0.20, and 700 kWh out of the battery and back at 0.01.
    assert steered.ledger.total == pytest.approx(600 - 4820 - 14)
    assert simulator.hindsight(day).ledger.total == pytest.approx(steered.ledger.total, abs=0.1)


def test_a_day_that_ignores_its_bid_is_the_same_for_any_bid(small):
    other = Simulator(*small, Award(awarded_kw=hours(0, h11=100)))
    day = {"load_kw": hours(1000, h10=1400)}
    ignored = Simulator(*small).run(day, "bid_ignored")
    assert (ignored.income, ignored.penalty) == pytest.approx((300, 400), abs=0.1)
    resettled = other.settled(ignored)
    assert (resettled.income, resettled.penalty) == (100, 0)
    assert resettled.ledger.total == pytest.approx(other.run(day, "bid_ignored").ledger.total)


@pytest.mark.parametrize("operation", ["bid_ignored", *OPERATIONS])
def test_demand_beyond_the_plant_is_counted_and_priced(operation):
    plant = {"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1100}, "unserved_price_per_kwh": 3}
    run = Simulator(*solved(works(plant=plant))).run({"load_kw": hours(1000, h0=1700)}, operation)
    assert (run.unserved_kwh, run.ledger.unserved) == pytest.approx((100, 300), abs=1e-3)
    assert "demand_unserved" in codes(run)
    assert ("plan_left" in codes(run)) == (operation == "plan_followed")
