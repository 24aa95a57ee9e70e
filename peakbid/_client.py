"""The calls of a day's work. Any other route is reached through `request` and `download`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

from peakbid._bidding import BiddingCalls
from peakbid._bodies import Data, Document, as_body, as_frame, as_plan, plain
from peakbid._calls import quoted_id, raw_id
from peakbid._errors import PeakbidError
from peakbid._live import LiveCalls
from peakbid._markets import MarketCalls
from peakbid._portfolios import PortfolioCalls
from peakbid._records import (
    Announcement,
    Award,
    Bid,
    BidInterval,
    BidResult,
    Plant,
    SettledInterval,
    Settlement,
)
from peakbid._steering_records import Redispatch, SteeredInterval
from peakbid._webhooks import WebhookCalls

if TYPE_CHECKING:
    import pandas as pd

_FLEET_COLUMNS = ("service", "bid_kw", "baseline_kw", "plants")


class Client(BiddingCalls, LiveCalls, MarketCalls, PortfolioCalls, WebhookCalls):
    """`url` and `key` default to PEAKBID_URL and PEAKBID_KEY. Further keywords go to `httpx.Client`.

    A request is repeated up to `retries` times while the service is unreachable or busy, and takes effect
    once. Give your own `idempotency_key` to make that hold across runs of a program.
    """

    def create_plant(self, plant: Document, *, idempotency_key: str | None = None) -> Plant:
        return Plant.model_validate(
            self.request("POST", "/v1/plants", plant, idempotency_key=idempotency_key)
        )

    def revise_plant(self, plant: Plant | str, revised: Document) -> Plant:
        """`revised` is the whole plant. Bids keep the revision that they were made from."""
        return Plant.model_validate(self.request("PUT", f"/v1/plants/{quoted_id(plant)}", revised))

    def get_plant(self, plant: Plant | str) -> Plant:
        return Plant.model_validate(self.request("GET", f"/v1/plants/{quoted_id(plant)}"))

    def list_plants(self, *, name: str | None = None, archived: bool = False) -> Iterator[Plant]:
        """Those in use, or else the archived ones."""
        return map(Plant.model_validate, self._all("/v1/plants", name=name, archived=archived or None))

    def archive_plant(self, plant: Plant | str) -> Plant:
        """It takes no new bid or revision until it is restored. Nothing is deleted."""
        return Plant.model_validate(self.request("POST", f"/v1/plants/{quoted_id(plant)}/archive"))

    def restore_plant(self, plant: Plant | str) -> Plant:
        return Plant.model_validate(self.request("POST", f"/v1/plants/{quoted_id(plant)}/restore"))

    def create_announcement(
        self,
        announcement: Document,
        *,
        supersedes: Announcement | str | None = None,
        idempotency_key: str | None = None,
    ) -> Announcement:
        body = plain(announcement) | ({"supersedes": raw_id(supersedes)} if supersedes else {})
        made = self.request("POST", "/v1/announcements", body, idempotency_key=idempotency_key)
        return Announcement.model_validate(made)

    def get_announcement(self, announcement: Announcement | str) -> Announcement:
        return Announcement.model_validate(
            self.request("GET", f"/v1/announcements/{quoted_id(announcement)}")
        )

    def list_announcements(
        self, *, day: date | str | None = None, status: str | None = None, programme: str | None = None
    ) -> Iterator[Announcement]:
        return map(
            Announcement.model_validate,
            self._all("/v1/announcements", day=day, status=status, programme=programme),
        )

    def cancel_announcement(self, announcement: Announcement | str) -> Announcement:
        """It takes no new bid. Those that answer it stay, with a warning."""
        path = f"/v1/announcements/{quoted_id(announcement)}/cancel"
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
        return dict(self._send("POST", f"/v1/plants/{quoted_id(plant)}/history", idempotency_key, **body))

    def get_bid(self, bid: Bid | str) -> Bid:
        return Bid.model_validate(self.request("GET", f"/v1/bids/{quoted_id(bid)}"))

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
            "plant_id": plant and raw_id(plant),
            "announcement_id": announcement and raw_id(announcement),
        }
        return map(
            Bid.model_validate, self._all("/v1/bids", day=day, status=status, submitted=submitted, **ids)
        )

    def submit(self, bid: Bid | str) -> Bid:
        """Record that the bid was sent to the market, in place of any earlier one for the same event."""
        return Bid.model_validate(self.request("POST", f"/v1/bids/{quoted_id(bid)}/submit"))

    def cancel(self, bid: Bid | str) -> Bid:
        return Bid.model_validate(self.request("POST", f"/v1/bids/{quoted_id(bid)}/cancel"))

    def award(
        self,
        bid: Bid | str,
        award: Data,
        *,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Award:
        body = as_body(award, read, "awarded_kw")
        return Award.model_validate(
            self._send("POST", f"/v1/bids/{quoted_id(bid)}/award", idempotency_key, **body)
        )

    def redispatch(
        self,
        bid: Bid | str,
        state: Document | None = None,
        *,
        from_readings: bool = False,
        idempotency_key: str | None = None,
    ) -> Redispatch:
        """Set-points for the rest of the day, from the meter and the readings so far.

        With `from_readings`, the service has those, and `state` adds only such news as prices.
        """
        if state is None and not from_readings:
            raise TypeError("give the day's `state`, or `from_readings=True`")
        path = f"/v1/bids/{quoted_id(bid)}/redispatch"
        body = {**plain(state or {}), "from_readings": True} if from_readings else state
        return Redispatch.model_validate(self.request("POST", path, body, idempotency_key=idempotency_key))

    def settle(
        self,
        bid: Bid | str,
        measurements: Data,
        *,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Settlement:
        path, body = f"/v1/bids/{quoted_id(bid)}/measurements", as_body(measurements, read, "grid_kw")
        return Settlement.model_validate(self._send("POST", path, idempotency_key, **body))

    def get_settlement(self, bid: Bid | str) -> Settlement:
        """The latest from the meter, or else the latest simulated one."""
        return Settlement.model_validate(self.request("GET", f"/v1/bids/{quoted_id(bid)}/settlement"))

    def curve(self, bid: Bid | str) -> pd.DataFrame:
        """The whole day's service, price, baseline, bid and planned import, in the plant's time zone."""
        found, result = self._solved(bid)
        return as_frame(list(map(dict, result.intervals)), BidInterval.model_fields, self._zone(found))

    def baseline(self, bid: Bid | str) -> pd.DataFrame:
        """It can be read while the bid is still queued, unless its job makes it from the history."""
        rows = self.request("GET", f"/v1/bids/{quoted_id(bid)}/baseline")["intervals"]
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

    def dispatch(self, bid: Bid | str, *, by_session: bool = False) -> pd.DataFrame:
        """The plan at the forecast, with a column `device.quantity` for each set-point.

        A fleet has its total; `by_session` adds a column for each of its sessions.
        """
        found, result = self._solved(bid)
        return as_plan(result.intervals, [], result.dispatch, self._zone(found), by_session=by_session)

    def set_points(self, redispatch: Redispatch, *, by_session: bool = False) -> pd.DataFrame:
        """The rest of the day's import and delivery, with a column `device.quantity` for each set-point."""
        zone = self._zone(redispatch.bid_id)
        return as_plan(
            redispatch.intervals,
            SteeredInterval.model_fields,
            redispatch.dispatch,
            zone,
            by_session=by_session,
        )

    def settled_intervals(self, settlement: Settlement) -> pd.DataFrame:
        """Money stays `Decimal`, so that the columns add up to the settlement's totals."""
        rows = list(map(dict, settlement.intervals))
        return as_frame(rows, SettledInterval.model_fields, self._zone(settlement.bid_id))

    def fleet_curve(self, announcement: Announcement | str) -> pd.DataFrame:
        """The sum of the submitted bids, in the time zone of the oldest plant among them."""
        fleet = self.request("GET", f"/v1/announcements/{quoted_id(announcement)}/curve")
        first = next((plant["plant_id"] for plant in fleet["plants"] if plant["state"] == "submitted"), None)
        return as_frame(
            fleet["intervals"], _FLEET_COLUMNS, self.get_plant(first).timezone if first else "UTC"
        )

    def _solved(self, bid: Bid | str) -> tuple[Bid, BidResult]:
        if not isinstance(bid, Bid) or bid.result is None:
            self.request(
                "GET", f"/v1/bids/{quoted_id(bid)}/curve"
            )  # Raises, with the reason, if there is none.
            bid = self.get_bid(bid)
        assert bid.result is not None
        return bid, bid.result
