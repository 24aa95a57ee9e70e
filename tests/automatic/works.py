"""The API tests' small plant with a gateway, which follows its set-points and reports what comes of that."""

from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import delete

from app import clock
from app.db.tables.look import LookRow
from app.jobs.worker import Worker
from app.services.automatic.duties import DUTY_CHORES, is_idle
from app.services.job_kinds import KINDS
from tests.api.conftest import new_tenant, service_on
from tests.api.desk import BATTERY, DAY, LOAD, WINDOW, ok
from tests.stacks import settings_for

EVE, AFTER = "2026-07-14", "2026-07-16"
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0, "max_soc": 1}
STEP = timedelta(minutes=30)
ZONE = ZoneInfo("Europe/Berlin")


def at(time, day=DAY):
    return datetime.fromisoformat(datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=ZONE).isoformat())


def window(start, end):
    return [WINDOW | {"start": start, "end": end}]


class Stage:
    """Its worker does nothing until it is told to, so a test can hold it still."""

    def __init__(self, client, database_url):
        self.client, self.database = client, client.app.state.database
        self.settings = settings_for(database_url, broker_url=None)
        self.worker = Worker(self.settings, self.database, KINDS)

    def look(self, duty=None):
        for chore in DUTY_CHORES:
            if duty in (None, chore.name):
                chore.run(self.database, self.settings)

    def catch_up(self):
        for _ in range(50):
            if is_idle(self.database):
                return
            self.look()
            self.worker.work("steering")
            self.worker.work("bidding")
        raise AssertionError("the steps never end")


@contextmanager
def stage_on(database_url):
    with service_on(database_url, workers=0, broker_url=None) as client:
        stage = Stage(client, database_url)
        try:
            yield stage
        finally:
            stage.worker.stop()


class Site:
    """A flat load of 1,000 kW, and a battery that does as it is told."""

    def __init__(self, works, plant_id):
        self.works, self.id = works, plant_id
        self.level_kwh, self.is_heard, self.is_broken = 1000.0, True, False
        self.imports = {}

    def add_history(self, days=8):
        last = self.works.now.date()
        flat = {"interval_minutes": 60, "grid_kw": [1000] * 24, "measured": {"load_kw": [1000] * 24}}
        past = [{"day": str(last - timedelta(days=n)), **flat} for n in range(1, days + 1)]
        ok(self.works.desk.post(f"/v1/plants/{self.id}/history", {"days": past}), 201)

    def setpoints(self):
        return ok(self.works.desk.get(f"/v1/plants/{self.id}/setpoints"))

    def send(self, samples):
        readings = [{"time": time.isoformat(), "name": name, "value": value} for time, name, value in samples]
        receipt = ok(self.works.desk.post(f"/v1/plants/{self.id}/readings", {"readings": readings}), 201)
        assert not receipt["errors"], receipt

    def report(self):
        now = self.works.now
        self.send([(now, "battery.soc", self.level_kwh / 2000), (now, "grid_kw", 1000)])

    def follow(self):
        """For one step. Returns its samples."""
        now, order = self.works.now, self.setpoints()["now"]
        battery = order["devices"]["battery"] if order and not self.is_broken else {}
        kw = battery.get("charge_kw", 0) - battery.get("discharge_kw", 0)
        self.level_kwh += kw * (STEP / timedelta(hours=1))
        self.imports[now] = 1000 + kw
        minutes = [now + timedelta(minutes=n) for n in range(0, 30, 5)]
        flows = [
            (time, name, value)
            for time in minutes
            for name, value in (("grid_kw", 1000 + kw), ("load_kw", 1000))
        ]
        return [*flows, (now + STEP, "battery.soc", min(max(self.level_kwh / 2000, 0), 1))]


class Works(ExitStack):
    def __init__(self, stage, *, stays=False):
        """Unless it `stays`, the stage's worker forgets its plants when it ends."""
        super().__init__()
        self.stage, self.desk, self.now = stage, new_tenant(stage.client), at("21:00", EVE)
        self.catch_up, self.sites, self.id = stage.catch_up, [], None
        self.enter_context(clock.using(lambda: self.now))
        if not stays:
            self.callback(self._leave)

    def _leave(self):
        with self.stage.database.write() as session:
            session.execute(delete(LookRow))

    def add_site(self, *, history=True, **changes):
        self.sites.append(site := Site(self, self.desk.plant(**{"devices": [LOAD, LOSSLESS], **changes})))
        if history:
            site.add_history()
        site.report()
        return site

    def start(self, now=None, *, plant=None, history=True, **settings):
        self.now = now or self.now
        self.site = self.add_site(history=history, **(plant or {}))
        self.id = self.site.id
        return self.switch(**settings)

    def pool(self, names, first_day=EVE):
        """From now on it is a portfolio. Returns its members by name."""
        sites = {name: self.add_site(name=name) for name in names}
        town = {"name": "Town", "timezone": "Europe/Berlin", "currency": "EUR"}
        self.id = ok(self.desk.post("/v1/portfolios", town), 201)["id"]
        self.set_members(sites, first_day=first_day)
        return sites

    def set_members(self, sites, **days):
        members = [{"site": name, "plant_id": site.id, **days} for name, site in sites.items()]
        answer = self.desk.post(f"/v1/portfolios/{self.id}/members", {"members": members})
        assert answer.is_success, answer.text

    def put(self, **settings):
        usual = {"enabled": True, "submit": True, "options": {"other_risks": []}}
        return self.desk.request("PUT", f"/v1/plants/{self.id}/automatic", json=usual | settings)

    def switch(self, **settings):
        stored = ok(self.put(**settings))
        self.catch_up()
        return stored

    def announce(self, **changes):
        announcement = self.desk.announcement(**changes)
        self.catch_up()
        return announcement

    def run_until(self, moment, *, working=True):
        """The plant runs on, with or without the workers."""
        while self.now < moment:
            samples = [site.follow() for site in self.sites]
            self.now = datetime.fromisoformat((self.now + STEP).astimezone(ZONE).isoformat())
            for site, own in zip(self.sites, samples, strict=True):
                if site.is_heard:
                    site.send(own)
            if working:
                self.catch_up()

    def jump_to(self, moment):
        self.now = moment
        for site in self.sites:
            site.report()
        self.catch_up()

    def setpoints(self):
        return ok(self.desk.get(f"/v1/plants/{self.id}/setpoints"))

    def steps(self, kind=None, **where):
        """Oldest first."""
        where |= {"kind": kind} if kind else {}
        return ok(self.desk.get(f"/v1/plants/{self.id}/steps", limit=500, **where))["items"][::-1]

    def outcomes(self, kind, **where):
        return [(step["outcome"], step["why"] and step["why"]["code"]) for step in self.steps(kind, **where)]

    def alerts(self, kind):
        found = ok(self.desk.get("/v1/alerts", plant_id=self.id, type=kind, limit=500))["items"]
        return [alert["data"] for alert in found][::-1]

    def bids(self, **where):
        return ok(self.desk.get("/v1/bids", plant_id=self.id, **where))["items"][::-1]

    def outage(self, **fields):
        made = ok(self.desk.post(f"/v1/plants/{self.id}/outages", fields), 201)
        self.catch_up()
        return made


def moment(text):
    return datetime.fromisoformat(text)


def net_kw(interval):
    battery = interval["devices"]["battery"]
    return battery["charge_kw"] - battery["discharge_kw"]
