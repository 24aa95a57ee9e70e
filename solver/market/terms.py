"""An announcement laid out on a plant's day: one entry an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import InputError, Location
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.market.regions import PaymentRegions
from solver.schemas.announcement import Announcement, Service, Window, overlaps_window
from solver.schemas.rule import Rule

DEFAULT_STEP_KW = 0.1


@dataclass(frozen=True, eq=False)
class Terms:
    """Outside the windows, numbers are 0 and indices are -1.

    Once joined with the day's other events it holds their windows too, each with a curve that is fixed.
    """

    timeline: Timeline
    rule: Rule
    """That of the bid's own event."""
    sign: Floats
    """Delivery is sign × (baseline − import): 1 in peak shaving, -1 in valley filling."""
    price_per_kwh: Floats
    min_bid_kw: Floats
    max_bid_kw: Floats
    """Both limits are multiples of the step."""
    step_kw: float
    window: Ints
    bid_block: Ints
    """Intervals that must carry the same bid share a number."""
    judged: Ints
    """Intervals whose delivery ratio is taken together share a number."""
    min_run: int
    """The fewest consecutive intervals of one service that may be bid."""
    others: "OtherEvents | None" = None
    first: int = 0
    """The intervals before this one were over when the bid was made."""

    def starting_at(self, first: int) -> "Terms":
        """With no bid in what is over, nor in the rest of a block that has begun."""
        past = np.arange(len(self.sign)) < first
        closed = past | np.isin(self.bid_block, self.bid_block[past])
        judged = renumbered(np.where(self.judged >= 0, 2 * self.judged + closed, -1))
        return replace(self, first=first, max_bid_kw=np.where(closed, 0.0, self.max_bid_kw), judged=judged)

    @property
    def ahead(self) -> Flags:
        return np.arange(len(self.sign)) >= self.first

    @cached_property
    def regions(self) -> PaymentRegions:
        return PaymentRegions(self.rule)

    @cached_property
    def event(self) -> Ints:
        """Whose each interval is: 0 for the bid's own event, and for none."""
        return self.others.event if self.others else np.zeros(len(self.sign), dtype=np.int64)

    @cached_property
    def regions_by_event(self) -> list[PaymentRegions]:
        return [self.regions, *map(PaymentRegions, self.others.rules if self.others else ())]

    @property
    def has_one_rule(self) -> bool:
        """Whether all that is still owed stands under the bid's own."""
        return all(self.regions_at(t).rule == self.rule for t in np.flatnonzero(self.owed_kw).tolist())

    def regions_at(self, interval: int) -> PaymentRegions:
        return self.regions_by_event[int(self.event[interval])]

    def by_rule(self, figure: Callable[[PaymentRegions], float]) -> Floats:
        """That of the rule under which each interval stands."""
        return np.array([figure(regions) for regions in self.regions_by_event], dtype=float)[self.event]

    @cached_property
    def threshold(self) -> Floats:
        return self.by_rule(lambda regions: regions.rule.threshold)

    @cached_property
    def tests_extreme_load(self) -> Flags:
        return self.by_rule(lambda regions: regions.rule.tests_extreme_load) > 0

    @property
    def is_own(self) -> Flags:
        return np.asarray(self.event == 0)

    @property
    def owed_kw(self) -> Floats:
        """What the other events are owed."""
        return np.where(self.is_own, 0.0, self.max_bid_kw)

    @property
    def alone(self) -> "Terms":
        """Those of the bid's own announcement."""
        return self.others.alone if self.others else self

    def with_others_baselines(self, own_kw: Floats) -> Floats:
        """The baseline that each interval is measured from. Intervals are the last axis."""
        return np.where(self.is_own, own_kw, self.others.baseline_kw) if self.others else own_kw

    @property
    def stretches(self) -> Ints:
        """A rising number that changes wherever the service or the event does."""
        return np.append(0, np.cumsum((np.diff(self.sign) != 0) | (np.diff(self.event) != 0)))

    def service(self, interval: int) -> Service | None:
        if not self.sign[interval]:
            return None
        return "peak_shaving" if self.sign[interval] > 0 else "valley_filling"

    def groups(self, bid_kw: Floats) -> list[Ints]:
        """The intervals with a bid, gathered as the rule judges them."""
        numbers = np.where(bid_kw > 0, self.judged, -1)
        return [np.flatnonzero(numbers == n) for n in np.unique(numbers[numbers >= 0])]

    def engaged(self, bid_kw: Floats) -> Flags:
        """The intervals of every window that has a bid. Windows of one service that touch count as one."""
        return (
            np.isin(self.stretches, self.stretches[bid_kw > 0])
            & (self.window >= 0)
            & (self.ahead | (bid_kw > 0))
        )

    def least_delivery_kw(self, bid_kw: Floats, baseline_kw: Floats) -> Floats:
        """What each interval must exceed to pass the rule's test of the extreme load; else -inf."""
        least, signed = np.full(len(bid_kw), -np.inf), self.sign * baseline_kw
        for group in self.groups(bid_kw * self.tests_extreme_load):
            least[group] = signed[group] - signed[group].max()
        return least

    def income(self, bid_kw: Floats, baseline_kw: Floats, grid_kw: Floats) -> Floats:
        """Each interval's net pay by the exact bands, as an estimate in floats."""
        delivered = np.round(self.sign * (baseline_kw - grid_kw), 3)
        on = bid_kw > 0
        group = np.unique(self.judged[on], return_inverse=True)[1]
        ratio = np.round(np.bincount(group, delivered[on]) / np.bincount(group, bid_kw[on]), 12)
        by_event = np.array([regions.settle(ratio, 1.0)[1] for regions in self.regions_by_event])
        factor, pay = by_event[self.event[on], group], np.zeros(len(bid_kw))
        if self.tests_extreme_load.any():
            void = delivered <= np.round(self.least_delivery_kw(bid_kw, baseline_kw), 3)
            nothing = self.by_rule(lambda regions: regions.factor(0.0))[on]
            factor = np.where(np.bincount(group, void[on])[group], np.minimum(factor, nothing), factor)
        pay[on] = factor * self.price_per_kwh[on] * bid_kw[on] * self.timeline.step_hours
        return pay

    def round_down(self, kw: Floats) -> Floats:
        # The nudge keeps a solver's 599.99999999 from becoming 599.9.
        return np.round(np.floor((kw + 1e-6) / self.step_kw) * self.step_kw, 6)

    def round_up(self, kw: Floats) -> Floats:
        return np.round(np.ceil((kw - 1e-6) / self.step_kw) * self.step_kw, 6) + 0.0


@dataclass(frozen=True, eq=False)
class OtherEvents:
    alone: Terms
    """The bid's own terms, as they were before these joined them."""
    event: Ints
    rules: tuple[Rule, ...]
    """Of the events numbered from 1."""
    baseline_kw: Floats
    resting: Flags
    forbid_counter_moves: bool


def lay_out(announcement: Announcement, timeline: Timeline, caps_kw: Floats | float = np.inf) -> Terms:
    """Raises InputError, located within the announcement, where it does not fit the day."""
    count, minutes, rule = len(timeline), timeline.interval_minutes, announcement.settlement_rule
    sign, price, least, most = np.zeros((4, count))
    window, block = np.full((2, count), -1)
    block_length = announcement.block_minutes or minutes
    if block_length % minutes and minutes % block_length:
        message = Message(
            "block_not_multiple", "must be a multiple of the forecast's {minutes} minutes", minutes=minutes
        )
        raise InputError.at(("block_minutes",), message)
    for i, entry in enumerate(announcement.windows):
        inside = timeline.span(entry.start, entry.end, ("windows", i))
        if (other := window[inside].max(initial=-1)) >= 0:
            raise InputError.at(("windows", i), overlaps_window(int(other)))
        if not inside.any():  # It lies in the hour that the spring clock change skips.
            continue
        window[inside] = i
        sign[inside] = 1 if entry.service == "peak_shaving" else -1
        price[inside] = _prices(entry, inside, timeline, ("windows", i, "price_per_kwh"))
        least[inside], most[inside] = announcement.limits_kw(entry)
        block[inside] = i * count + np.arange(inside.sum()) * minutes // block_length
    unit = {"interval": np.arange(count), "hour": timeline.hour_index, "event": 0}[rule.judged_by]
    step = announcement.bid_step_kw or DEFAULT_STEP_KW
    return Terms(
        timeline=timeline,
        rule=rule,
        sign=sign,
        price_per_kwh=price,
        min_bid_kw=np.where(window >= 0, np.round(np.maximum(np.ceil(least / step - 1e-9), 1) * step, 6), 0),
        max_bid_kw=np.round(np.floor(np.minimum(most, caps_kw) / step + 1e-9) * step, 6),
        step_kw=step,
        window=window,
        bid_block=renumbered(block),
        judged=renumbered(np.where(window >= 0, window * count + unit, -1)),
        min_run=max(
            1, math.ceil(max(announcement.min_duration_minutes, rule.min_duration_minutes) / minutes)
        ),
    )


def _prices(window: Window, inside: Flags, timeline: Timeline, location: Location) -> Floats:
    count, given = int(inside.sum()), window.price_per_kwh
    if given is None:
        return np.full(count, (window.price_per_kw or 0.0) / (count * timeline.step_hours))
    if isinstance(given, list) and len(given) == count:
        return np.array(given)
    if isinstance(given, list) and len(given) not in (1, 24, len(timeline)):
        message = Message(
            "wrong_price_count",
            "has {count} values; give {window_count}, one for each {minutes}-minute interval of the window, "
            "or {day_count} for the day, 24 by clock hour, or one number",
            count=len(given),
            window_count=count,
            minutes=timeline.interval_minutes,
            day_count=len(timeline),
        )
        raise InputError.at(location, message)
    return timeline.profile(given)[inside]


def renumbered(keys: Ints) -> Ints:
    """0, 1, 2 ... in order of first appearance."""
    numbers = {key: n for n, key in enumerate(dict.fromkeys(keys[keys >= 0].tolist()))}
    return np.array([numbers.get(key, -1) for key in keys.tolist()])
