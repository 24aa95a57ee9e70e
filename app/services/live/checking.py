"""Sorting what was posted into the samples to store, and those that are refused."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from pydantic import Field, SkipValidation

from app.files.channel import SENTINELS
from app.files.options import shown
from app.files.samples import PostedSamples
from app.services.live.addresses import Address, AddressBook
from app.services.live.feeds import Feed, NamedSamples
from app.services.live.samples import Samples, from_ms, to_ms
from solver.core import AwareStamp, Document, Fault, Flags, Floats, InputError, Ints, Message, Number, parse

CLOCK_SKEW = timedelta(minutes=5)
MOST_LISTED = 100
_FULL_REGISTERS = np.outer([2**31 - 1, -(2**31), 2**32 - 1], [1, 0.1, 0.01, 0.001]).ravel()
"""What a 32-bit register holds when it has no value, at the scales that gateways apply."""


class Sample(Document):
    time: AwareStamp = Field(
        description="From when the value holds, with its UTC offset. Stamp an interval's mean at its start"
    )
    name: str = Field(
        min_length=1,
        max_length=500,
        description="`grid_kw`, a series, `outdoor_c`, `ghi_w_m2`, or a device's reading such as "
        "`battery.soc` or `battery.available`. A site's begin with `site/`",
    )
    value: Number | None = Field(
        description="In the reading's own unit (kW, kWh, °C, litres an hour, W/m², or a share from 0 to 1). "
        "Null says that nothing is known from this time on"
    )


class PostedReadings(Document):
    readings: list[SkipValidation[Sample]] = Field(
        min_length=1,
        description="The samples, in any order. A faulty one is listed in the answer; the rest are stored",
    )


@dataclass(eq=False)
class Sorted:
    feeds: dict[Feed, NamedSamples] = field(default_factory=dict)
    repeated: int = 0
    refused: int = 0
    faults: list[Fault] = field(default_factory=list)
    """The first of the samples that are refused for each cause."""


def from_json(data: Any) -> PostedSamples:
    """Raises InputError only if the body is no list of readings at all."""
    posted = PostedSamples()
    for n, item in enumerate(parse(PostedReadings, data).readings):
        try:
            sample = parse(Sample, item)
        except InputError as error:
            posted.refuse(error.under("readings", n).faults[0])
        else:
            posted.add(n, sample.name, to_ms(sample.time), np.nan if sample.value is None else sample.value)
    return posted


def sort_out(posted: PostedSamples, book: AddressBook, now: datetime, kept_days: int) -> Sorted:
    found = Sorted(refused=posted.refused, faults=list(posted.faults))
    said = list(posted.numbers)
    answers = [book.find(name) for name in said]
    sent = Samples(
        np.array(posted.names, int), np.array(posted.times_ms, int), np.array(posted.values, float)
    )
    is_good = np.ones(len(sent), bool)

    def refuse(flags: Flags, part: str, why: Callable[[int], Message]) -> None:
        if not len(bad := np.flatnonzero(flags & is_good)):
            return
        found.refused += len(bad)
        is_good[bad] = False
        # Each name's first comes before any other's second.
        firsts = bad[np.sort(np.unique(sent.names[bad], return_index=True)[1])][:MOST_LISTED]
        listed = list(dict.fromkeys([*firsts.tolist(), *bad[:MOST_LISTED].tolist()]))[:MOST_LISTED]
        found.faults += [posted.fault(n, part, why(n)) for n in listed]

    for check in _checks(sent, said, answers, now, kept_days):
        refuse(*check)
    # Two spellings of a name are one reading.
    stored = list(dict.fromkeys(each.stored for each in answers if isinstance(each, Address)))
    number = {name: n for n, name in enumerate(stored)}
    numbers = np.array([number[each.stored] if isinstance(each, Address) else -1 for each in answers], int)
    places = np.flatnonzero(is_good)
    good = Samples(numbers[sent.names], sent.times_ms, sent.values)[places]
    order = good.order()
    good, places = good[order], places[order]
    is_twin = good.has_twin_next()
    moments = np.cumsum(~np.roll(is_twin, 1))
    clashes = np.isin(moments, moments[is_twin & good.differs_from_next()])
    refuse(np.isin(np.arange(len(sent)), places[clashes]), "value", lambda n: _clash(sent, said, n))
    found.repeated = int((is_twin & ~clashes).sum())
    good = good[~is_twin & ~clashes]
    by_feed = defaultdict[Feed, list[tuple[str, Ints]]](list)
    present, starts = np.unique(good.names, return_index=True)
    for n, own in zip(present.tolist(), np.split(np.arange(len(good)), starts[1:]), strict=False):
        by_feed[Feed.of(stored[n])].append((stored[n].name, own))
    for feed, parts in by_feed.items():
        chosen = np.concatenate([own for _, own in parts])
        renumbered = np.repeat(np.arange(len(parts)), [len(own) for _, own in parts])
        samples = Samples(renumbered, good.times_ms[chosen], good.values[chosen])
        found.feeds[feed] = NamedSamples([name for name, _ in parts], samples)
    return found


def _checks(
    sent: Samples, said: list[str], answers: list[Address | Message], now: datetime, kept_days: int
) -> Iterator[tuple[Flags, str, Callable[[int], Message]]]:
    """Which samples fail each check, the field at fault, and the message for one of them."""
    unknown = {n: each for n, each in enumerate(answers) if isinstance(each, Message)}
    known = {n: each for n, each in enumerate(answers) if isinstance(each, Address)}

    def of_each(figure: Callable[[Address], float]) -> Any:
        return np.array([figure(known[n]) if n in known else 0 for n in range(len(said))], float)[sent.names]

    def impossible(n: int) -> Message:
        own, value = known[sent.names[n]].measurand, float(sent.values[n])
        about = {"name": said[sent.names[n]], "value": value}
        if _is_code(sent.values[n : n + 1])[0]:
            return Message("no_value_code", "{name} is {value:g}, a code for no value; send null", **about)
        if value < own.low:
            return Message(
                "reading_too_low",
                "{name} is {value:g}, but cannot be below {limit:g}",
                **about,
                limit=own.low,
            )
        if not own.unit and value <= 100:
            return Message(
                "share_not_percent",
                "{name} is a share between 0 and 1; for {value:g}% write {share:g}",
                **about,
                share=value / 100,
            )
        return Message(
            "reading_too_high", "{name} is {value:g}, but cannot be above {limit:g}", **about, limit=own.high
        )

    yield np.isin(sent.names, list(unknown)), "name", lambda n: unknown[sent.names[n]]
    yield (
        sent.times_ms > to_ms(now + CLOCK_SKEW),
        "time",
        lambda n: Message(
            "in_the_future",
            "{time} has not come: it is {now}. Check the clock and the offset",
            time=_when(sent, n),
            now=now.isoformat(timespec="seconds"),
        ),
    )
    yield (
        sent.times_ms < to_ms(now - timedelta(days=kept_days)),
        "time",
        lambda n: Message(
            "too_old",
            "{time} is over {days} days ago, and samples are kept no longer. Post such days to the history",
            time=_when(sent, n),
            days=kept_days,
        ),
    )
    yield (
        sent.times_ms >= of_each(lambda each: to_ms(each.until) if each.until else np.inf),
        "name",
        lambda n: Message(
            "site_has_left",
            "{site} had left the portfolio by then; post to its own plant",
            site=shown(said[sent.names[n]].partition("/")[0]),
        ),
    )
    low = of_each(lambda each: each.measurand.low - each.measurand.slack)
    high = of_each(lambda each: each.measurand.high + each.measurand.slack)
    yield (sent.values < low) | (sent.values > high) | _is_code(sent.values), "value", impossible


def _is_code(values: Floats) -> Flags:
    """A register's is known to single precision, in which a gateway may have held it."""
    found = np.isin(values, SENTINELS)
    large = np.flatnonzero(np.abs(values) > 1e6)
    found[large] = np.isclose(values[large, None], _FULL_REGISTERS, rtol=2e-7, atol=0).any(axis=1)
    return found


def _when(sent: Samples, n: int) -> str:
    return from_ms(int(sent.times_ms[n])).isoformat(timespec="seconds")


def _clash(sent: Samples, said: list[str], n: int) -> Message:
    return Message(
        "values_differ",
        "{name} is given different values for {time}, and none was stored; send the right one",
        name=said[sent.names[n]],
        time=_when(sent, n),
    )
