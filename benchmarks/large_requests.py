"""What the largest fleet and a long backtest cost the API: `python -m benchmarks.large_requests`.

The fleet is 1,000 plants of 20 series at 5 minutes, in a body of nearly 60 MB. The backtest is queued over
ten years of such a plant, and then cancelled. A second tenant writes meanwhile, as in `benchmarks.history`.
"""

import argparse
import json
import uuid
from datetime import date, timedelta

import httpx
import numpy as np
from sqlalchemy import insert

from app.db.tables.plant import HistoryRow
from app.db.types import EncodedDocument
from app.services.fleet import MAX_PLANTS
from benchmarks.deployment import Deployment
from benchmarks.history import PLANT, SERIES, WINDOW, measured, other_tenant

_PLANT = PLANT | {"timezone": "UTC"}
_VALUES = {name: np.random.default_rng(0).uniform(1000, 5000, 288).round(4).tolist() for name in SERIES}


def fleet(deployment: Deployment, other: httpx.Client, announcement_id: str) -> None:
    plants = [deployment.post("/v1/plants", _PLANT)["id"] for _ in range(MAX_PLANTS)]
    forecasts = [{"plant_id": plant, "interval_minutes": 5, "series": _VALUES} for plant in plants]
    body = json.dumps({"forecasts": forecasts}, separators=(",", ":"))
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    with measured(deployment, other, f"a fleet of {len(body) / 1e6:.0f} MB"):
        path = f"/v1/announcements/{announcement_id}/forecasts"
        deployment.client.post(path, content=body, headers=headers).raise_for_status()


def backtest(deployment: Deployment, other: httpx.Client, announcement_id: str) -> None:
    plant, values = deployment.post("/v1/plants", _PLANT)["id"], json.dumps(_VALUES, separators=(",", ":"))
    with deployment.database.write() as session:
        for day in (date(2015, 1, 1) + timedelta(days=n) for n in range(3653)):
            readings = EncodedDocument(f'{{"day":"{day}","interval_minutes":5,"measured":{values}}}')
            session.execute(insert(HistoryRow).values(plant_id=plant, day=day, readings=readings))
    with measured(deployment, other, "queuing and cancelling a backtest of ten years"):
        queued = deployment.post(f"/v1/plants/{plant}/backtests", {"announcement_id": announcement_id})
        deployment.post(f"/v1/backtests/{queued['id']}/cancel", {})


def main() -> None:
    parts = {"backtest": backtest, "fleet": fleet}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--stack", choices=["sqlite", "postgresql"], default="sqlite")
    given = parser.parse_args()
    print("| request | seconds | API's peak, MB | other writes: median, s | longest, s | failed |")
    print("|---|---|---|---|---|---|")
    with Deployment(given.stack) as deployment, other_tenant(deployment) as other:
        announcement = deployment.post("/v1/announcements", {"day": "2026-07-15", "windows": [WINDOW]})
        for name in given.parts:
            parts[name](deployment, other, announcement["id"])


if __name__ == "__main__":
    main()
