"""A gateway, and a clock that stands where a test puts it."""

from contextlib import contextmanager
from datetime import datetime, timedelta

from app import clock
from app.db.tables.plant import PlantRow
from app.services.live.roll_up import ROLL_UP
from app.services.rosters import get_roster
from app.services.scope import Scope
from tests.api.conftest import new_tenant
from tests.api.desk import DAY, ok


def at(time, day=DAY, offset="+02:00"):
    return datetime.fromisoformat(f"{day}T{time}{offset}")


def every(minutes, start, name, values):
    """A value of `...` is a sample that was not sent."""
    return [
        (start + timedelta(minutes=n * minutes), name, value)
        for n, value in enumerate(values)
        if value is not ...
    ]


class Live:
    def __init__(self, desk):
        self.desk, self.now, state = desk, at("12:00"), desk.client.app.state
        self.database, self.settings = state.database, state.settings

    def post(self, plant, samples, **more):
        readings = [{"time": time.isoformat(), "name": name, "value": value} for time, name, value in samples]
        return self.desk.post(f"/v1/plants/{plant}/readings", {"readings": readings}, **more)

    def send(self, plant, samples):
        receipt = ok(self.post(plant, samples), 201)
        assert not receipt["errors"], receipt
        return receipt

    def means(self, plant, minutes=15, day=DAY):
        return ok(self.desk.get(f"/v1/plants/{plant}/readings/means", day=day, interval_minutes=minutes))[
            "means"
        ]

    def outage(self, plant, **fields):
        fields = {name: v.isoformat() if isinstance(v, datetime) else v for name, v in fields.items()}
        return self.desk.post(f"/v1/plants/{plant}/outages", fields)

    def outages(self, plant, **where):
        return ok(self.desk.get(f"/v1/plants/{plant}/outages", **where))["items"]

    def history(self, plant):
        """By day, once the samples have joined it."""
        ROLL_UP.run(self.database, self.settings)
        return {day["day"]: day for day in ok(self.desk.get(f"/v1/plants/{plant}/history"))["items"]}

    def ask(self, function, plant, *arguments):
        """One of the functions that take a session and a roster."""
        with self.database.read() as session:
            scope = Scope(self.database, self.settings, session.get_one(PlantRow, plant).tenant_id)
            return function(session, get_roster(scope, plant), *arguments)


@contextmanager
def live_on(client):
    found = Live(new_tenant(client))
    with clock.using(lambda: found.now):
        yield found
