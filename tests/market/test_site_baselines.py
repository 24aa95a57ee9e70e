"""Each site's baseline comes from its own meter, and the plant's is their sum."""

from datetime import date, timedelta

import numpy as np
import pytest

import solver
from solver.day import lay_out_day
from solver.market.announced_baseline import baseline_kw_of, baseline_on_the_day, unadjusted_baseline
from solver.schemas import Case, HistoryDay
from solver.schemas.baseline_rules import BASELINE_PRESETS
from tests.api.desk import BATTERY, LOAD, WINDOW

DAY = date(2026, 7, 17)  # A Friday.
TWO_DAYS = {"look_back_days": 4, "working": {"of_days": 2, "keep_days": 2}}


def case_under(rule):
    sites = [
        {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD | {"series": name}, BATTERY]}
        for name in "ab"
    ]
    return Case.model_validate(
        {
            "plant": {"name": "Two", "timezone": "Europe/Berlin", "currency": "EUR", "sites": sites},
            "announcement": {"day": DAY, "windows": [WINDOW], "baseline_rule": rule},
            "forecast": {"interval_minutes": 60, "series": {"a": [100] * 24, "b": [700] * 24}},
            "options": {"baseline_kw": [850] * 24, "site_baselines_kw": {"a": [120] * 24, "b": [730] * 24}},
        }
    )


@pytest.fixture(scope="module")
def result():
    return solver.bid(case_under(TWO_DAYS))


def on_the_day(result, *days, rule=TWO_DAYS):
    """The days are the latest first."""
    case = case_under(rule)
    history = [
        HistoryDay(day=DAY - timedelta(n), interval_minutes=60, **each) for n, each in enumerate(days, 1)
    ]
    return baseline_on_the_day(case, lay_out_day(case).terms, result, history)


def meters(**kw):
    return {"sites": {name: v if isinstance(v, dict) else {"grid_kw": [v] * 24} for name, v in kw.items()}}


def test_one_sites_gap_or_event_moves_only_its_own_days(result):
    found = on_the_day(
        result,
        meters(a={"grid_kw": [None] + [999] * 23}, b=600),
        meters(a=100, b={"grid_kw": [5] * 24, "event": True}),
        meters(a=110, b=700),
        meters(a=999, b=999),
    )
    assert (found.site_kw["a"][10], found.site_kw["b"][10], found.kw[10]) == (105, 650, 755)
    assert [day.day for day in found.days_used] == [16, 15, 14]
    assert [(each.code, each.params["sites"]) for each in found.remarks] == [("baseline_days_missing", "a")]


def test_a_site_with_too_few_days_keeps_its_baseline_of_the_bid(result):
    found = on_the_day(result, meters(a=100, b=600), meters(a=110))
    assert (found.site_kw["a"][10], found.site_kw["b"][10], found.kw[10]) == (105, 730, 835)
    assert [(each.code, each.params["sites"]) for each in found.remarks] == [("site_baselines_as_bid", "b")]


def test_the_plants_meter_serves_until_a_site_has_enough_days(result):
    found = on_the_day(result, {"grid_kw": [800] * 24} | meters(a=100), {"grid_kw": [900] * 24})
    assert (found.kw[10], found.site_kw) == (850, {})


@pytest.mark.parametrize("preset", BASELINE_PRESETS)
def test_a_site_gets_what_it_would_as_a_plant_of_its_own(result, preset):
    random, case = np.random.default_rng(0), case_under(preset)
    kw = {name: random.uniform(50, 150, (40, 24)).round(1).tolist() for name in "ab"}
    days = [meters(**{name: {"grid_kw": kw[name][n]} for name in kw}) for n in range(40)]
    found = on_the_day(result, *days, rule=preset)
    for name, rows in kw.items():
        own = [
            HistoryDay(day=DAY - timedelta(n), interval_minutes=60, grid_kw=v) for n, v in enumerate(rows, 1)
        ]
        alone = baseline_kw_of(unadjusted_baseline(case, lay_out_day(case).terms, own))
        assert found.site_kw[name] == pytest.approx(alone, abs=1.1e-3)
