import json
import subprocess
import sys

import pytest

from tests.files.tables import VALUES, lines, rows


def run(tmp_path, *flags):
    path = tmp_path / "meter.csv"
    path.write_bytes(lines("Zeit;Bezug", rows("{t:%d.%m.%Y %R};{c}")))
    command = [
        sys.executable,
        "-m",
        "app.cli.main",
        "read",
        path,
        "--day",
        "2026-07-15",
        "--timezone",
        "Europe/Berlin",
    ]
    return subprocess.run([*command, *flags], capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_json(tmp_path):
    document = json.loads(run(tmp_path, "--unit", "kW", "--json").stdout)
    assert [note["detail"] for note in document.pop("note_details")] == document["notes"]
    assert document | {"notes": []} == {"interval_minutes": 15, "values": VALUES, "unit": "kW", "notes": []}


def test_for_people(tmp_path):
    shown = run(tmp_path, "--unit", "kW", "--no-cumulative").stdout
    assert "96 values of 15 minutes, in kW" in shown
    assert "- Numbers have a decimal comma." in shown


@pytest.mark.slow
def test_an_ambiguity_exits_2_with_one_line(tmp_path):
    done = run(tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "--unit" in done.stderr
