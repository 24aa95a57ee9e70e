import csv
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from app.cli.main import main
from tests.api.desk import ANNOUNCEMENT, PLANT
from tests.backtest.made import on

# However quick the other days are, the run cannot end before it is interrupted.
STOPS_AFTER_A_DAY = """
import os, signal, time
from app.cli.backtest_run import Finished
from app.cli.main import main

def put(self, outcome, keep=Finished.put):
    keep(self, outcome)
    os.kill(os.getpid(), signal.SIGSTOP)
    for _ in range(1000):
        time.sleep(0.1)

Finished.put = put
main()
"""


def write_history(folder, loads):
    rows = (f"{on(n)} {hour:02}:00,{kw}" for n, kw in enumerate(loads) for hour in range(24))
    (folder / "history.csv").write_text("\n".join(["time,load_kw", *rows]))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "case.json").write_text(json.dumps({"plant": PLANT, "announcement": ANNOUNCEMENT}))
    write_history(tmp_path, [1000] * 6)

    def run(*flags, command="backtest case.json history.csv --strategy deterministic"):
        monkeypatch.setattr(sys, "argv", ["peakbid", *command.split(), *flags])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_an_interrupted_run_resumes_and_a_changed_day_is_solved_again(run, tmp_path):
    command = [sys.executable, "-c", STOPS_AFTER_A_DAY, "backtest", "case.json", "history.csv"]
    flags = ["--strategy", "deterministic", "--workers", "1"]
    with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True) as first:
        assert os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1]), first.stderr.read()
        children = psutil.Process(first.pid).children()
        first.send_signal(signal.SIGINT)
        first.send_signal(signal.SIGCONT)
        said = first.stderr.read()
    assert first.returncode == 130 and "the same command resumes" in said and "Traceback" not in said
    assert children and not any(child.is_running() for child in children)

    status, shown, said = run("--workers", "2", "-o", "out")
    assert status == 0 and "1 of 6 days are kept from an earlier run" in said
    assert "skipped 2026-03-01: The history has no forecast" in said
    assert "deterministic, re-dispatched -21,060 2,940 0 100.0%" in " ".join(shown.split())
    with (tmp_path / "out/days.csv").open() as file:
        assert [float(row["gain"]) for row in csv.DictReader(file)] == pytest.approx(
            [0, 588, 588] * 5, abs=0.3
        )
    for name in ("totals", "cumulative", "daily"):
        assert (tmp_path / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")

    saved = json.loads((tmp_path / "out/result.json").read_text())
    write_history(tmp_path, [1000] * 5 + [1010])
    status, shown, said = run("--json", "--first-day", str(on(1)))
    days = json.loads(shown)["days"]
    assert "4 of 5 days are kept" in said and days[:4] == saved["days"][:4] and days[4] != saved["days"][4]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--strategy", "bold"], "--strategy: "),
        (["--operation", "redispatched,redispatched"], "--operation: redispatched is given twice"),
        (["--first-day", "2027-01-01"], "--first-day: leaves no day to replay"),
        (["--every-days", "0"], "--every-days: "),
        (["--min-delivery", "0.5"], "--min-delivery: must not be below"),
        (["-o", "table.csv"], "--output: table.csv must be a folder"),
    ],
)
def test_bad_input_is_named_before_anything_is_solved(run, flags, message):
    status, shown, said = run(*flags)
    assert (status, shown) == (2, "") and f"error: {message}" in said and "Replaying" not in said


@pytest.mark.slow
def test_the_command_bids_expected_from_a_history(run, tmp_path):
    forecast = {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}}
    (tmp_path / "case.json").write_text(
        json.dumps({"plant": PLANT, "announcement": ANNOUNCEMENT, "forecast": forecast})
    )
    write_history(tmp_path, [1000] * 9)
    status, shown, _ = run("--json", command="bid case.json --history history.csv --strategy expected")
    assert status == 0 and json.loads(shown)["result"]["expected_total"] == pytest.approx(
        -4800 + 588, abs=0.1
    )
