"""The commands and snippets of docs/api.md and docs/client.md, run against a real server."""

import json
import os
import re
import shutil
import subprocess
from datetime import date

import pytest

from tests.stacks import ROOT


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / "docs" / page).read_text(), re.M | re.S)


@pytest.mark.slow
@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="needs bash, curl and jq")
def test_the_walk_through_prints_what_the_page_shows(key, tmp_path):
    script, environment = "".join(blocks("api.md", "sh")), os.environ | {"no_proxy": "127.0.0.1"}
    run = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    shown = "".join(blocks("api.md", "text"))
    assert list(map(json.loads, run.stdout.splitlines())) == list(map(json.loads, shown.splitlines()))
    assert (tmp_path / "curve.xlsx").read_bytes().startswith(b"PK")


def test_the_page_lists_every_route_and_no_other(client):
    paths = client.request("GET", "/openapi.json")["paths"]
    served = {
        f"{method.upper()} {path[3:]}" for path in paths if path[:4] == "/v1/" for method in paths[path]
    }
    assert set(re.findall(r"`([A-Z]+ /[^`]+)`", (ROOT / "docs" / "api.md").read_text())) == served


@pytest.mark.slow
def test_the_clients_snippets_run(key, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec("".join(blocks("client.md", "python")), made := {})
    assert made["bid"].result.guarantee.holds and made["workbook"].startswith(b"PK")
    # The meter follows the plan, so the whole award is paid.
    paid = (made["curve"]["bid_kw"].clip(upper=1000) * made["curve"]["price_per_kwh"]).sum()
    assert 0.8 * paid <= float(made["settlement"].net) <= paid + 0.1 and made["settlement"].penalty == 0
    assert made["statement"]["totals"]["net"] == str(made["settlement"].net)
    assert made["outlook"].penalty_risk == 0.1 and made["outlook"].mean_pay > 0
    assert made["offers"][2.0].sum() > 0 and len(made["like_days"].days_used) == 10
    assert made["receipt"].stored == 2 and made["outage"].status == "ended"
    assert "0.51" in made["faults"]["initial_soc.battery"]


@pytest.mark.slow
def test_the_portfolios_page_bids_from_its_two_tables(key):
    exec("".join(blocks("portfolios.md", "python")), made := {})
    with made["client"] as client:
        pool, owners = made["pool"], ["Ann", "Bob"]
        assert client.readiness(pool, "2026-07-15").history["ready"] == 2
        assert made["bid"].summary.offered_kwh > 100 and made["bid"].result.sites.keys() == {"mill", "shop"}
        assert [member.owner for member in client.list_members(pool)] == owners
        assert client.change_members(pool, [{"site": "mill", "last_day": date(2026, 7, 20)}]).changed == 1
        client.remove_member(pool, "shop")
        assert [member.last_day for member in client.list_members(pool)] == [date(2026, 7, 20)]
