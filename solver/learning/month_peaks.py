"""The month's peak so far, and the one that it will reach anyway, from the meter's history."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from solver.core.clock import resample
from solver.core.messages import FieldName, Message, first_few
from solver.core.timeline import Timeline
from solver.day import demand_charges_of, peaks_by_key
from solver.learning.some_sites import only
from solver.schemas.baseline_rules import Calendar
from solver.schemas.case import Case, OpenCase
from solver.schemas.grid import billing_month
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, Site, sites_of

PEAK_DAYS = 31
"""How far back the history is read."""
_METER_MINUTES = 15
"""Demand is billed on means of this length."""
_GAP_MINUTES = 60
_LATEST_DAYS = 14
_SURE = 0.75


@dataclass
class MonthPeaks:
    """What the meters tell of the demand charges, by key, whose peak so far a case leaves out."""

    so_far_kw: dict[str, float] = field(default_factory=dict)
    expected_kw: dict[str, float] = field(default_factory=dict)
    gap_days: dict[str, int] = field(default_factory=dict)
    """By site: the days of the month that its meter lacks."""

    def add(self, other: "MonthPeaks") -> None:
        self.so_far_kw |= other.so_far_kw
        self.expected_kw |= other.expected_kw
        self.gap_days |= other.gap_days


def needs_peaks(case: Case) -> bool:
    """Whether it has a demand charge whose peak so far a history could give."""
    given = peaks_by_key(case.plant, case.forecast.peak_so_far_kw)
    return any(_unknown(case.plant, site, case.announcement.day, given) for site in sites_of(case.plant))


def with_month_peaks(case: Case, history: Sequence[HistoryDay]) -> tuple[Case, list[Message]]:
    """The case with each peak that it leaves out and the history knows. It solves nothing."""
    return with_peaks(case, month_peaks(case, sites_of(case.plant), history))


def month_peaks(case: Case | OpenCase, sites: Sequence[Site], history: Sequence[HistoryDay]) -> MonthPeaks:
    plant, today, found = case.plant, case.announcement.day, MonthPeaks()
    given = peaks_by_key(plant, case.forecast.peak_so_far_kw)
    stated = peaks_by_key(plant, case.forecast.expected_peak_kw)
    recent = sorted((e for e in history if 0 < (today - e.day).days <= PEAK_DAYS), key=lambda e: e.day)
    for site in sites:
        if not (unknown := _unknown(plant, site, today, given)):
            continue
        first, following = billing_month(site.grid, today)
        meters = (
            (e, e.meter_of(site.name) or (e.grid_kw if len(plant.sites) == 1 else None)) for e in recent
        )
        metered = [(entry, kw) for entry, kw in meters if kw and any(v is not None for v in kw)]
        daily = {entry.day: _peaks_of(plant, site, entry, kw) for entry, kw in metered}
        ordinary = [entry.day for entry, _ in metered if not entry.had_event(site.name)][-_LATEST_DAYS:]
        later = (today + timedelta(days=n) for n in range(1, (following - today).days))
        to_come = {day: _counted_on(plant, site, day) for day in later}
        for key in unknown:
            if month := [peaks[key] for day, peaks in daily.items() if day >= first and key in peaks]:
                found.so_far_kw[key] = round(max(month), 3)
            latest = {day: daily[day][key] for day in ordinary if key in daily[day]}
            counted = [day for day, keys in to_come.items() if key in keys]
            anyway = _reached_anyway(site.calendar or plant.calendar, latest, counted)
            if key not in stated and anyway > found.so_far_kw.get(key, 0):
                found.expected_kw[key] = round(anyway, 3)
        whole = {e.day for e, kw in metered if kw.count(None) * e.interval_minutes <= _GAP_MINUTES}
        # Bidding closes before yesterday is over.
        gaps = sum(first + timedelta(days=n) not in whole for n in range((today - first).days - 1))
        if gaps and any(
            key in found.so_far_kw or key in found.expected_kw or key in stated for key in unknown
        ):
            found.gap_days[site.name] = gaps
    return found


def with_peaks(case: Case, found: MonthPeaks) -> tuple[Case, list[Message]]:
    plant, forecast = case.plant, case.forecast
    given = peaks_by_key(plant, forecast.peak_so_far_kw)
    unknown = [key for site in sites_of(plant) for key in _unknown(plant, site, case.announcement.day, given)]
    if not unknown:
        return case, []
    so_far = given | only(found.so_far_kw, unknown)
    expected = peaks_by_key(plant, forecast.expected_peak_kw) | only(found.expected_kw, unknown)
    remarks = [each for key in unknown for each in _remarks(key, so_far.get(key), expected.get(key))]
    if len(plant.sites) > 1:
        remarks = list(_gathered(remarks, found.gap_days))
    elif found.gap_days:
        remarks.append(
            Message(
                "peak_days_missing",
                "The meter has gaps on {count} days of this month, so its peak may be higher; if so, give "
                "{field}.",
                count=max(found.gap_days.values()),
                field=FieldName("peak_so_far_kw"),
            )
        )
    update = {"peak_so_far_kw": so_far or None, "expected_peak_kw": expected or None}
    return case.model_copy(update={"forecast": forecast.model_copy(update=update)}), remarks


def _unknown(plant: Plant, site: Site, today: date, given: Collection[str]) -> list[str]:
    timeline = _timeline(today, plant.timezone)
    # Tomorrow's count too, for what vehicles leave until then.
    days = today, today + timedelta(days=1)
    charges = (charge for day in days for charge in demand_charges_of(plant, site, timeline, day))
    return list(dict.fromkeys(each.key for each in charges if each.counts.any() and each.key not in given))


@lru_cache(maxsize=128)
def _timeline(day: date, timezone: str) -> Timeline:
    """Kept, since every site asks for the same days."""
    return Timeline(day, timezone, _METER_MINUTES)


def _counted_on(plant: Plant, site: Site, day: date) -> list[str]:
    charges = demand_charges_of(plant, site, _timeline(day, plant.timezone))
    return [each.key for each in charges if each.counts.any()]


def _peaks_of(plant: Plant, site: Site, entry: HistoryDay, meter: Sequence[float | None]) -> dict[str, float]:
    """By key, for the charges that count some of the day's readings."""
    timeline, kw = _timeline(entry.day, plant.timezone), np.array(meter, dtype=float)
    if len(kw) * entry.interval_minutes != len(timeline) * _METER_MINUTES:
        return {}
    # A quarter of an hour with a gap is judged by the readings that it has.
    sums, counts = (
        resample(v, entry.interval_minutes, _METER_MINUTES)
        for v in (np.nan_to_num(kw), np.isfinite(kw) * 1.0)
    )
    kw = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    charges = demand_charges_of(plant, site, timeline)
    return {
        c.key: float(c.peaks_kw(np.nan_to_num(kw))[-1]) for c in charges if np.isfinite(kw[c.counts]).any()
    }


def _reached_anyway(calendar: Calendar, latest: dict[date, float], to_come: list[date]) -> float:
    """The highest that two of the latest days reached, and that one to come will if it is like its kind."""
    works = calendar.is_working
    kinds = [
        (
            np.array([kw for day, kw in latest.items() if works(day) == working]),
            sum(works(day) == working for day in to_come),
        )
        for working in (True, False)
    ]
    for level in sorted(latest.values(), reverse=True)[1:]:
        if np.prod([np.mean(peaks < level) ** count for peaks, count in kinds if len(peaks)]) <= 1 - _SURE:
            return level
    return 0.0


def _remarks(key: str, so_far_kw: float | None, expected_kw: float | None) -> Iterator[Message]:
    if so_far_kw is not None:
        yield Message(
            "peak_from_history",
            "The month's peak of '{name}' so far is {kw:,.1f} kW, by the meter.",
            name=key,
            kw=so_far_kw,
        )
    if expected_kw is not None and expected_kw > (so_far_kw or 0):
        yield Message(
            "peak_expected",
            "The month is expected to reach {kw:,.1f} kW for '{name}' anyway, so that much is free.",
            name=key,
            kw=expected_kw,
        )


def _gathered(remarks: Sequence[Message], gap_days: Collection[str]) -> Iterator[Message]:
    """For a plant of many sites, one of each kind."""
    metered, expected = (
        [str(each.params["name"]) for each in remarks if each.code == code]
        for code in ("peak_from_history", "peak_expected")
    )
    if metered:
        yield Message(
            "peak_from_history",
            "The month's peaks so far are taken from the sites' meters, for {names}.",
            names=first_few(metered),
        )
    if expected:
        yield Message(
            "peak_expected",
            "The month is expected to reach a higher peak anyway, and that much is free, for {names}.",
            names=first_few(expected),
        )
    if gap_days:
        yield Message(
            "peak_days_missing",
            "The meters of {sites} have gaps in this month, so their peaks may be higher; if so, give "
            "{field}.",
            sites=first_few(sorted(gap_days)),
            field=FieldName("peak_so_far_kw"),
        )
