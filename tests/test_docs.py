"""What the README and the pages show, run as written. tests/client runs those that need a server."""

import json
import re
import shlex
import shutil
import sys
from itertools import groupby

import pytest

import solver
from app.cli.main import main
from app.files import load_document
from tests.client.test_manual import blocks
from tests.engine.made import converter, made
from tests.stacks import ROOT

PAGES = [ROOT / "README.md", ROOT / "DEVELOPERS.md", *sorted((ROOT / "docs").glob("*.md"))]
SUNNY = json.loads((ROOT / "examples" / "sunny.json").read_text())


@pytest.mark.slow
def test_the_notebooks_five_lines(monkeypatch):
    monkeypatch.chdir(ROOT)
    [snippet] = blocks("model.md", "python")
    assert len(list(filter(None, snippet.splitlines()))) == 5
    exec(snippet, made := {})
    result = made["result"]
    assert result.guarantee.holds and result.worst_case.total < result.ledger.total

    case = SUNNY
    meter = {"interval_minutes": 60, "grid_kw": [interval.grid_kw for interval in result.intervals]}
    settled = solver.settle(case, result.model_dump(mode="json"), meter)
    assert float(settled.net) == pytest.approx(result.ledger.market, abs=0.1)
    assert solver.redispatch(case, result, {"grid_kw": []}).guarantee_holds
    with pytest.raises(solver.InputError, match="with_history"):
        solver.bid(case | {"options": {"coverage": 0.9}})
    with pytest.raises(solver.InputError, match=r"history\[0\]\.day"):
        solver.with_history(case, [{"interval_minutes": 60}])


def run_commands(page, verbs, folder, monkeypatch, capsys):
    """The page's commands that begin with one of the verbs and use the examples, and what the last prints."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    lines = re.findall(
        rf"^(?:\.venv/bin/)?(peakbid (?:{verbs}) examples/.*)", "".join(blocks(page, "sh")), re.M
    )
    for line in lines:
        command, _, saved = line.partition("#")[0].partition(">")
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert not stopped.value.code, err
        if saved:
            (folder / saved.strip()).write_text(out)
    return out


@pytest.mark.parametrize(
    ("page", "verbs", "printed"),
    [
        ("../README.md", "bid|settle", "Net"),
        ("commands.md", "bid|settle", "Net"),
        ("owners.md", "bid|settle", "Harbour Foods: statement"),
        ("strategies.md", "bid", "deterministic"),
        pytest.param("park.md", "bid", "Industrial park", marks=pytest.mark.slow),
        ("files.md", "read", "24 values of 60 minutes"),
    ],
)
def test_commands_run_as_shown(page, verbs, printed, tmp_path, monkeypatch, capsys):
    assert printed in run_commands(page, verbs, tmp_path, monkeypatch, capsys)


def test_the_cold_store_bids_what_the_page_says(tmp_path):
    [text] = blocks("model.md", "yaml")
    (tmp_path / "case.yaml").write_text(text)
    result = solver.bid(load_document(tmp_path / "case.yaml"))
    assert [hour.bid_kw for hour in result.intervals] == [0] * 14 + [150, 150] + [0] * 8
    assert result.guarantee.holds


def test_the_devices_page_shows_a_plant_that_bids(tmp_path):
    (tmp_path / "devices.yaml").write_text("devices: [" + ",".join(blocks("devices.md", "yaml")) + "]")
    devices = [*load_document(tmp_path / "devices.yaml")["devices"], converter("electricity", "cooling", 4)]
    idle = solver.bid(made(devices, {"line_kw": 100, "outdoor_c": 34})).idle.dispatch
    assert idle["office"]["served_kw"] == pytest.approx([200] * 24)
    assert sum(idle["vans"]["charge_kw"]) == pytest.approx(12 * 40)


@pytest.mark.slow
def test_the_park_does_what_its_page_says():
    park = json.loads((ROOT / "examples" / "park.json").read_text())
    result = solver.bid(park)
    stopped, indoor = result.dispatch["line"]["stopped"], result.dispatch["office"]["indoor_c"]
    assert result.guarantee.holds and result.ledger.market == pytest.approx(15_900, abs=150)
    assert [len(list(run)) for is_on, run in groupby(stopped) if is_on] == [8] and any(stopped[68:84])
    assert 26.5 < max(indoor) <= 27 and indoor[-1] <= 25 + 1e-6
    assert result.dispatch["grid"]["peak_kw"][-1] == pytest.approx(3800)

    [tomorrow] = map(json.loads, blocks("park.md", "json"))
    assert solver.bid(park | {"forecast": park["forecast"] | tomorrow}).guarantee.holds
    del park["plant"]["grid"]["demand_charge_per_kw"], park["forecast"]["peak_so_far_kw"]
    blind = solver.bid(park)
    assert blind.ledger.total - result.ledger.total == pytest.approx(700, abs=200)
    assert 48 * (max(interval.grid_kw for interval in blind.intervals) - 3800) > 40_000


def test_the_pages_documents_are_accepted():
    announcement, rule, *_ = map(json.loads, blocks("markets.md", "json"))
    [uncertainty], [state] = (map(json.loads, blocks(page, "json")) for page in ("model.md", "steering.md"))
    options = {"uncertainty": uncertainty, "strategy": "deterministic"}
    solver.Case.model_validate(SUNNY | {"announcement": announcement})
    case = SUNNY | {"announcement": announcement | {"rule": rule}, "options": options}
    assert solver.redispatch(case, solver.bid(case), state).first_interval == 2


def test_the_mathematics_names_every_device_and_its_fields():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "mathematics.md").read_text()))
    for schema in solver.Case.model_json_schema()["$defs"].values():
        fields = schema.get("properties", {})
        if "const" in fields.get("type", {}):
            assert {fields["type"]["const"], *fields} - {"name"} <= named


def test_the_mathematics_is_well_formed():
    page = (ROOT / "docs" / "mathematics.md").read_text()
    inline = re.findall(r"\$([^$\n]+)\$", page)
    assert page.count("$") == 2 * len(inline)
    for formula in [*inline, *blocks("mathematics.md", "math")]:
        for opening, closing in (("{", "}"), (r"\left", r"\right"), (r"\begin", r"\end")):
            assert formula.count(opening) == formula.count(closing), formula
    # Markdown would take these for an escape, a table's cell, a tag or emphasis before the maths is read.
    assert [formula for formula in inline if re.search(r"\\\W|[|<*]|\W_", formula)] == []


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_picture_is_shown():
    assert set((ROOT / "docs" / "img").iterdir()) <= {path for page in PAGES for path, _ in links(page)}


def test_the_readme_lists_every_page():
    assert set((ROOT / "docs").glob("*.md")) <= {path for path, _ in links(ROOT / "README.md")}
