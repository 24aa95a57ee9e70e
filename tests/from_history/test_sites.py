"""Bids from the history of several sites. Each has a load of about 1,000 kW and a battery of 500 kW."""

from datetime import timedelta

import numpy as np
import pytest

from solver.core import InputError, Timeline
from solver.day import lay_out_day
from solver.learning import forecast_day, with_month_peaks
from solver.learning.pooling import PackedOutcomes, pooled
from solver.schemas import Calendar, Case, HistoryDay, OpenCase
from solver.workflows import SiteReadings, history_of_sites, read_sites
from solver.workflows.from_history import HistoryBidder, bid_from_history
from tests.api.desk import BATTERY, LOAD, WINDOW
from tests.from_history.made import DAY, back, bids_of, codes_of

RULE = {"look_back_days": 14, "working": {"of_days": 3, "keep_days": 3}}


def case_of(names, *, site=None, announced=None, forecast=None, **options):
    sites = [
        {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD | {"series": f"{name}/kw"}, BATTERY]}
        | (site or {}).get(name, {})
        for name in names
    ]
    return OpenCase.model_validate(
        {
            "plant": {"name": "Estate", "timezone": "Europe/Berlin", "currency": "EUR", "sites": sites},
            "announcement": {"day": DAY, "windows": [WINDOW], **(announced or {})},
            "forecast": {"interval_minutes": 60, **(forecast or {})},
            "options": {"other_risks": [], **options},
        }
    )


def history_of(days, loads=None, meters=None, events=()):
    """Each is a function of how many days back, which gives kW or None."""

    def read(by_name, n):
        found = {name: kw(n) for name, kw in (by_name or {}).items()}
        return {name: np.broadcast_to(kw, 24).tolist() for name, kw in found.items() if kw is not None}

    return [
        HistoryDay(
            day=back(n),
            interval_minutes=60,
            measured={f"{name}/kw": kw for name, kw in read(loads, n).items()},
            sites={
                name: {"grid_kw": kw, "event": (name, n) in events} for name, kw in read(meters, n).items()
            },
        )
        for n in range(days, 0, -1)
    ]


def noisy(seed, level=1000.0, spread=10.0):
    return lambda n: level + spread * np.random.default_rng([seed, n]).standard_normal(24)


def learned(case, history):
    return HistoryBidder(case, history).learner.learn(case.options)


def said(notices, code):
    [notice] = [each for each in notices if each.code == code]
    return notice.message.params


@pytest.mark.slow
def test_errors_that_cancel_need_no_margin_and_errors_that_add_do():
    def bid_kw(sign):
        errors = np.linspace(-200, 200, 39)
        history = history_of(
            39, {"a": lambda n: 1000 + errors[n - 1], "b": lambda n: 1000 + sign * errors[n - 1]}
        )
        flat = {"a/kw": [1000.0] * 24, "b/kw": [1000.0] * 24}
        history = [entry.model_copy(update={"forecast": flat}) for entry in history]
        return bids_of(
            bid_from_history(case_of("ab", forecast={"series": flat}, penalty_risk=0.05), history).result
        )

    assert bid_kw(-1) == [1000, 1000]
    # The worst two of 39 days lose 400 and 379 kW of the 1,000, and 80% of the bid must be left.
    assert all((1000 - 400) / 0.8 <= kw <= (1000 - 379) / 0.8 for kw in bid_kw(1))


def varied():
    """A site with a demand charge, one with only its meter, one with no meter, and one that is new."""
    charged = {"a": {"grid": {"price_per_kwh": 0.2, "demand_charge_per_kw": 5}}}
    case = case_of("abcd", site=charged, announced={"baseline_rule": RULE}, penalty_risk=0.1)
    loads = {"a": noisy(1), "c": noisy(3), "d": lambda n: 300 if n < 3 else None}
    return case, history_of(30, loads, {"a": noisy(1), "b": noisy(2)}, events={("b", 2)})


@pytest.mark.slow
def test_readings_in_any_parts_give_the_bid_of_the_whole_history():
    case, history = varied()
    parts = [
        read_sites(case, history_of_sites(case.plant, history, names), names).to_bytes()
        for names in (["d", "b"], ["c"], ["a"])
    ]
    whole = bid_from_history(case, history)
    apart = bid_from_history(case, readings=[SiteReadings.from_bytes(each) for each in parts])
    assert apart.case == whole.case
    assert apart.result.model_dump(exclude={"solver"}) == whole.result.model_dump(exclude={"solver"})
    assert min(bids_of(whole.result)) > 1000 and whole.result.outlook.penalty_probability <= 0.1
    warnings = whole.result.warnings
    assert said(warnings, "load_from_meter")["series"] == "b/kw"
    assert said(warnings, "meter_modelled")["sites"] == "c"
    assert (
        said(warnings, "site_baselines_forecast")["sites"]
        == said(warnings, "sites_not_forecast")["sites"]
        == "d"
    )

    # The day is a Wednesday, and the second site had an event on Monday.
    baselines = {name: curves.baseline_kw[10] for name, curves in whole.result.sites.items()}
    days = {"a": (1, (1, 2, 5)), "b": (2, (1, 5, 6)), "c": (3, (1, 2, 5))}
    by_hand = {name: np.mean([noisy(seed)(n)[10] for n in used]) for name, (seed, used) in days.items()}
    assert baselines == pytest.approx(by_hand | {"d": 300}, abs=0.01)
    assert whole.result.intervals[10].baseline_kw == pytest.approx(sum(baselines.values()))
    assert whole.result.sites["d"].bid_kw[10] == 0


def test_readings_that_do_not_make_up_the_plant_are_refused():
    case, history = case_of("ab"), history_of(8, {"a": noisy(1), "b": noisy(2)})
    a, b = (read_sites(case, history, [name]) for name in "ab")
    later = case_of("ab", announced={"day": DAY + timedelta(days=1)})
    for given, readings, words in (
        (case, [a], "not for b"),
        (case, [a, b, a], "not for a"),
        (later, [a, b], "07-16"),
    ):
        with pytest.raises(InputError, match=words):
            bid_from_history(given, readings=readings)
    with pytest.raises(InputError, match="damaged"):
        SiteReadings.from_bytes(a.to_bytes()[:-40])
    with pytest.raises(InputError, match="no such site"):
        read_sites(case, history, ["z"])


def test_each_site_is_forecast_by_its_own_calendar_and_event_days():
    def weekly(n):
        return noisy(1, 1000 if back(n).weekday() < 5 else 200)(n)

    case = case_of("abc", site={"b": {"calendar": {"holidays": [DAY]}}})
    loads = {"a": weekly, "b": weekly, "c": lambda n: noisy(1, 300 if n < 4 else 1000)(n)}
    history = history_of(35, loads, loads, events={("c", n) for n in (1, 2, 3)})
    readings = read_sites(case, history, "abc")
    middles = [readings.quantiles[f"{name}/kw"][1].mean() for name in "abc"]
    assert middles == pytest.approx([1000, 200, 1000], abs=150)


def test_nothing_after_the_gate_is_read_from_a_sites_meter():
    case = case_of("ab", announced={"closes_at": f"{back(1)}T10:00:00+02:00"})

    def forecast(afternoon_kw):
        meter = {"a": lambda n: np.where((n == 1) & (np.arange(24) >= 10), afternoon_kw, noisy(1)(n))}
        return read_sites(case, history_of(10, meters=meter), ["a"]).quantiles["a/kw"]

    assert (forecast(1000) == forecast(1500)).all()


def test_a_silent_site_is_not_sold_and_stops_no_one():
    loads = {"a": noisy(1), "b": noisy(2), "c": lambda n: noisy(3)(n) if n > 6 else None}
    result = bid_from_history(case_of("abc", strategy="deterministic"), history_of(20, loads)).result
    assert bids_of(result) == [1000, 1000] and said(result.warnings, "sites_silent")["sites"] == "c"


def with_pv(names):
    roof = {"type": "pv", "name": "roof", "series": "sun/kw"}
    return {name: {"devices": [LOAD | {"series": f"{name}/kw"}, roof, BATTERY]} for name in names}


TWO_AND_SUN = {"a": noisy(1), "b": noisy(2), "sun": lambda n: [0] * 8 + [50 + n % 3] * 8 + [0] * 8}


@pytest.mark.slow
def test_a_series_that_sites_share_says_nothing_of_one_of_them():
    case = case_of("cab", site=with_pv("abc"), strategy="deterministic")
    silent = history_of(20, TWO_AND_SUN | {"c": lambda n: noisy(3)(n) if n > 6 else None})
    result = bid_from_history(case, silent).result
    assert bids_of(result) == [1000, 1000] and said(result.warnings, "sites_silent")["sites"] == "c"
    result = bid_from_history(case, history_of(20, TWO_AND_SUN)).result
    assert bids_of(result) == pytest.approx([1000, 1000], abs=0.2)
    assert result.sites_left_out == {"c": ["c/kw"]}


def test_a_load_that_was_never_measured_is_not_sold_from_the_plants_baseline():
    history = history_of(20, TWO_AND_SUN)
    with pytest.raises(InputError, match="has nothing of c/kw"):
        learned(case_of("abc", site=with_pv("c"), baseline_kw=[3000.0] * 24), history)
    metered = [entry.model_copy(update={"grid_kw": [3000.0] * 24}) for entry in history]
    with pytest.raises(InputError, match="has nothing of c/kw"):
        learned(case_of("abc", site=with_pv("c"), announced={"baseline_rule": RULE}), metered)


def test_a_late_history_makes_no_site_silent():
    history = history_of(20, {"a": noisy(1), "b": noisy(2)})[:-6]
    assert not learned(case_of("ab", strategy="deterministic"), history).case.forecast.availability


def test_many_unknown_sites_are_named_in_one_warning():
    found = learned(case_of("abcdefghij", strategy="deterministic"), history_of(10, {"a": noisy(1)}))
    assert said(found.notices, "sites_left_out")["sites"] == "b, c, d, e, f and 4 more"
    with pytest.raises(InputError, match="needs 7 days of usable"):
        learned(
            case_of("ab"),
            history_of(10, {"a": lambda n: 9 if n < 6 else None, "b": lambda n: 9 if n > 5 else None}),
        )


def test_a_baseline_is_not_sold_against_a_forecast_that_is_a_guess():
    """The second site's meter also feeds cooling, of which nothing is known."""
    chiller = {"type": "converter", "name": "chiller", "input": "electricity", "output": "cooling"}
    cooling = {"type": "thermal_load", "name": "rooms", "carrier": "cooling", "series": "b/cold"}
    devices = [LOAD | {"series": "b/kw"}, cooling, chiller | {"efficiency": 4, "rated_kw": 4000}]
    case = case_of(
        "ab", site={"b": {"devices": devices}}, announced={"baseline_rule": RULE}, strategy="deterministic"
    )
    history = history_of(10, {"a": noisy(1), "b": noisy(2)}, {"a": noisy(1), "b": noisy(2, 1800)})
    assert bids_of(bid_from_history(case, history).result) == pytest.approx([500, 500], abs=30)


def test_each_sites_peak_comes_from_its_own_meter():
    grid = {"grid": {"price_per_kwh": 0.2, "demand_charge_per_kw": 5}}
    flat = {f"{name}/kw": [1000.0] * 24 for name in "abc"}
    given = case_of(
        "abc", site=dict.fromkeys("abc", grid), forecast={"series": flat, "peak_so_far_kw": {"c": 7}}
    )
    meters = {"a": lambda n: 1000 + n, "b": lambda n: None if n == 5 else 500 - n, "c": lambda n: 900}
    case, remarks = with_month_peaks(
        Case(**given.model_dump(exclude={"weather"})), history_of(20, meters=meters)
    )
    assert case.forecast.peak_so_far_kw == {"a": 1014, "b": 499, "c": 7}
    assert [each.params["sites"] for each in remarks if each.code == "peak_days_missing"] == ["b"]
    lay_out_day(case)


def test_a_new_series_keeps_its_spread_and_costs_the_others_no_day():
    def packed(days):
        return PackedOutcomes.of({back(n): np.full(2, n) for n in range(1, days + 1)}, 240)

    possible, sparse = pooled({"old": packed(30), "new": packed(3)}, 21)
    assert possible.series["old"][:, 0].tolist() == list(range(30, 0, -1)) and sparse == ["new"]
    assert possible.series["new"][-3:, 0].tolist() == [3, 2, 1]
    assert np.bincount(possible.series["new"][:, 0].astype(int)).tolist() == [0, 10, 10, 10]


def test_pooled_outcomes_do_not_lean_upwards():
    """Calm spells end in a jump up, and the wild ones that follow in a fall."""

    def spells(n):
        return noisy(1, 1400, 200)(n) if n % 10 in (4, 5) else noisy(1, 1000, 5)(n)

    history = history_of(123, {"a": spells})
    own = forecast_day(history, {"a/kw": "load"}, Timeline(DAY, "Europe/Berlin", 60), Calendar()).series[
        "a/kw"
    ]
    rows = read_sites(case_of("a"), history, "a").outcomes["a/kw"].rows
    assert abs(rows.mean() - 1000) < 40 < 80 < np.mean(list(own.outcomes.values())) - 1000


def test_expected_is_refused_at_once_for_too_many_series(monkeypatch):
    monkeypatch.setattr("solver.workflows.from_history.needs._MOST_VALUES", 48)
    with pytest.raises(InputError, match=r"at most 2 series.*`robust`"):
        bid_from_history(case_of("abc", strategy="expected"), [])


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["robust", "expected"])
def test_a_large_plant_is_bid_and_judged_as_a_small_one(monkeypatch, strategy):
    history = history_of(45, {name: noisy(n, spread=60) for n, name in enumerate("abc")})
    case = case_of("abc", strategy=strategy)
    small = bid_from_history(case, history).result
    monkeypatch.setattr("solver.day.parts.LARGE_SITES", 2)
    monkeypatch.setattr("solver.day.parts.LARGE_CELLS", 1)
    large = bid_from_history(case, history).result
    assert ("one_plan" in codes_of(large)) == (strategy == "expected")
    assert sum(bids_of(large)) == pytest.approx(sum(bids_of(small)), rel=0.03)
    assert large.outlook.mean_pay == pytest.approx(small.outlook.mean_pay, rel=0.03)
    assert large.outlook.mean_total == pytest.approx(
        small.outlook.mean_total, abs=0.03 * small.outlook.mean_pay
    )


@pytest.mark.slow
def test_a_sample_of_the_days_that_are_paid_in_full_gives_the_same_outlook(monkeypatch):
    history = history_of(60, {name: noisy(n, spread=150) for n, name in enumerate("ab")})
    every = bid_from_history(case_of("ab"), history).result.outlook
    monkeypatch.setattr("solver.operation.prospects._MANY_SITES", 2)
    monkeypatch.setattr("solver.operation.prospects._SAMPLE", 5)
    some = bid_from_history(case_of("ab"), history).result.outlook
    assert (some.mean_pay, some.penalty_probability) == pytest.approx(
        (every.mean_pay, every.penalty_probability)
    )
    assert 0 < abs(some.mean_total - every.mean_total) < 0.01 * every.mean_pay


def test_a_day_that_is_still_to_be_metered_goes_like_each_sites_recent_ones():
    rule = RULE | {"adjustment": {"kind": "additive"}}
    announced = {"baseline_rule": rule, "closes_at": f"{back(1)}T10:00:00+02:00"}
    case = case_of("ab", announced=announced, strategy="deterministic")
    meters = {"a": lambda n: 1000 + 3 * n + np.arange(24), "b": lambda n: 500 + np.arange(24)}
    history = history_of(12, meters=meters)
    # Monday, Friday and Thursday count now. Tuesday will take Thursday's place.
    rows = read_sites(case, history, "ab").baselines_kw["a"][:, 0]
    assert rows[:3].tolist() == [1000 + 2 + 5 + 6, 1000 + 2 + 2 + 5, 1000 + 5 + 2 + 5]
    found = learned(case, history)
    assert said(found.notices, "baseline_days_pending")["sites"] == "a, b"
    assert found.case.options.site_baselines_kw["b"][0] == 500 and found.case.options.resting
