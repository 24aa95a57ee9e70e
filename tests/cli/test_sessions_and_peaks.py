import json

import pytest

from tests.api.desk import ANNOUNCEMENT, FORECAST, PLANT, table
from tests.api.test_sessions_and_peaks import DEPOT, NORTH, SESSIONS

CASE = {"plant": PLANT | DEPOT, "announcement": ANNOUNCEMENT, "forecast": FORECAST}
HISTORY = [{"day": "2026-07-03", "interval_minutes": 60, "grid_kw": [1050] * 24}]


def test_the_printed_bid_has_its_peak_and_a_ledger_that_adds_up(peakbid):
    case = CASE | {"forecast": FORECAST | {"peak_so_far_kw": 900}}
    run = peakbid("bid c.json --sessions s.csv --site north", c_json=case, s_csv=SESSIONS.decode())
    assert "s.csv: Sessions of 'bus' on 2026-07-15: 1, with 150.0 kWh." in run.err
    assert "Free up to kW" in run.words and " 900.0 10.00 " in run.words
    ledger = run.out.partition("Ledger")[2].partition("\n\n")[0].splitlines()[2:]
    *lines, total = (float(line.split()[-2].replace(",", "")) for line in ledger)
    assert sum(lines) == pytest.approx(total, abs=0.05)


@pytest.mark.slow
def test_a_saved_bid_carries_its_sessions_and_peak(peakbid):
    line = "bid c.json --json --forecast f.csv --history h.json --sessions s.csv --sessions-option site=north"
    files = {
        "c_json": CASE,
        "h_json": HISTORY,
        "s_csv": SESSIONS.decode(),
        "f_csv": table(load_kw=[1000] * 24).decode(),
    }
    bid = json.loads(peakbid(f"{line} --map energy_kwh=4", **files).out)
    forecast = bid["learned"]["forecast"]
    assert (forecast["sessions"], forecast["peak_so_far_kw"]) == ({"bus": [NORTH]}, {"grid": 1050})
    # One from the service has no `learned`, but shows its peak.
    fetched = bid | {"id": "1", "learned": None}
    for saved, more in ((bid, ""), (fetched, "--sessions s.csv --sessions-option site=north")):
        run = peakbid(f"settle c.json m.json --bid b.json --json {more}", b_json=saved, m_json=FORECAST)
        assert json.loads(run.out)["ledger"]["total"] == pytest.approx(
            bid["result"]["ledger"]["total"], abs=0.5
        )


@pytest.mark.slow
def test_a_bid_from_the_service_asks_for_its_sessions(peakbid):
    header = "arrival,departure,kWh\n"
    own = header + "10:00,16:00,150\n22:00,06:00,80"
    bid = json.loads(peakbid("bid c.json --json --sessions s.csv", c_json=CASE, s_csv=own).out)
    line = "settle c.json m.json --bid b.json"
    runs = [peakbid(line, b_json=bid | {"id": "1", "learned": None}, m_json=FORECAST)]
    for other in (own.replace("150", "140"), own.replace("10:00", "09:00"), own + "\n08:00,09:00,5"):
        runs.append(peakbid(f"{line} --sessions o.csv", o_csv=other))
    for run in runs:
        assert run.status == 2 and "--sessions: the bid was made on other sessions" in run.err
    assert peakbid(f"{line} --sessions s.csv").status == 0


def test_faults_name_the_file_or_the_flag(peakbid):
    run = peakbid("bid c.json --sessions s.csv", c_json=CASE, s_csv="arrival,departure,kWh\n08:00,09:00,x")
    assert run.status == 2 and "s.csv: line 2, 'kWh'" in run.err
    assert "--sessions: is required" in peakbid("bid c.json --sessions-option site=a").err
    assert "NAME=VALUE" in peakbid("bid c.json --sessions s.csv --sessions-option site").err
