"""The park's week: real processes on one clock, and what befalls the park meanwhile."""

import time
from contextlib import ExitStack
from datetime import date, timedelta

import httpx

from app import clock
from app.cli.played.stage import Stage, at
from app.db.engine import Database
from app.db.migrate import migrate
from app.services.keys import KeyRequest, create_key
from tests.api.desk import Desk, ok
from tests.automatic.clocked_main import set_clock
from tests.receiver import Receiver
from tests.stacks import PATIENCE_S, REDIS_URL, Command, answers, free_port, until

EVE, MON, TUE, WED, THU, FRI, SAT, SUN, AFTER = (date(2026, 7, 12) + timedelta(days=n) for n in range(9))
STEP = timedelta(minutes=30)
EVENING = {"service": "peak_shaving", "start": "17:00", "end": "21:00", "price_per_kwh": 3}
NOON = {"service": "valley_filling", "start": "12:00", "end": "14:00", "price_per_kwh": 1}
SETTINGS = {"lead_minutes": 120, "stale_after_minutes": 40, "options": {"other_risks": []}}


class Week(ExitStack):
    """With a broker it has two workers. Without one, the API runs its own."""

    def __init__(self, database_url, folder):
        super().__init__()
        self.folder, self.port, self.commands = folder, free_port(), []
        self.url, self.clock = f"http://127.0.0.1:{self.port}", folder / "clock"
        self.database_url, self.database = database_url, Database(database_url)
        self.callback(self.database.close)
        self.events, self.answers, self.logs = {}, {}, []
        """The announcements' ids by name, the set-points that the gateway had at each step, and the logs."""

    def begin(self):
        migrate(self.database)
        self.receiver = self.enter_context(Receiver())
        now = at(EVE, "21:00")
        set_clock(self.clock, now)
        self.callback(self.kill)
        self.start()
        self.desk = Desk(http := self._client())
        self.stage = Stage(
            http,
            self.database,
            now=now,
            step=STEP,
            set_clock=lambda now: set_clock(self.clock, now),
            wait_for=self.wait_for,
        )
        self.enter_context(clock.using(lambda: self.stage.now))
        self.plant, self.webhook = f"/v1/plants/{self.stage.plant_id}", self.receiver.subscribe(self.desk)
        self.gateway_desk = Desk(self._client(plant_id=self.stage.plant_id))
        self.stage.switch_on(self.gateway_desk.client, interval_minutes=60, **SETTINGS)
        self.gateway = self.stage.gateway

    def _client(self, **limits):
        key = create_key(self.database, request=KeyRequest(tenant="park", **limits)).key
        headers = {"Authorization": f"Bearer {key}"}
        client = httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False)
        return self.enter_context(client)

    def start(self):
        settings = {
            "database_url": self.database_url,
            "broker_url": REDIS_URL,
            "workers": 1,
            "port": self.port,
            "webhook_hosts": self.receiver.host,
            "test_clock": self.clock,
        }
        for name in ["serve", *["worker"] * (2 if REDIS_URL else 0)]:
            self.commands.append(
                Command([name], self.folder, module="tests.automatic.clocked_main", **settings)
            )
        self.logs += [command.log_path for command in self.commands]
        self.wait_for(lambda: all("worker started" in each.log for each in self.commands[bool(REDIS_URL) :]))
        self.wait_for(lambda: answers(f"{self.url}/readyz"))

    def kill(self):
        while self.commands:
            self.commands.pop().kill()

    def wait_for(self, condition):
        give_up = time.monotonic() + PATIENCE_S
        while not condition():
            for command in self.commands:
                assert command.process.poll() is None and time.monotonic() < give_up, command.log[-5000:]
            time.sleep(0.03)

    def run_until(self, day, hour):
        while (now := self.stage.now) < at(day, hour):
            self.stage.advance()
            self.answers[now] = self.gateway.setpoints

    def announce(self, name, day, window, closes_at):
        self.events[name] = self.stage.announce(day, window, closes_at)

    def await_webhooks(self):
        until(lambda: not ok(self.desk.get(f"{self.webhook}/deliveries", status="pending"))["items"])

    def listed(self, path, **query):
        """All its pages, oldest first."""
        page = ok(self.desk.get(path, limit=200, **query))
        items = page["items"]
        while page["next_cursor"]:
            page = ok(self.desk.get(path, limit=200, cursor=page["next_cursor"], **query))
            items += page["items"]
        return items[::-1]

    def play(self):
        self.announce("monday noon", MON, NOON, at(EVE, "23:30"))
        self.announce("monday evening", MON, EVENING, at(MON, "00:00"))

        self.run_until(TUE, "15:00")
        self.announce("short notice", TUE, EVENING, at(TUE, "16:00"))
        self.announce("cancelled", WED, EVENING, at(TUE, "22:30"))

        self.run_until(WED, "10:30")
        self.stage.cancel(self.events["cancelled"])
        self.announce("failure", THU, EVENING, at(WED, "22:30"))

        self.run_until(THU, "17:30")
        self.stage.park.battery.is_working = False
        self.announce("silence", FRI, EVENING, at(FRI, "10:30"))
        self.run_until(FRI, "02:30")
        self.stage.park.battery.is_working = True

        self.run_until(FRI, "14:00")
        self.gateway.is_silent = True
        self.run_until(FRI, "15:00")
        self.gateway.is_silent = False
        self.announce("after the restart", SAT, EVENING, at(SAT, "03:30"))

        self.run_until(FRI, "22:00")
        self.await_webhooks()
        self.kill()
        self.gateway.is_connected = False
        self.run_until(SAT, "02:30")
        self.start()
        self.stage.catch_up()
        self.gateway.is_connected = True

        self.run_until(AFTER, "01:00")
        self.await_webhooks()
