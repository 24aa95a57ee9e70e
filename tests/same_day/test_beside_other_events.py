"""Where bids during the day, several events and news meet."""

import pytest

import solver
from benchmarks.mixed_sites import by_prices
from solver.schemas import PRESETS, Award
from solver.workflows import assess_award, commitment_of
from solver.workflows.bidding import as_case
from solver.workflows.study.run import study
from tests.from_history import made as learned
from tests.from_history.test_market_baseline import ADJUSTED
from tests.same_day.made import BATTERY, FLAT, LOAD, case_at, codes, offered, window, with_battery


def owing(start, end, kw, rule="paper", **more):
    return {
        "announcement": {"day": "2026-07-15", "windows": [window(start, end)], "rule": rule},
        "interval_minutes": 60,
        "owed_kw": [kw * (start <= hour < end) for hour in range(24)],
        "baseline_kw": FLAT,
        **more,
    }


def day_ahead(*owed, **more):
    return with_battery(forecast={"state": None, "commitments": list(owed)}, **more)


def two_sites(case, battery=BATTERY):
    sites = [{"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD, battery]} for name in "ab"]
    return case | {"plant": {"name": "Two", "timezone": "Europe/Berlin", "currency": "EUR", "sites": sites}}


@pytest.mark.parametrize(
    ("meter_kw", "holds", "grid_kw"), [(900, True, 900), (960, True, 880), (1200, False, 750)]
)
def test_an_event_that_is_judged_whole_is_made_up_for_what_it_lacks(meter_kw, holds, grid_kw):
    """100 kW are owed from 11:00 to 13:00, of which 80% must come in sum."""
    rule = PRESETS["paper"].model_dump(mode="json") | {"judged_by": "event"}
    state = {"grid_kw": [*FLAT[:11], meter_kw]}
    case = with_battery(12, 0.5, state, forecast={"commitments": [owing(11, 13, 100, rule)]})
    result = solver.bid(case)
    assert result.guarantee.holds == holds and result.intervals[12].grid_kw <= grid_kw + 0.01
    assert solver.redispatch(case, result, case["forecast"]["state"]).guarantee_holds == holds


def test_no_bid_moves_the_baseline_of_another_event():
    other = owing(20, 21, 100, resting={"start": "16:00", "end": "19:00"})
    result = solver.bid(day_ahead(other, announced={"block_minutes": 60}))
    assert offered(result) == [250, 250, 0, 0] and codes(result) == {"windows_cut"}
    assert [each.grid_kw for each in result.intervals[16:19]] == pytest.approx([1000] * 3)


def test_what_is_owed_in_the_hours_that_adjust_the_baseline_lowers_it():
    """The three hours from 06:00 are compared, so 300 kW in one of them take 100 kW off the baseline."""
    history, forecast = learned.metered({1: 1000, 2: 1000}), {"commitments": [owing(7, 8, 300)]}
    given = learned.case_of(announced={"baseline_rule": ADJUSTED}, forecast=forecast)
    case, result = solver.bid_from_history(given, history)
    assert result.intervals[10].baseline_kw == 900 and result.guarantee.holds
    meter = {"interval_minutes": 60, "grid_kw": [each.grid_kw for each in result.intervals]}
    assert float(solver.settle(case, result, meter, history=history).net) == result.ledger.market == 800


@pytest.mark.slow
def test_the_set_for_a_risk_guards_another_event_by_its_own_rule():
    forecast = {"source": "vendor", "commitments": [owing(18, 19, 200)]}
    given = learned.case_of(announced={"rule": "threshold_no_penalty"}, forecast=forecast, penalty_risk=0.1)
    case, result = solver.bid_from_history(given, learned.erring([-100.0, -50, 0, 50, 100] * 8, "vendor"))
    assert case.options.uncertainty["load_kw"].high[18] >= 1099.9 and result.guarantee.holds


@pytest.mark.parametrize(("first", "second"), [("sichuan", "paper"), ("paper", "sichuan"), ("sichuan",) * 2])
def test_expected_keeps_the_threshold_of_another_event_and_sells_the_rest(first, second):
    """A full battery of 1,000 kWh owes 200 kW for the hour before a window that could take it all."""
    other = owing(13, 14, 200, first, price_per_kwh=0.5)
    options = {"strategy": "expected", "scenarios": [{"load_kw": FLAT}], "announced": {"rule": second}}
    result = solver.bid(day_ahead(other, **options))
    assert result.intervals[13].grid_kw <= 1000 - 200 * PRESETS[first].threshold
    assert result.ledger.market >= 3 * 800 - 1


def test_a_sites_cost_is_counted_for_one_event_only():
    """Each kWh through a battery costs its site 0.02 each way, and each has 250 kW."""
    case = as_case(two_sites(day_ahead(announced={"windows": [window(8, 9)], "block_minutes": 60})))
    morning = solver.bid(case)
    later = as_case(two_sites(day_ahead(commitment_of(case, morning).model_dump(mode="json"))))
    result = solver.bid(later)
    assert (morning.site_costs["a"], result.site_costs["a"]) == pytest.approx((10, 40), abs=0.01)
    half = Award(awarded_kw=[each.bid_kw / 2 for each in result.intervals])
    assert sum(assess_award(later, result, half).site_costs.values()) == pytest.approx(40, abs=0.01)


def test_an_awards_ledger_drops_an_event_that_was_cancelled():
    result = solver.bid(day_ahead(owing(8, 9, 100)))
    outcome = assess_award(
        as_case(day_ahead()), result, Award(awarded_kw=[e.bid_kw for e in result.intervals])
    )
    assert (result.ledger.other_events, outcome.ledger.other_events) == (pytest.approx(300), 0)


@pytest.mark.slow
@pytest.mark.parametrize("hour", [9, 12])
def test_older_set_points_do_not_put_back_in_service_what_the_bid_has_out(hour):
    devices = [BATTERY | {"name": name, "initial_soc": 1, "final_soc": 0} for name in "abc"]
    levels = {"soc": dict.fromkeys("abc", 1)}
    morning = case_at(0, *devices, announced={"windows": [window(4, 8)]}, forecast={"state": None})
    told = {"grid_kw": FLAT[:hour], "availability": [{"device": "a"}], "grid_price_per_kwh": 0.1, **levels}
    older = solver.redispatch(morning, solver.bid(morning), told)
    case = case_at(
        12, *devices, state={"availability": [{"device": "b"}], "grid_price_per_kwh": 0.3, **levels}
    )
    answer = solver.redispatch(case, solver.bid(case), {"grid_kw": FLAT[:12], **levels}, previous=older)
    assert [any(answer.dispatch[name]["discharge_kw"]) for name in "abc"] == [False, False, True]
    assert answer.grid_price_per_kwh == 0.3


def test_a_discharge_that_was_measured_where_charging_was_ordered_leaves_set_points():
    case = two_sites(day_ahead(gap=0.001), BATTERY | {"max_cycles_per_day": 2})
    measured = {"soc": 1, "discharge_kw": [10] * 14}
    with by_prices():
        answer = solver.redispatch(
            case,
            solver.bid(case),
            {"grid_kw": [2000] * 14, "readings": {f"{n}/battery": measured for n in "ab"}},
        )
    assert answer.guarantee_holds and answer.intervals[0].delivered_kw == pytest.approx(500, abs=1)


def test_a_study_refuses_other_events():
    with pytest.raises(solver.InputError, match=r"forecast\.commitments"):
        study(as_case(day_ahead(owing(8, 9, 100))))
