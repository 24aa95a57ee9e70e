"""What befalls the park on the played day, and the service's answers, each told in a line."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal

import httpx

from app.cli.played.park import HOUR, example
from app.cli.played.stage import Stage, at
from app.db.base import Json

DAY = date.fromisoformat(example()["announcement"]["day"])
BEGINS_AT, ENDS_AT = at(DAY - timedelta(days=1), "23:00"), at(DAY + timedelta(days=1), "00:25")
_INTERVAL_MINUTES = 30
_CURRENCY = example()["plant"]["currency"]
_NOON, _EVENING = example()["announcement"]["windows"]
_MORNING = _EVENING | {"start": "09:00", "end": "11:00", "price_per_kwh": 2}
_NEWEST = 20
"""More alerts than one step brings."""


class Story:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._told = stage, set[str]()
        self._delivered_kwh = self._owed_kwh = 0.0
        self._events: dict[str, str] = {}
        """Their names, by the announcement's id."""
        scenes: dict[str, Callable[[], None]] = {
            "00:15": lambda: self._announce("morning", _MORNING),
            "04:00": lambda: self._silence(True, "The gateway falls silent."),
            "05:00": lambda: self._silence(False, "The gateway sends again. The hour's samples are lost."),
            "07:15": lambda: self._cancel("morning"),
            "10:00": lambda: self._announce("noon", _NOON),
            "18:10": lambda: self._battery(False, "The battery fails, and the gateway reports it."),
            "21:40": lambda: self._battery(True, "The battery is repaired."),
        }
        self._scenes = {at(DAY, clock): scene for clock, scene in scenes.items()}

    def begin(self, gateway_http: httpx.Client) -> None:
        self._say("The park has six weeks of history, and is switched to automatic.")
        self._stage.switch_on(gateway_http, interval_minutes=_INTERVAL_MINUTES, options={"other_risks": []})
        self._announce("evening", _EVENING)

    def advance(self) -> None:
        stage = self._stage
        if scene := self._scenes.get(stage.now):
            scene()
        self._tell_alerts()
        stage.advance()
        self._tell_alerts()
        self._tell_delivery()

    def summary(self) -> str:
        statement = self._stage.get(f"/v1/plants/{self._stage.plant_id}/statement")
        totals, currency = statement["totals"], statement["currency"]
        income, penalty, net = (f"{Decimal(totals[name]):,}" for name in ("income", "penalty", "net"))
        return (
            f"The statement: {totals['delivered_kwh']:,.0f} of {totals['bid_kwh']:,.0f} kWh delivered. "
            f"Pay of {income}, less penalties of {penalty}, leaves {net} {currency}."
        )

    def _announce(self, name: str, window: Json) -> None:
        self._say(
            f"The grid calls the {name} event: {window['service'].replace('_', ' ')} "
            f"from {window['start']} to {window['end']}, at {window['price_per_kwh']} {_CURRENCY} a kWh."
        )
        closes_at = self._stage.now + timedelta(minutes=45)
        self._events[self._stage.announce(DAY, window, closes_at, f"{name.capitalize()} event")] = name

    def _cancel(self, name: str) -> None:
        self._say(f"The grid cancels the {name} event.")
        self._stage.cancel(next(key for key, own in self._events.items() if own == name))
        for step in self._stage.get(f"/v1/plants/{self._stage.plant_id}/steps", kind="withdraw")["items"]:
            if step["outcome"] == "done":
                self._reply("Its bid is withdrawn, and the day is steered without it.")

    def _silence(self, is_silent: bool, line: str) -> None:
        self._say(line)
        self._stage.gateway.is_silent = is_silent

    def _battery(self, is_working: bool, line: str) -> None:
        self._say(line)
        self._stage.park.battery.is_working = is_working

    def _tell_delivery(self) -> None:
        """After each hour of an event, by the park's own meter."""
        stage = self._stage
        if (owed := stage.gateway.setpoints.get("now")) and owed["bid_kw"]:
            beyond_kw = stage.gateway.shown[stage.now - stage.step]["grid_kw"] - owed["baseline_kw"]
            self._delivered_kwh += (
                beyond_kw * (1 if owed["service"] == "valley_filling" else -1) * (stage.step / HOUR)
            )
            self._owed_kwh += owed["bid_kw"] * (stage.step / HOUR)
        if self._owed_kwh and not stage.now.minute:
            self._say(
                f"The past hour delivered {self._delivered_kwh:,.0f} kWh, of {self._owed_kwh:,.0f} owed."
            )
            self._delivered_kwh = self._owed_kwh = 0.0

    def _tell_alerts(self) -> None:
        for alert in reversed(self._stage.get("/v1/alerts", limit=_NEWEST)["items"]):
            if alert["id"] not in self._told and (line := self._line_for(alert["type"], alert["data"])):
                self._reply(line, datetime.fromisoformat(alert["timestamp"]))
            self._told.add(alert["id"])

    def _line_for(self, kind: str, data: Json) -> str | None:
        event = self._events.get(data.get("announcement_id", ""))
        match kind:
            case "bid.succeeded":
                return f"It bids {data['offered_kwh']:,.0f} kWh for the {event} event."
            case "readings.stale":
                return "Alert: the readings are stale. The safe plan takes over."
            case "readings.resumed":
                return "The readings are back, and steering follows them again."
            case "delivery.at_risk":
                first = datetime.fromisoformat(data["at_risk"][0]["start"])
                return (
                    f"Alert: delivery is at risk from {first:%H:%M}. "
                    f"The day should now pay {data['expected_net']:,.0f} {data['currency']}."
                )
            case "settlement.created":
                net = f"{Decimal(data['net']):,} {data['currency']}"
                return f"It settles the {event} event from the meter: {net}."
            case "step.failed":
                return f"Alert: {data['why']['detail']}"
        return None

    def _say(self, line: str, when: datetime | None = None) -> None:
        print(f"{(when or self._stage.now).astimezone(BEGINS_AT.tzinfo):%H:%M}  {line}", flush=True)

    def _reply(self, line: str, when: datetime | None = None) -> None:
        self._say(f"  peakbid: {line}", when)
