import random
from decimal import Decimal

import numpy as np
import pytest

from solver.core.documents import parse
from solver.core.errors import InputError
from solver.day import lay_out_day
from solver.market.obligation import obligation_of
from solver.schemas.award import Award
from solver.schemas.measurements import Measurements
from solver.schemas.results import BidResult
from solver.schemas.rule import PRESETS
from solver.schemas.settlement import Settlement
from solver.workflows.settling import history_day, settle
from tests.market.made import hand_bid, readings, small_case, window


def settled(case, grid, *, bid_kw=1000.0, award=None, **more):
    body = {"interval_minutes": case.forecast.interval_minutes, "grid_kw": grid, **more}
    return settle(case, hand_bid(case, bid_kw), parse(Measurements, body), award=award)


def faults(work):
    with pytest.raises(InputError) as caught:
        work()
    return {fault.field: fault.message for fault in caught.value.faults}


def codes(settlement):
    return [notice.code for notice in settlement.warnings]


@pytest.mark.parametrize(("service", "sign"), [("peak_shaving", -1), ("valley_filling", 1)])
@pytest.mark.parametrize(
    ("delivered", "income", "penalty", "ratio"),
    [
        (1200, "500.00", "0.00", 1.2),
        (900, "450.00", "0.00", 0.9),
        (800, "400.00", "0.00", 0.8),
        (799, "0.00", "201.00", 0.799),
        (-300, "0.00", "1000.00", 0),
    ],
)
def test_the_default_rule(service, sign, delivered, income, penalty, ratio):
    answer = settled(small_case(window(service=service)), readings({10: 3000 + sign * delivered}))
    document = answer.model_dump(mode="json")
    (line,) = document["intervals"]
    assert (line["income"], line["penalty"], line["ratio"]) == (income, penalty, ratio)
    assert (line["delivered_kw"], line["start"]) == (delivered, "2026-07-15T10:00:00+08:00")
    assert document["net"] == str(Decimal(income) - Decimal(penalty))
    assert (line["reason"] is None) == (penalty == "0.00")
    assert "ledger" not in document
    assert Settlement.model_validate(document) == answer


@pytest.mark.parametrize(
    ("delivered", "pay"),
    [(346.48, 2352), (105, 2352), (65.34, 1120), (17.6, -949.78), (5.84, -1213.22), (-0.73, -1344)],
)
def test_pge_agrees_with_the_dr_simulator(delivered, pay):
    case = small_case(window("10:00", "14:00", price_per_kw=22.4), rule="pge_cbp_2020")
    assert float(settled(case, [3000 - delivered] * 24, bid_kw=100).net) == pytest.approx(pay, abs=0.15)


@pytest.mark.parametrize(
    ("delivered", "net"), [(500, "30.00"), (400, "-75.00"), (900, "450.00"), (1300, "600.00")]
)
def test_sichuan(delivered, net):
    assert str(settled(small_case(rule="sichuan"), readings({10: 3000 - delivered})).net) == net


def test_the_threshold_is_met_exactly_where_floats_would_miss_it():
    assert (3000 - 2599.92) / 500.1 < 0.8
    assert str(settled(small_case(), readings({10: 2599.92}), bid_kw=500.1).net) == "200.04"
    missed = settled(small_case(), readings({10: 2599.921}), bid_kw=500.1)
    assert missed.intervals[0].reason == (
        "Delivered 400.079 kW of 500.1 kW: 0.001 kW short of the 80% that the rule asks for."
    )


def test_power_is_rounded_to_the_watt_before_it_is_judged():
    assert str(settled(small_case(), readings({10: 2200.0004})).net) == "400.00"
    assert str(settled(small_case(), readings({10: 2200.0005})).net) == "-200.00"


@pytest.mark.parametrize(
    ("currency", "line", "total"), [("CNY", "1.01", "2.02"), ("JPY", "1", "2"), ("KWD", "1.005", "2.010")]
)
def test_lines_round_half_up_and_totals_are_their_sums(currency, line, total):
    case = small_case(window("10:00", "12:00", price_per_kwh=0.1005), currency=currency)
    answer = settled(case, [2990] * 24, bid_kw=10)
    assert ([str(entry.income) for entry in answer.intervals], str(answer.net)) == ([line, line], total)


def test_a_half_cent_of_penalty_rounds_away_from_zero():
    answer = settled(small_case(window(price_per_kwh=0.05025)), [3000] * 24, bid_kw=10)
    assert (str(answer.penalty), str(answer.net)) == ("1.01", "-1.01")


def test_a_price_for_the_window_is_spread_without_rounding():
    case = small_case(window("10:00", "13:00", price_per_kw=1))
    assert str(settled(case, [2000] * 24, bid_kw=3.015).intervals[0].income) == "1.01"


@pytest.mark.parametrize(
    ("judged_by", "net"), [("interval", "600.00"), ("hour", "200.00"), ("event", "875.04")]
)
def test_the_rule_says_over_what_delivery_is_judged(judged_by, net):
    # The first hour delivers 0%, 100%, 100%, 80% (mean 70%); the second 105% throughout; the event 87.5%,
    # which is 109.375 a quarter hour before rounding.
    rule = {**PRESETS["paper"].model_dump(), "judged_by": judged_by}
    case = small_case(window("10:00", "12:00"), minutes=15, rule=rule)
    grid = readings({40: 3000, 41: 2000, 42: 2000, 43: 2200}, 96, otherwise=1950)
    answer = settled(case, grid)
    assert str(answer.net) == net
    if judged_by == "hour":
        assert "700 kW of 1,000 kW on average over 10:00-11:00: 100 kW short" in answer.intervals[2].reason


def test_a_rule_without_penalties_says_why_it_paid_nothing():
    (line,) = settled(small_case(rule="threshold_no_penalty"), readings({10: 2300})).intervals
    assert (line.income, line.penalty) == (0, 0)
    assert "100 kW short" in line.reason


def test_energy_and_finer_readings_settle_as_power_does():
    case = small_case()
    quarters = readings({40: 2000, 41: 2100, 42: 2150, 43: 2150}, 96)
    hourly = settled(case, readings({10: 2100}))
    assert settled(case, quarters, interval_minutes=15) == hourly
    assert settled(case, None, interval_minutes=15, grid_kwh=[kw / 4 for kw in quarters]) == hourly
    assert settled(case, [kw for kw in quarters for _ in range(15)], interval_minutes=1) == hourly


def test_energy_given_as_power_is_warned_of():
    assert codes(settled(small_case(minutes=15), [750] * 96)) == ["meter_far_from_plan"]
    assert codes(settled(small_case(minutes=15), [3000] * 96)) == []


def test_blank_readings_matter_only_where_there_is_a_bid():
    case = small_case()
    assert settled(case, readings({10: 2000}, otherwise=None)).net == 500
    found = faults(lambda: settled(case, readings({3: None, 41: None, 43: None}, 96), interval_minutes=15))
    assert list(found) == ["grid_kw[41]", "grid_kw[43]"]
    assert "10:15-10:30" in found["grid_kw[41]"]
    assert list(faults(lambda: settled(case, [3000] * 24, baseline_kw=readings({10: None})))) == [
        "baseline_kw[10]"
    ]


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        ({"interval_minutes": 60, "grid_kw": [1] * 24}, "interval_minutes", "15-minute"),
        ({"interval_minutes": 10, "grid_kw": [1] * 144}, "interval_minutes", "15-minute"),
        ({"interval_minutes": 7, "grid_kw": [1]}, "interval_minutes", "divide an hour"),
        ({"interval_minutes": 15, "grid_kw": [1] * 95}, "grid_kw", "give 96 values"),
        ({"interval_minutes": 15}, "grid_kw", "give the meter"),
        ({"interval_minutes": 15, "grid_kw": [1], "grid_kwh": [1]}, "grid_kwh", "not both"),
        ({"interval_minutes": 15, "grid_kw": [1, float("nan")]}, "grid_kw[1]", "finite"),
        ({"interval_minutes": 15, "series": {"load": [1] * 96}}, "series.load", "did you mean 'load_kw'"),
        ({"interval_minutes": 15, "series": {"load_kw": [-1] + [1] * 95}}, "series.load_kw[0]", "negative"),
        (
            {"interval_minutes": 15, "series": {"load_kw": readings({40: None}, 96)}},
            "series.load_kw[40]",
            "missing",
        ),
    ],
)
def test_bad_measurements_are_named(body, field, words):
    case = small_case(minutes=15)
    assert words in faults(lambda: settle(case, hand_bid(case), parse(Measurements, body)))[field]


def test_an_award_sets_quantity_price_and_baseline():
    case = small_case(window("10:00", "12:00"))
    award = Award(awarded_kw=readings({10: 600}, otherwise=0), price_per_kwh=0.4, baseline_kw=[2900] * 24)
    answer = settled(case, readings({10: 2360, 11: None}), award=award)
    assert [(line.bid_kw, line.delivered_kw, line.income) for line in answer.intervals] == [(600, 540, 216)]
    assert (answer.baseline_source, codes(answer)) == ("award", ["market_baseline"])
    later = settled(case, readings({10: 2360}), award=award, baseline_kw=[2960] * 24)
    assert (later.baseline_source, later.net) == ("measurements", 240)
    too_much = Award(awarded_kw=readings({10: 1001}, otherwise=0))
    assert list(faults(lambda: settled(case, [1] * 24, award=too_much))) == ["award.awarded_kw[10]"]


def test_no_bid_settles_to_zero():
    answer = settled(small_case(), [3000] * 24, bid_kw=0)
    assert (answer.intervals, str(answer.net), codes(answer)) == ([], "0.00", ["nothing_to_settle"])


def test_both_passes_of_a_repeated_hour_are_settled():
    case = small_case(window("02:00", "03:00"), day="2026-10-25", zone="Europe/Berlin", minutes=15)
    answer = settled(case, readings(dict.fromkeys(range(8, 12), 2000), 100))
    assert [line.start.isoformat()[11:] for line in answer.intervals[::4]] == [
        "02:00:00+02:00",
        "02:00:00+01:00",
    ]
    assert (answer.income, answer.penalty) == (500, 1000)


def test_a_bid_for_another_day_is_refused():
    measurements = Measurements(interval_minutes=60, grid_kw=[1] * 24)
    assert "bid" in faults(lambda: settle(small_case(), hand_bid(small_case(day="2026-07-16")), measurements))


@pytest.mark.parametrize("rule", PRESETS)
def test_exact_settlement_agrees_with_the_estimate_in_floats(rule):
    draw = random.Random(rule)
    case = small_case(
        window("00:00", "06:00", "valley_filling"), window("10:00", "14:00"), minutes=30, rule=rule
    )
    day = lay_out_day(case)
    for _ in range(20):
        bids = np.array([draw.choice([0, round(draw.uniform(100, 900), 1)]) for _ in range(48)])
        grid = (3000 - day.terms.sign * bids * [draw.uniform(-0.2, 1.8) for _ in bids]).round(3)
        answer = settled(case, grid.tolist(), bid_kw=bids)
        estimate = obligation_of(day.terms, hand_bid(case, bids)).income(grid)[day.terms.sign * bids != 0]
        assert [float(line.income - line.penalty) for line in answer.intervals] == pytest.approx(
            estimate, abs=0.00501
        )


def test_a_settled_day_becomes_history_in_the_bids_intervals():
    case = small_case()
    body = Measurements(interval_minutes=30, grid_kwh=[50] * 48, series={"load_kw": [None, 1] + [2, 4] * 23})
    entry = history_day(case, body)
    assert (entry.grid_kw, entry.measured["load_kw"][:2]) == ([100] * 24, [None, 3])
    assert entry.forecast == case.forecast.series


@pytest.mark.parametrize("rule", ["pge_cbp_2020", "sichuan"])
def test_these_presets_judge_by_the_hour(rule):
    case = small_case(minutes=15, rule=rule)
    grid = readings({40: 2600, 41: 1800, 42: 1800, 43: 1800}, 96)
    assert str(settle(case, hand_bid(case), Measurements(interval_minutes=15, grid_kw=grid)).net) == "500.00"


@pytest.mark.parametrize(
    ("service", "first_kw", "net"),
    [
        ("peak_shaving", 2999.999, "500.00"),
        ("peak_shaving", 3000, "0.00"),
        ("valley_filling", 3000.001, "500.00"),
        ("valley_filling", 3000, "0.00"),
    ],
)
def test_an_event_is_void_unless_its_extreme_load_beats_the_baselines(service, first_kw, net):
    case = small_case(window(service=service), minutes=30, rule="threshold_no_penalty")
    grid = readings({20: first_kw, 21: 1000.001 if service == "peak_shaving" else 4999.999}, 48)
    answer = settle(case, hand_bid(case), Measurements(interval_minutes=30, grid_kw=grid))
    estimate = obligation_of(lay_out_day(case).terms, hand_bid(case)).income(np.array(grid)).sum()
    assert (str(answer.net), estimate) == (net, pytest.approx(float(net)))
    assert ("nothing counts as delivered" in (answer.intervals[0].reason or "")) == (net == "0.00")


def test_the_extreme_load_is_set_against_the_baselines_extreme_not_its_own_interval():
    case = small_case(minutes=30, rule="threshold_no_penalty")
    body = Measurements(
        interval_minutes=30, grid_kw=readings({20: 2100, 21: 900}, 48), baseline_kw=readings({20: 2000}, 48)
    )
    assert str(settle(case, hand_bid(case), body).net) == "500.00"


@pytest.mark.parametrize(
    ("rule", "first_kw", "then", "now"),
    [("pge_cbp_2020", 2600, "368.75", "500.00"), ("threshold_no_penalty", 3000, "450.00", "0.00")],
)
def test_a_bid_of_release_0_1_0_keeps_the_preset_that_it_was_made_under(rule, first_kw, then, now):
    """PG&E by the interval: 125 × (0.4 − 0.6), and three times 125 × 1.05."""
    case = small_case(minutes=15, rule=rule)
    stored = BidResult.model_validate(hand_bid(case).model_dump(exclude={"preset_edition"}))
    meter = Measurements(
        interval_minutes=15, grid_kw=readings({40: first_kw, 41: 1800, 42: 1800, 43: 1800}, 96)
    )
    old, new = settle(case, stored, meter), settle(case, hand_bid(case), meter)
    assert (str(old.net), codes(old), str(new.net), codes(new)) == (then, ["earlier_preset"], now, [])
    assert f"would give {now}" in old.warnings[0].detail
