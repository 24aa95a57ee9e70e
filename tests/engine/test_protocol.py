"""Every device keeps to docs/device-protocol.md, and the example on that page bids, steers and settles."""

import numpy as np
import pytest
from pytest import approx

import solver
from app.web import labels
from solver.day import lay_out_day
from solver.devices import DEVICES
from solver.devices.protocol import Kind, Reading, SeriesDevice
from solver.lp.highs import Lp
from solver.model.audit import audit_dispatch
from solver.model.dispatch import columns_of_dispatch
from solver.model.physics import build_plant_model
from solver.operation.simulator import Simulator
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.policy.fixed_plan.rows import AHEAD
from tests.engine.checks import STRATEGIES, column
from tests.engine.made import LOAD, PV, TURBINE, converter, hourly, made, peak, storage, thermal, valley
from tests.engine.trial_devices import Car, Pump, Ramped, Van, with_devices

COMFORT = {"min_c": 22, "base_c": 24, "max_c": 26}
SAMPLES = [
    LOAD | {"shift_limit_kw": 10},
    PV,
    TURBINE | {"min_output_kw": 10, "start_cost": 1, "ramp_kw_per_hour": 50, "min_up_hours": 2},
    converter("electricity", "heat", 3),
    storage(loss_per_hour=0.01, initial_soc=0.5, max_cycles_per_day=1),
    {
        "type": "ev_fleet",
        "name": "cars",
        "power_kw": 20,
        "sessions": [{"arrival": "18:00", "departure": "06:00", "energy_kwh": 90}],
    },
    {
        "type": "interruptible_load",
        "name": "line",
        "series": "line_kw",
        "max_minutes": 60,
        "make_up_share": 1,
        "make_up_kw": 20,
        "make_up_within_hours": 4,
    },
    {
        "type": "building",
        "name": "hall",
        "series": "out_c",
        "carrier": "cooling",
        "resistance_c_per_kw": 0.5,
        "capacity_kwh_per_c": 10,
        **COMFORT,
    },
    thermal("heat", flexibility=0.1),
    {"type": "hot_water_load", "name": "taps", "series": "taps_l_per_h", "inlet_c": 10, **COMFORT},
    {
        "type": "space_cooling_load",
        "name": "rooms",
        "series": "out_c",
        "rooms": 9,
        "resistance_c_per_kw": 2,
        **COMFORT,
    },
]
"""One of each type, with its options on. A series is forecast at 25, give or take half."""
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=[sample["type"] for sample in SAMPLES])


def sample_case(sample, minutes=60):
    """The sample, among devices that can supply and use every carrier."""
    helpers = [
        {"type": "electric_load", "name": "site", "series": "site_kw"},
        *(converter("electricity", carrier, 2, name=f"spare {carrier}") for carrier in ("heat", "cooling")),
        storage(name="spare battery", capacity_kwh=30, power_kw=30),
    ]
    series = {"site_kw": 100} | ({sample["series"]: 25} if "series" in sample else {})
    bands = {name: {"deviation": 0.5 if value == 25 else 0.05} for name, value in series.items()}
    price = hourly(0.5, {3: 0.1, 12: 1.5})
    return made(
        [sample, *helpers],
        series,
        valley("02:00", "04:00"),
        peak("18:00", "20:00"),
        uncertainty=bands,
        price=price,
        minutes=minutes,
        gap=1e-3,
    )


def test_every_type_of_device_has_a_sample():
    assert {sample["type"] for sample in SAMPLES} == set(DEVICES)


def test_the_desk_has_a_label_for_every_type_of_device_and_its_fields():
    assert set(DEVICES) <= set(labels.CHOICES)
    assert {field for device in DEVICES.values() for field in device.model_fields} <= {"type", *labels.FIELDS}


@pytest.mark.slow
@each_sample
def test_a_device_is_read_back_from_its_dispatch_and_its_rules_are_named(sample):
    plant = build_plant_model(lay_out_day(solver.Case.model_validate(sample_case(sample, minutes=30))))
    assert (plant.program.row_group >= 0).all()
    result = solver.bid(plant.day.case)
    x = columns_of_dispatch(
        plant, {key: {n: np.array(v, float) for n, v in q.items()} for key, q in result.dispatch.items()}
    )
    ahead = plant.columns_with_role(*AHEAD) & ~plant.columns_with_role("detail")
    program = plant.for_day(plant.day.series).bounded(ahead, x[ahead] - 1e-5, x[ahead] + 1e-5)
    audit = audit_dispatch(plant, Lp(program).solve(), plant.day.series)
    linking = (Kind.TRANSITION, Kind.TERMINAL)
    linking += (Kind.ENVELOPE,)
    written = {g.name for g in plant.groups if g.owner == sample["name"] and g.kind in linking}
    assert written <= {rule.name for rule in audit.accounts[sample["name"]].rules}
    audit.verify()
    for reading in next(plant.day.units).device._readings():
        assert reading.quantity in result.dispatch[sample["name"]]
        assert (
            reading.history or not reading.required or (sample["name"], reading.quantity) in plant.variables
        )


@pytest.mark.parametrize("sample", [s for s in SAMPLES if "series" in s], ids=lambda sample: sample["type"])
def test_more_of_a_series_always_moves_a_device_the_way_that_it_says(sample):
    """The set's corners are its worst days only if the least and the most that it takes both follow."""
    plant = build_plant_model(lay_out_day(solver.Case.model_validate(sample_case(sample))))
    device = next(plant.day.units).device
    assert isinstance(device, SeriesDevice)
    if not FixedPlanPolicy(plant).applies:
        return
    own = plant.by_column([owner == device.name for owner, _ in plant.variables])
    gives = own * plant.program.matrix[plant.rows(Kind.BALANCE)].sum(axis=0)
    limits = plant.rows_where(lambda group: group.owner == device.name and group.kind is Kind.LIMIT)
    if plant.rows_where(lambda group: group.owner == device.name and group.kind is Kind.ENVELOPE).any():
        return  # What it may take then hangs on its plan. tests/devices/test_every_vertex.py covers that.
    program = plant.for_day({**plant.day.series, device.series: np.linspace(0, 46, 24)}).only_rows(limits)
    for way in (1, -1):
        x = Lp(program.with_objective(np.arange(program.width), way * gives)).solve()
        assert (device._acts_on()[1] * np.diff(np.bincount(plant.program.block, gives * x)) <= 1e-9).all()


@pytest.mark.slow
@each_sample
def test_a_guarantee_is_kept_on_days_inside_the_set(sample):
    case = solver.Case.model_validate(sample_case(sample))
    result, day, random = solver.bid(case), lay_out_day(case), np.random.default_rng(0)
    assert result.guarantee.holds == FixedPlanPolicy(build_plant_model(day)).applies
    simulator = Simulator(case, result)
    for _ in range(5):
        series = {
            name: np.where(random.random(24) < 0.5, b.low, b.high).tolist() for name, b in day.bands.items()
        }
        run = simulator.run(series)
        if result.guarantee.holds:
            assert (run.unserved_kwh, run.penalty) == (0, 0)
            assert run.ledger.total >= result.worst_case.total


PUMP = {"type": "pump", "name": "pump", "rated_kw": 150, "kwh_per_m3": 0.5, "draw_m3_per_h": 200}


def pump_case(*, minutes=60, capacity_m3=600, **more):
    case = made([LOAD], {"load_kw": 1000}, peak("18:00", "20:00"), minutes=minutes, **more)
    return with_devices(case, Pump(**PUMP, capacity_m3=capacity_m3, initial_m3=200))


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_manuals_pump_bids_what_its_reservoir_allows(strategy, minutes):
    """300 m³ is 150 kWh, so over two hours it delivers 75 kW of its 100, and is paid 1 a kWh."""
    result = solver.bid(
        pump_case(minutes=minutes, capacity_m3=300, terms={"block_minutes": 120}, **STRATEGIES[strategy])
    )
    assert column(result, "baseline_kw") == approx(1100)
    assert result.ledger.total - result.baseline_ledger.total == approx(150, abs=0.5)


def test_the_manuals_pump_steers_from_its_reading_and_settles():
    case = pump_case(strategy="deterministic")
    result = solver.bid(case)
    assert column(result, "bid_kw")[18:20] == approx([100, 100])
    state = {"grid_kw": [1100] * 18}
    with pytest.raises(solver.InputError, match=r"readings\.pump\.water_m3: is required"):
        solver.redispatch(case, result, state)
    full, low = (
        solver.redispatch(case, result, state | {"readings": {"pump": {"water_m3": m3}}}) for m3 in (400, 200)
    )
    assert full.dispatch["pump"]["water_m3"][:2] == approx([200, 0]) and not full.at_risk
    assert low.expected_settlement.net < full.expected_settlement.net == approx(200)
    assert [risk.status for risk in low.at_risk] == ["given_up"]
    meter = [1100] * 18 + [interval.grid_kw for interval in full.intervals]
    assert solver.settle(case, result, {"interval_minutes": 60, "grid_kw": meter}).net == 200
    assert (
        solver.settle(case, result, {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}}).net == 200
    )


def test_a_reading_at_midnight_replaces_the_start():
    case = pump_case()
    steered = solver.redispatch(
        case, solver.bid(case), {"grid_kw": [], "readings": {"pump": {"water_m3": 600}}}
    )
    pump = steered.dispatch["pump"]
    assert pump["water_m3"][0] == approx(600 + 2 * pump["power_kw"][0] - 200)
    assert sum(pump["power_kw"]) == approx(2400 - 200)


def test_the_baseline_leaves_what_a_device_holds_by_no_more_than_it_must():
    """The load leaves 40 kW under the limit at noon, so the pump makes up 60 kWh at some other time."""
    case = made([LOAD], {"load_kw": hourly(1000, {12: 1160})}, grid={"import_limit_kw": 1200})
    result = solver.bid(with_devices(case, Pump(**PUMP, capacity_m3=600, initial_m3=200)))
    pumped = column(result, "baseline_kw") - hourly(1000, {12: 1160})
    assert pumped[12] == approx(40) and np.abs(pumped - 100).sum() == approx(120, abs=0.01)
    assert "baseline_uses_flexibility" in [warning.code for warning in result.warnings]


def test_a_variable_may_stand_in_some_intervals_only():
    van = Van(name="van", plugged_in=[17, 18, 19, 20], power_kw=50, energy_kwh=120)
    case = with_devices(made([LOAD], {"load_kw": 1000}, peak("18:00", "19:00")), van)
    result = solver.bid(case)
    assert column(result, "baseline_kw") == approx(hourly(1000, dict.fromkeys(van.plugged_in, 1030)))
    assert result.guarantee.holds and result.ledger.market == approx(30)
    state = {"grid_kw": [1000] * 18, "readings": {"van": {"charge_kw": [0] * 18}}}
    # It missed its first hour, so 20 kWh must go into the window after all.
    assert solver.redispatch(case, result, state).dispatch["van"]["charge_kw"] == approx(
        [20, 50, 50, 0, 0, 0]
    )
    late = solver.redispatch(
        case, result, {"grid_kw": [1000] * 20, "readings": {"van": {"charge_kw": [0] * 20}}}
    )
    assert "'van' misses its end-of-day condition `charged` by 70.0 kWh" in late.warnings[0].detail


def test_a_device_with_memory_must_say_how_it_is_measured_and_read_back():
    class Unmeasured(Van):
        def _readings(self):
            return ()

    class Forgetful(Ramped):
        def _variables(self, dispatch):
            return {}

    case = made([thermal("heat")], {"heat_kw": 0})
    with pytest.raises(ValueError, match="`_readings` must say"):
        solver.bid(with_devices(case, Unmeasured(name="van", plugged_in=[1], power_kw=1, energy_kwh=1)))
    case = with_devices(case, Forgetful(**converter("gas", "heat", 1), ramp_kw=1, initial_kw=0))
    with pytest.raises(ValueError, match="must give 'output' back"):
        solver.redispatch(case, solver.bid(case), {"grid_kw": []})


def test_each_state_needs_a_reading_of_its_own():
    class Blind(Pump):
        def _readings(self):
            return (Reading("power_kw", "power_kw", history=True),)

    case = with_devices(made([LOAD], {"load_kw": 1}), Blind(**PUMP, capacity_m3=600, initial_m3=200))
    with pytest.raises(ValueError, match="must measure its state 'water_m3'"):
        solver.bid(case)


@pytest.mark.parametrize("now", [10, 17])
def test_a_state_that_has_not_begun_starts_from_its_reading(now):
    case = with_devices(made([LOAD], {"load_kw": 100}), Car(name="car"))
    steered = solver.redispatch(
        case, solver.bid(case), {"grid_kw": [100] * now, "readings": {"car": {"kwh": 35}}}
    )
    assert sum(steered.dispatch["car"]["charge_kw"]) == approx(25)


def test_a_state_that_an_outage_empties_makes_the_plant_infeasible():
    case = pump_case(forecast={"availability": [{"device": "pump", "start": "00:00", "end": "02:00"}]})
    with pytest.raises(
        solver.InfeasibleError, match="`water_m3` of 'pump' passes its limits by up to 200 at 01:00"
    ):
        solver.bid(case)


def test_a_state_outside_its_bounds_returns_as_fast_as_it_can_and_says_so():
    """500 m³ too many drain at 200 an hour, though power is cheap until 06:00."""

    class Overfull(Pump):
        def _readings(self):
            return (Reading("water_m3", "water_m3"),)

    case = made([LOAD], {"load_kw": 1000}, price=hourly(0.5, dict.fromkeys(range(6), 0.1)))
    case = with_devices(case, Overfull(**PUMP, capacity_m3=600, initial_m3=200))
    state = {"grid_kw": [1100], "readings": {"pump": {"water_m3": 1100}}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert steered.dispatch["pump"]["water_m3"][:3] == approx([900, 700, 600], abs=1e-3)
    assert [warning.code for warning in steered.warnings] == ["state_out_of_limits"]
