"""The calls that queue a bid, and wait for it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from peakbid._bodies import Data, Document, Rows, as_body, as_form, given, is_document, plain, with_sessions
from peakbid._calls import UNFINISHED, AnyCalls, quoted_id, raw_id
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
        state: Document | None = None,
        commitments: Sequence[Document] | None = None,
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
            state=state,
            commitments=commitments,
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
        state: Document | None = None,
        commitments: Sequence[Document] | None = None,
        options: Document | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Bid:
        """With a table, `read` holds the reader's options and, as `forecast`, what a table cannot hold."""
        if more := given(state=state, commitments=commitments):
            if is_document(forecast):
                forecast = _with_fields(forecast, more)
            else:
                read = {**(read or {}), "forecast": _with_fields((read or {}).get("forecast"), more)}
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
        state: Document | None = None,
        commitments: Sequence[Document] | None = None,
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
            state=state,
            commitments=commitments,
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
        state: Document | None = None,
        commitments: Sequence[Document] | None = None,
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
            forecast = as_forecast(forecast, str(terms.get("day")), self._plant_zone(plant))
        if more := given(state=state, commitments=commitments):
            forecast = _with_fields(forecast, more)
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
        found = Bid.model_validate(self._wait_for(f"/v1/bids/{quoted_id(bid)}", timeout_s))
        if found.status == "succeeded":
            return found
        error: BidFailedError | WaitTimeoutError
        if found.status in UNFINISHED:
            error = WaitTimeoutError(f"Bid {found.id} is still {found.status} after {timeout_s:g} s.")
        else:
            why = found.error.detail if found.error else f"The bid was {found.status}."
            error = BidFailedError(why, found.error)
        error.bid = found
        raise error


def _with_fields(forecast: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    own = json.loads(forecast) if isinstance(forecast, str) else plain(forecast or {})
    if twice := [name for name in fields if own.get(name) is not None]:
        raise TypeError(f"`{twice[0]}` is given both as a keyword and in the forecast; keep one")
    return {**own, **fields}
