"""Demand charges, on a steady 1,000 kW with a lossless battery."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

import solver
from tests.devices.helpers import BASE, as_planned, both_lengths, detail, every_strategy, simulator
from tests.engine.checks import codes, column
from tests.engine.made import hourly, made, peak, storage, valley, with_sites


def filling(charge, *, so_far=1100, load=1000, grid=None, forecast=None, **more):
    """The valley pays 2 a kWh for an hour, and the battery could take 300 kW."""
    return made(
        [BASE, storage(cost_per_kwh=0)],
        {"base_kw": load},
        valley("03:00", "04:00", 2),
        grid={"demand_charge_per_kw": charge, **(grid or {})},
        forecast=({} if so_far is None else {"peak_so_far_kw": so_far}) | (forecast or {}),
        terms={"block_minutes": 60},
        **more,
    )


@both_lengths
@every_strategy
def test_a_plan_sets_no_peak_that_costs_more_than_it_earns(options, minutes):
    result = solver.bid(filling(48, minutes=minutes, **options))
    assert column(result, "grid_kw").max() == approx(1100, abs=0.11)
    assert (result.ledger.market, result.ledger.demand_charge) == approx((200, 0), abs=0.21)


@both_lengths
def test_a_cheap_peak_is_paid_for_once(minutes):
    result = solver.bid(filling(1.5, minutes=minutes))
    assert (result.ledger.market, result.ledger.demand_charge) == approx((600, 1.5 * 200))
    assert result.ledger.total == approx(600 - 300 - 12_000)
    assert [(p.name, p.free_kw, p.peak_kw, p.cost) for p in result.demand_peaks] == [
        ("grid", 1100, 1300, 300)
    ]


def test_storage_shaves_a_peak_that_the_baseline_pays_for():
    result = solver.bid(filling(48, load=hourly(1000, {12: 1500})))
    assert (result.baseline_ledger.demand_charge, result.ledger.demand_charge) == approx((48 * 400, 48 * 100))


def test_a_peak_that_will_be_reached_anyway_is_free():
    result = solver.bid(filling(48, forecast={"expected_peak_kw": 1250}))
    assert (result.ledger.market, result.ledger.demand_charge) == approx((500, 0))


def test_an_unknown_peak_is_the_baselines_and_steering_keeps_to_it():
    case = filling(48, so_far=None, load=hourly(1000, {12: 1200}))
    result = solver.bid(case)
    assert result.ledger.market == approx(400) and "1,200.0 kW" in detail(result, "peak_assumed")
    assert solver.redispatch(case, result, {"grid_kw": []}).demand_peaks[0].free_kw == 1200


def test_beyond_a_contract_and_its_tolerance_a_kw_costs_double():
    """Up to 1,050 kW are paid for. At 2 × 0.8 a kW it pays to go on; at 2 × 1.2 it does not."""
    cheap, dear = (
        solver.bid(filling(c, so_far=None, grid={"contracted_demand_kw": 1000})) for c in (0.8, 1.2)
    )
    assert (cheap.ledger.market, cheap.ledger.demand_charge) == approx((600, 1.6 * 250))
    assert (dear.ledger.market, dear.ledger.demand_charge, dear.warnings) == (100, 0, [])


@pytest.mark.parametrize(
    ("limits", "market"),
    [
        ({"hours": [{"start": "03:30", "end": "09:00"}]}, 200),
        ({"hours": [{"start": "04:00", "end": "09:00"}]}, 600),
        ({"hours": [{"start": "00:00", "end": "09:00"}], "months": [7, 8]}, 600),
        ({"hours": [{"start": "00:00", "end": "09:00"}], "working_days_only": True}, 600),
    ],
)
def test_a_timed_charge_counts_its_hours_alone(limits, market):
    timed = {"timed_demand_charges": [{"name": "morning", "price_per_kw": 48, **limits}]}
    assert solver.bid(filling(0, grid=timed, day="2026-06-13")).ledger.market == approx(market)


def test_the_guarantee_covers_the_peak():
    """The load may be 20 kW higher, so the plan stays that far below 1,100."""
    case = filling(48, uncertainty={"base_kw": {"deviation_abs": 20}})
    result = solver.bid(case)
    assert column(result, "grid_kw").max() == approx(1080, abs=0.1)
    day = simulator(case, result).run({"base_kw": [1020] * 24})
    assert (day.ledger.demand_charge, day.warnings) == (0, [])
    assert day.ledger.total >= result.worst_case.total


def test_a_peak_that_the_meter_has_set_is_free_for_the_rest_of_the_day():
    case = made(
        [BASE, storage(cost_per_kwh=0)],
        {"base_kw": 1000},
        price=hourly(0.5, {10: 0.1}),
        grid={"demand_charge_per_kw": 48},
        forecast={"peak_so_far_kw": 1100},
    )
    result = solver.bid(case)
    for state in ({"grid_kw": [1000, 1250, 1000]}, {"grid_kw": [1000] * 3, "peak_so_far_kw": 1250}):
        steered = solver.redispatch(case, result, state | {"soc": {"store": 0}})
        assert steered.intervals[7].grid_kw == approx(1250)


@pytest.mark.slow
def test_steering_gives_a_bid_up_rather_than_pay_more_for_a_peak():
    """The battery is empty an hour before the window. Filling it costs 200 kW of peak, and saves 900."""

    def steered(charge):
        case = made(
            [BASE, storage(cost_per_kwh=0)],
            {"base_kw": 1000},
            peak("18:00", "19:00"),
            grid={"demand_charge_per_kw": charge},
            forecast={"peak_so_far_kw": 1100},
            strategy="deterministic",
        )
        result = solver.bid(case)
        return solver.redispatch(case, result, {"grid_kw": as_planned(result, 17), "soc": {"store": 0}})

    dear, cheap = steered(48), steered(0.5)
    assert dear.demand_peaks[0].cost == 0 and [risk.status for risk in dear.at_risk] == ["given_up"]
    assert cheap.demand_peaks[0].cost == approx(100) and not cheap.at_risk


def test_each_site_has_a_peak_of_its_own():
    devices = [BASE, storage(cost_per_kwh=0)]
    case = with_sites(filling(48, so_far={"a": 1100, "b": 1030}), {"a": devices, "b": devices})
    assert solver.bid(case).ledger.market == approx(2 * 130)
    case["forecast"]["peak_so_far_kw"] = 1100
    with pytest.raises(solver.InputError, match=r"peak_so_far_kw: give it by name"):
        solver.bid(case)
    case["forecast"]["peak_so_far_kw"] = {"c": 1100}
    with pytest.raises(solver.InputError, match=r"peak_so_far_kw\.c: the plant has no such demand charge"):
        solver.bid(case)


def test_a_peak_without_a_charge_is_said_to_be_unused():
    assert codes(solver.bid(filling(0))) == ["peak_unused"]


def metered(today, peaks_kw):
    """The days before `today`, the latest last, each at 900 kW but for one quarter of an hour."""
    days = [date.fromisoformat(today) - timedelta(n) for n in range(len(peaks_kw), 0, -1)]
    return [
        {"day": str(day), "interval_minutes": 15, "grid_kw": np.where(np.arange(96) == 50, kw, 900).tolist()}
        for day, kw in zip(days, peaks_kw, strict=True)
    ]


@pytest.mark.parametrize(
    ("today", "peaks_kw", "free_kw"),
    [
        ("2026-06-20", [2000] * 12 + [1000] * 10 + [1150] + [1000] * 8, 1150),
        ("2026-06-02", [1200] * 20 + [1000], 1200),
        ("2026-06-01", [1000] * 10 + [1900] + [1000] * 3, 1000),
        ("2026-06-30", [1000] * 28 + [1050], 1050),
    ],
    ids=[
        "last month's does not count",
        "early in a month",
        "one spike is not expected again",
        "the last day",
    ],
)
def test_the_history_gives_the_months_peak(today, peaks_kw, free_kw):
    case, _ = solver.with_history(filling(48, so_far=None, day=today), metered(today, peaks_kw))
    result = solver.bid(case)
    assert result.demand_peaks[0].free_kw == free_kw and result.ledger.market == approx(2 * (free_kw - 1000))


def test_a_given_peak_wins_and_gaps_in_the_meter_are_said():
    history = metered("2026-06-10", [1200] * 3)
    assert solver.with_history(filling(48), history)[0].forecast.peak_so_far_kw == 1100
    _, result = solver.bid_from_history(filling(48, so_far=None), history)
    assert result.demand_peaks[0].free_kw == 1200 and "on 6 days" in detail(result, "peak_days_missing")


def test_a_month_may_begin_on_another_day():
    case = filling(48, so_far=None, day="2026-06-14", grid={"billing_day": 15})
    completed, _ = solver.with_history(case, metered("2026-06-14", [1500, 1300] + [1000] * 29))
    assert completed.forecast.peak_so_far_kw == {"grid": 1300}


def test_gaps_inside_a_day_hide_no_peak_that_was_read():
    kw = [100.0] * 200 + [None] * 88
    kw[30:33] = [1900, 1900, None]
    history = [{"day": f"2026-06-0{day}", "interval_minutes": 5, "grid_kw": kw} for day in range(1, 10)]
    case, notices = solver.with_history(filling(48, so_far=None), history)
    assert case.forecast.peak_so_far_kw == {"grid": 1900} and "gaps on 8 days" in notices[-1].detail


def test_a_peak_that_seems_to_be_in_mw_is_said():
    assert codes(solver.bid(filling(48, so_far=1.1)))[0] == "peak_far_below_load"
