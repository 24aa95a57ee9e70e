"""The month's peak so far, and the one that it will reach anyway, from the meter's history."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from solver.core.clock import resample
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline
from solver.day import demand_charges_of, peaks_by_key
from solver.schemas.case import Case
from solver.schemas.grid import billing_month
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, sites_of

PEAK_DAYS = 31
"""How far back the history is read."""
_METER_MINUTES = 15
"""Demand is billed on means of this length."""
_GAP_MINUTES = 60
_LATEST_DAYS = 14
_SURE = 0.75


def needs_peaks(case: Case) -> bool:
    """Whether it has a demand charge whose peak so far a history could give."""
    return bool(_unknown(case))


def _unknown(case: Case) -> list[str]:
    plant, sites = case.plant, sites_of(case.plant)
    if len(sites) > 1:  # The history has one meter for them all.
        return []
    given = peaks_by_key(plant, case.forecast.peak_so_far_kw)
    timeline = Timeline(case.announcement.day, plant.timezone, _METER_MINUTES)
    # Tomorrow's count too, for what vehicles leave until then.
    days = timeline.day, timeline.day + timedelta(days=1)
    charges = (charge for day in days for charge in demand_charges_of(plant, sites[0], timeline, day))
    return list(dict.fromkeys(each.key for each in charges if each.counts.any() and each.key not in given))


def with_month_peaks(case: Case, history: Sequence[HistoryDay]) -> tuple[Case, list[Message]]:
    """The case with each peak that it leaves out and the history knows. It solves nothing."""
    if not (unknown := _unknown(case)):
        return case, []
    plant, today = case.plant, case.announcement.day
    first, following = billing_month(sites_of(plant)[0].grid, today)
    metered = [
        e
        for e in history
        if 0 < (today - e.day).days <= PEAK_DAYS and any(v is not None for v in e.grid_kw or ())
    ]
    daily = {entry.day: _peaks_of(plant, entry) for entry in sorted(metered, key=lambda entry: entry.day)}
    ordinary = sorted(entry.day for entry in metered if not entry.event)[-_LATEST_DAYS:]
    to_come = [today + timedelta(days=n) for n in range(1, (following - today).days)]
    so_far = peaks_by_key(plant, case.forecast.peak_so_far_kw)
    expected, remarks = peaks_by_key(plant, case.forecast.expected_peak_kw), list[Message]()
    for key in unknown:
        if month := [peaks[key] for day, peaks in daily.items() if day >= first and key in peaks]:
            so_far[key] = round(max(month), 3)
        latest = {day: daily[day][key] for day in ordinary if key in daily[day]}
        counted = [day for day in to_come if key in _counted_on(plant, day)]
        if key not in expected and (anyway := _reached_anyway(plant, latest, counted)) > so_far.get(key, 0):
            expected[key] = round(anyway, 3)
        remarks += _remarks(key, so_far.get(key), expected.get(key))
    whole = {e.day for e in metered if (e.grid_kw or []).count(None) * e.interval_minutes <= _GAP_MINUTES}
    # Bidding closes before yesterday is over.
    if remarks and (
        gaps := sum(first + timedelta(days=n) not in whole for n in range((today - first).days - 1))
    ):
        remarks.append(
            Message(
                "peak_days_missing",
                "The meter has gaps on {count} days of this month, so its peak may be higher; if so, give "
                "{field}.",
                count=gaps,
                field=FieldName("peak_so_far_kw"),
            )
        )
    update = {"peak_so_far_kw": so_far or None, "expected_peak_kw": expected or None}
    return case.model_copy(update={"forecast": case.forecast.model_copy(update=update)}), remarks


def _counted_on(plant: Plant, day: date) -> list[str]:
    timeline = Timeline(day, plant.timezone, _METER_MINUTES)
    return [each.key for each in demand_charges_of(plant, sites_of(plant)[0], timeline) if each.counts.any()]


def _peaks_of(plant: Plant, entry: HistoryDay) -> dict[str, float]:
    """By key, for the charges that count some of the day's readings."""
    timeline, kw = Timeline(entry.day, plant.timezone, _METER_MINUTES), np.array(entry.grid_kw, dtype=float)
    if len(kw) * entry.interval_minutes != len(timeline) * _METER_MINUTES:
        return {}
    # A quarter of an hour with a gap is judged by the readings that it has.
    sums, counts = (
        resample(v, entry.interval_minutes, _METER_MINUTES)
        for v in (np.nan_to_num(kw), np.isfinite(kw) * 1.0)
    )
    kw = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    charges = demand_charges_of(plant, sites_of(plant)[0], timeline)
    return {
        c.key: float(c.peaks_kw(np.nan_to_num(kw))[-1]) for c in charges if np.isfinite(kw[c.counts]).any()
    }


def _reached_anyway(plant: Plant, latest: dict[date, float], to_come: list[date]) -> float:
    """The highest that two of the latest days reached, and that one to come will if it is like its kind."""
    works = plant.calendar.is_working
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
