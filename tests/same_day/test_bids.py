"""What a bid that starts during its day says, and all that is done with it afterwards."""

from decimal import Decimal

import numpy as np
import pytest

import solver
from benchmarks.mixed_sites import by_prices
from benchmarks.same_day import as_planned, faults_of, remainder_faults, steered_faults, with_state
from solver.day import lay_out_day
from solver.model.uncertainty_set import extreme_days
from solver.schemas import Award, Measurements, OfferRequest
from solver.workflows import assess_award, checked_day, history_day, offer_curve
from solver.workflows.bidding import as_case
from solver.workflows.study import study
from tests.operation.made import example
from tests.same_day.made import BATTERY, FLAT, LOAD, codes, offered, window, with_battery
from tests.same_day.test_devices import ENGINE, GAS

BANDED = {"uncertainty": {"load_kw": {"deviation": 0.025}}}


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "deterministic"},
        {"foresight": True},
        {"strategy": "paper"},
        {"strategy": "expected", "scenarios": [{"load_kw": [0] * 12 + FLAT[12:]}]},
    ],
)
def test_every_strategy_starts_from_the_state(options):
    result = solver.bid(with_battery(**options))
    assert [each.grid_kw for each in result.intervals[14:18]] == pytest.approx([875] * 4)
    # Twelve hours of load, and 500 kWh in and out of the battery.
    assert result.ledger.total == pytest.approx(-12 * 200 - 20 + 1500)


def test_the_ledger_and_the_floor_are_for_the_rest_of_the_day():
    result = solver.bid(with_battery(plant=BANDED, min_delivery=1))
    assert offered(result) == [100] * 4 and result.guarantee.holds
    assert result.baseline_ledger.total == -2400
    assert result.worst_case.series["load_kw"] == pytest.approx(FLAT[:12] + [1025] * 12)
    assert result.worst_case.total == pytest.approx(-12 * 205 - 20 + 1200)


def test_a_past_that_breaks_the_model_is_shown_as_measured_and_costs_nothing():
    past = {"grid_kw": [9000, -400, None] + [1000] * 9, "series": {"load_kw": [5000, None] + [1000] * 10}}
    grid = {"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1250}}
    result = solver.bid(with_battery(state=past, plant=grid))
    assert offered(result) == [125] * 4 and result.guarantee.holds
    assert [each.grid_kw for each in result.intervals[:3]] == [9000, -400, 1000]
    assert result.ledger.total == pytest.approx(-920) and {
        "reading_assumed",
        "reading_beyond_limit",
    } <= codes(result)


@pytest.mark.parametrize(
    ("announced", "kw"),
    [
        ({"block_minutes": 60}, [0, 250, 250, 250]),
        ({"block_minutes": 120}, [0, 0, 250, 250]),
        ({"block_minutes": 240}, [0] * 4),
        ({"block_minutes": 60, "min_duration_minutes": 240}, [0] * 4),
    ],
)
def test_nothing_is_bid_in_what_is_over_and_blocks_still_hold(announced, kw):
    # The first hour's import went against the service, which cannot be undone.
    result = solver.bid(with_battery(15, 1, state={"grid_kw": [*FLAT[:14], 1250]}, announced=announced))
    assert offered(result) == kw and "windows_cut" in codes(result)
    assert ("no_bid" in codes(result)) == (not any(kw))


def test_the_states_news_take_the_place_of_the_forecasts():
    forecast = {"availability": [{"device": "battery"}], "import_limit_kw": 1000, "grid_price_per_kwh": 9}
    news = {"availability": [], "import_limit_kw": 1000, "grid_price_per_kwh": 0.1}
    result = solver.bid(with_battery(state=news | {"forecast": {"load_kw": [900] * 12}}, forecast=forecast))
    assert offered(result) == [50] * 4 and result.intervals[14].baseline_kw == 900
    assert result.ledger.electricity == pytest.approx(12 * 90)


def test_an_error_that_lasts_moves_the_forecast():
    state = {"series": {"load_kw": [1200] * 12}, "error_fade_hours": 3}
    result = solver.bid(with_battery(state=state, strategy="deterministic"))
    assert result.intervals[14].baseline_kw == pytest.approx(1000 + 200 / np.e, abs=1e-3)
    assert "forecast_updated" in codes(result)


@pytest.mark.parametrize(
    ("state", "field"),
    [
        ({"soc": {}}, "soc.battery"),
        ({"soc": {"battery": 0, "batery": 0}}, "soc.batery"),
        ({"grid_kw": FLAT}, "grid_kw"),
        ({"series": {"load_kw": [1]}}, "series.load_kw"),
        ({"forecast": {"lod_kw": FLAT}}, "forecast.lod_kw"),
        ({"sites": {"north": {}}}, "sites.north"),
        ({"sessions": {"battery": []}}, "sessions.battery"),
        ({"availability": [{"device": "pump"}]}, "availability[0].device"),
        ({"import_limit_kw": [1, 2]}, "import_limit_kw"),
    ],
)
def test_faults_are_found_before_any_solve_and_lie_under_the_state(state, field):
    with pytest.raises(solver.InputError) as raised:
        checked_day(as_case(with_battery(state=state)))
    assert raised.value.faults[0].field == f"forecast.state.{field}"


def test_a_rest_of_the_day_that_cannot_be_served_is_refused_with_its_cause():
    with pytest.raises(solver.InfeasibleError, match="electricity is short by 100 kW at 12:00-24:00"):
        solver.bid(with_battery(state={"import_limit_kw": 900}))


@pytest.mark.slow
def test_it_is_awarded_steered_and_settled():
    case = as_case(with_battery(plant=BANDED, min_delivery=1))
    result, award = solver.bid(case), Award(awarded_kw=[0] * 14 + [50] * 4 + [0] * 6)
    outcome = assess_award(case, result, award)
    assert outcome.guarantee.holds and outcome.ledger.total == pytest.approx(-2400 - 12 + 600)
    for series in extreme_days(lay_out_day(case)):
        assert not list(steered_faults(case, result, series))
    meter = {"interval_minutes": 60, "grid_kw": FLAT[:14] + [900] * 4 + FLAT[18:]}
    assert solver.settle(case, result, meter).net == Decimal("1200.00")
    # What is said later of the hours before the bid changes nothing.
    simulated = solver.settle(
        case, result, {"interval_minutes": 60, "series": {"load_kw": [7] * 12 + FLAT[12:]}}
    )
    assert simulated.ledger.total == pytest.approx(result.ledger.total) and not simulated.warnings


def test_re_dispatch_refuses_a_state_from_before_the_bid():
    case = with_battery()
    with pytest.raises(solver.InputError, match="grid_kw: has 11 values, but the bid starts at 12:00"):
        solver.redispatch(case, solver.bid(case), {"grid_kw": FLAT[:11], "soc": {"battery": 0}})


def test_the_states_outage_stands_in_re_dispatch_until_it_is_lifted():
    case = with_battery(state={"availability": [{"device": "battery", "start": "12:00", "end": "13:00"}]})
    result, noon = solver.bid(case), {"grid_kw": FLAT[:12], "soc": {"battery": 0}}
    assert offered(result) == [62.5] * 4
    assert solver.redispatch(case, result, noon).dispatch["battery"]["charge_kw"][:2] == [0, 250]
    mended = solver.redispatch(case, result, noon | {"availability": []})
    assert mended.dispatch["battery"]["charge_kw"][:2] == pytest.approx([125, 125])


@pytest.mark.slow
def test_offers_start_from_the_state():
    curve = offer_curve(as_case(with_battery()), OfferRequest(prices_per_kwh=[0.01, 3]))
    assert [point.mean_kw for point in curve.windows[0].points] == [0, 125]
    assert curve.windows[0].lowest_price_per_kwh == pytest.approx(0.04, abs=2e-4)


def test_its_forecast_is_not_filed_as_one_made_ahead():
    measured = Measurements(interval_minutes=60, series={"load_kw": FLAT})
    assert not history_day(as_case(with_battery()), measured).forecast
    assert history_day(as_case(with_battery(0)), measured).forecast == {"load_kw": FLAT}


def test_a_study_refuses_it():
    with pytest.raises(solver.InputError, match=r"forecast\.state: a study"):
        study(as_case(with_battery()))


@pytest.mark.parametrize(
    ("start", "end", "kw", "pay"), [(8, 10, 250, 0), (11, 13, 225, 300), (20, 22, 250, 600)]
)
def test_other_events_count_only_for_what_is_left_of_them(start, end, kw, pay):
    """100 kW are owed. At noon the battery holds 750 kWh, and can charge in any hour that is free."""
    other = {
        "announcement": {"day": "2026-07-15", "windows": [window(start, end)]},
        "interval_minutes": 60,
        "owed_kw": [100 * (start <= t < end) for t in range(24)],
        "baseline_kw": FLAT,
    }
    case = as_case(with_battery(12, 0.75, forecast={"commitments": [other]}))
    result = solver.bid(case)
    assert offered(result) == [kw] * 4 and result.ledger.other_events == pytest.approx(pay)
    assert result.guarantee.holds and not codes(result)
    steered = solver.redispatch(case, result, case.forecast.state)
    # The meter shows that nothing was delivered before noon.
    assert steered.guarantee_holds and steered.expected_settlement.income == pytest.approx(12 * kw + pay)
    assert steered.expected_settlement.penalty == pytest.approx(2 * (600 - pay))


def three_sites(state, **more):
    def site(name, *devices):
        return {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD, *devices], **GAS}

    case = with_battery(**more)
    sites = [site("a", BATTERY), site("b", BATTERY), site("c", BATTERY, ENGINE)]
    case["plant"] = {"name": "Three", "timezone": "Europe/Berlin", "currency": "EUR", "sites": sites}
    return with_state(case, state)


@pytest.mark.parametrize("large", [False, True])
def test_nothing_is_sold_of_a_silent_site(large):
    state = {
        "sites": {name: {"grid_kw": FLAT[:12]} for name in "ab"},
        "soc": {"a/battery": 0, "b/battery": 1},
    }
    case = three_sites(state, gap=0.001)
    with by_prices() if large else pytest.MonkeyPatch.context():
        result = solver.bid(case)
    assert offered(result) == pytest.approx([375] * 4, abs=1) and "sites_silent" in codes(result)
    assert result.sites["c"].grid_kw == FLAT
    # Once it is heard again, it helps.
    back = {"grid_kw": [3000] * 14, "soc": {"a/battery": 0, "b/battery": 0, "c/battery": 1}}
    assert not solver.redispatch(case, result, back).expected_settlement.penalty


def test_prices_by_site_replace_only_those_sites():
    state = {"grid_kw": [], "grid_price_per_kwh": {"a": 0.5}}
    day = lay_out_day(as_case(three_sites(state, forecast={"grid_price_per_kwh": 0.3})))
    assert [site.import_price[0] for site in day.sites] == [0.5, 0.3, 0.3]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [15, 19, 22, 23])
def test_mixed_cases_keep_what_must_hold(seed):
    assert not faults_of(seed)[0]


@pytest.mark.slow
def test_the_park_can_still_offer_the_rest_of_its_curve():
    case = example("park")
    ahead = solver.bid(case)
    assert not list(remainder_faults(case, ahead, 49))
    later = solver.bid(with_state(case, as_planned(case, ahead, 49)))
    assert later.guarantee.holds and later.first_interval == 49
