"""Scores and totals, against figures worked by hand."""

from datetime import date
from decimal import Decimal
from math import comb

import pytest

from app.services.track_forecasts import comparisons, scores
from app.services.track_risks import StatedRisk, totals_of
from solver.schemas import HistoryDay, OwnForecast, Plant
from tests.web.day import shop

DAY, PLANT, CENT = date(2026, 7, 15), Plant(**shop()["plant"]), Decimal("0.01")


def own(low, middle, high):
    quantiles = {"load_kw": {"0.1": low, "0.5": middle, "0.9": high}}
    return OwnForecast(source="peakbid", issued_at=None, series={"load_kw": middle}, quantiles=quantiles)


def test_each_source_is_scored_apart_and_a_gap_counts_for_nothing():
    day = HistoryDay(
        day=DAY,
        interval_minutes=60,
        measured={"load_kw": [None] * 4 + [100] * 20},
        forecast={"load_kw": [110] * 24},
        forecasts={"vendor": {"series": {"load_kw": [999] * 4 + [70] * 10 + [110] * 10, "pv_kw": [1] * 24}}},
    )
    found = [
        (each.source, each.mean_error, each.mean_absolute_error, each.relative_error, each.band_held)
        for each in scores(comparisons(PLANT, day, None))
    ]
    assert found == [(None, 10, 10, 0.1, None), ("vendor", -10, 20, 0.2, None)]


def test_the_band_is_the_bids_and_certain_intervals_do_not_flatter_it():
    measured = [0] * 12 + [100] * 9 + [150] * 3
    day = HistoryDay(
        day=DAY,
        interval_minutes=15,
        measured={"load_kw": [kw for kw in measured for _ in range(4)]},
        forecasts={"peakbid": {"series": {"load_kw": [5000] * 96}}},
    )
    [score] = scores(comparisons(PLANT, day, own(*([0] * 12 + [kw] * 12 for kw in (90, 100, 110)))))
    assert (score.mean_absolute_error, score.band_days, score.band_held) == (6.25, 1, 0.75)


def test_a_plant_with_only_a_meter_is_scored_on_the_load_that_it_implies():
    day = HistoryDay(day=DAY, interval_minutes=60, grid_kw=[100] * 24, forecast={"load_kw": [104] * 24})
    assert [each.mean_error for each in scores(comparisons(PLANT, day, None))] == [4]


def stated(penalised, whole_bid=True):
    pay = {"mean_pay": 90, "pay_p10": 50, "pay_p90": 99.996, "pay": -20 if penalised else 100}
    return StatedRisk(
        day=DAY,
        bid_id="b",
        penalty_probability=0.1,
        penalty=30 * penalised,
        penalised=penalised,
        awarded=not whole_bid,
        whole_bid=whole_bid,
        **pay,
    )


@pytest.mark.parametrize(
    ("count", "verdict"), [(4, "fewer"), (5, "as_stated"), (16, "as_stated"), (17, "more")]
)
def test_what_chance_explains_is_the_binomials_middle(count, verdict):
    def at_most(k):
        return sum(comb(100, n) * 0.1**n * 0.9 ** (100 - n) for n in range(k + 1))

    totals = totals_of([stated(n < count) for n in range(100)], 0, CENT)
    assert at_most(totals.fewest_by_chance - 1) < 0.025 <= at_most(totals.fewest_by_chance)
    assert at_most(totals.most_by_chance - 1) < 0.975 <= at_most(totals.most_by_chance)
    assert (totals.stated_penalised_days, totals.penalised_days, totals.verdict) == (10, count, verdict)
    assert (totals.pay, totals.days_in_pay_range) == (10_000 - 120 * count, 100 - count)


def test_a_partial_award_is_not_held_to_the_whole_bids_range():
    totals = totals_of([stated(False), stated(False, whole_bid=False)], 0, CENT)
    assert (totals.bids, totals.whole_bids, totals.days_in_pay_range) == (2, 1, 1)
