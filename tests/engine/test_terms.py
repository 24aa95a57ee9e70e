"""Market terms, outages and sites, for every strategy, on plants that can be worked by hand."""

import numpy as np
import pytest
from pytest import approx

from solver.workflows.bidding import bid
from tests.engine.checks import STRATEGIES, codes, column
from tests.engine.made import LOAD, PV, hourly, load_and_battery, made, peak, storage, valley, with_sites
from tests.engine.small import judged_by


@pytest.fixture(params=STRATEGIES)
def options(request):
    return STRATEGIES[request.param]


def certain(*windows, battery=None, load_kw=1000, **more):
    return made([LOAD, storage(**battery or {})], {"load_kw": load_kw}, *windows, min_delivery=1, **more)


def curve(case):
    return column(bid(case), "bid_kw")


def near(expected):
    return approx(expected, abs=0.11)


@pytest.mark.slow
@pytest.mark.parametrize("foresight", [False, True])
@pytest.mark.parametrize(
    ("rule", "bid_kw", "market"),
    [
        ("paper", 249.3, 249.3),
        ("pge_cbp_2020", 266, 1.05 * 266),
        ("sichuan", 221.6, 0.5 * 300 + 0.55 * 221.6),
        ("threshold_no_penalty", 249.3, 1.2 * 249.3),
    ],
)
def test_the_robust_bid_follows_the_rule_s_threshold_and_pay(rule, bid_kw, market, foresight):
    """300 kW are delivered at the forecast and 200 on the worst day."""
    result = bid(load_and_battery(terms={"rule": rule}, foresight=foresight))
    assert (result.intervals[18].bid_kw, result.ledger.market) == approx((bid_kw, market), abs=0.01)


@pytest.mark.parametrize(
    ("rule", "bid_kw"),
    [("paper", 300), ("pge_cbp_2020", 285.7), ("sichuan", 272.7), ("threshold_no_penalty", 250)],
)
def test_of_curves_that_earn_the_same_the_smallest_is_bid(rule, bid_kw):
    result = bid(certain(peak("18:00", "19:00"), terms={"rule": rule}, strategy="deterministic"))
    assert (result.intervals[18].bid_kw, result.ledger.market) == near((bid_kw, 300))


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "bid_kwh"), [("interval", 0), ("hour", 225), ("event", 375)])
def test_judging_by_hour_or_event_lets_strong_intervals_carry_weak_ones(unit, bid_kwh, options):
    """Four half hours can deliver 300, 150, 150 and 150 kW, and a bid must last an hour."""
    derated = {"availability": [{"device": "store", "start": "18:30", "share": 0.5}]}
    terms = {"rule": judged_by(unit), "min_bid_kw": 180, "min_duration_minutes": 60}
    more = {"battery": {"capacity_kwh": 900}, "minutes": 30, "forecast": derated, "terms": terms}
    assert curve(certain(peak("18:00", "20:00"), **more, **options)).sum() / 2 == near(bid_kwh)


def test_a_minimum_duration_spreads_the_energy(options):
    window, terms = peak("17:00", "21:00", [1, 3, 2, 0.01]), {"min_bid_kw": 50}
    assert curve(certain(window, terms=terms, **options))[17:21] == near([0, 300, 0, 0])
    assert curve(certain(window, terms=terms | {"min_duration_minutes": 180}, **options))[17:21] == near(
        [50, 200, 50, 0]
    )


def test_a_window_shorter_than_the_minimum_duration_gets_no_bid(options):
    result = bid(certain(peak("23:00", "24:00"), terms={"min_duration_minutes": 90}, **options))
    assert codes(result) == ["no_bid"]


def test_bids_are_whole_steps(options):
    assert curve(certain(peak("18:00", "19:00"), terms={"bid_step_kw": 70}, **options))[18] == 280


def test_bids_are_level_over_blocks(options):
    window = peak("17:00", "21:00", [0.1, 0.1, 3, 2])
    bids = curve(certain(window, battery={"power_kw": 200}, terms={"block_minutes": 120}, **options))
    assert bids[19:21] == near([150, 150])
    assert bids[17] == bids[18]


def test_a_window_overrides_the_limits_and_may_end_at_midnight(options):
    windows = (
        peak("10:00", "11:00"),
        peak("15:00", "16:00", min_bid_kw=301),
        peak("23:00", "24:00", max_bid_kw=90),
    )
    bids = curve(certain(*windows, terms={"max_bid_kw": 400}, **options))
    assert bids == near(hourly(0, {10: 300, 23: 90}))


def test_a_price_per_kw_is_for_the_whole_window(options):
    window = {"service": "peak_shaving", "start": "18:00", "end": "20:00", "price_per_kw": 22.4}
    result = bid(certain(window, terms={"block_minutes": 120}, **options))
    assert result.ledger.market == approx(150 * 22.4, abs=2.3)


def test_outages_and_derating(options):
    availability = [
        {"device": "store", "start": "10:00", "end": "11:00"},
        {"device": "store", "start": "18:00", "end": "19:00", "share": 0.4},
    ]
    windows = peak("10:00", "11:00"), peak("14:00", "15:00"), peak("18:00", "19:00")
    bids = curve(certain(*windows, forecast={"availability": availability}, **options))
    assert bids == near(hourly(0, {14: 300, 18: 120}))


def test_an_outage_moves_the_baseline():
    forecast = {"availability": [{"device": "pv", "start": "12:00", "end": "14:00", "share": 0.25}]}
    result = bid(made([LOAD, PV], {"load_kw": 500, "pv_kw": 200}, forecast=forecast))
    assert column(result, "baseline_kw") == near(hourly(300, {12: 450, 13: 450}))


def test_an_import_cap_keeps_valley_filling_under_the_month_s_peak(options):
    result = bid(certain(valley("03:00", "04:00"), forecast={"import_limit_kw": 1120}, **options))
    assert result.intervals[3].bid_kw == near(120)
    assert column(result, "grid_kw").max() <= 1120 + 1e-6


def test_a_fixed_plan_keeps_the_cap_on_a_high_day_too():
    result = bid(load_and_battery(valley("03:00", "04:00"), forecast={"import_limit_kw": 1300}))
    assert (result.intervals[3].grid_kw, result.intervals[3].bid_kw) == near((1200, 124.3))
    assert result.guarantee.holds


def test_the_day_s_own_price_replaces_the_plant_s():
    result = bid(made([LOAD], {"load_kw": 100}, forecast={"grid_price_per_kwh": hourly(0.2, {5: 1.2})}))
    assert result.ledger.electricity == approx(580)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 10])
def test_ten_sites_of_200_kw_clear_a_minimum_of_500_together(count, options):
    series = {f"load {n}": 400 for n in range(count)}
    sites = {name: [LOAD | {"series": name}, storage(power_kw=200)] for name in series}
    bands = {name: {"deviation": 0.05, "budget_hours": 3} for name in series}
    more = {"uncertainty": bands, "terms": {"min_bid_kw": 500}, "min_delivery": 1, "gap": 1e-4}
    result = bid(with_sites(made([], series, peak("18:00", "19:00"), **more, **options), sites))
    each_kw = 200 if options["strategy"] == "deterministic" else 180
    assert result.intervals[18].bid_kw == approx(10 * each_kw if count == 10 else 0, abs=0.3)
    imports = [result.dispatch[f"{name}/grid"]["import_kw"] for name in sites]
    assert np.sum(imports, axis=0) == near(column(result, "grid_kw"))


def test_one_site_s_sun_does_not_serve_another_s_load():
    case = with_sites(made([], {"load_kw": 100, "pv_kw": 300}), {"shop": [LOAD], "field": [PV]})
    assert column(bid(case), "baseline_kw") == near(100)
