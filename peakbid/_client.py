"""The calls of a day's work. Any other route is reached through `request` and `download`."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from peakbid._bodies import Data, Document, as_body, as_form, as_frame, as_json, as_plan, is_document, plain
from peakbid._connection import Connection
from peakbid._errors import BidFailedError, PeakbidError, WaitTimeoutError
from peakbid._records import (
    Announcement,
    Award,
    Bid,
    BidInterval,
    BidResult,
    Plant,
    Redispatch,
    SettledInterval,
    Settlement,
    SteeredInterval,
)

if TYPE_CHECKING:
    import pandas as pd

# Under the minute after which proxies commonly drop a silent request.
_HOLD_S = 25.0
_PAGE_SIZE = 200
_FLEET_COLUMNS = ("service", "bid_kw", "baseline_kw", "plants")


class Client:
    """`url` and `key` default to PEAKBID_URL and PEAKBID_KEY. Further keywords go to `httpx.Client`.

    A request is repeated up to `retries` times while the service is unreachable or busy. Every POST carries
    an Idempotency-Key, so it takes effect once; give your own to make that hold across runs of a program.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        retries: int = 6,
        timeout_s: float = 330.0,
        **http_options: Any,
    ) -> None:
        url = url or os.environ.get("PEAKBID_URL") or "http://127.0.0.1:8000"
        options = {"timeout": (min(10.0, timeout_s), timeout_s, timeout_s, timeout_s), **http_options}
        self._connection = Connection(url, key or os.environ.get("PEAKBID_KEY"), retries, options)
        self._hold_s = min(_HOLD_S, timeout_s / 2)

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create_plant(self, plant: Document, *, idempotency_key: str | None = None) -> Plant:
        return Plant.model_validate(
            self.request("POST", "/v1/plants", plant, idempotency_key=idempotency_key)
        )

    def revise_plant(self, plant: Plant | str, revised: Document) -> Plant:
        """`revised` is the whole plant. Bids keep the revision that they were made from."""
        return Plant.model_validate(self.request("PUT", f"/v1/plants/{_id(plant)}", revised))

    def get_plant(self, plant: Plant | str) -> Plant:
        return Plant.model_validate(self.request("GET", f"/v1/plants/{_id(plant)}"))

    def list_plants(self, *, name: str | None = None, archived: bool = False) -> Iterator[Plant]:
        """Those in use, or else the archived ones."""
        return map(Plant.model_validate, self._all("/v1/plants", name=name, archived=archived or None))

    def archive_plant(self, plant: Plant | str) -> Plant:
        """It takes no new bid or revision until it is restored. Nothing is deleted."""
        return Plant.model_validate(self.request("POST", f"/v1/plants/{_id(plant)}/archive"))

    def restore_plant(self, plant: Plant | str) -> Plant:
        return Plant.model_validate(self.request("POST", f"/v1/plants/{_id(plant)}/restore"))

    def create_announcement(
        self,
        announcement: Document,
        *,
        supersedes: Announcement | str | None = None,
        idempotency_key: str | None = None,
    ) -> Announcement:
        body = plain(announcement) | ({"supersedes": _raw_id(supersedes)} if supersedes else {})
        made = self.request("POST", "/v1/announcements", body, idempotency_key=idempotency_key)
        return Announcement.model_validate(made)

    def get_announcement(self, announcement: Announcement | str) -> Announcement:
        return Announcement.model_validate(self.request("GET", f"/v1/announcements/{_id(announcement)}"))

    def list_announcements(
        self, *, day: date | str | None = None, status: str | None = None
    ) -> Iterator[Announcement]:
        return map(Announcement.model_validate, self._all("/v1/announcements", day=day, status=status))

    def cancel_announcement(self, announcement: Announcement | str) -> Announcement:
        """It takes no new bid. Those that answer it stay, with a warning."""
        path = f"/v1/announcements/{_id(announcement)}/cancel"
        return Announcement.model_validate(self.request("POST", path))

    def add_history(
        self,
        plant: Plant | str,
        history: Data,
        *,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> dict[str, Any]:
        """Returns how many days were added and updated, and how a table was read.

        With a table, `read={"source": name}` says who made its forecasts.
        """
        body = as_body(history, read, "grid_kw")
        return dict(self._send("POST", f"/v1/plants/{_id(plant)}/history", idempotency_key, **body))

    def bid(
        self,
        plant: Plant | str,
        announcement: Announcement | str,
        forecast: Data,
        *,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout_s: float | None = None,
    ) -> Bid:
        """`queue_bid`, then `wait`."""
        queued = self.queue_bid(
            plant, announcement, forecast, options=options, read=read, idempotency_key=idempotency_key
        )
        return self.wait(queued, timeout_s=timeout_s)

    def queue_bid(
        self,
        plant: Plant | str,
        announcement: Announcement | str,
        forecast: Data,
        *,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Bid:
        """With a table, `read` holds the reader's options and, as `forecast`, what a table cannot hold."""
        fields = {
            "announcement_id": _raw_id(announcement),
            **({"options": plain(options)} if options else {}),
        }
        if is_document(forecast):
            body = as_body({**plain(forecast), **fields}, read, "")
        else:
            body = as_form(forecast, {**(read or {}), **fields}, "load_kw")
        path = f"/v1/plants/{_id(plant)}/forecasts"
        return Bid.model_validate(self._send("POST", path, idempotency_key, **body))

    def bid_from_history(
        self,
        plant: Plant | str,
        announcement: Announcement | Document | str,
        *,
        weather: Data | None = None,
        forecast: Document | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout_s: float | None = None,
    ) -> Bid:
        """`queue_bid_from_history`, then `wait`."""
        queued = self.queue_bid_from_history(
            plant,
            announcement,
            weather=weather,
            forecast=forecast,
            options=options,
            read=read,
            idempotency_key=idempotency_key,
        )
        return self.wait(queued, timeout_s=timeout_s)

    def queue_bid_from_history(
        self,
        plant: Plant | str,
        announcement: Announcement | Document | str,
        *,
        weather: Data | None = None,
        forecast: Document | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Bid:
        """The plant's history gives what `forecast` leaves out. An announcement's document is stored first.

        `read` holds the reader's options for a table of the weather.
        """
        fields: dict[str, Any] = {"options": plain(options)} if options else {}
        if isinstance(announcement, Announcement | str):
            fields["announcement_id"] = _raw_id(announcement)
        else:
            fields["announcement"] = plain(announcement)
        if weather is None or is_document(weather):
            body = as_body({**plain(forecast or {}), **fields, "weather": plain(weather)}, read, "")
        else:
            body = as_form(weather, {**(read or {}), **fields, "forecast": forecast}, "outdoor_c")
        path = f"/v1/plants/{_id(plant)}/bids"
        return Bid.model_validate(self._send("POST", path, idempotency_key, **body))

    def queue_fleet(
        self,
        announcement: Announcement | str,
        forecasts: Mapping[str, Document],
        *,
        options: Document | None = None,
        idempotency_key: str | None = None,
    ) -> list[Bid]:
        """A bid for each plant's id, or none if any forecast is at fault."""
        entries = [{**plain(forecast), "plant_id": plant_id} for plant_id, forecast in forecasts.items()]
        path, body = f"/v1/announcements/{_id(announcement)}/forecasts", {"forecasts": entries}
        made = self.request("POST", path, {**body, "options": options}, idempotency_key=idempotency_key)
        return [Bid.model_validate(bid) for bid in made["bids"]]

    def wait(self, bid: Bid | str, *, timeout_s: float | None = None) -> Bid:
        """The bid once it has succeeded. Raises BidFailedError, or WaitTimeoutError after `timeout_s`."""
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            hold_s = round(min(self._hold_s, max(give_up - time.monotonic(), 0)), 3)
            found = Bid.model_validate(self.request("GET", f"/v1/bids/{_id(bid)}", wait=hold_s))
            if found.status == "succeeded":
                return found
            error: BidFailedError | WaitTimeoutError
            if found.status not in ("queued", "running"):
                why = found.error.detail if found.error else f"The bid was {found.status}."
                error = BidFailedError(why, found.error)
            elif time.monotonic() >= give_up:
                error = WaitTimeoutError(f"Bid {found.id} is still {found.status} after {timeout_s:g} s.")
            else:
                time.sleep(0.1)  # A service that is stopping answers at once.
                continue
            error.bid = found
            raise error

    def get_bid(self, bid: Bid | str) -> Bid:
        return Bid.model_validate(self.request("GET", f"/v1/bids/{_id(bid)}"))

    def list_bids(
        self,
        *,
        plant: Plant | str | None = None,
        announcement: Announcement | str | None = None,
        day: date | str | None = None,
        status: str | None = None,
        submitted: bool | None = None,
    ) -> Iterator[Bid]:
        """Newest first, without their results."""
        ids = {
            "plant_id": plant and _raw_id(plant),
            "announcement_id": announcement and _raw_id(announcement),
        }
        return map(
            Bid.model_validate, self._all("/v1/bids", day=day, status=status, submitted=submitted, **ids)
        )

    def submit(self, bid: Bid | str) -> Bid:
        """Record that the bid was sent to the market, in place of any earlier one for its plant and day."""
        return Bid.model_validate(self.request("POST", f"/v1/bids/{_id(bid)}/submit"))

    def cancel(self, bid: Bid | str) -> Bid:
        return Bid.model_validate(self.request("POST", f"/v1/bids/{_id(bid)}/cancel"))

    def award(
        self,
        bid: Bid | str,
        award: Data,
        *,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Award:
        body = as_body(award, read, "awarded_kw")
        return Award.model_validate(self._send("POST", f"/v1/bids/{_id(bid)}/award", idempotency_key, **body))

    def redispatch(
        self, bid: Bid | str, state: Document, *, idempotency_key: str | None = None
    ) -> Redispatch:
        """Set-points for the rest of the day, from the meter and the readings so far."""
        path = f"/v1/bids/{_id(bid)}/redispatch"
        return Redispatch.model_validate(self.request("POST", path, state, idempotency_key=idempotency_key))

    def settle(
        self,
        bid: Bid | str,
        measurements: Data,
        *,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Settlement:
        path, body = f"/v1/bids/{_id(bid)}/measurements", as_body(measurements, read, "grid_kw")
        return Settlement.model_validate(self._send("POST", path, idempotency_key, **body))

    def get_settlement(self, bid: Bid | str) -> Settlement:
        """The latest from the meter, or else the latest simulated one."""
        return Settlement.model_validate(self.request("GET", f"/v1/bids/{_id(bid)}/settlement"))

    def curve(self, bid: Bid | str) -> pd.DataFrame:
        """The whole day's service, price, baseline, bid and planned import, in the plant's time zone."""
        found, result = self._solved(bid)
        return as_frame(list(map(dict, result.intervals)), BidInterval.model_fields, self._zone(found))

    def baseline(self, bid: Bid | str) -> pd.DataFrame:
        """It can be read while the bid is still queued, unless its job makes it from the history."""
        rows = self.request("GET", f"/v1/bids/{_id(bid)}/baseline")["intervals"]
        return as_frame(rows, ["baseline_kw"], self._zone(bid))

    def forecast(self, bid: Bid | str) -> pd.DataFrame:
        """What was forecast from the history: each series' median, and `series.0.1` and `series.0.9`."""
        found, result = self._solved(bid)
        if result.forecast is None:
            raise PeakbidError(f"Bid {found.id} was given its whole forecast, so none was made.")
        bands = {
            name: {share: values for share, values in each.items() if share != "0.5"}
            for name, each in result.forecast.quantiles.items()
        }
        return as_plan(result.intervals, [], bands, self._zone(found)).assign(**result.forecast.series)

    def dispatch(self, bid: Bid | str) -> pd.DataFrame:
        """The plan at the forecast, with a column `device.quantity` for each set-point."""
        found, result = self._solved(bid)
        return as_plan(result.intervals, [], result.dispatch, self._zone(found))

    def set_points(self, redispatch: Redispatch) -> pd.DataFrame:
        """The rest of the day's import and delivery, with a column `device.quantity` for each set-point."""
        zone = self._zone(redispatch.bid_id)
        return as_plan(redispatch.intervals, SteeredInterval.model_fields, redispatch.dispatch, zone)

    def settled_intervals(self, settlement: Settlement) -> pd.DataFrame:
        """Money stays `Decimal`, so that the columns add up to the settlement's totals."""
        rows = list(map(dict, settlement.intervals))
        return as_frame(rows, SettledInterval.model_fields, self._zone(settlement.bid_id))

    def fleet_curve(self, announcement: Announcement | str) -> pd.DataFrame:
        """The sum of the submitted bids, in the time zone of the oldest plant among them."""
        fleet = self.request("GET", f"/v1/announcements/{_id(announcement)}/curve")
        first = next((plant["plant_id"] for plant in fleet["plants"] if plant["state"] == "submitted"), None)
        return as_frame(
            fleet["intervals"], _FLEET_COLUMNS, self.get_plant(first).timezone if first else "UTC"
        )

    def request(
        self, method: str, path: str, body: Any = None, *, idempotency_key: str | None = None, **query: Any
    ) -> Any:
        """Any route, with the same retries and exceptions. Returns its JSON."""
        return self._send(
            method, path, idempotency_key, query=query, **({} if body is None else as_json(body))
        )

    def download(self, path: str, **query: Any) -> bytes:
        """Any route's answer as it came, such as a table with `format="xlsx"`."""
        return self._connection.send("GET", path, query=query).content

    def _send(self, method: str, path: str, idempotency_key: str | None, **parts: Any) -> Any:
        response = self._connection.send(method, path, idempotency_key=idempotency_key, **parts)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise PeakbidError(f"{path} did not answer with JSON; for a table, use `download`.") from None

    def _all(self, path: str, **query: Any) -> Iterator[Any]:
        cursor = None
        while True:
            page = self.request("GET", path, limit=_PAGE_SIZE, cursor=cursor, **query)
            yield from page["items"]
            if (cursor := page["next_cursor"]) is None:
                return

    def _solved(self, bid: Bid | str) -> tuple[Bid, BidResult]:
        if not isinstance(bid, Bid) or bid.result is None:
            self.request("GET", f"/v1/bids/{_id(bid)}/curve")  # Raises, with the reason, if there is none.
            bid = self.get_bid(bid)
        assert bid.result is not None
        return bid, bid.result

    def _zone(self, bid: Bid | str) -> str:
        return self.get_plant((bid if isinstance(bid, Bid) else self.get_bid(bid)).plant_id).timezone


def _raw_id(subject: Plant | Announcement | Bid | str) -> str:
    return subject if isinstance(subject, str) else subject.id


def _id(subject: Plant | Announcement | Bid | str) -> str:
    return quote(_raw_id(subject), safe="")
