"""The files of the example's day, and a small plant that solves at once."""

import copy
import json
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from app.services.example import example_case
from solver.core.timeline import Timeline

EXAMPLE = example_case()
PARK = json.loads((Path(__file__).parents[2] / "examples/park.json").read_text("utf-8"))
HOSTILE = '<script>alert(1)</script><a href="/plants">x</a> &amp; %{y}'


def from_today(days, timezone="Asia/Shanghai"):
    return datetime.now(ZoneInfo(timezone)).date() + timedelta(days=days)


def table(day, columns, timezone="Asia/Shanghai", minutes=60):
    """A CSV file with a row for each interval of the day."""
    starts = Timeline(day, timezone, minutes).starts
    rows = (
        ",".join(map(str, [t.isoformat(), *row])) for t, *row in zip(starts, *columns.values(), strict=True)
    )
    return "\n".join([",".join(["start", *columns]), *rows, ""]).encode()


def history(last_day, days):
    """The shop's load, a little different each day."""
    files = [
        table(
            last_day - timedelta(n), {"load_kw": [1000 + 15 * ((7 * n + 3 * hour) % 9) for hour in range(24)]}
        )
        for n in reversed(range(days))
    ]
    return files[0] + b"".join(file.partition(b"\n")[2] for file in files[1:])


def shop(day=date(2026, 7, 15), timezone="Asia/Shanghai", minutes=60, **options):
    """A flat load of 1,000 kW and a battery, which can bid the largest 100 kW at 18:00 and 19:00."""
    devices = [
        {"type": "electric_load", "name": "shop", "series": "load_kw", "sale_price_per_kwh": 1},
        {
            "type": "storage",
            "name": "battery",
            "carrier": "electricity",
            "capacity_kwh": 1000,
            "power_kw": 400,
        },
    ]
    window = {"service": "peak_shaving", "start": "18:00", "end": "20:00", "price_per_kwh": 0.5}
    return {
        "plant": {
            "name": "Shop",
            "timezone": timezone,
            "currency": "CNY",
            "grid": {"price_per_kwh": 0.6},
            "devices": devices,
            "uncertainty": {"load_kw": {"deviation": 0.05, "budget_hours": 4}},
        },
        "announcement": {"day": str(day), "windows": [window], "max_bid_kw": 100},
        "forecast": {
            "interval_minutes": minutes,
            "series": {"load_kw": [1000.0] * len(Timeline(day, timezone, minutes))},
        },
        "options": options,
    }


def with_two_sites(case):
    case = copy.deepcopy(case)
    site = {key: case["plant"].pop(key) for key in ("grid", "devices")}
    case["plant"]["sites"] = [{"name": name, **site} for name in ("north", "南区")]
    return case


def post_case(client, case, wait=60):
    """Makes the case's bid through the API."""
    plant = client.post("/v1/plants", json=case["plant"]).raise_for_status().json()
    announcement = client.post("/v1/announcements", json=case["announcement"]).raise_for_status().json()
    request = {**case["forecast"], "announcement_id": announcement["id"], "options": case.get("options", {})}
    bid = client.post(f"/v1/plants/{plant['id']}/forecasts", json=request).raise_for_status().json()
    return client.get(f"/v1/bids/{bid['id']}", params={"wait": wait}).json()
