"""A backtest reads only what was known when its bids were made."""

import numpy as np
import pytest

from solver.core.errors import InputError
from solver.schemas import HistoryDay
from solver.workflows.backtest import check_setting, replay, summarise
from solver.workflows.backtest.days import measured_on
from solver.workflows.backtest.gate import at_the_gate
from tests.backtest.made import entry, on, setting_of

RULE = {"look_back_days": 14, "working": {"of_days": 2, "keep_days": 2}}
UNCAPPED = {"max_bid_kw": None}
LAST = 38  # A Wednesday.


def noisy():
    draw = np.random.default_rng(3)
    return [entry(n, (1000 + draw.normal(0, 90) + draw.normal(0, 9, 24)).tolist()) for n in range(LAST + 2)]


def gate_of(setting, history, number):
    return at_the_gate(setting, history, measured_on(setting, history, on(number)).timeline)


@pytest.mark.parametrize(
    ("forecaster", "rule"), [pytest.param("learned", RULE, marks=pytest.mark.slow), ("day_before", None)]
)
def test_later_data_changes_no_bid_and_earlier_data_does(forecaster, rule):
    asked = {"issued_at": "10:00", "forecaster": forecaster, "every_days": 5, "strategies": ["robust"]}
    setting = setting_of(
        announcement=UNCAPPED | {"baseline_rule": rule}, options={"penalty_risk": 0.1}, **asked
    )
    history = noisy()

    def bid_with_changes_from(hour):
        eve = history[LAST - 1].measured["load_kw"]
        changed = [
            entry(LAST - 1, [*eve[:hour], *(kw + 150 for kw in eve[hour:])]),
            entry(LAST, 700 + hour),
            entry(LAST + 1, hour + 1),
        ]
        run = replay(setting, [*history[: LAST - 1], *changed], on(LAST)).runs[1]
        return run.offered_kwh, run.penalty_probability, run.stated_pay

    assert bid_with_changes_from(10) == bid_with_changes_from(24)
    if forecaster == "learned":
        assert bid_with_changes_from(5) != bid_with_changes_from(24)


def test_the_day_before_is_known_only_up_to_the_gate():
    history = [entry(0, 800), entry(1, 900), entry(2, 1000)]
    gated, late = (gate_of(setting_of(**asked), history, 2) for asked in ({"issued_at": "9:30"}, {}))
    assert (gated.case.forecast.series["load_kw"], gated.caveats) == ([900] * 9 + [800] * 15, [])
    assert (late.case.forecast.series["load_kw"], late.caveats) == ([900] * 24, ["reads_past_gate"])


def test_a_forecast_issued_after_the_gate_is_not_seen():
    def issued(time):
        stamp, series = f"{on(0)}T{time}:00+01:00", {"load_kw": [950] * 24}
        return [
            HistoryDay(**dict(entry(1, 1000)) | {"forecasts": {"a": {"issued_at": stamp, "series": series}}})
        ]

    setting = setting_of(issued_at="10:00", forecaster="history", source="a")
    assert gate_of(setting, issued("10:00"), 1).case.forecast.series == {"load_kw": [950] * 24}
    assert replay(setting, issued("10:01"), on(1)).code == "no_forecast"


def test_observed_weather_stands_in_only_when_asked_and_is_said():
    history = [
        e.model_copy(update={"measured": e.measured | {"outdoor_c": [15.0] * 24}}) for e in noisy()[:10]
    ]
    unasked, asked = (
        gate_of(setting_of(issued_at="10:00", forecaster="learned", observed_weather=flag), history, 9)
        for flag in (False, True)
    )
    assert (unasked.case.weather, unasked.caveats) == (None, ["weather_not_forecast"])
    assert (asked.case.weather.outdoor_c, asked.caveats) == ([15] * 24, ["observed_weather"])


@pytest.mark.slow
def test_the_summary_adds_up_what_was_stated_and_warns_of_an_open_gate():
    history, setting = noisy(), setting_of(announcement=UNCAPPED, forecaster="learned")
    days = [replay(setting, history, on(n)) for n in (LAST - 1, LAST)]
    result = summarise(days, "EUR")
    stated = [day.runs[1].penalty_probability for day in days]
    assert min(stated) > 0 and result.summary[1].stated_penalised_days == pytest.approx(sum(stated))
    assert result.summary[0].stated_penalised_days is None
    assert [notice.code for notice in result.warnings] == ["reads_past_gate"]


@pytest.mark.slow
def test_the_days_between_events_make_the_baseline():
    """Events fall on the 34th, 36th and 38th, and the 35th is a Sunday: the 37th and 33rd count."""
    loads = {33: 1100, 36: 3000, 37: 1060}
    history = [entry(n, loads.get(n, 1000), 1000) for n in range(25, LAST + 1)]
    setting = setting_of(announcement=UNCAPPED | {"baseline_rule": RULE}, issued_at="10:00", every_days=2)
    _, run, hindsight = replay(setting, history, on(LAST)).runs
    # At the gate the 37th was not over, so the 31st stood in its place.
    assert (run.offered_kwh, run.income) == (2 * 550, pytest.approx(2 * 550, abs=0.01))
    assert hindsight.income == pytest.approx(2 * 580, abs=0.01)


@pytest.mark.parametrize(
    ("asked", "fault"),
    [
        ({"issued_at": "25:00"}, "must be a clock time"),
        ({"options": {"penalty_risk": 0.1}}, "without the strategy `robust`"),
        ({"observed_weather": True}, "without the forecaster `learned`"),
        ({"source": "a", "forecaster": "learned"}, "without the forecaster `history`"),
    ],
)
def test_what_would_go_unused_is_refused(asked, fault):
    with pytest.raises(ValueError, match=fault):
        setting_of(**asked)


def test_an_event_on_every_day_leaves_no_baseline():
    with pytest.raises(InputError, match="every_days: must be 2 or more"):
        check_setting(setting_of(announcement={"baseline_rule": RULE}), entry(0, 1000))


@pytest.mark.slow
def test_a_day_without_the_vendors_forecast_is_not_judged_by_the_vendors_errors():
    plain = noisy()
    with_vendor = [e if e.day == on(LAST) else e.model_copy(update={"forecast": e.measured}) for e in plain]
    setting = setting_of(
        announcement=UNCAPPED, issued_at="10:00", strategies=["robust"], options={"penalty_risk": 0.1}
    )
    assert replay(setting, with_vendor, on(LAST)).runs[1] == replay(setting, plain, on(LAST)).runs[1]


@pytest.mark.slow
def test_a_plant_with_only_a_meter_is_replayed_too():
    loads = noisy()
    meters = [e.model_copy(update={"measured": {}, "grid_kw": e.measured["load_kw"]}) for e in loads]
    setting = setting_of(issued_at="10:00", forecaster="learned")
    from_load, from_meter = (replay(setting, each, on(LAST)) for each in (loads, meters))
    assert from_meter.runs == from_load.runs and from_meter.warnings == ["load_from_meter"]
