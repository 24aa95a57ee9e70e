import itertools

import numpy as np
import pytest

from solver.core.documents import parse
from solver.core.errors import InputError, TimeLimitError
from solver.day import lay_out_day
from solver.market.curve_check import curve_violations
from solver.market.nesting import cut_under
from solver.market.obligation import Obligation
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.measurements import Measurements
from solver.schemas.offers import OfferRequest
from solver.schemas.rule import PRESETS
from solver.workflows.bidding import bid
from solver.workflows.offer_curves import offer_curve
from solver.workflows.settling import settle
from tests.market.made import BATTERY, LOAD, case_document, hand_bid, small_case, window

# A kWh through the battery costs 0.1 each way, and a kWh of shifted load 0.3 each way.
DEVICES = ({**LOAD, "shift_limit_kw": 200, "shift_price_per_kwh": 0.3}, BATTERY)


def flexible(*windows, options=None, **announced):
    document = case_document(*windows, devices=DEVICES, **announced)
    document["plant"]["uncertainty"] = {"load_kw": {"deviation": 0.05}}
    return parse(Case, {**document, "options": {"strategy": "deterministic", "gap": 0.0, **(options or {})}})


def offered(case, *prices, **more):
    return offer_curve(case, OfferRequest(prices_per_kwh=list(prices) or None), **more)


@pytest.mark.slow
def test_each_resource_is_offered_once_the_price_covers_its_cost():
    heard = []
    (offer,) = offered(flexible(), 1.0, 0.15, 0.4, on_progress=heard.append).windows
    assert [(point.price_per_kwh, point.bid_kw) for point in offer.points] == [
        (0.15, [0]),
        (0.4, [500]),
        (1, [700]),
    ]
    assert offer.lowest_price_per_kwh == pytest.approx(0.2, abs=2e-4)
    assert heard[-1].solves == heard[-1].most_solves == len(heard)


@pytest.mark.slow
def test_a_minimum_bid_raises_the_lowest_price():
    # 600 kW takes the whole battery and 100 kW of load: (500 × 0.2 + 100 × 0.6) / 600.
    (offer,) = offered(flexible(min_bid_kw=600)).windows
    assert offer.lowest_price_per_kwh == pytest.approx(160 / 600, abs=2e-4)
    assert [point.mean_kw for point in offer.points] == [0, 0, 600, 600, 700, 700]


def test_a_window_that_the_plant_cannot_serve_has_no_price():
    (offer,) = offered(flexible(min_bid_kw=900), 5).windows
    assert (offer.lowest_price_per_kwh, offer.points[0].energy_kwh) == (None, 0)


@pytest.mark.slow
def test_any_mix_of_points_is_a_valid_curve_that_the_highest_bids_plan_delivers_on_a_bad_day():
    spans = [("10:00", "13:00"), ("14:00", "17:00")]
    terms = {
        "min_bid_kw": 100,
        "bid_step_kw": 10,
        "min_duration_minutes": 120,
        "options": {"strategy": "robust"},
    }
    case = flexible(*(window(*span, price_per_kwh=2) for span in spans), **terms)
    curve, day, highest = offered(case, 0.3, 0.7, 2), lay_out_day(case), bid(case)
    assert curve.guaranteed
    for offer in curve.windows:
        assert (np.diff([point.bid_kw for point in offer.points], axis=0) >= 0).all()
    assert (
        0
        < sum(o.points[0].energy_kwh for o in curve.windows)
        < sum(o.points[2].energy_kwh for o in curve.windows)
    )
    bad_day = Measurements(interval_minutes=60, series={"load_kw": [3150] * 24})
    for first, second in itertools.product(*(offer.points for offer in curve.windows)):
        mix = np.zeros(24)
        mix[10:13], mix[14:17] = first.bid_kw, second.bid_kw
        assert not list(curve_violations(Obligation(day.terms, mix, np.zeros(24))))
        assert settle(case, highest, bad_day, award=Award(awarded_kw=mix.tolist())).penalty == 0


def test_a_strategy_that_promises_no_delivery_is_refused():
    with pytest.raises(InputError, match="use robust or deterministic"):
        offered(flexible(options={"strategy": "paper"}))


def test_too_little_time_fails_clearly():
    with pytest.raises(TimeLimitError, match="raise time_limit_s, or ask for fewer prices"):
        offered(flexible(options={"time_limit_s": 1e-6}))


@pytest.mark.slow
@pytest.mark.parametrize("judged_by", ["interval", "hour", "event"])
@pytest.mark.parametrize("block_minutes", [0, 90])
def test_a_cut_curve_keeps_the_terms_and_is_never_penalised_where_the_upper_one_was_not(
    judged_by, block_minutes
):
    rule = {**PRESETS["paper"].model_dump(), "judged_by": judged_by}
    case = small_case(
        window("08:00", "14:00"),
        minutes=30,
        rule=rule,
        min_bid_kw=100,
        min_duration_minutes=90,
        block_minutes=block_minutes,
    )
    terms, draw, baseline = lay_out_day(case).terms, np.random.default_rng(7), np.full(48, 3000.0)

    def valid_curve():
        while True:
            curve = draw.choice([0.0, 100, 400, 700, 900], 12)[terms.bid_block] * terms.sign
            if not list(curve_violations(Obligation(terms, curve, baseline))):
                return curve

    bidding = 0
    for _ in range(40):
        upper, delivered = valid_curve(), np.zeros(48)
        for group in terms.groups(upper):  # One interval carries its whole group.
            delivered[draw.choice(group)] = upper[group].sum()
        cut = cut_under(valid_curve(), upper, terms)
        assert (cut <= upper).all()
        assert not list(curve_violations(Obligation(terms, cut, baseline)))
        meter = Measurements(interval_minutes=30, grid_kw=(baseline - delivered).tolist())
        assert settle(case, hand_bid(case, cut), meter).penalty == 0
        assert (cut_under(upper, upper, terms) == upper).all()
        bidding += cut.any()
    assert bidding > 20
