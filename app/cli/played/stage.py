"""The park, its market and the clock, which moves on only when the service has done all that is due."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta

import httpx
from sqlalchemy import exists, select

from app.cli.played.gateway import Gateway, answer_of
from app.cli.played.park import Park, example, zone
from app.db.base import Json
from app.db.engine import Database
from app.db.tables.reading import SampleHourRow
from app.services.automatic.duties import is_idle

_HISTORY_DAYS = 42


def at(day: date, clock: str) -> datetime:
    return datetime.combine(day, time.fromisoformat(clock), zone())


class Stage:
    """`set_clock` tells the time to the service and to `app.clock`. `wait_for` waits for a condition."""

    gateway: Gateway

    def __init__(
        self,
        http: httpx.Client,
        database: Database,
        *,
        now: datetime,
        step: timedelta,
        set_clock: Callable[[datetime], object],
        wait_for: Callable[[Callable[[], bool]], object],
    ) -> None:
        self._http, self._database, self._set_clock, self._wait_for = http, database, set_clock, wait_for
        self.now, self.step, self.park = now, step, Park()
        self.plant_id: str = self._post("/v1/plants", example()["plant"])["id"]

    def switch_on(self, gateway_http: httpx.Client, *, interval_minutes: int, **settings: object) -> None:
        """Stores the park's past, sends a first step of readings, and makes it automatic."""
        plant = f"/v1/plants/{self.plant_id}"
        past = self.park.live_until(self.now, _HISTORY_DAYS, timedelta(minutes=interval_minutes))
        self._post(f"{plant}/history", {"days": past})
        self.gateway = Gateway(gateway_http, self.plant_id, self.park)
        self.advance()
        automatic = {"enabled": True, "submit": True, "interval_minutes": interval_minutes, **settings}
        answer_of(self._http.put(f"{plant}/automatic", json=automatic))
        self.catch_up()

    def announce(self, day: date, window: Json, closes_at: datetime, name: str | None = None) -> str:
        """On the example's terms. Returns its id."""
        own = {"name": name, "day": str(day), "windows": [window], "closes_at": closes_at.isoformat()}
        announcement_id: str = self._post("/v1/announcements", example()["announcement"] | own)["id"]
        self.catch_up()
        return announcement_id

    def cancel(self, announcement_id: str) -> None:
        self._post(f"/v1/announcements/{announcement_id}/cancel", None)
        self.catch_up()

    def advance(self) -> None:
        """By one step. A service that the gateway cannot reach is not waited for."""
        self.gateway.run(self.now, self.step)
        if self.gateway.is_connected:
            self._wait_for(lambda: is_idle(self._database))
        self.now += self.step
        self._set_clock(self.now)
        if self.gateway.is_connected:
            self.catch_up()

    def catch_up(self) -> None:
        self._wait_for(lambda: is_idle(self._database) and self._is_history_current())

    def _is_history_current(self) -> bool:
        with self._database.read() as session:
            return not session.scalar(select(exists().where(SampleHourRow.due_at <= self.now)))

    def get(self, path: str, **query: str | int) -> Json:
        return answer_of(self._http.get(path, params=query))

    def _post(self, path: str, body: Json | None) -> Json:
        return answer_of(self._http.post(path, json=body))
