import io
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from tests.api.desk import DAY, WINDOW, faults, in_window, meter, ok, refused, rows_of


@pytest.mark.slow
def test_a_statement_counts_submitted_bids_by_the_meter_and_adds_up(desk):
    plant, window = desk.plant(name="=1+1"), WINDOW | {"price_per_kwh": 0.3337}
    days = [desk.announcement(day=f"2026-07-{n}", windows=[window]) for n in (15, 16, 17, 17)]
    first, second, unmetered, what_if = bids = [desk.solved(plant, day) for day in days]
    for bid in bids[:3]:
        ok(desk.act(bid, "submit"))
    for bid, readings in (
        (first, meter(1, 1)),
        (first, meter()),
        (second, meter(700, 850)),
        (what_if, meter()),
    ):
        ok(desk.act(bid, "measurements", readings), 201)
    path = f"/v1/plants/{plant}/statement"

    statement = ok(desk.get(path))
    # An hour pays 300 × 0.3337 = 100.11, and half delivery costs as much.
    assert [line["net"] for line in statement["lines"]] == ["200.22", "0.00"]
    totals = {
        "bid_kwh": 1200,
        "delivered_kwh": 1050,
        "income": "300.33",
        "penalty": "100.11",
        "net": "200.22",
    }
    assert statement["totals"] == totals == ok(desk.get(path, by="interval"))["totals"]
    assert statement["unsettled"] == [{"day": "2026-07-17", "bid_id": unmetered["id"]}]
    assert ok(desk.get(path, first_day="2026-07-16", last_day="2026-07-16"))["totals"]["net"] == "0.00"
    assert "last_day" in faults(desk.get(path, first_day="2026-07-16", last_day=DAY))

    *lines, total = rows_of(desk.get(path, by="interval", format="csv"))
    assert len(lines) == 4 and sum(Decimal(line["net"]) for line in lines) == Decimal(total["net"])
    cells = [
        c for row in load_workbook(io.BytesIO(desk.get(path, format="xlsx").content)).active for c in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"} and 300.33 in [
        c.value for c in cells
    ]

    ok(desk.act(first, "award", {"awarded_kw": in_window(100, 100)}), 201)
    assert DAY in ok(desk.get(path))["warnings"][0]["detail"]


def test_a_preset_can_be_copied_into_an_announcement(desk):
    rule = ok(desk.get("/v1/presets"))["settlement_rules"]["pge_cbp_2020"]
    bid = desk.solved(None, desk.announcement(rule=rule))
    # Ratios of 0.7 and 2 pay 0.5 and 1.05.
    assert ok(desk.act(bid, "measurements", meter(790, 400)), 201)["net"] == "465.00"


@pytest.mark.slow
def test_a_price_quantity_curve_is_a_job(desk):
    bid = desk.solved()
    posted = desk.act(bid, "offer-curves", {"prices_per_kwh": [0.001, 1]})
    ok(posted, 202)
    job = ok(desk.get(posted.headers["location"], wait=90))
    assert job["status"] == "succeeded", job["error"]
    # Cycling the battery costs 0.02 a kWh.
    assert [point["bid_kw"] for point in job["result"]["windows"][0]["points"]] == [[0, 0], [300, 300]]
    assert [float(row["mean_kw"]) for row in rows_of(desk.get(posted.headers["location"], format="csv"))] == [
        0,
        300,
    ]
    assert ok(desk.read(bid, "offer-curves"))["items"] == [job]


def test_a_price_quantity_curve_can_be_cancelled(idle):
    path = idle.act({"id": idle.queued()}, "offer-curves").headers["location"]
    assert ok(idle.post(f"{path}/cancel"))["status"] == "cancelled"
    refused(idle.get(path, format="csv"), 409)


def test_openadr_in_and_out(desk):
    event = {
        "programID": "peak",
        "intervalPeriod": {"start": f"{DAY}T08:00:00Z", "duration": "PT2H"},
        "intervals": [{"id": 41, "payloads": [{"type": "SIMPLE", "values": [1]}]}],
    }
    terms = {"timezone": "Europe/Berlin", "max_bid_kw": 300}
    assert faults(desk.post("/v1/openadr/events", event, params=terms))
    assert "price_per_kwh" in faults(
        desk.post("/v1/openadr/events", event, params=terms | {"price_per_kwh": "nan"})
    )
    announcement = ok(desk.post("/v1/openadr/events", event, params=terms | {"price_per_kwh": 1.5}), 201)
    bid = desk.solved(None, announcement["id"])
    assert [interval["bid_kw"] for interval in bid["result"]["intervals"]] == in_window(300, 300)
    report = ok(desk.read(bid, "openadr-report", event_id="e1", client_name="works"))
    assert report["eventID"] == "e1" and "LOAD_SHED_DELTA_AVAILABLE" in str(report["resources"])
    assert [interval["id"] for interval in report["resources"][0]["intervals"]] == [41, 41]
    event["intervals"][0]["payloads"] = [{"type": "DISPATCH_SETPOINT_RELATIVE", "values": [-200]}]
    update = terms | {"price_per_kwh": 1.5, "supersedes": announcement["id"]}
    newer = ok(desk.post("/v1/openadr/events", event, params=update), 201)
    assert (newer["supersedes"], newer["warnings"][0]["code"]) == (
        announcement["id"],
        "setpoint_without_unit",
    )
    assert "program_id" in faults(
        desk.read(bid, "openadr-report", event_id="e", client_name="w", version="3.0.1")
    )
