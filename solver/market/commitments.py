"""A day with several events: what is owed for the others, laid out beside a bid's own terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import Fault, InputError, raise_faults
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.market.terms import OtherEvents, Terms, lay_out, renumbered
from solver.schemas.commitment import Commitment


def with_commitments(
    own: Terms,
    commitments: Sequence[Commitment],
    meter_kw: Floats | None = None,
    *,
    held: Flags | None = None,
) -> Terms:
    """The terms of all the day's events. Raises InputError, located within `commitments`.

    An interval that is owed belongs to that event, unless `meter_kw` has it as over or the bid itself has it
    `held`. Any other belongs to the bid's own window, and failing that to another's.
    """
    if not commitments:
        return own
    count, others = len(own.sign), list(_laid_out(own.timeline, commitments))
    meter_kw = np.zeros(0) if meter_kw is None else meter_kw
    free = (np.arange(count) >= len(meter_kw)) & (True if held is None else ~held)
    resting = np.zeros(count, dtype=bool)
    for number, commitment in enumerate(commitments):
        if hours := commitment.resting:
            resting |= free & own.timeline.span(hours.start, hours.end, (number, "resting"))
    event = np.zeros(count, dtype=np.int64)
    for number, other in enumerate(others, start=1):
        if (twice := (other.max_bid_kw > 0) & (event > 0)).any():
            when = own.timeline.describe(np.flatnonzero(twice).tolist())
            message = Message("committed_twice", "owes {when}, as an earlier one does", when=when)
            raise InputError.at((number - 1, "owed_kw"), message)
        event[(other.max_bid_kw > 0) & free] = number
    for number, other in enumerate(others, start=1):
        event[(event == 0) & (own.window < 0) & (other.window >= 0) & free] = number
    # A block carries one bid, so one that is partly owed carries none. Nor may a bid move another's baseline.
    closed = np.isin(own.bid_block, own.bid_block[(event > 0) | resting])
    every = [replace(own, max_bid_kw=np.where(closed, 0.0, own.max_bid_kw)), *others]
    at = event, np.arange(count)
    merged: dict[str, Any] = {
        name: np.array([getattr(terms, name) for terms in every])[at]
        for name in ("sign", "price_per_kwh", "min_bid_kw", "max_bid_kw")
    }
    for name in ("window", "bid_block", "judged"):
        numbers = np.array([getattr(terms, name) for terms in every])[at]
        merged[name] = renumbered(np.where(numbers >= 0, event * (numbers.max() + 1) + numbers, -1))
    baselines = [np.zeros(count)] + [
        _after_arrears(other, np.repeat(each.baseline_kw, count // len(each.owed_kw)), meter_kw)
        for other, each in zip(others, commitments, strict=True)
    ]
    forbidden = any(each.announcement.counter_moves == "forbidden" for each in commitments)
    rules = tuple(other.rule for other in others)
    return replace(
        own, **merged, others=OtherEvents(own, event, rules, np.array(baselines)[at], resting, forbidden)
    )


def _after_arrears(terms: Terms, baseline_kw: Floats, meter_kw: Floats) -> Floats:
    """Intervals that are judged with some that are over must make up what those lack of the threshold."""
    first, baseline_kw = len(meter_kw), baseline_kw.astype(float)
    for group in terms.groups(terms.max_bid_kw):
        over, left = group[group < first], group[group >= first]
        if len(over) and len(left):
            delivered_kw = terms.sign[over] * (baseline_kw[over] - meter_kw[over])
            arrears_kw = np.nansum(terms.rule.threshold * terms.max_bid_kw[over] - delivered_kw)
            baseline_kw[left] -= terms.sign[left] * np.ceil(1e3 * max(arrears_kw, 0) / len(left)) / 1e3
    return baseline_kw


def _laid_out(timeline: Timeline, commitments: Sequence[Commitment]) -> Iterator[Terms]:
    for number, commitment in enumerate(commitments):
        try:
            yield _terms_of(commitment, timeline)
        except InputError as error:
            raise error.under(number) from None


def _terms_of(commitment: Commitment, timeline: Timeline) -> Terms:
    """In the bid's intervals, with what is owed as both the least and the most that may be bid."""
    raise_faults(_misfits(commitment, timeline))
    theirs = replace(timeline, interval_minutes=commitment.interval_minutes)
    try:
        terms = lay_out(commitment.announcement, theirs)
    except InputError as error:
        raise error.under("announcement") from None
    owed_kw, price = np.round(theirs.series(commitment.owed_kw, ("owed_kw",)), 3), terms.price_per_kwh
    theirs.series(commitment.baseline_kw, ("baseline_kw",))
    if len(outside := np.flatnonzero((owed_kw > 0) & (terms.window < 0)).tolist()):
        message = Message(
            "owed_outside_windows",
            "owes {when}, which is in none of its windows",
            when=theirs.describe(outside),
        )
        raise InputError.at(("owed_kw",), message)
    if commitment.price_per_kwh is not None:
        price = theirs.profile(commitment.price_per_kwh, ("price_per_kwh",)) * (terms.window >= 0)
    finer = np.repeat(np.arange(len(theirs)), len(timeline) // len(theirs))
    return replace(
        terms,
        timeline=timeline,
        sign=terms.sign[finer],
        price_per_kwh=price[finer],
        min_bid_kw=owed_kw[finer],
        max_bid_kw=owed_kw[finer],
        window=terms.window[finer],
        bid_block=np.where(terms.window[finer] >= 0, np.arange(len(finer)), -1),
        judged=terms.judged[finer],
    )


def _misfits(commitment: Commitment, timeline: Timeline) -> Iterator[Fault]:
    if commitment.announcement.day != timeline.day:
        message = Message("commitment_of_other_day", "must be the bid's day, {day}", day=str(timeline.day))
        yield Fault(("announcement", "day"), message)
    if commitment.interval_minutes % timeline.interval_minutes:
        message = Message(
            "block_not_multiple",
            "must be a multiple of the forecast's {minutes} minutes",
            minutes=timeline.interval_minutes,
        )
        yield Fault(("interval_minutes",), message)
