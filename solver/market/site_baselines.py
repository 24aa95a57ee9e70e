"""The baseline that a `baseline_rule` gives each site, from its own meter, gaps and event days.

The kinds of day are the market's, and so follow the plant's calendar.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import islice

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import DAY_MINUTES, by_clock, minutes_in, on_timeline
from solver.core.messages import Message, first_few
from solver.market.baselines import kept_days
from solver.market.terms import Terms
from solver.schemas.baseline_rules import BaselineRule, Calendar
from solver.schemas.history import HistoryDay

STAND_INS = 10
"""So many recent days show how one that is still to be metered may go."""


@dataclass(frozen=True, eq=False)
class SiteBaseline:
    kw: Floats
    """With no same-day adjustment."""
    used_kw: Mapping[date, Floats]
    """The days that were averaged, latest first."""
    unmetered: list[date]
    """Those that the market would count if it has their readings."""


class SiteMeters:
    """A history's meters by site, as the rule sees them from the day of these terms."""

    def __init__(
        self, rule: BaselineRule, calendar: Calendar, terms: Terms, history: Sequence[HistoryDay]
    ) -> None:
        self._timeline = timeline = terms.timeline
        self._entries = {entry.day: entry for entry in history if entry.day < timeline.day}
        working = calendar.is_working(timeline.day)
        self._selection = rule.selection(working=working)
        earlier = (timeline.day - timedelta(days=back) for back in range(1, rule.look_back_days + 1))
        self._like = [
            day
            for day in earlier
            if calendar.is_working(day) == working and minutes_in(day, timeline.timezone) == DAY_MINUTES
        ]
        self._counted = [day for day in self._like if (timeline.day - day).days > rule.notice_days]
        inside = np.flatnonzero(terms.sign)
        by_event = rule.rank_by == "event" and len(inside)
        self._ranked = slice(inside[0], inside[-1] + 1) if by_event else slice(None)

    def baseline(self, site: str) -> SiteBaseline | None:
        """None if the site has too few like days."""
        like, unmetered = {}, []
        for day, kw in self._ordinary(site, self._counted):
            if kw is None:
                unmetered.append(day)
            else:
                like[day] = kw
            if len(like) == self._selection.of_days:
                break
        if len(like) < (self._selection.min_days or self._selection.of_days):
            return None
        used = self._kept(like)
        return SiteBaseline(_mean(used), used, unmetered)

    def pending(self, site: str, found: SiteBaseline) -> list[date]:
        """Its unmetered days after the last that it has metered to the end."""
        ended = (
            day for day, entry in self._entries.items() if (entry.meter_of(site) or [None])[-1] is not None
        )
        last = max(ended) if found.unmetered else date.max
        return [day for day in found.unmetered if day > last]

    def once_metered(self, site: str, pending: Sequence[date]) -> Floats:
        """A row for each way that it may come out, if those days go like a recent one."""
        recent = {day: kw for day, kw in self._ordinary(site, self._like) if kw is not None}
        days = [day for day in self._counted if day in recent or day in pending][: self._selection.of_days]
        rows = [
            _mean(self._kept({day: recent.get(day, stand_in) for day in days}))
            for stand_in in islice(recent.values(), STAND_INS)
        ]
        return np.resize(rows, (STAND_INS, len(self._timeline)))

    def _ordinary(self, site: str, days: Sequence[date]) -> Iterator[tuple[date, Floats | None]]:
        """Those with no event, each with its meter on the day's intervals if that is complete."""
        timeline = self._timeline
        for day in days:
            if (entry := self._entries.get(day)) and entry.had_event(site):
                continue
            kw = None
            if entry and (readings := entry.meter_of(site)) and None not in readings:
                kw = by_clock(
                    readings, day, timeline.timezone, entry.interval_minutes, timeline.interval_minutes
                )
            yield day, None if kw is None else on_timeline(kw, timeline)

    def _kept(self, like: Mapping[date, Floats]) -> dict[date, Floats]:
        totals = {day: float(kw[self._ranked].sum()) for day, kw in like.items()}
        return {day: like[day] for day in kept_days(totals, self._selection)}


def _mean(days: Mapping[date, Floats]) -> Floats:
    return np.asarray(np.round(np.mean(list(days.values()), axis=0), 3))


def site_days_missing(sites: Sequence[str]) -> Iterator[Message]:
    if sites:
        yield Message(
            "baseline_days_missing",
            "The baselines of {sites} pass over days for which the history lacks their meter readings. If "
            "the market has them, its baseline differs: upload them.",
            sites=first_few(sites),
        )
