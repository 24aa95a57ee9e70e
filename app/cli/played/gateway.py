"""The park's gateway. It knows the service only by two routes, as a real one would."""

from datetime import datetime, timedelta

import httpx

from app.cli.played.park import Instruction, Park
from app.db.base import Json
from solver.core import Message, PeakbidError


def answer_of(response: httpx.Response) -> Json:
    """Raises if any of the request was refused."""
    if not response.is_success or response.json().get("refused"):
        request = f"{response.request.method} {response.request.url.path}"
        raise PeakbidError(
            Message("play_refused", "{request} was refused: {answer}", request=request, answer=response.text)
        )
    answer: Json = response.json()
    return answer


class Gateway:
    def __init__(self, http: httpx.Client, plant_id: str, park: Park) -> None:
        self._http, self._plant, self.park = http, f"/v1/plants/{plant_id}", park
        self.is_silent = False
        """While it is, the samples are lost. The set-points still arrive."""
        self.is_connected = True
        """While it is not, it follows the set-points that it has, and keeps its samples for later."""
        self.setpoints: Json = {}
        self.shown: dict[datetime, dict[str, float]] = {}
        """All that the park's instruments have shown, whether or not it was sent."""
        self._unsent: list[Json] = []

    def run(self, now: datetime, step: timedelta) -> None:
        if self.is_connected:
            self.setpoints = answer_of(self._http.get(f"{self._plant}/setpoints"))
        self.shown[now] = self.park.run(self._order_at(now), now, step)
        if not self.is_silent:
            stamp = now.isoformat()
            self._unsent += [{"time": stamp, "name": name, "value": v} for name, v in self.shown[now].items()]
        if self.is_connected and self._unsent:
            answer_of(self._http.post(f"{self._plant}/readings", json={"readings": self._unsent}))
            self._unsent = []

    def _order_at(self, now: datetime) -> Instruction | None:
        for interval in filter(None, map(self.setpoints.get, ("now", "next"))):
            start, end = datetime.fromisoformat(interval["start"]), datetime.fromisoformat(interval["end"])
            if start <= now < min(end, datetime.fromisoformat(self.setpoints["valid_until"])):
                return Instruction(start, end, interval["devices"])
        return None
