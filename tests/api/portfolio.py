"""A portfolio of the desk's plant, twice. Each site has a baseline of 1,000 kW; together they owe 300 kW."""

from tests.api.desk import DAY, FORECAST, ok

PORTFOLIO = {"name": "Pool", "timezone": "Europe/Berlin", "currency": "EUR"}
SINCE = "2026-01-01"


class Pool:
    def __init__(self, desk, sites="ab", **changes):
        self.desk, self.id = desk, ok(desk.post("/v1/portfolios", PORTFOLIO | changes), 201)["id"]
        self.plants = {site: desk.plant(name=f"Works {site}") for site in sites}
        if sites:
            ok(self.change(*({"site": s, "plant_id": p, "first_day": SINCE} for s, p in self.plants.items())))

    def change(self, *entries, **query):
        return self.desk.post(f"/v1/portfolios/{self.id}/members", {"members": entries}, params=query)

    def load(self, text, **query):
        return self.desk.post(f"/v1/portfolios/{self.id}/members", content=text.encode(), params=query)

    def get(self, part, **query):
        return self.desk.get(f"/v1/portfolios/{self.id}{part}", **query)

    def members(self, **query):
        return ok(self.get("/members", **query))["items"]

    def sites(self, day=DAY):
        return [site["name"] for site in ok(self.get("", day=day))["sites"]]

    def forecast(self, announcement=None, day=DAY, **changes):
        series = {f"{site}/load_kw": FORECAST["series"]["load_kw"] for site in self.sites(day)}
        return self.desk.forecast(
            self.id, announcement or self.desk.announcement(day=day), series=series, **changes
        )

    def solved(self, announcement=None, day=DAY, **changes):
        bid = self.desk.ended(ok(self.forecast(announcement, day, **changes), 202)["id"])
        assert bid["status"] == "succeeded", bid["error"]
        return bid

    def history(self, site=None, **query):
        days = ok(self.desk.get(f"/v1/plants/{self.plants[site] if site else self.id}/history", **query))[
            "items"
        ]
        return {day["day"]: day for day in days}

    def add_history(self, *days, site=None):
        return self.desk.post(f"/v1/plants/{self.plants[site] if site else self.id}/history", {"days": days})


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]
