"""The market's baseline as the meters give it at the bid: the plant's, or the sum of its sites'."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import by_clock
from solver.core.errors import InputError
from solver.core.messages import Message, first_few
from solver.day import Day
from solver.market.announced_baseline import baseline_kw_of, gaps_in, unadjusted_baseline, unmetered_days
from solver.market.commitments import with_commitments
from solver.market.site_baselines import STAND_INS, site_days_missing
from solver.model.baseline import BaselineDispatch
from solver.model.plant_model import Model
from solver.schemas.case import with_commitments_of, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.history_baseline import HistoryBaseline
from solver.workflows.bidding import start
from solver.workflows.from_history.ordinary_days import ordinary_meters
from solver.workflows.from_history.site_readings import SiteFacts, SiteReadings

STRAY = 0.6
"""Of the day's highest import."""
_MODELLED = Message(
    "meter_modelled",
    "The history has too few days of the meter for the baseline, so the meter is worked out from the "
    "measured series, with the plant run at least cost. The market's baseline may differ.",
)


class IdlePlant:
    """The forecast day with no use of flexibility. It is solved only if it is asked for."""

    def __init__(self, day: Day) -> None:
        self._day = day

    @cached_property
    def solved(self) -> tuple[Model, BaselineDispatch]:
        case = with_commitments_of(self._day.case, [])
        run, idle, _ = start(with_options(case, baseline_kw=[0.0] * len(self._day.timeline)))
        return run.plant, idle

    @property
    def grid_kw(self) -> Floats:
        return self.solved[1].audit.grid_kw

    def after_meter(self, grid_kw: Floats) -> Floats:
        """This import less what other events are owed, and as it was metered wherever the day is over."""
        plant, grid_kw = self.solved[0], grid_kw + self._moved_by_others_kw
        return (
            np.where(self._day.terms.ahead, grid_kw, plant.grid_kw(plant.program.low))
            if plant.past
            else grid_kw
        )

    @cached_property
    def _moved_by_others_kw(self) -> Floats:
        terms = with_commitments(self._day.terms, self._day.case.forecast.commitments)
        owed_kw = terms.with_others_baselines(self.grid_kw) - terms.sign * terms.owed_kw
        return np.where(terms.owed_kw > 0, owed_kw - self.grid_kw, 0.0)

    @cached_property
    def site_kw(self) -> Floats:
        return np.round(self.solved[1].audit.site_kw, 3)


@dataclass(frozen=True, eq=False)
class UnadjustedBaseline:
    kw: Floats
    days_used: list[date]
    later_kw: Floats
    """A row for each way that it may come out, if the days still to be metered go like a recent one."""
    remarks: list[Message]
    site_kw: Mapping[str, Floats] = field(default_factory=dict)


def of_plant(
    day: Day, idle: IdlePlant, history: Sequence[HistoryDay], meters: Sequence[HistoryDay] | None
) -> UnadjustedBaseline:
    """From `meters` if given, else from the history's, and failing that from those that its series imply."""
    case, remarks, own = day.case, [], history if meters is None else meters
    try:
        found = unadjusted_baseline(case, day.terms, own)
    except InputError as error:
        if meters is not None:
            raise
        own = ordinary_meters(case.plant, case.announcement, day.timeline.interval_minutes, history)
        try:
            found = unadjusted_baseline(case, day.terms, own)
        except InputError:
            raise error from None
        remarks.append(_MODELLED)
    later_kw, awaited = _once_metered(day, found, own)
    remarks += [*awaited, *_stray_days(day, found, own, idle.grid_kw)]
    return UnadjustedBaseline(baseline_kw_of(found), found.days_used, later_kw, remarks)


def of_sites(day: Day, idle: IdlePlant, sites: SiteReadings, rough: Sequence[str]) -> UnadjustedBaseline:
    """Their sum. The plant's own meter serves while no site's does. Raises InputError if nothing serves.

    The forecast of a `rough` site is too poor to sell what it lacks of the site's baseline.
    """
    facts, own = sites.facts, dict(sites.baselines_kw)
    if not facts.names("metered"):
        try:
            return of_plant(day, idle, [], list(facts.plant_meter.values()))
        except InputError:
            if not own:
                raise
    lacking, doubted, sign = [s.name for s in day.sites if s.name not in own], set(rough), day.terms.sign
    for n, site in enumerate(day.sites):
        if site.name not in own:
            own[site.name] = idle.site_kw[n, None]
        elif site.name in doubted:
            own[site.name] = np.where(
                sign * (own[site.name] - idle.site_kw[n]) > 0, idle.site_kw[n], own[site.name]
            )
    site_kw = {site.name: own[site.name][0] for site in day.sites}
    kw, count = (
        np.round(np.sum(list(site_kw.values()), axis=0), 3),
        STAND_INS if facts.names("pending") else 1,
    )
    later_kw = np.zeros((count, len(kw)))
    for site in day.sites:
        later_kw += own[site.name][-count:]
    remarks = list(_on_sites(facts, lacking))
    return UnadjustedBaseline(
        kw, sorted(facts.baseline_days, reverse=True), later_kw.round(3), remarks, site_kw
    )


def _on_sites(facts: SiteFacts, lacking: Sequence[str]) -> Iterator[Message]:
    if modelled := facts.names("modelled"):
        yield Message(
            "meter_modelled",
            "The history has too few days of the meter of {sites} for the baseline, so it is worked out from "
            "the measured series, with each site run at least cost. The market's baseline may differ.",
            sites=first_few(modelled),
        )
    if lacking:
        yield Message(
            "site_baselines_forecast",
            "The history has too few like days of {sites} for the baseline, so their forecast import stands "
            "in for it. The market's baseline may differ.",
            sites=first_few(lacking),
        )
    yield from site_days_missing(facts.names("gaps"))
    if pending := facts.names("pending"):
        yield Message(
            "baseline_days_pending",
            "The baselines of {sites} will also count days that are not yet metered. The outlook allows for "
            "that, and re-dispatch and settlement use them once they are in the history.",
            sites=first_few(pending),
        )
    if unusual := facts.names("unusual"):
        yield Message(
            "baseline_day_unusual",
            "The baselines of {sites} count a day on which the meter was far from the other days in the "
            "windows' hours. Check those readings, and mark the day if it had an event.",
            sites=first_few(unusual),
        )


def _stray_days(
    day: Day, found: HistoryBaseline, meters: Sequence[HistoryDay], idle_kw: Floats
) -> Iterator[Message]:
    """A faulty reading is averaged like any other, and the bid would then sell it."""
    timeline, windows = day.timeline, day.terms.sign != 0
    if not windows.any():
        return
    used = [entry for entry in meters if entry.day in found.days_used]
    rows = (by_clock(e.grid_kw or [], e.day, timeline.timezone, e.interval_minutes, 60) for e in used)
    hourly = np.array(list(rows))[:, np.unique(timeline.clock_minutes[windows] // 60)]
    usual, size_kw = np.median(hourly, axis=0), float(np.abs(idle_kw).max())
    strays = np.abs(hourly - usual).max(axis=1) > STRAY * max(size_kw, np.abs(usual).max())
    if len(used) > 2 and strays.any():
        yield Message(
            "baseline_day_unusual",
            "The baseline counts {days}, when the meter was far from the other days in the windows' "
            "hours. Check those readings, and mark the day if it had an event.",
            days=", ".join(sorted(str(entry.day) for entry in compress(used, strays))),
        )


def _once_metered(
    day: Day, found: HistoryBaseline, history: Sequence[HistoryDay]
) -> tuple[Floats, list[Message]]:
    meters = {entry.day: entry for entry in history}
    last = max(when for when, entry in meters.items() if entry.grid_kw and entry.grid_kw[-1] is not None)
    pending = [when for when in unmetered_days(found) if when > last]
    remarks = list(gaps_in(found, until=last))
    if not pending:
        return baseline_kw_of(found)[None], remarks
    remarks.append(
        Message(
            "baseline_days_pending",
            "The baseline will also count days that are not yet metered, up to {day}. The outlook allows "
            "for that, and re-dispatch and settlement use them once they are in the history.",
            day=str(max(pending)),
        )
    )
    is_working = day.case.plant.calendar.is_working
    like = [
        entry
        for when, entry in sorted(meters.items())
        if is_working(when) == is_working(found.day)
        and not entry.event
        and entry.grid_kw
        and None not in entry.grid_kw
    ][-STAND_INS:]
    stand_ins = ([entry.model_copy(update={"day": d}) for d in pending] for entry in like)
    later = (unadjusted_baseline(day.case, day.terms, [*history, *each]) for each in stand_ins)
    return np.array([baseline_kw_of(each) for each in later]), remarks
