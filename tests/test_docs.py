"""What the README and the pages show, run as written. tests/client runs the API's and the client's."""

import json
import re
import shlex
import shutil
import sys

import pytest

import solver
from app.cli.main import main
from tests.client.test_manual import blocks
from tests.stacks import ROOT

PAGES = [ROOT / "README.md", ROOT / "DEVELOPERS.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_notebooks_five_lines(monkeypatch):
    monkeypatch.chdir(ROOT)
    [snippet] = blocks("model.md", "python")
    assert len(list(filter(None, snippet.splitlines()))) == 5
    exec(snippet, made := {})
    result = made["result"]
    assert result.guarantee.holds and result.worst_case.total < result.ledger.total

    case = json.loads((ROOT / "examples" / "sunny.json").read_text())
    meter = {"interval_minutes": 60, "grid_kw": [interval.grid_kw for interval in result.intervals]}
    settled = solver.settle(case, result.model_dump(mode="json"), meter)
    assert float(settled.net) == pytest.approx(result.ledger.market, abs=0.1)
    assert solver.redispatch(case, result, {"grid_kw": []}).guarantee_holds
    with pytest.raises(solver.InputError, match="with_history"):
        solver.bid(case | {"options": {"coverage": 0.9}})
    with pytest.raises(solver.InputError, match=r"history\[0\]\.day"):
        solver.with_history(case, [{"interval_minutes": 60}])


@pytest.mark.parametrize("page", ["../README.md", "commands.md"])
def test_bid_and_settle_run_as_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^(?:\.venv/bin/)?(peakbid (?:bid|settle) .*)", "".join(blocks(page, "sh")), re.M)
    for line in lines:
        command, _, saved = line.partition("#")[0].partition(">")
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert not stopped.value.code, err
        if saved:
            (tmp_path / saved.strip()).write_text(out)
    assert lines[-1].startswith("peakbid settle") and "Net" in out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/(\w+\.md)\)", (ROOT / "README.md").read_text()))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}
