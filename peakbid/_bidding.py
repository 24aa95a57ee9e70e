"""The calls that queue a bid, and wait for it."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from peakbid._bodies import Data, Document, Rows, as_body, as_form, is_document, plain, with_sessions
from peakbid._calls import AnyCalls, quoted_id, raw_id
from peakbid._day_frames import as_forecast
from peakbid._errors import BidFailedError, WaitTimeoutError
from peakbid._records import (
    Announcement,
    Bid,
    Plant,
)

if TYPE_CHECKING:
    import pandas as pd


class BiddingCalls(AnyCalls):
    def bid(
        self,
        plant: Plant | str,
        announcement: Announcement | str,
        forecast: Data,
        *,
        sessions: Rows | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout_s: float | None = None,
    ) -> Bid:
        """`queue_bid`, then `wait`."""
        queued = self.queue_bid(
            plant,
            announcement,
            forecast,
            sessions=sessions,
            options=options,
            read=read,
            idempotency_key=idempotency_key,
        )
        return self.wait(queued, timeout_s=timeout_s)

    def queue_bid(
        self,
        plant: Plant | str,
        announcement: Announcement | str,
        forecast: Data,
        *,
        sessions: Rows | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Bid:
        """With a table, `read` holds the reader's options and, as `forecast`, what a table cannot hold."""
        fields = {
            "announcement_id": raw_id(announcement),
            **({"options": plain(options)} if options else {}),
        }
        if sessions is not None and is_document(forecast):
            rest = plain(forecast)
            own = {"options": rest.pop("options")} if "options" in rest else {}
            body = with_sessions(None, {**(read or {}), **own, **fields, "forecast": rest}, "", sessions)
        elif sessions is not None:
            body = with_sessions(forecast, {**(read or {}), **fields}, "load_kw", sessions)
        elif is_document(forecast):
            body = as_body({**plain(forecast), **fields}, read, "")
        else:
            body = as_form(forecast, {**(read or {}), **fields}, "load_kw")
        path = f"/v1/plants/{quoted_id(plant)}/forecasts"
        return Bid.model_validate(self._send("POST", path, idempotency_key, **body))

    def bid_from_history(
        self,
        plant: Plant | str,
        announcement: Announcement | Document | str,
        *,
        weather: Data | None = None,
        forecast: Document | pd.DataFrame | pd.Series | None = None,
        sessions: Rows | None = None,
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
            sessions=sessions,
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
        forecast: Document | pd.DataFrame | pd.Series | None = None,
        sessions: Rows | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Bid:
        """The plant's history gives what `forecast` leaves out. An announcement's document is stored first.

        `read` holds the reader's options for a table of the weather.
        """
        fields: dict[str, Any] = {"options": plain(options)} if options else {}
        if isinstance(announcement, Announcement | str):
            fields["announcement_id"] = raw_id(announcement)
        else:
            fields["announcement"] = plain(announcement)
        if forecast is not None and not is_document(forecast):
            terms = fields.get("announcement") or self.request(
                "GET", f"/v1/announcements/{quoted_id(fields['announcement_id'])}"
            )
            timezone = self.request("GET", f"/v1/plants/{quoted_id(plant)}")["timezone"]
            forecast = as_forecast(forecast, str(terms.get("day")), timezone)
        if sessions is not None:
            table = None if weather is None or is_document(weather) else weather
            known = {**plain(forecast or {}), **({"weather": plain(weather)} if table is None else {})}
            body = with_sessions(table, {**(read or {}), **fields, "forecast": known}, "outdoor_c", sessions)
        elif weather is None or is_document(weather):
            body = as_body({**plain(forecast or {}), **fields, "weather": plain(weather)}, read, "")
        else:
            body = as_form(weather, {**(read or {}), **fields, "forecast": forecast}, "outdoor_c")
        path = f"/v1/plants/{quoted_id(plant)}/bids"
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
        path, body = f"/v1/announcements/{quoted_id(announcement)}/forecasts", {"forecasts": entries}
        made = self.request("POST", path, {**body, "options": options}, idempotency_key=idempotency_key)
        return [Bid.model_validate(bid) for bid in made["bids"]]

    def wait(self, bid: Bid | str, *, timeout_s: float | None = None) -> Bid:
        """The bid once it has succeeded. Raises BidFailedError, or WaitTimeoutError after `timeout_s`."""
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            hold_s = round(min(self._hold_s, max(give_up - time.monotonic(), 0)), 3)
            found = Bid.model_validate(self.request("GET", f"/v1/bids/{quoted_id(bid)}", wait=hold_s))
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
