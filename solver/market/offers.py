"""The price-quantity curve: what a plant would offer in each window at each of several prices.

Windows compete for the same storage, and a market clears each at its own price. So the day is bid with every
window at one price, from the highest down, and each curve is cut to lie under the one above. Any mix of
points then lies under the highest curve, and the plan that delivers that one delivers the mix.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import Field

from solver.case import Case
from solver.day import Day, lay_out_day
from solver.documents import Document, Floats, NonNegative
from solver.errors import InputError
from solver.market.announcement import Service
from solver.market.nesting import cut_under
from solver.results import BidResult, Notice, Record, Strategy

_DEFAULT_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.5, 2)
_SEARCH_STEPS = 6
_SEARCH_GAP = 1e-5
"""One window's gain is a sliver of the day's revenue, which the usual gap would hide."""
_PRICE_TICKS = 10_000


class OfferRequest(Document):
    prices_per_kwh: Annotated[list[NonNegative], Field(min_length=1, max_length=20)] | None = Field(
        None, description="From a quarter of the announced prices to twice them if left out"
    )
    time_limit_s: float = Field(300.0, strict=True, gt=0, le=3600, description="For all the solves together")


class OfferPoint(Record):
    price_per_kwh: float
    energy_kwh: float
    mean_kw: float
    bid_kw: list[float] = Field(description="One value for each of the window's intervals")


class WindowOffer(Record):
    window: int = Field(description="Its index in the announcement")
    service: Service
    start: datetime
    end: datetime
    starts: list[datetime] = Field(description="Of its intervals")
    lowest_price_per_kwh: float | None = Field(
        description="Above this, bidding in this window alone beats not bidding; null if no bid was found"
    )
    points: list[OfferPoint] = Field(description="By rising price; no interval's bid ever falls")


class OfferProgress(Record):
    solves: int
    most_solves: int


class OfferCurve(Record):
    currency: str
    interval_minutes: int
    strategy: Strategy
    guaranteed: bool = Field(description="Any mix of points, one a window, keeps the robust guarantee")
    windows: list[WindowOffer]
    warnings: list[Notice]


def offer_curve(
    case: Case, request: OfferRequest, *, on_progress: Callable[[OfferProgress], None] | None = None
) -> OfferCurve:
    """Raises as `bid` does."""
    day = lay_out_day(case)
    if case.options.strategy not in ("robust", "deterministic"):
        raise InputError.at(
            ("options", "strategy"),
            f"`{case.options.strategy}` does not promise to deliver its curve; use robust or deterministic",
        )
    terms = day.terms
    windows: list[int] = np.unique(terms.window[terms.window >= 0]).tolist()
    if not windows:
        raise InputError.at(("announcement", "windows"), "there is no window to make an offer in")
    prices = sorted(set(request.prices_per_kwh or _default_prices(day)))
    most_solves = len(prices) + 1 + _SEARCH_STEPS * len(windows)
    bidder = _Bidder(case, time.monotonic() + request.time_limit_s, most_solves, on_progress)

    results = [bidder.bid(dict.fromkeys(windows, price), case.options.gap) for price in reversed(prices)]
    idle_total = bidder.bid({}, _SEARCH_GAP).ledger.total
    # Far above any cost of the plant's, so that a window with no bid there has none at any price.
    ceiling = max(prices[-1], 10 * day.highest_price)
    lowest = {window: _lowest_price(bidder, window, idle_total, ceiling) for window in windows}

    curves = [_curve(results[0])]
    for price, result in zip(reversed(prices), results, strict=True):
        losing = [window for window, least in lowest.items() if least is None or price <= least]
        curves.append(
            cut_under(np.where(np.isin(terms.window, losing), 0, _curve(result)), curves[-1], terms)
        )
    by_price = dict(zip(prices, reversed(curves[1:]), strict=True))

    guarantee, warnings = results[0].guarantee, list(results[0].warnings)
    if bidder.cut_short:
        detail = (
            f"{bidder.cut_short} of {bidder.solves} solves met their share of the time limit. "
            "Every offer can be delivered, but more time may find larger ones, and lower prices."
        )
        warnings.append(Notice(code="offers_time_limit", detail=detail))
    return OfferCurve(
        currency=case.plant.currency,
        interval_minutes=day.timeline.interval_minutes,
        strategy=case.options.strategy,
        guaranteed=bool(guarantee and guarantee.holds),
        windows=[_window_offer(day, window, lowest[window], by_price) for window in windows],
        warnings=warnings,
    )


@dataclass
class _Bidder:
    """Bids the case at other prices, sharing out the time that is left."""

    case: Case
    deadline: float
    most_solves: int
    on_progress: Callable[[OfferProgress], None] | None
    solves: int = 0
    cut_short: int = 0

    def bid(self, prices: Mapping[int, float], gap: float) -> BidResult:
        """With only the windows that have a price."""
        # Imported here, so that reading the documents above does not wait a second for CVXPY.
        from solver.bidding import bid

        announcement, options = self.case.announcement, self.case.options
        windows = [
            announcement.windows[number].model_copy(update={"price_per_kwh": price, "price_per_kw": None})
            for number, price in prices.items()
        ]
        # The whole-day solves come first and are the slow ones, so each may take twice an even share.
        share = (self.deadline - time.monotonic()) / max(1, (self.most_solves - self.solves) / 2)
        limits = {"gap": min(gap, options.gap), "time_limit_s": min(max(share, 0.01), options.time_limit_s)}
        update = {
            "announcement": announcement.model_copy(update={"windows": windows}),
            "options": options.model_copy(update=limits),
        }
        result = bid(self.case.model_copy(update=update))
        self.solves += 1
        self.cut_short += result.solver.stopped == "time_limit"
        if self.on_progress:
            self.on_progress(OfferProgress(solves=self.solves, most_solves=self.most_solves))
        return result


def _default_prices(day: Day) -> list[float]:
    announced = float(day.terms.price_per_kwh.max()) or day.highest_price
    return [float(f"{announced * multiple:.6g}") for multiple in _DEFAULT_MULTIPLES]


def _curve(result: BidResult) -> Floats:
    return np.array([interval.bid_kw for interval in result.intervals])


def _lowest_price(bidder: _Bidder, window: int, idle_total: float, ceiling: float) -> float | None:
    """Dinkelbach's method: bid just under the last curve's break-even price, until no bid pays there."""
    lowest, price, used = None, ceiling, 0
    while used < _SEARCH_STEPS and price > 0:
        ledger, used = bidder.bid({window: price}, _SEARCH_GAP).ledger, used + 1
        if ledger.market <= 0 or ledger.total <= idle_total:
            break
        cost = max(idle_total - (ledger.total - ledger.market), 0)
        lowest = math.ceil(round(price * cost / ledger.market * _PRICE_TICKS, 1)) / _PRICE_TICKS
        price = lowest - 1 / _PRICE_TICKS
    bidder.most_solves -= _SEARCH_STEPS - used
    return lowest


def _window_offer(day: Day, window: int, lowest: float | None, curves: Mapping[float, Floats]) -> WindowOffer:
    timeline, inside = day.timeline, np.flatnonzero(day.terms.window == window)
    return WindowOffer(
        window=window,
        service=day.case.announcement.windows[window].service,
        start=timeline.edges[inside[0]],
        end=timeline.edges[inside[-1] + 1],
        starts=[timeline.starts[t] for t in inside],
        lowest_price_per_kwh=lowest,
        points=[
            OfferPoint(
                price_per_kwh=price,
                energy_kwh=round(float(curve[inside].sum()) * timeline.step_hours, 3),
                mean_kw=round(float(curve[inside].mean()), 3),
                bid_kw=curve[inside].tolist(),
            )
            for price, curve in curves.items()
        ],
    )
