import pytest

from solver.core.documents import parse
from solver.schemas.case import Case
from solver.schemas.measurements import Measurements
from solver.workflows.bidding import bid
from solver.workflows.settling import settle
from tests.market.made import BATTERY, LOAD, case_document, readings


@pytest.fixture(scope="module")
def settled():
    """The battery's 500 kW for an hour at 0.50, bid for a load of 3,000 kW."""
    case = parse(
        Case, {**case_document(devices=[LOAD, BATTERY]), "options": {"strategy": "deterministic", "gap": 0}}
    )
    result = bid(case)
    return lambda load, minutes=60, **more: settle(
        case, result, Measurements(interval_minutes=minutes, series={"load_kw": load}, **more)
    )


def test_the_forecast_day_earns_what_the_bid_planned(settled):
    answer = settled([3000] * 24)
    assert (answer.source, answer.net, answer.warnings) == ("simulated", 250, [])
    assert answer.ledger.total == pytest.approx(72000 * (1 - 0.6) + 250 - 100)


def test_a_higher_load_eats_into_the_delivery(settled):
    assert settled(readings({20: 3100, 21: 3000}, 48), minutes=30).net == 225
    assert settled(readings({10: 3200})).net == -200


def test_the_meter_decides_when_both_are_given(settled):
    answer = settled(readings({10: None}), grid_kw=readings({10: 2600}))
    assert (answer.source, answer.net, answer.ledger) == ("meter", 200, None)


def test_a_gap_outside_the_bid_takes_the_forecast_and_says_so(settled):
    (notice,) = settled(readings({3: None})).warnings
    assert "load_kw at 03:00-04:00" in notice.detail


def test_the_ledger_follows_the_markets_baseline(settled):
    answer = settled([3000] * 24, baseline_kw=[2950] * 24)
    assert (answer.net, answer.ledger.market) == (225, 225)
    assert answer.ledger.total == pytest.approx(settled([3000] * 24).ledger.total - 25)
