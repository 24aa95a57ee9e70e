"""The calls for markets that ask for a price-quantity curve, or take the baseline from the meter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING

from peakbid._bodies import Document, as_frame, given
from peakbid._calls import UNFINISHED, AnyCalls, quoted_id
from peakbid._errors import ConflictError, OfferCurveFailedError, WaitTimeoutError
from peakbid._market_records import HistoryBaseline, OfferCurveJob
from peakbid._records import Bid, Plant

if TYPE_CHECKING:
    import pandas as pd


class MarketCalls(AnyCalls):
    def offer_curve(
        self,
        bid: Bid | str,
        *,
        prices_per_kwh: Iterable[float] | None = None,
        time_limit_s: float | None = None,
        idempotency_key: str | None = None,
        timeout_s: float | None = None,
    ) -> OfferCurveJob:
        """`queue_offer_curve`, then `wait_for_offer_curve`."""
        queued = self.queue_offer_curve(
            bid, prices_per_kwh=prices_per_kwh, time_limit_s=time_limit_s, idempotency_key=idempotency_key
        )
        return self.wait_for_offer_curve(queued, timeout_s=timeout_s)

    def queue_offer_curve(
        self,
        bid: Bid | str,
        *,
        prices_per_kwh: Iterable[float] | None = None,
        time_limit_s: float | None = None,
        idempotency_key: str | None = None,
    ) -> OfferCurveJob:
        """What the plant would offer in each window at each price, from the same inputs as the bid."""
        prices = None if prices_per_kwh is None else list(prices_per_kwh)
        path = f"/v1/bids/{quoted_id(bid)}/offer-curves"
        body = given(prices_per_kwh=prices, time_limit_s=time_limit_s)
        return OfferCurveJob.model_validate(self.request("POST", path, body, idempotency_key=idempotency_key))

    def wait_for_offer_curve(
        self, offer_curve: OfferCurveJob | str, *, timeout_s: float | None = None
    ) -> OfferCurveJob:
        """The job once it has succeeded. Raises OfferCurveFailedError, or WaitTimeoutError."""
        job = OfferCurveJob.model_validate(self._wait_for(_path(offer_curve), timeout_s))
        if job.status == "succeeded":
            return job
        error: OfferCurveFailedError | WaitTimeoutError
        if job.status in UNFINISHED:
            error = WaitTimeoutError(f"Offer curve {job.id} is still {job.status} after {timeout_s:g} s.")
        else:
            why = job.error.detail if job.error else f"The offer curve was {job.status}."
            error = OfferCurveFailedError(why, job.error)
        error.offer_curve = job
        raise error

    def get_offer_curve(self, offer_curve: OfferCurveJob | str) -> OfferCurveJob:
        return OfferCurveJob.model_validate(self.request("GET", _path(offer_curve)))

    def list_offer_curves(self, bid: Bid | str) -> Iterator[OfferCurveJob]:
        return map(OfferCurveJob.model_validate, self._all(f"/v1/bids/{quoted_id(bid)}/offer-curves"))

    def cancel_offer_curve(self, offer_curve: OfferCurveJob | str) -> OfferCurveJob:
        return OfferCurveJob.model_validate(self.request("POST", f"{_path(offer_curve)}/cancel"))

    def offers(self, offer_curve: OfferCurveJob | str) -> pd.DataFrame:
        """The kW offered in each interval of the windows, with a column for each price."""
        job = offer_curve
        if isinstance(job, str) or job.result is None:
            job = self.get_offer_curve(job)
        if job.result is None:
            raise ConflictError(f"Offer curve {job.id} has no offers: its status is {job.status}.", job.error)
        windows, zone = job.result.windows, self._zone(job.bid_id)
        prices = sorted({point.price_per_kwh for window in windows for point in window.points})
        rows = [
            {"start": start, **{str(point.price_per_kwh): point.bid_kw[t] for point in window.points}}
            for window in windows
            for t, start in enumerate(window.starts)
        ]
        frame = as_frame(rows, map(str, prices), zone).set_axis(prices, axis="columns")
        return frame.rename_axis(columns="price_per_kwh").sort_index()

    def baseline_from_history(
        self,
        plant: Plant | str,
        day: date | str,
        rule: Document | str,
        *,
        calendar: Document | None = None,
        event_days: Sequence[date | str] | None = None,
        interval_minutes: int | None = None,
        event_start: datetime | str | None = None,
        event_end: datetime | str | None = None,
        grid_kw: Iterable[float | None] | None = None,
    ) -> HistoryBaseline:
        """What a market's rule makes of the plant's meter on past days. Nothing is stored."""
        body = given(
            day=day,
            rule=rule,
            calendar=calendar,
            event_days=event_days,
            interval_minutes=interval_minutes,
            event_start=event_start,
            event_end=event_end,
            grid_kw=None if grid_kw is None else list(grid_kw),
        )
        path = f"/v1/plants/{quoted_id(plant)}/baseline"
        return HistoryBaseline.model_validate(self.request("POST", path, body))


def _path(offer_curve: OfferCurveJob | str) -> str:
    return f"/v1/offer-curves/{quoted_id(offer_curve)}"
