"""A building of 0.1 °C a kW and 40 kWh a °C, so with a time constant of four hours, and a COP of 2."""

import math

import numpy as np
import pytest
from pytest import approx

import solver
from tests.devices.helpers import BASE, as_planned, both_lengths, detail, every_strategy, gain, of, simulator
from tests.engine.checks import codes, column
from tests.engine.made import converter, hourly, made, peak, valley

KEPT = math.exp(-1 / 4)
carriers = pytest.mark.parametrize(("carrier", "way"), [("cooling", 1), ("heat", -1)])


def office(*windows, outdoor=34, carrier="cooling", rated_kw=2000, building=None, **more):
    device = {"type": "building", "name": "office", "series": "out_c", "carrier": carrier}
    device |= {"resistance_c_per_kw": 0.1, "capacity_kwh_per_c": 40, "min_c": 22, "base_c": 24, "max_c": 26}
    devices = [BASE, device | (building or {}), converter("electricity", carrier, 2, rated_kw)]
    return made(devices, {"base_kw": 100, "out_c": outdoor}, *windows, **more)


def temperatures(served_kw, outdoor_c, minutes, way=1, start=24.0):
    """By many small steps."""
    indoor = []
    for kw, outside in zip(served_kw, outdoor_c, strict=True):
        for _ in range(200):
            start += ((outside - start) / 0.1 - way * kw) / 40 * minutes / 60 / 200
        indoor.append(start)
    return np.array(indoor)


@both_lengths
@carriers
def test_it_stays_at_its_base_unless_moving_pays(carrier, way, minutes):
    result = solver.bid(office(carrier=carrier, outdoor=24 + 10 * way, minutes=minutes))
    assert column(result, "baseline_kw") == approx(150) and of(result, "office", "indoor_c") == approx(24)
    assert (result.ledger.discomfort, result.warnings) == (0, [])


@both_lengths
@carriers
@every_strategy
def test_it_stores_ahead_of_a_peak_and_rebounds(options, carrier, way, minutes):
    """From one limit to the other in two hours, at a steady power."""
    case = office(
        peak("16:00", "18:00", 20),
        carrier=carrier,
        outdoor=24 + 10 * way,
        minutes=minutes,
        terms={"block_minutes": 120},
        **options,
    )
    result, per_hour = solver.bid(case), 60 // minutes
    served_kw = (10 - (2 + 2 * KEPT**2) / (1 - KEPT**2)) / 0.1
    indoor, served = of(result, "office", "indoor_c"), of(result, "office", "served_kw")
    # The strategies that may deliver less than they bid spread the same store over a higher bid.
    exact = options.get("strategy") in ("deterministic", "paper")
    assert -0.11 <= column(result, "bid_kw").max() - (100 - served_kw) / 2 <= (0.11 if exact else 6)
    assert way * (indoor[[16 * per_hour - 1, 18 * per_hour - 1, -1]] - 24) == approx([-2, 2, 0], abs=0.02)
    assert served[18 * per_hour] > 100 and result.ledger.discomfort > 0
    assert indoor == approx(temperatures(served, case["forecast"]["series"]["out_c"], minutes, way), abs=0.01)


@both_lengths
def test_limits_by_the_hour_hold_from_their_hours_start(minutes):
    building = {"max_c": hourly(30, dict.fromkeys(range(8, 18), 26)), "discomfort_per_c_hour": 0}
    indoor = of(solver.bid(office(building=building, minutes=minutes)), "office", "indoor_c")[
        60 // minutes - 1 :: 60 // minutes
    ]
    assert indoor[7:18] == approx(26) and indoor[6] > 28 and indoor[-1] == approx(24)


@both_lengths
def test_a_setting_that_varies_is_reached_when_it_begins(minutes):
    building = {"min_c": 10, "base_c": hourly(16, dict.fromkeys(range(8, 18), 21))}
    result = solver.bid(office(carrier="heat", outdoor=0, building=building, minutes=minutes))
    indoor = np.array(result.idle.dispatch["office"]["indoor_c"])[60 // minutes - 1 :: 60 // minutes]
    assert indoor[[6, 7, 17, 18, 20]] == approx([16, 21, 21, 21 * KEPT, 16])


def test_gains_add_to_the_cooling():
    assert column(solver.bid(office(building={"gain_kw": 30})), "baseline_kw") == approx(165)


@every_strategy
def test_in_a_cool_night_it_floats_and_is_not_cooled_further(options):
    outdoor = hourly(30, dict.fromkeys(range(7), 16))
    case = office(
        valley("04:00", "06:00", 9),
        peak("15:00", "16:00", 9),
        outdoor=outdoor,
        uncertainty={"out_c": {"deviation_abs": 1}},
        gap=1e-3,
        **options,
    )
    result = solver.bid(case)
    indoor, served = of(result, "office", "indoor_c"), of(result, "office", "served_kw")
    assert indoor[:7] == approx(16 + 8 * KEPT ** np.arange(1, 8)) and indoor[served > 1e-6].min() >= 22 - 1e-6
    assert "past its min_c" in detail(result, "weather_passes_limit") and gain(result) > 100
    assert result.guarantee is None or result.guarantee.holds


@both_lengths
def test_one_that_starts_too_warm_recovers_as_its_chiller_allows(minutes):
    for rated_kw, when in ((2000, "02:00"), (120, "0[78]:")):
        case = office(rated_kw=rated_kw, minutes=minutes, forecast={"devices": {"office": {"initial_c": 30}}})
        result = solver.bid(case)
        indoor = of(result, "office", "indoor_c")
        assert (np.diff(indoor, prepend=30) <= 1e-6).all() and indoor[-1] == approx(24)
        assert indoor[(2 if when == "02:00" else 8) * 60 // minutes - 1] <= 26
        assert "starts at 30 °C, outside its limits of 22 to 26" in detail(result, "building_outside_limits")


def test_a_room_that_the_chiller_cannot_hold_is_named():
    """At 100 kW it ends eight hours of 44 °C from 22 at 34 − 12 e⁻²."""
    outdoor = hourly(24, dict.fromkeys(range(12, 20), 44))
    with pytest.raises(solver.InfeasibleError) as caught:
        solver.bid(office(outdoor=outdoor, rated_kw=100))
    assert f"'office' passes its max_c by up to {8 - 12 * math.exp(-2):.2f} °C at 13:00-" in str(caught.value)
    assert "cooling is short" in str(caught.value)


def test_a_small_chiller_makes_the_baseline_store():
    result = solver.bid(office(outdoor=hourly(30, {14: 38}), rated_kw=100))
    assert "baseline_uses_flexibility" in codes(result) and column(result, "baseline_kw").max() == approx(150)


@pytest.mark.slow
def test_steering_starts_from_the_measured_temperature():
    case = office(peak("16:00", "17:00", 20))
    result = solver.bid(case)

    def steered(first, **readings):
        return solver.redispatch(
            case, result, {"grid_kw": as_planned(result, first), "readings": {"office": readings}}
        )

    for first, start in ((0, 25), (16, 25), (10, 29), (10, 20)):
        found = steered(first, indoor_c=start).dispatch["office"]
        assert found["indoor_c"] == approx(
            temperatures(found["served_kw"], [34] * (24 - first), 60, start=start), abs=0.01
        )
        assert 22 - 1e-6 <= found["indoor_c"][0] <= 26 + 1e-6
    assert steered(16, indoor_c=25).at_risk and not steered(16).at_risk
    assert codes(steered(16)) == ["reading_assumed"]


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["plan_followed", "redispatched", "bid_ignored"])
@pytest.mark.parametrize("outdoor", [10, 25, 40])
def test_a_day_far_from_its_forecast_keeps_to_the_physics(operation, outdoor):
    case = office(peak("16:00", "18:00", 20), uncertainty={"out_c": {"deviation_abs": 1}}, gap=1e-3)
    day = simulator(case, solver.bid(case)).run({"out_c": [outdoor] * 24}, operation)
    served, indoor = of(day, "office", "served_kw"), of(day, "office", "indoor_c")
    assert indoor == approx(temperatures(served, [outdoor] * 24, 60), abs=0.01) and day.unserved_kwh == 0
    assert indoor.max() <= 26 + 1e-6 and indoor[served > 1e-4].min(initial=22) >= 22 - 1e-6


def test_limits_that_cross_are_refused():
    with pytest.raises(solver.InputError, match=r"base_c: must lie between min_c and max_c, 25 and 26"):
        solver.bid(office(building={"min_c": hourly(22, {5: 25})}))
    with pytest.raises(solver.InputError, match=r"devices\[1\]\.max_c: has 3 values"):
        solver.bid(office(building={"max_c": [26, 26, 26]}))
    with pytest.raises(solver.InputError, match=r"forecast\.devices\.office\.owed_kwh: is no field"):
        solver.bid(office(forecast={"devices": {"office": {"owed_kwh": 1}}}))


@pytest.mark.parametrize("night_c", [22.5, 21])
def test_cooling_at_night_leaves_it_no_colder_by_day_than_the_limit_or_the_weather_does(night_c):
    building = {"min_c": hourly(22, dict.fromkeys(range(8), 16))}
    result = solver.bid(
        office(
            valley("05:00", "06:00", 9),
            outdoor=hourly(30, dict.fromkeys(range(11), night_c)),
            building=building,
        )
    )
    idle = np.array(result.idle.dispatch["office"]["indoor_c"])
    assert (of(result, "office", "indoor_c") >= np.minimum(idle, 22) - 1e-6)[7:].all()
    assert (result.ledger.market > 0) == (night_c > 22)


def school(rated_kw, **more):
    """Heated to 20 from 07:00 to 17:00, and to 15 at night, against 0 °C. The 20 °C take 200 kW."""
    by_day = lambda day, night: hourly(night, dict.fromkeys(range(7, 17), day))  # noqa: E731
    building = {"min_c": by_day(20, 15), "base_c": by_day(21, 17), "max_c": 23, "capacity_kwh_per_c": 200}
    return office(
        peak("14:00", "16:00", 5), carrier="heat", outdoor=0, rated_kw=rated_kw, building=building, **more
    )


def at_full_power(start_c, kw, hours):
    return 0.1 * kw + (start_c - 0.1 * kw) * np.exp(-np.arange(1, hours + 1) / 20)


def test_a_cold_start_is_made_good_at_full_power_and_then_the_limits_hold():
    result = solver.bid(school(350, forecast={"devices": {"office": {"initial_c": 10}}}))
    indoor = of(result, "office", "indoor_c")
    assert indoor[:10] == approx(at_full_power(10, 350, 10), abs=0.05) and indoor[10:17].min() >= 20 - 1e-6
    assert "back by 11:00" in detail(result, "building_outside_limits")


@pytest.mark.parametrize(("hour", "start_c", "hours"), [(7, 17.5, 3), (3, 15.1, 5), (13, 18, 2)])
def test_a_room_that_is_found_too_cold_gets_full_power_before_any_bid(hour, start_c, hours):
    case = school(350)
    result = solver.bid(case)
    state = {"grid_kw": as_planned(result, hour), "readings": {"office": {"indoor_c": start_c}}}
    steered = solver.redispatch(case, result, state)
    indoor = of(steered, "office", "indoor_c")
    assert indoor[:hours] == approx(at_full_power(start_c, 350, hours), abs=1e-3)
    assert indoor[hours : 17 - hour].min() >= 20 - 1e-3 and not steered.guarantee_holds
    assert "passes its min_c" in detail(steered, "state_out_of_limits")


def test_in_resting_hours_it_keeps_to_a_baseline_that_had_to_heat_early():
    result = solver.bid(school(400, resting={"start": "04:00", "end": "07:00"}))
    assert result.ledger.market > 0 and column(result, "grid_kw")[4:7] == approx(result.idle.grid_kw[4:7])


def test_a_start_just_outside_excuses_no_afternoon_that_the_chiller_cannot_hold():
    case = office(
        outdoor=hourly(24, dict.fromkeys(range(12, 20), 44)), rated_kw=100, building={"initial_c": 26.05}
    )
    with pytest.raises(solver.InfeasibleError, match="'office' passes its max_c"):
        solver.bid(case)


def test_another_devices_warning_excuses_no_building_its_days_end():
    case = office(outdoor=hourly(30, {23: 46}), rated_kw=100)
    case["plant"]["devices"].append({"type": "ev_fleet", "name": "cars", "power_kw": 1})
    with pytest.raises(solver.InfeasibleError, match="from its base_c"):
        solver.bid(case)
