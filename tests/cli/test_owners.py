import csv
import json
from decimal import Decimal
from pathlib import Path

import pytest

from benchmarks.many_sites import many_sites
from tests.api.desk import ANNOUNCEMENT, FORECAST, in_window, table
from tests.api.test_owners import BOB, SITES

CASE = {
    "plant": {"name": "Town", "timezone": "Europe/Berlin", "currency": "EUR", "sites": SITES},
    "announcement": ANNOUNCEMENT,
    "forecast": FORECAST,
}
FULL = in_window(900, 900, 1000)


@pytest.fixture
def settle(peakbid):
    saved = peakbid("bid case.json --json", case_json=CASE).out

    def run(flags="", sites=("mill", "shop", "depot")):
        meters = table(**{f"{name} (kW)": FULL for name in sites}).decode()
        return peakbid(f"settle case.json day.csv --bid bid.json {flags}", bid_json=saved, day_csv=meters)

    return run


def saved_rows():
    with Path("out.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_owners_are_printed_and_saved(settle):
    done = settle("--rows owners -o out.csv")
    assert "Ann 400.0 400.0 320.00 5.00 0.00 315.00" in done.words
    assert "Aggregator 140.00 -5.00 0.00 145.00" in done.words
    assert [row["net"] for row in saved_rows()] == ["140.00", "315.00", "145.00", "600.00"]
    settle("--rows sites -o out.csv")
    assert [(row["site"], row["owner"]) for row in saved_rows()][:2] == [
        ("depot", f"'{BOB}"),
        ("mill", "Ann"),
    ]


def test_a_missing_meter_is_refused_or_estimated(settle):
    refused = settle(sites=("mill", "shop"))
    assert (refused.status, "sites.depot: the site's meter is missing" in refused.err) == (2, True)
    assert "--provisional" in refused.err
    done = settle("--provisional", sites=("mill", "shop"))
    assert "provisional settlement" in done.words
    assert "depot * 200.0 0.0 0.00 0.00 400.00 -400.00" in done.words


def test_one_owners_statement_names_no_other(settle):
    done = settle("--owner Ann --provisional -o out.csv", sites=("mill", "shop"))
    assert "Ann: provisional statement" in done.words
    assert "depot" not in done.out + Path("out.csv").read_text()
    assert json.loads(settle("--owner Ann --json").out)["totals"]["net"] == "315.00"
    assert "did you mean 'Ann'" in settle("--owner Anne").err


@pytest.mark.slow
def test_many_sites_are_printed_in_few_rows(peakbid):
    case = many_sites(30, minutes=60)
    assert "10 smaller sites" in peakbid("bid case.json", case_json=case).words
    saved = peakbid("bid case.json --json").out
    sites = {
        name: {"grid_kw": site["grid_kw"]} for name, site in json.loads(saved)["result"]["sites"].items()
    }
    line = "settle case.json day.json --bid bid.json"
    printed = peakbid(line, bid_json=saved, day_json={"interval_minutes": 60, "sites": sites})
    rows = printed.out.split("Owner")[1].split("Market")[0].strip().splitlines()[2:]
    nets = [Decimal(row.split()[-1 if "Aggregator" in row else -2].replace(",", "")) for row in rows]
    assert (len(rows), sum(nets)) == (22, Decimal(json.loads(peakbid(f"{line} --json").out)["net"]))
