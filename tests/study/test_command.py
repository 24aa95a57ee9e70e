import csv
import json
import sys

import pytest

from app.cli.main import main
from solver.workflows.study.documents import Study
from tests.operation.made import BATTERY, LOAD, works

QUICK = ["--draws", "2", "--errors", "0,0.1", "--budgets", "1"]


@pytest.fixture
def peakbid(tmp_path, monkeypatch, capsys):
    def run(document, *arguments):
        (tmp_path / "=works.json").write_text(json.dumps(document))
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["peakbid", "study", "=works.json", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.slow
def test_every_table_and_figure_is_shown_and_saved(peakbid, tmp_path):
    """On the day with 25 hours, and with a name that matplotlib would read as a formula."""
    document = works(
        devices=[LOAD, BATTERY | {"name": "电池 $\\x$"}],
        announcement={"day": "2026-10-25"},
        forecast={"series": {"load_kw": [1000] * 25}},
    )
    status, printed, progress = peakbid(document, *QUICK)
    assert status == 0, progress
    assert all(title in printed for title in ("Table 4", "Table 5", "Figure 9", "588"))
    assert "Days with errors up to 10%" in progress
    for number in range(3, 10):
        assert (tmp_path / "study" / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
    both = rows(tmp_path / "study" / "table4.csv")[3]
    assert (both["with_storage"], float(both["storage"]), float(both["worth"])) == ("true", 12, 588)
    assert not both["name"].startswith("=")
    assert [len(rows(tmp_path / "study" / name)) for name in ("table5.csv", "figure9.csv")] == [6, 2]


@pytest.mark.slow
def test_json_is_alone_on_standard_output_and_a_certain_plant_has_no_worst_case(peakbid, tmp_path):
    status, printed, progress = peakbid(works(plant={"uncertainty": {}}), "--json", "-o", "a/b", *QUICK)
    assert status == 0, progress
    [document] = json.loads(printed)["studies"]
    answer = Study.model_validate(document)
    assert (
        len(answer.trading) == 6 and answer.trading[3].other_income.high > answer.trading[3].other_income.low
    )
    saved = {path.name for path in (tmp_path / "a" / "b").iterdir()}
    assert "figure6.png" in saved and not saved & {"figure7.png", "figure9.png", "figure9.csv"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--draws", "1"], "--draws"),
        (["--errors", "10"], "--errors"),
        (["--errors", "nan"], "--errors"),
        (["--budgets", "many"], "--budgets: must be numbers"),
        (["--only", "table4"], "resources"),
        (["--paper-gap", "2"], "--paper-gap"),
        (["--output", "=works.json"], "is a file"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(peakbid, tmp_path, arguments, message):
    status, printed, error = peakbid(works(), *arguments)
    assert (status, printed) == (2, "") and error.startswith("error: ") and message in error
    assert not (tmp_path / "study").exists()
