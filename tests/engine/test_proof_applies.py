"""A guarantee is proven only where the proof applies, and then it is true."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver.devices.protocol import Account, Reading
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.workflows.awarding import assess_award
from tests.engine.checks import column
from tests.engine.made import LOAD, converter, made, peak, storage, thermal
from tests.engine.trial_devices import Genset, Ramped, Reversible, Server, Shaped, Silo, shaped, with_devices

ZIGZAG = {"heat_kw": [600.0, 400.0] * 12}
"""Inside the set, and 200 kW apart from hour to hour."""


def ramped_case(*others, ramp_kw=50, hours=24, role="flow", written_as="transition", **options):
    """500 kW of heat ± 100 from a boiler with a ramp, and a battery to bid with."""
    series, band = {"load_kw": 1000, "heat_kw": 500}, {"heat_kw": {"deviation": 0.2, "budget_hours": hours}}
    case = made(
        [LOAD, storage(), thermal("heat"), *others],
        series,
        peak("18:00", "19:00"),
        uncertainty=band,
        **options,
    )
    fields = converter("gas", "heat", 1, name="boiler")
    return with_devices(
        case, Ramped(**fields, ramp_kw=ramp_kw, initial_kw=500, role=role, written_as=written_as)
    )


def warning(result, code):
    [found] = [each.detail for each in result.warnings if each.code == code]
    return found


@pytest.mark.parametrize("written_as", ["transition", "limit"])
def test_a_ramp_on_what_reacts_gets_no_guarantee(written_as):
    case = ramped_case(written_as=written_as)
    result = solver.bid(case)
    assert not result.guarantee.holds and result.worst_case is None
    assert "`ramp` of 'boiler' links intervals" in warning(result, "proof_not_applicable")
    assert column(result, "bid_kw")[18] > 0 and result.intervals[18].firm_kw is None

    day = Simulator(case, result).run(ZIGZAG)
    assert day.inside_set and day.unserved_kwh > 0
    assert np.abs(np.diff(day.dispatch["boiler"]["output_kw"], prepend=500)).max() <= 50 + 1e-5
    assert "`ramp` of 'boiler'" in warning(day, "plan_left")
    assert not assess_award(case, result, Award(awarded_kw=column(result, "bid_kw").tolist())).guarantee.holds


def test_steering_a_ramp_starts_from_the_output_so_far():
    case = ramped_case()
    result = solver.bid(case)
    state = {"grid_kw": [1000] * 3, "soc": {"store": 0}}
    as_ordered = solver.redispatch(case, result, state)
    assert as_ordered.dispatch["boiler"]["output_kw"][0] == approx(500)
    assert not as_ordered.guarantee_holds and warning(as_ordered, "proof_not_applicable")

    measured = solver.redispatch(
        case, result, state | {"readings": {"boiler": {"output_kw": [500, 400, 300]}}}
    )
    assert measured.dispatch["boiler"]["output_kw"][:5] == approx([350, 400, 450, 500, 500])
    assert "heat is short by up to 150 kW at 03:00-06:00" in warning(measured, "demand_unserved")
    later = solver.redispatch(case, result, state | {"grid_kw": [1000] * 4}, previous=measured)
    assert later.readings_so_far == {"boiler": {"output_kw": approx([500, 400, 300, 350])}}
    assert later.dispatch["boiler"]["output_kw"][0] == approx(400)


def test_a_ramp_on_a_plan_gets_a_true_guarantee():
    """The boiler is scheduled at the least demand, 400 kW, and a dearer heater takes up the rest."""
    case = ramped_case(converter("electricity", "heat", 1, rated_kw=250), ramp_kw=100, role="plan")
    result = solver.bid(case)
    assert result.guarantee.holds and result.dispatch["boiler"]["output_kw"] == approx([400] * 24, abs=0.01)
    simulator, random = Simulator(case, result), np.random.default_rng(0)
    for series in [ZIGZAG, *({"heat_kw": random.choice([400.0, 600.0], 24).tolist()} for _ in range(10))]:
        day = simulator.run(series)
        assert (day.unserved_kwh, day.penalty, day.warnings) == (0, 0, [])
        assert day.ledger.total >= result.worst_case.total


@pytest.mark.parametrize(("ramp_kw", "holds"), [(200, True), (199, False)])
def test_foresight_proves_a_ramp_exactly_where_it_can_follow_the_set(ramp_kw, holds):
    assert solver.bid(ramped_case(ramp_kw=ramp_kw, foresight=True)).guarantee.holds is holds


@pytest.mark.slow
def test_the_papers_worst_case_counts_the_ramp():
    slow, fast = (
        solver.bid(ramped_case(ramp_kw=kw, hours=2, strategy="paper", gap=0.01)) for kw in (150, 200)
    )
    assert "set_not_served" in [each.code for each in slow.warnings] and not fast.warnings
    assert slow.worst_case.found_total < fast.worst_case.total


def series_case(device, *others, band=True, window=None, **options):
    stand_in = {"type": "electric_load", "name": "stand-in", "series": "own_kw"}
    uncertainty = {"own_kw": {"deviation": 0.2}} if band else {}
    case = made(
        [stand_in, *others],
        {"own_kw": 100},
        window or peak("18:00", "19:00"),
        uncertainty=uncertainty,
        **options,
    )
    return with_devices(case, device(name="own", series="own_kw"))


def test_a_state_that_an_uncertain_series_drives_gets_no_guarantee():
    result = solver.bid(series_case(Silo))
    assert not result.guarantee.holds and "`stock_balance` of 'own'" in warning(
        result, "proof_not_applicable"
    )
    assert solver.bid(series_case(Silo, band=False)).guarantee.holds
    for options, field in (({"strategy": "paper"}, "strategy"), ({"foresight": True}, "foresight")):
        with pytest.raises(solver.InputError, match=f"options.{field}: .* enters `stock_balance` of 'own'"):
            solver.bid(series_case(Silo, **options))


def test_a_plan_is_left_when_a_series_without_a_band_moves_a_state():
    case = series_case(Silo, band=False)
    day = Simulator(case, solver.bid(case)).run({"own_kw": [100.0] * 5 + [110.0] * 19})
    assert "at 05:00" in warning(day, "plan_left")
    assert 0 <= min(day.dispatch["own"]["stock_kwh"]) <= max(day.dispatch["own"]["stock_kwh"]) <= 400


def test_a_state_that_nothing_can_hold_overruns_by_the_least_and_says_so():
    """From an empty stock, an hour's draw of 260 against a mill of 200 leaves it 60 below zero."""
    case = series_case(Silo, band=False)
    state = {"grid_kw": [100], "series": {"own_kw": [100, 260]}, "readings": {"own": {"stock_kwh": 0}}}
    steered = solver.redispatch(case, solver.bid(case), state)
    assert steered.dispatch["own"]["stock_kwh"][0] == approx(-60, abs=1e-3)
    assert "`stock` of 'own' passes its limits by up to 60 at 01:00-02:00" in warning(
        steered, "state_out_of_limits"
    )
    assert not steered.guarantee_holds


def test_a_series_on_two_carriers_gets_no_guarantee():
    result = solver.bid(series_case(Server, converter("electricity", "cooling", 3)))
    assert not result.guarantee.holds and "several carriers" in warning(result, "proof_not_applicable")


def test_an_either_or_on_the_day_gets_no_guarantee():
    case = with_devices(made([thermal("heat")], {"heat_kw": 50}), Reversible(name="pump"))
    result = solver.bid(case)
    assert not result.guarantee.holds and "either-or" in warning(result, "proof_not_applicable")
    for options in ({"foresight": True}, {"strategy": "paper"}):
        case = made(
            [thermal("heat")], {"heat_kw": 50}, uncertainty={"heat_kw": {"deviation": 0.1}}, **options
        )
        with pytest.raises(solver.InputError, match="'pump' makes an either-or choice"):
            solver.bid(with_devices(case, Reversible(name="pump")))


def test_an_either_or_that_must_be_both_is_infeasible():
    case = made([thermal("heat"), thermal("cooling")], {"heat_kw": 50, "cooling_kw": 30})
    with pytest.raises(solver.InfeasibleError, match="cooling is short by 30 kW"):
        solver.bid(with_devices(case, Reversible(name="pump")))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (lambda v: v + np.maximum(np.diff(v, prepend=v[0]), 0), "depends on its series in another"),
        (lambda v: 20 * np.abs(v - 93), "does not follow its series in one direction"),
        (lambda v: 300 - v, "does not follow its series in one direction"),
    ],
    ids=["memory", "turns round", "wrong direction"],
)
def test_inputs_that_the_corners_do_not_cover_get_no_guarantee(shape, words):
    result = solver.bid(series_case(shaped(shape), storage()))
    assert not result.guarantee.holds and words in warning(result, "proof_not_applicable")
    with pytest.raises(solver.InputError, match=words):
        solver.bid(series_case(shaped(shape), storage(), foresight=True))


def test_the_floor_counts_more_of_a_supply_that_must_be_taken():
    """At a price of -0.10, the worst day has 20 kW more of it in every hour: 24 × (300 - 120) × 0.1."""
    base = {"type": "electric_load", "name": "base", "series": "base_kw"}
    stand_in, band = {**base, "name": "stand-in", "series": "own_kw"}, {"own_kw": {"deviation": 0.2}}
    case = made([base, stand_in], {"base_kw": 300, "own_kw": 100}, price=-0.1, uncertainty=band)
    result = solver.bid(with_devices(case, shaped(np.negative, -1)(name="own", series="own_kw")))
    assert result.worst_case.total == approx(432, abs=0.01)


def test_the_floor_does_not_ration_an_input_that_saturates():
    """A tenth of the band adds all 10 kW, so a budget of 3 hours reaches all 24."""
    stand_in = {"type": "electric_load", "name": "stand-in", "series": "own_kw"}
    case = made([stand_in], {"own_kw": 100}, uncertainty={"own_kw": {"deviation": 0.2, "budget_hours": 3}})
    case = with_devices(
        case, shaped(lambda v: 100 + np.clip(5 * (v - 100), 0, 10))(name="own", series="own_kw")
    )
    result = solver.bid(case)
    day = Simulator(case, result).run({"own_kw": [102.0] * 24})
    assert day.inside_set and result.worst_case.total == approx(day.ledger.total, abs=0.01)


def test_a_ramp_on_what_a_series_limits_is_refused_with_foresight():
    class RampedPv(Shaped):
        def _build(self, model):
            power = model.variable("used_kw", "flow")
            model.limit("sun", power <= model.input("power_kw"))
            model.transition("ramp", power - model.previous(power, 0) <= 10)
            model.give("electricity", power)

        def _account(self, dispatch, conditions, series):
            return Account(flows_kw={"electricity": dispatch["used_kw"]})

        def _readings(self):
            return (Reading("used_kw", "used_kw", history=True),)

    with pytest.raises(solver.InputError, match="enters `ramp` of 'own'"):
        solver.bid(series_case(RampedPv, foresight=True))


def test_a_limit_that_spans_the_day_does_not_hide_the_best_bid():
    case = made([LOAD], {"load_kw": 1000}, peak("17:00", "19:00"), strategy="deterministic")
    result = solver.bid(with_devices(case, Genset(name="genset")))
    assert (result.ledger.market, result.ledger.total) == approx((500, 450), abs=0.01)


def test_power_from_another_interval_is_refused_by_name():
    class Rebound(Genset):
        def _build(self, model):
            power = model.variable("power_kw", "flow", 300)
            model.give("electricity", power - model.previous(power, 0))

    with pytest.raises(ValueError, match="'genset' gives 'power_kw' of another interval"):
        solver.bid(with_devices(made([LOAD], {"load_kw": 1000}), Rebound(name="genset")))


def test_a_simulation_says_that_it_lacked_the_foresight_of_its_bid():
    battery = storage(capacity_kwh=600, power_kw=100, initial_soc=0.5)
    band = {"load_kw": {"deviation": 0.1}}
    case = made([LOAD, battery], {"load_kw": 500}, peak("17:00", "19:00"), uncertainty=band, foresight=True)
    case = solver.Case.model_validate(case)
    day = Simulator(case, solver.bid(case)).run({"load_kw": [550.0] * 24})
    assert day.inside_set and day.penalty > 0 and warning(day, "foresight_assumed")
