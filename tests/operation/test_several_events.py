"""A battery of 400 kWh that cannot be refilled, and two events that both want it."""

import pytest

import solver
from benchmarks.mixed_events import faults_of
from solver.schemas import Award, with_commitments_of
from solver.workflows import assess_award, commitment_of, redispatch
from tests.operation.made import BATTERY, LOAD, at_hour, codes, driven, hours, solved, works

STORE = BATTERY | {"capacity_kwh": 400, "power_kw": 200, "initial_soc": 1, "final_soc": 0}
PLANT = {"grid": {"price_per_kwh": 0.2, "import_limit_kw": 1000}, "uncertainty": {}}


def event(start, end, price, *owed, terms=None, minutes=60, **more):
    window = {"service": "peak_shaving", "start": start, "end": end, "price_per_kwh": price}
    forecast = {
        "interval_minutes": minutes,
        "series": {"load_kw": [1000] * (1440 // minutes)},
        "commitments": [each.model_dump(mode="json") for each in owed],
    }
    more = {"plant": PLANT, "gap": 1e-6} | more
    announcement = {"windows": [window], "max_bid_kw": 200, **(terms or {})}
    return works(devices=[LOAD, STORE], announcement=announcement, forecast=forecast, **more)


def offered_kwh(result):
    return sum(interval.bid_kw for interval in result.intervals) * result.interval_minutes / 60


@pytest.fixture(scope="module")
def morning():
    case, result = solved(event("10:00", "11:00", 1))
    assert result.intervals[10].bid_kw == 200
    return case, result


@pytest.fixture(scope="module")
def afternoon(morning):
    return solved(event("14:00", "16:00", 5, commitment_of(*morning)))


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "robust"},
        {"strategy": "deterministic"},
        {"strategy": "paper"},
        {"strategy": "robust", "minutes": 15},
        {"strategy": "robust", "terms": {"rule": "threshold_no_penalty"}},
    ],
)
def test_a_later_bid_gets_only_what_the_earlier_leaves_though_it_pays_more(morning, options):
    result = solver.bid(event("14:00", "16:00", 5, commitment_of(*morning), **options))
    assert result.ledger.other_events == pytest.approx(200, abs=0.01)
    assert result.ledger.market == pytest.approx(1000, abs=0.3)
    # Every kWh from the battery saves 0.2 and costs 0.01.
    assert result.ledger.total == pytest.approx(1200 - 24_000 * 0.2 + 400 * 0.19, abs=0.3)
    ten = result.intervals[600 // result.interval_minutes]
    assert (ten.bid_kw, ten.service, ten.grid_kw) == (0, None, pytest.approx(800))
    assert not result.warnings and result.solver.gap < 1e-4


def test_expected_keeps_an_earlier_bid_out_of_its_penalty(morning):
    options = {"strategy": "expected", "scenarios": [{"load_kw": [1000] * 24}]}
    result = solver.bid(event("14:00", "16:00", 5, commitment_of(*morning), **options))
    # Giving up the morning would gain 800 on its last 160 kWh, and lose only 160 of pay and 400 of penalty.
    assert 160 <= result.ledger.other_events <= 200
    assert result.ledger.market == pytest.approx(5 * (400 - result.ledger.other_events), abs=1)


def test_only_the_award_is_kept(morning):
    owed = commitment_of(*morning, Award(awarded_kw=hours(0, h10=50), price_per_kwh=2))
    result = solver.bid(event("14:00", "16:00", 5, owed))
    assert (offered_kwh(result), result.ledger.other_events) == pytest.approx((350, 100), abs=0.2)


def test_an_interval_that_is_owed_is_not_offered_again_nor_is_its_block(morning):
    result = solver.bid(event("10:00", "14:00", 5, commitment_of(*morning), terms={"block_minutes": 120}))
    assert [interval.bid_kw for interval in result.intervals[10:14]] == [0, 0, 100, 100]
    result = solver.bid(event("10:00", "11:00", 5, commitment_of(*morning)))
    assert not offered_kwh(result) and "other events" in result.warnings[0].detail


def test_a_commitment_that_is_out_of_reach_is_said_and_the_bid_is_still_made(morning):
    document = event("14:00", "16:00", 5, commitment_of(*morning))
    document["forecast"]["availability"] = [{"device": "battery", "end": "12:00", "share": 0.5}]
    result = solver.bid(document)
    assert codes(result) == ["commitment_at_risk", "commitment_short"] and not result.guarantee.holds
    assert "100.0 kW" in result.warnings[1].detail and result.solver.gap < 1e-3
    # Half of 200 kW is fined twice the price on the other half.
    assert (offered_kwh(result), result.ledger.other_events) == pytest.approx((300, -200), abs=0.2)


def test_one_plan_steers_to_both_from_either_bid(morning, afternoon):
    first = with_commitments_of(morning[0], [commitment_of(*afternoon)]), morning[1]
    for case, result in (afternoon, first):
        answer = redispatch(case, result, at_hour(9, 400))
        assert [each.delivered_kw for each in answer.intervals if each.bid_kw] == pytest.approx(
            [200, 100, 100]
        )
        assert answer.expected_settlement.net == pytest.approx(1200) and answer.guarantee_holds


def test_steering_gives_up_the_event_that_costs_least_under_its_own_rule(afternoon):
    """200 kWh are left. The morning pays 6 a kWh, and the afternoon 5 with a fine of 10."""
    for rule, net, lost in (
        ("threshold_no_penalty", 1000, [10]),
        ("paper", 160 * 6 - 2000 + 40 * 10, [14, 15]),
    ):
        owed = commitment_of(*solved(event("10:00", "11:00", 6, terms={"rule": rule})))
        owed = owed.model_copy(update={"owed_kw": hours(0, h10=200)})
        answer = redispatch(with_commitments_of(afternoon[0], [owed]), afternoon[1], at_hour(9, 200))
        assert answer.expected_settlement.net == pytest.approx(net, abs=0.1)
        assert [risk.start.hour for risk in answer.at_risk] == lost


@pytest.mark.slow
def test_both_guarantees_survive_a_bad_day():
    plant = {"grid": {"price_per_kwh": 0.2}, "uncertainty": {"load_kw": {"deviation": 0.05}}}
    first = solved(event("10:00", "12:00", 1, plant=plant, terms={"rule": "sichuan"}))
    second = solved(event("12:00", "14:00", 5, commitment_of(*first), plant=plant))
    assert second[1].guarantee.holds
    answers, meter = driven(*second, {"load_kw": [1050] * 24})
    assert all(answer.guarantee_holds for answer in answers)
    for case, result in (first, second):
        assert not solver.settle(case, result, {"interval_minutes": 60, "grid_kw": meter.tolist()}).penalty


def test_an_award_frees_the_battery_and_its_ledger_keeps_the_events_apart(afternoon):
    outcome = assess_award(*afternoon, Award(awarded_kw=hours(0, h14=50)))
    assert outcome.guarantee.holds
    assert (outcome.ledger.market, outcome.ledger.other_events) == pytest.approx((250, 200), abs=0.01)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"owed_kw": hours(0, h3=10)}, "owed_kw", "none of its windows"),
        ({"baseline_kw": [1000] * 23}, "baseline_kw", "23"),
        ({"interval_minutes": 15}, "interval_minutes", "multiple of the forecast's 60"),
    ],
)
def test_a_commitment_that_does_not_fit_is_refused(morning, change, field, words):
    with pytest.raises(solver.InputError, match=rf"forecast\.commitments\[0\]\.{field}.*{words}"):
        solver.bid(event("14:00", "16:00", 5, commitment_of(*morning).model_copy(update=change)))


def test_two_commitments_cannot_owe_one_interval(morning):
    with pytest.raises(solver.InputError, match=r"commitments\[1\]\.owed_kw.*10:00"):
        solver.bid(event("14:00", "16:00", 5, *[commitment_of(*morning)] * 2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 101])
def test_mixed_cases_in_two_events(seed):
    assert faults_of(seed)[0] == []
