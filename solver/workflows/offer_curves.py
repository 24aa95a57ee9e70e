"""The price-quantity curve: what a plant would offer in each window at each of several prices.

Windows compete for the same storage, and a market clears each at its own price. So the day is bid with every
window at one price, from the highest down, each time with the curve before as its limit. Any mix of
points then lies under the highest curve, and the plan that delivers that one delivers the mix.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError, TimeLimitError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day, lay_out_day
from solver.market.nesting import caps_under, cut_under
from solver.schemas.announcement import Window
from solver.schemas.case import Case
from solver.schemas.offers import OfferCurve, OfferPoint, OfferProgress, OfferRequest, WindowOffer
from solver.schemas.results import BidResult
from solver.workflows.bidding import bid_under

_DEFAULT_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.5, 2)
_SEARCH_STEPS = 8
_SEARCH_GAP = 1e-5
"""One window's gain is a sliver of the day's revenue, which the usual gap would hide."""
_PRICE_TICKS = 10_000


def offer_curve(
    case: Case, request: OfferRequest, *, on_progress: Callable[[OfferProgress], None] | None = None
) -> OfferCurve:
    """Raises as `bid` does."""
    day = lay_out_day(case)
    if case.options.strategy not in ("robust", "deterministic"):
        raise InputError.at(
            ("options", "strategy"),
            Message(
                "strategy_promises_nothing",
                "`{strategy}` does not promise to deliver its curve; use robust or deterministic",
                strategy=case.options.strategy,
            ),
        )
    terms = day.terms
    windows: list[int] = np.unique(terms.window[terms.window >= 0]).tolist()
    if not windows:
        raise InputError.at(
            ("announcement", "windows"), Message("no_window", "there is no window to make an offer in")
        )
    prices = sorted(set(request.prices_per_kwh or _default_prices(day)))
    most_solves = len(prices) + 1 + _SEARCH_STEPS * len(windows)
    bidder = _Bidder(case, time.monotonic() + request.time_limit_s, most_solves, on_progress)

    idle = bidder.bid([], searching=True)
    searches = {window: _lowest_price(bidder, day, window, idle, prices) for window in windows}

    curves: dict[float, Floats] = {}
    results, upper = [], None
    for price in reversed(prices):
        paying = [window for window in windows if not searches[window].rules_out(price)]
        if upper is not None:
            upper = np.where(np.isin(terms.window, paying), upper, 0.0)
        offered = [_priced(day, window, price) for window in paying]
        caps = np.inf if upper is None else caps_under(upper, terms)
        results.append(bidder.bid(offered, searching=False, caps_kw=caps))
        curve = np.array([interval.bid_kw for interval in results[-1].intervals])
        upper = curves[price] = curve if upper is None else cut_under(curve, upper, terms)

    guarantee, warnings = results[0].guarantee, list(results[0].warnings)
    if bidder.cut_short:
        detail = Message(
            "offers_time_limit",
            "{count} of {solves} solves met their share of the time limit. "
            "Every offer can be delivered, but more time may find larger ones, and truer lowest prices.",
            count=bidder.cut_short,
            solves=bidder.solves,
        )
        warnings.append(Notice.of(detail))
    return OfferCurve(
        currency=case.plant.currency,
        interval_minutes=day.timeline.interval_minutes,
        strategy=case.options.strategy,
        guaranteed=bool(guarantee and guarantee.holds),
        windows=[_window_offer(day, window, searches[window].lowest, curves) for window in windows],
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

    def bid(self, windows: list[Window], *, searching: bool, caps_kw: Floats | float = np.inf) -> BidResult:
        options, left = self.case.options, self.most_solves - self.solves
        # Most solves end early, so a point of the curve may take twice an even share.
        share = (self.deadline - time.monotonic()) / max(1, left if searching else (left + 1) / 2)
        limits = {
            "gap": min(_SEARCH_GAP, options.gap) if searching else options.gap,
            "time_limit_s": min(max(share, 0.01), options.time_limit_s),
        }
        update = {
            "announcement": self.case.announcement.model_copy(update={"windows": windows}),
            "options": options.model_copy(update=limits),
        }
        try:
            result = bid_under(self.case.model_copy(update=update), caps_kw)
        except TimeLimitError:
            raise TimeLimitError(
                Message(
                    "offer_solve_timed_out",
                    "Solve {number} of up to {most} proved no bid in its {seconds:.2g} s; "
                    "raise time_limit_s, or ask for fewer prices.",
                    number=self.solves + 1,
                    most=self.most_solves,
                    seconds=limits["time_limit_s"],
                )
            ) from None
        self.solves += 1
        self.cut_short += result.solver.stopped == "time_limit"
        if self.on_progress:
            self.on_progress(OfferProgress(solves=self.solves, most_solves=self.most_solves))
        return result


@dataclass(frozen=True)
class _PriceSearch:
    lowest: float | None
    finished: bool

    def rules_out(self, price: float) -> bool:
        return self.finished and (self.lowest is None or price <= self.lowest)


def _priced(day: Day, window: int, price: float) -> Window:
    return day.case.announcement.windows[window].model_copy(
        update={"price_per_kwh": price, "price_per_kw": None}
    )


def _default_prices(day: Day) -> list[float]:
    announced = float(day.terms.price_per_kwh.max()) or day.highest_price
    return [float(f"{announced * multiple:.6g}") for multiple in _DEFAULT_MULTIPLES]


def _lowest_price(
    bidder: _Bidder, day: Day, window: int, idle: BidResult, prices: list[float]
) -> _PriceSearch:
    """Dinkelbach's method: bid just under the last curve's break-even price, until no bid pays there."""
    # Far above the plant's own costs, so that a window with no bid there is taken to have none at all.
    ceiling = max(prices[-1], 10 * day.highest_price)
    lowest, price = None, prices[0] or ceiling
    for step in range(1, _SEARCH_STEPS + 1):
        result = bidder.bid([_priced(day, window, price)], searching=True)
        income, gain = result.ledger.market, result.ledger.total - idle.ledger.total
        if pays := income > 0 and gain > 0:
            lowest = math.ceil(round(price * max(1 - gain / income, 0) * _PRICE_TICKS, 1)) / _PRICE_TICKS
            price = round(lowest - 1 / _PRICE_TICKS, 9)
        elif lowest is None and price < ceiling:
            price = ceiling
            continue
        if not pays or price <= 0:
            bidder.most_solves -= _SEARCH_STEPS - step
            return _PriceSearch(lowest, finished=pays or result.solver.stopped != "time_limit")
    return _PriceSearch(lowest, finished=False)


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
            for price, curve in sorted(curves.items())
        ],
    )
