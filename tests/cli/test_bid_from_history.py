"""`peakbid bid --history`, and settling what it saves."""

import json
from datetime import datetime
from types import SimpleNamespace

import pytest

from app.cli.backtest_view import with_flags
from app.cli.outlook_view import how_often, pay_in_words
from solver.core import FieldName, Message
from tests.api.desk import ANNOUNCEMENT, FORECAST, PLANT, meter
from tests.api.test_bids_from_history import past_days
from tests.api.test_market_baseline import RULE, metered
from tests.cli.test_bid_and_settle import table

OPEN = {"plant": PLANT, "announcement": ANNOUNCEMENT}
DAYS = past_days(40)
CALM = {"interval_minutes": 60, "series": {"load_kw": [990] * 24}}


@pytest.mark.slow
def test_the_printed_bid_leads_with_its_outlook_and_other_risks(peakbid):
    ran = peakbid(
        "bid case.json --history h.json --penalty-risk 0.1 --other-risks 0.2", case_json=OPEN, h_json=DAYS
    )
    assert (
        ran.words.index("will be penalised")
        < ran.words.index("10%, this bid")
        < ran.words.index("10:00-11:00")
    )
    assert " 20% " in ran.words and "Made from the history, for load_kw." in ran.words


@pytest.mark.slow
def test_a_saved_bid_settles_under_a_baseline_rule_with_or_without_the_history(peakbid):
    case = OPEN | {"announcement": ANNOUNCEMENT | {"baseline_rule": RULE}, "options": {"other_risks": []}}
    days = [day | {"grid_kw": [1020] * 24} for day in DAYS[-12:-1]]
    saved = peakbid("bid case.json --history h.json --json", case_json=case, h_json=days).out

    def settled(line, **files):
        ran = peakbid(f"settle case.json {line} --bid bid.json --json", bid_json=saved, **files)
        assert ran.status == 0, ran.err
        return json.loads(ran.out)

    assert settled("m.json", m_json=meter())["intervals"][0]["baseline_kw"] == 1020
    later = settled("m.json --history h.json", h_json=[*days, metered(14, 960)])
    assert (later["baseline_source"], later["intervals"][0]["baseline_kw"]) == ("history", 990)
    printed = peakbid("settle case.json m.json --history h.json --bid bid.json").words
    assert "from the meter on 2026-07-13, 2026-07-14." in printed
    assert settled("m.json", m_json=CALM)["net"] == "600.00"
    other = case | {"forecast": {"initial_soc": {"battery": 0.9}}}
    assert "differs in: forecast" in peakbid("settle case.json m.json --bid bid.json", case_json=other).err


def test_a_bid_from_the_service_settles_by_the_meter_but_is_simulated_only_with_its_case(peakbid):
    line = "bid case.json --history h.json --other-risks none --json"
    saved = json.loads(peakbid(line, case_json=OPEN, h_json=DAYS[-8:]).out)
    learned = saved.pop("learned")
    line, served = "settle case.json m.json --bid bid.json", saved | {"id": "b1"}
    assert peakbid(line, bid_json=served, m_json=meter()).status == 0
    assert "GET /v1/bids/b1/case" in peakbid(line, m_json=CALM).err
    assert peakbid(line, case_json=OPEN | learned).status == 0


@pytest.mark.slow
def test_tables_of_a_vendors_forecasts_and_of_the_weather(peakbid):
    loads = [kw for day in DAYS for kw in day["grid_kw"]]
    columns = {"load_kw": loads, "load_kw_forecast": [1000] * 960, "outdoor_c": [20] * 960}
    files = {"case_json": OPEN | {"forecast": FORECAST}, "h_csv": table(columns, datetime(2026, 6, 5))}
    given = json.loads(peakbid("bid case.json --history h.csv --source vendor --json", **files).out)
    assert given["result"]["outlook"]["days"] == 40 and given["result"]["forecast"] is None
    assert given["learned"]["forecast"]["source"] == "vendor"
    line = "bid case.json --history h.csv --forecaster learned --weather w.csv --map outdoor_c=T2 --json"
    ran = peakbid(line, w_csv=table({"T2": [22] * 24}))
    assert json.loads(ran.out)["result"]["forecast"] and "w.csv: outdoor_c is" in ran.err
    settled = peakbid("settle case.json m.json --bid bid.json --history h.csv", bid_json=ran.out, m_json=CALM)
    assert settled.status == 0 and "not used: --history" in settled.err
    assert "w.csv: outdoor_c: has the value 295" in peakbid(line, w_csv=table({"T2": [295] * 24})).err


def test_probabilities_in_words():
    assert [how_often(p) for p in (0, 0.048, 0.1, 0.34, 0.54, 0.7, 0.949, 1)] == [
        "Hardly any day",
        *(f"About one day in {days}" for days in ("twenty", "ten", "three", "two")),
        "About seven days in ten",
        "About nine days in ten",
        "Nearly every day",
    ]


def test_pay_in_words_explains_a_narrow_range_and_a_low_mean():
    flat = pay_in_words(SimpleNamespace(mean_pay=690, pay_p10=714.6, pay_p90=714.6), "EUR")
    assert flat.endswith("eight days in ten pay 714.60 EUR. Rare bad days pull the average below that.")
    wide = pay_in_words(SimpleNamespace(mean_pay=2, pay_p10=1, pay_p90=3), "EUR")
    assert wide.endswith("under 1.00 EUR, and one in ten over 3.00 EUR.")


def test_a_backtests_notes_name_flags():
    what = Message("inner", "give {field}", field=FieldName("issued_at"))
    assert (
        with_flags(Message("outer", "On {count} days {what}.", count=2, what=what))
        == "On 2 days give --issued-at."
    )


@pytest.mark.slow
def test_a_table_may_hold_only_some_series_and_a_doubt_stands_by_the_outlook(peakbid):
    plant = PLANT | {"devices": [*PLANT["devices"], {"type": "pv", "name": "roof", "series": "pv_kw"}]}
    days = [day | {"measured": {"pv_kw": [0] * 24}} for day in DAYS]
    files = {"case_json": OPEN | {"plant": plant}, "h_json": days, "f_csv": table({"pv_kw": [0] * 24})}
    words = peakbid("bid case.json --history h.json --forecast f.csv --other-risks none", **files).words
    assert "Made from the history, for load_kw." in words
    assert words.index("Caution On 40 days") < words.index("10:00-11:00")
    assert "'load_kw'" in peakbid("bid case.json --forecast f.csv").err
