"""Three sites that can each shave 100 kW for two hours at 1.00 a kWh. Ann has two, and keeps 80%."""

import io
import json
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from app.services.moved_baselines import digest_of
from solver.schemas import HistoryDay
from tests.api.conftest import new_tenant
from tests.api.desk import BATTERY, LOAD, PLANT, faults, in_window, ok, rows_of

pytestmark = pytest.mark.slow
BOB = "=Bob/Sons"
TERMS = {
    "mill": {"owner": "Ann", "contract": {"income_share": 0.8}},
    "shop": {"owner": "Ann", "contract": {"income_share": 0.8, "fee_per_bid": 5}},
    "depot": {"owner": BOB, "contract": {"fixed_price_per_kwh": 0.7}},
}
SITES = [
    {"name": name, "grid": PLANT["grid"], "devices": [LOAD, BATTERY | {"power_kw": 100}], **own}
    for name, own in TERMS.items()
]


def delivering(**delivered_kw):
    sites = {name: {"grid_kw": in_window(1000 - kw, 1000 - kw, 1000)} for name, kw in delivered_kw.items()}
    return {"interval_minutes": 60, "sites": sites}


@pytest.fixture(scope="module")
def month(service):
    """A good day, a provisional one, one by the plant's meter, one unsettled, and a bid never submitted."""
    desk = new_tenant(service)
    plant = desk.plant(sites=SITES, devices=[], grid=None, uncertainty={})
    days = [
        [delivering(mill=1, shop=1, depot=1), delivering(mill=100, shop=100, depot=100)],
        [delivering(mill=100, shop=100) | {"provisional": True}],
        [{"interval_minutes": 60, "grid_kw": in_window(2700, 2700, 3000)}],
        [],
        [delivering(mill=100, shop=100, depot=100)],
    ]
    for n, posts in enumerate(days, 15):
        bid = desk.solved(plant, desk.announcement(day=f"2026-07-{n}"))
        if n < 19:
            ok(desk.act(bid, "submit"))
        for body in posts:
            ok(desk.act(bid, "measurements", body), 201)
    return desk, f"/v1/plants/{plant}"


def test_the_owners_share_out_the_plants_statement(month):
    desk, plant = month
    found = ok(desk.get(f"{plant}/owners"))
    # Ann: 2 × 160 − 5. Bob: 140, and on the next day the penalty of 2 × 100 kW × 2 hours.
    assert [(o["owner"], o["sites"], o["net"], o["status"], o["estimated"]) for o in found["owners"]] == [
        (BOB, ["depot"], "-260.00", "provisional", True),
        ("Ann", ["mill", "shop"], "315.00", "provisional", False),
    ]
    assert (found["aggregator"]["net"], found["not_shared"]["net"]) == ("145.00", "600.00")
    assert found["totals"] == ok(desk.get(f"{plant}/statement"))["totals"]
    assert (found["totals"]["net"], found["provisional_days"]) == ("800.00", ["2026-07-16"])
    assert "2026-07-17" in found["warnings"][-1]["detail"]
    first = ok(desk.get(f"{plant}/owners", last_day="2026-07-15"))
    assert [(o["net"], o["status"]) for o in first["owners"]] == [("140.00", "final"), ("315.00", "final")]


def test_each_column_of_the_owners_table_adds_up(month):
    desk, plant = month
    *rows, total = rows_of(desk.get(f"{plant}/owners", format="csv"))
    assert [(row["line"], row["owner"]) for row in rows] == [
        ("owner", f"'{BOB}"),
        ("owner", "Ann"),
        ("aggregator", ""),
        ("not_shared", ""),
    ]
    for column in ("income", "fee", "penalty", "net"):
        assert sum(Decimal(row[column] or 0) for row in rows) == Decimal(total[column] or 0)


def test_an_owners_statement_holds_nothing_of_the_others(month):
    desk, plant = month
    found = ok(desk.get(f"{plant}/owner-statement", owner="Ann"))
    assert [(line["day"], line["site"], line["net"], line["status"]) for line in found["lines"]] == [
        ("2026-07-15", "mill", "160.00", "final"),
        ("2026-07-15", "shop", "155.00", "final"),
        ("2026-07-16", "mill", "0.00", "provisional"),
        ("2026-07-16", "shop", "0.00", "provisional"),
    ]
    assert (found["totals"]["net"], found["pending_days"]) == ("315.00", ["2026-07-17", "2026-07-18"])
    table = desk.get(f"{plant}/owner-statement", owner="Ann", format="csv")
    assert [row["status"] for row in rows_of(table)[-4:]] == [
        "provisional",
        "pending",
        "pending",
        "provisional",
    ]
    for text in (json.dumps(found), table.text):
        assert not any(word in text for word in ("Bob", "depot", "600.00", "800.00", "140.00", "400.00"))


def test_a_workbook_holds_names_as_text_and_no_margin_on_a_fixed_price(month):
    desk, plant = month
    content = desk.get(f"{plant}/owner-statement", owner=BOB, last_day="2026-07-15", format="xlsx").content
    header, line, total = load_workbook(io.BytesIO(content)).active.rows
    cells = dict(zip((cell.value for cell in header), line, strict=True))
    assert (cells["owner"].value, cells["owner"].data_type) == (BOB, "s")
    assert (cells["net"].value, cells["market_income"].value, total[0].value) == (140, None, "total")


def test_an_unknown_owner_is_refused_and_an_idle_one_has_an_empty_statement(month):
    desk, plant = month
    assert "did you mean 'Ann'" in faults(desk.get(f"{plant}/owner-statement", owner="Anne"))["owner"]
    idle = ok(desk.get(f"{plant}/owner-statement", owner="Ann", first_day="2026-08-01"))
    assert (idle["lines"], idle["totals"]["net"]) == ([], "0.00")


def test_a_history_without_sites_has_the_digest_that_earlier_releases_stored():
    """Or every settlement of theirs would seem to have had its baseline moved."""
    day = HistoryDay(day="2026-07-01", interval_minutes=60, grid_kw=[5] * 24)
    assert digest_of([day]) == "5b225aa1192da62573787f566ecb39adc847f63762ac90db6d02b397f021e4aa"
