"""A user of the API, and a plant small enough to work out by hand.

Its load and its price are flat, so its baseline is 1,000 kW. Its battery can shave the whole 300 kW that the
market takes from 10:00 to 12:00 at 1.00 a kWh, so full delivery earns 600.00.
"""

import csv
import io

DAY = "2026-07-15"
LOAD = {"type": "electric_load", "name": "works", "series": "load_kw"}
BATTERY = {
    "type": "storage",
    "name": "battery",
    "carrier": "electricity",
    "capacity_kwh": 2000,
    "power_kw": 500,
    "initial_soc": 0.5,
    "cost_per_kwh": 0.01,
}
PLANT = {
    "name": "Works",
    "timezone": "Europe/Berlin",
    "currency": "EUR",
    "grid": {"price_per_kwh": 0.2},
    "devices": [LOAD, BATTERY],
    "uncertainty": {"load_kw": {"deviation": 0.05, "budget_hours": 2}},
}
WINDOW = {"service": "peak_shaving", "start": "10:00", "end": "12:00", "price_per_kwh": 1.0}
ANNOUNCEMENT = {"day": DAY, "windows": [WINDOW], "max_bid_kw": 300}
FORECAST = {"interval_minutes": 60, "series": {"load_kw": [1000] * 24}}


def in_window(at_ten, at_eleven, elsewhere=0):
    return [elsewhere] * 10 + [at_ten, at_eleven] + [elsewhere] * 12


def meter(at_ten=700, at_eleven=700):
    return {"interval_minutes": 60, "grid_kw": in_window(at_ten, at_eleven, 1000)}


def rows_of(response):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def table(**columns):
    """An hourly CSV of DAY."""
    lines = [",".join(["time", *columns])]
    lines += [",".join([f"{DAY} {t:02}:00", *(str(v[t]) for v in columns.values())]) for t in range(24)]
    return "\n".join(lines).encode()


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status, code=None):
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status and problem["type"] and problem["title"] and problem["detail"]
    assert code in (None, problem["code"]), problem
    return problem


def faults(response):
    return {error["field"]: error["detail"] for error in refused(response, 422)["errors"]}


class Desk:
    def __init__(self, client, key=None):
        self.client, self.key = client, key

    def request(self, method, path, *, headers=None, **more):
        own = {"Authorization": f"Bearer {self.key.key}"} if self.key else {}
        return self.client.request(method, path, headers={**own, **(headers or {})}, **more)

    def get(self, path, **params):
        return self.request("GET", path, params=params or None)

    def post(self, path, json=None, **more):
        return self.request("POST", path, json=json, **more)

    def plant(self, **changes):
        return ok(self.post("/v1/plants", PLANT | changes), 201)["id"]

    def announcement(self, **changes):
        return ok(self.post("/v1/announcements", ANNOUNCEMENT | changes), 201)["id"]

    def forecast(self, plant=None, announcement=None, **changes):
        body = {**FORECAST, "announcement_id": announcement or self.announcement(), **changes}
        return self.post(f"/v1/plants/{plant or self.plant()}/forecasts", body)

    def queued(self, *ids, **changes):
        return ok(self.forecast(*ids, **changes), 202)["id"]

    def ended(self, bid_id):
        for _ in range(3):  # One wait may not do on a busy machine.
            if (bid := ok(self.get(f"/v1/bids/{bid_id}", wait=90)))["status"] not in ("queued", "running"):
                break
        return bid

    def solved(self, *ids, **changes):
        bid = self.ended(self.queued(*ids, **changes))
        assert bid["status"] == "succeeded", bid["error"]
        return bid

    def act(self, bid, action, body=None, **more):
        return self.post(f"/v1/bids/{bid['id']}/{action}", body, **more)

    def read(self, bid, part, **params):
        return self.get(f"/v1/bids/{bid['id']}/{part}", **params)
