import json
import os
import subprocess
import sys
from datetime import datetime, timedelta

import openpyxl
import pytest
import yaml

from solver.schemas.results import BidResult
from tests.market.made import BATTERY, LOAD, case_document, readings

CASE = case_document(devices=[LOAD, BATTERY]) | {"options": {"gap": 0}}
CASE["plant"]["name"] = "[bold]Works[/x] 电厂 :sun:"


@pytest.fixture(autouse=True)
def _files(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(CASE))
    meter = {"interval_minutes": 60, "grid_kw": readings({10: 2550})}
    (tmp_path / "meter.json").write_text(json.dumps(meter))


def table(columns, start=datetime(2026, 7, 15), minutes=60):
    rows = [
        ",".join([f"{start + timedelta(minutes=minutes * i):%Y-%m-%d %H:%M}", *map(str, row)])
        for i, row in enumerate(zip(*columns.values(), strict=True))
    ]
    return "\n".join([",".join(["start", *columns]), *rows])


def test_a_bid_is_printed_for_a_person_with_progress_beside_it(peakbid):
    ran = peakbid("bid case.json")
    assert ran.status == 0
    assert "[bold]Works[/x] 电厂 :sun:: robust bid for 2026-07-15" in ran.out
    assert "10:00-11:00 peak 0.50 3,000.0 2,500.0 500.0" in ran.words
    assert "Total 28,950.00 28,800.00" in ran.words
    assert "Guarantee Holds." in ran.words
    assert "best 28,950.00" in ran.err


def test_json_is_the_apis_document_and_flags_win_over_a_yaml_case(peakbid):
    case = yaml.safe_dump(CASE | {"options": {"strategy": "paper", "gap": 0}})
    document = json.loads(peakbid("bid case.yaml --strategy deterministic --json", case_yaml=case).out)
    assert " ".join(document) == "id plant_id announcement_id day strategy status submitted_at error result"
    assert (document["strategy"], document["status"], document["error"]) == (
        "deterministic",
        "succeeded",
        None,
    )
    assert BidResult.model_validate(document["result"]).intervals[10].bid_kw == 500


def test_a_saved_bid_settles_as_a_fresh_one_does_and_solves_nothing(peakbid):
    saved = peakbid("bid case.json --json").out
    ran = peakbid("settle case.json meter.json --bid bid.json --json", bid_json=saved)
    document = json.loads(ran.out)
    assert (document["net"], document["revision"], ran.err) == ("225.00", 1, "")
    assert document["bid_id"] == json.loads(saved)["id"]
    fresh = peakbid("settle case.json meter.json")
    assert "solved first" in fresh.err
    assert "Net 225.00 CNY" in fresh.words


@pytest.mark.slow
def test_a_bid_from_another_case_is_refused_but_one_from_the_service_is_read(peakbid):
    saved = json.loads(peakbid("bid case.json --json").out)
    served = saved | {"id": "b1", "plant_id": "p1", "announcement_id": "a1", "created_at": "2026-07-14"}
    other = {
        "plant": CASE["plant"] | {"name": "Other"},
        "forecast": {"interval_minutes": 60, "series": {"load_kw": [3001] * 24}},
        "announcement": CASE["announcement"]
        | {"windows": [CASE["announcement"]["windows"][0] | {"end": "12:00"}]},
    }
    for part, changed in other.items():
        ran = peakbid(
            "settle other.json meter.json --bid bid.json", other_json=CASE | {part: changed}, bid_json=saved
        )
        assert (ran.status, ran.out) == (2, "")
        assert f"bid.json: was made from another case (it differs in: {part})" in ran.err
    assert peakbid("settle other.json meter.json --bid bid.json", bid_json=served).status == 2
    assert peakbid("settle case.json meter.json --bid bid.json").status == 0


def test_tables_in_and_out(peakbid, tmp_path):
    forecast = table({"load_kw": [4000] * 24})
    bare = {part: value for part, value in CASE.items() if part != "forecast"}
    ran = peakbid("bid bare.json --forecast f.csv --json -o curve.csv", bare_json=bare, f_csv=forecast)
    assert json.loads(ran.out)["result"]["intervals"][10]["baseline_kw"] == 4000
    award = (tmp_path / "curve.csv").read_text(encoding="utf-8-sig").replace("0.5,500", "0.5,400")
    ran = peakbid(
        "settle bare.json m.csv --forecast f.csv --bid bid.json --award award.csv -o lines.xlsx",
        bid_json=ran.out,
        award_csv=award,
        m_csv=table({"grid_kwh": readings(dict.fromkeys(range(40, 44), 925), 96, 1000)}, minutes=15),
    )
    assert "Delivered 300 kW of 400 kW: 20 kW short of the 80%" in ran.words
    assert "Net -100.00 CNY" in ran.words
    header, line = openpyxl.load_workbook(tmp_path / "lines.xlsx").active.values
    assert line[header.index("penalty")] == 100


@pytest.mark.slow
def test_a_history_corrects_the_forecast_and_its_bid_can_be_simulated(peakbid):
    past = table({"load_kw_forecast": [3000] * 720, "load_kw_measured": [3300] * 720}, datetime(2026, 6, 15))
    ran = peakbid("bid case.json --history past.csv --coverage 0.9 --json", past_csv=past)
    result = json.loads(ran.out)["result"]
    assert (result["intervals"][10]["baseline_kw"], result["warnings"][0]["code"]) == (3300, "calibrated")
    day = {"interval_minutes": 60, "series": {"load_kw": [3300] * 24}}
    line = "settle case.json day.json --bid bid.json"
    assert "Net 250.00 CNY" in peakbid(line, bid_json=ran.out, day_json=day).words
    as_released = {name: part for name, part in json.loads(ran.out).items() if name != "learned"}
    assert "repeat the bid's --history and --coverage" in peakbid(line, bid_json=as_released).err
    settled = peakbid(f"{line} --history past.csv --coverage 0.9")
    assert "simulated settlement" in settled.out
    assert "Net 250.00 CNY" in settled.words
    assert "outside" not in settled.words
    assert peakbid("settle case.json meter.json --bid bid.json").status == 0


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("bid nothing.json", "", "cannot open nothing.json"),
        ("bid x.json", "{", "x.json: is not valid JSON"),
        ("bid x.json", [], "x.json: must be a JSON object"),
        ("bid x.json --forecast meter.json", [], "x.json: must be a JSON object"),
        (
            "bid case.json --min-delivery 90",
            "",
            "--min-delivery: is a share between 0 and 1; for 90% write 0.9",
        ),
        ("bid case.json --min-delivery 0.5", "", "--min-delivery: must not be below"),
        ("bid case.json --gap nan", "", "--gap: "),
        ("bid case.json --coverage 0.9", "", "--history: is required"),
        ("bid case.json --penalty-risk 0.05", "", "--history: is required: a penalty risk"),
        ("bid case.json --penalty-risk 5", "", "--penalty-risk: "),
        ("bid case.json --other-risks few", "", "--other-risks: must be shares"),
        ("bid case.json --weather x.json", "", "--history: is required: a use of the weather"),
        ("bid x.json", {k: CASE[k] for k in ("plant", "announcement")}, "a case without a forecast"),
        ("bid case.json --history x.json --forecaster learned", [], "x.json: a forecast from the"),
        ("bid case.json --history x.json --coverage 0.9", [], "needs 21 days"),
        (
            "bid case.json --forecast x.json",
            {"interval_minutes": 60, "series": {"load_kw": [1]}},
            "x.json: series.load_kw: has 1 values",
        ),
        ("bid case.json -o curve.pdf", "", "must end in .csv or .xlsx"),
        ("bid case.json -o no/curve.csv", "", "a folder that exists"),
        ("bid case.json --forecast f.csv -o f.csv", "", "is one of the inputs"),
        (
            "settle case.json x.json",
            {"interval_minutes": 60, "grid_kw": [1]},
            "x.json: grid_kw: has 1 values",
        ),
        (
            "settle case.json x.json",
            {"interval_minutes": 60, "grid_kw": [None] * 24},
            "x.json: grid_kw[10]: the reading for 10:00-11:00",
        ),
        ("settle case.json meter.json --bid case.json", "", "case.json: is not a bid"),
        (
            "settle case.json meter.json --award x.json",
            {"awarded_kw": [1] * 24},
            "x.json: awarded_kw[0]: must lie",
        ),
    ],
)
def test_bad_input_exits_2_with_the_file_and_the_field(peakbid, line, content, message):
    ran = peakbid(line, x_json=content)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_an_impossible_plant_exits_2_with_what_is_missing(peakbid):
    plant = CASE["plant"] | {"devices": [LOAD], "grid": {"price_per_kwh": 0.6, "import_limit_kw": 2700}}
    ran = peakbid("bid x.json", x_json=CASE | {"plant": plant})
    assert (ran.status, "electricity" in ran.err, "300" in ran.err) == (2, True, True)


@pytest.mark.slow
def test_a_narrow_ascii_terminal_in_another_zone_loses_no_figure(peakbid):
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "COLUMNS": "30", "TZ": "America/Lima"}
    command = [sys.executable, "-m", "app.cli.main", "bid", "case.json"]
    out = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    assert "10:00-11:00 peak 0.50 3,000.0 2,500.0 500.0 ####" in " ".join(out.replace("|", "").split())
