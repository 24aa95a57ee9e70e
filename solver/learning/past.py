"""A history as forecast errors: one row a day, by the wall clock, with NaN for whatever cannot be trusted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.core.arrays import Flags, Floats
from solver.core.clock import DAY_MINUTES, by_clock, on_timeline, resample
from solver.core.error_scale import scale_of
from solver.core.errors import InputError
from solver.core.messages import Message, first_few, listed
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, series_names
from solver.schemas.series_checks import STANDBY_SHARE

LATEST_DAYS = 240
"""Older days say more about another season, or an older plant, than about tomorrow."""
NAIVE_REACH_DAYS = 7
_STALE_AFTER_DAYS = 30
_ZERO_RUN_HOURS = 3


@dataclass(frozen=True, eq=False)
class Errors:
    """One series' (measured − forecast) / scale, on the days that have any."""

    source: Literal["history", "day_before"]
    signed: bool
    days: list[date]
    values: Floats
    known_share: Floats
    """Of each day's intervals, the share that is not a gap. A night without sun is no gap."""
    zeros_ignored: int


@dataclass(frozen=True, eq=False)
class Past:
    interval_minutes: int
    errors: dict[str, Errors]
    """Of the series that have enough days."""
    lacking: dict[str, int]
    """The days that each other series has."""
    notices: list[Notice]


def read_past(
    history: Iterable[HistoryDay],
    plant: Plant,
    *,
    needed_days: int,
    purpose: Message,
    before: date | None,
    interval_minutes: int | None,
) -> Past:
    """Raises InputError, saying how much is needed, if no series has `needed_days` of errors."""
    by_day = {entry.day: entry for entry in history if entry.measured and (not before or entry.day < before)}
    entries = [by_day[day] for day in sorted(by_day)[-LATEST_DAYS:]]
    minutes = interval_minutes or (entries[-1].interval_minutes if entries else 60)
    misfits: set[date] = set()
    errors, lacking = {}, {}
    for name, signed in series_names(plant).items():
        forecast, measured = (_rows(entries, part, name, plant.timezone, minutes, misfits) for part in _PARTS)
        found = _errors([entry.day for entry in entries], forecast, measured, signed, needed_days)
        if len(found.days) >= needed_days:
            errors[name] = found
        else:
            lacking[name] = len(found.days)
    if not errors:
        raise InputError.at(("history",), _too_little_history(purpose, needed_days, before, lacking))
    return Past(minutes, errors, lacking, list(_notices(entries, errors, misfits, minutes, before)))


def naive_forecast(
    history: Iterable[HistoryDay], plant: Plant, day: date, interval_minutes: int
) -> dict[str, list[float]]:
    """Each series as measured on the day before, by the clock; a gap takes the latest earlier day's value.

    A series with a gap that the week before cannot fill is left out.
    """
    entries = _week_before(history, day)
    timeline, forecast = Timeline(day, plant.timezone, interval_minutes), {}
    for name, signed in series_names(plant).items():
        measured = _rows(entries, "measured", name, plant.timezone, interval_minutes, set())
        measured = _trusted(measured, signed)
        padded = np.vstack([measured, np.full(measured.shape[1], np.nan)])
        values = on_timeline(_day_before([*(entry.day for entry in entries), day], padded)[-1], timeline)
        if np.isfinite(values).all():
            forecast[name] = values.tolist()
    return forecast


def own_readings(
    history: Iterable[HistoryDay], plant: Plant, entry: HistoryDay, part: str, interval_minutes: int
) -> dict[str, Floats]:
    """One day's `forecast` or `measured` on its own intervals, with NaN for whatever cannot be trusted.

    Only the same part of the week before is consulted, so a forecast is judged without the day's outcome.
    """
    entries = [*_week_before(history, entry.day), entry]
    timeline, found = Timeline(entry.day, plant.timezone, entry.interval_minutes), {}
    for name, signed in series_names(plant).items():
        values = np.array(getattr(entry, part).get(name, []), dtype=float)
        if len(values) != len(timeline):
            continue
        rows = _rows(entries, part, name, plant.timezone, entry.interval_minutes, set())
        blanks = on_timeline(_blank_zeros(rows, signed)[-1] * 1.0, timeline) > 0
        values = np.where(blanks & (values == 0), np.nan, _floored(values[None], signed)[0])
        found[name] = resample(values, entry.interval_minutes, interval_minutes)
    return found


_PARTS = ("forecast", "measured")


def _week_before(history: Iterable[HistoryDay], day: date) -> list[HistoryDay]:
    first = day - timedelta(days=NAIVE_REACH_DAYS)
    return sorted((entry for entry in history if first <= entry.day < day), key=lambda entry: entry.day)


def _floored(rows: Floats, signed: bool) -> Floats:
    """An inverter draws a little at night, which is no output. A load far below zero is a fault."""
    return rows if signed else np.where(rows < -STANDBY_SHARE * _peaks(rows), np.nan, np.maximum(rows, 0))


def _trusted(measured: Floats, signed: bool) -> Floats:
    return np.where(_blank_zeros(measured, signed), np.nan, _floored(measured, signed))


def _rows(
    entries: Sequence[HistoryDay], part: str, name: str, timezone: str, minutes: int, misfits: set[date]
) -> Floats:
    rows = np.full((len(entries), DAY_MINUTES // minutes), np.nan)
    for i, entry in enumerate(entries):
        if (readings := getattr(entry, part).get(name)) is None:
            continue
        if (row := by_clock(readings, entry.day, timezone, entry.interval_minutes, minutes)) is None:
            misfits.add(entry.day)
        else:
            rows[i] = row
    return rows


def _day_before(days: Sequence[date], measured: Floats) -> Floats:
    """For each day and interval, the latest measurement of an earlier day within reach."""
    ordinals = np.array([day.toordinal() for day in days], dtype=int)
    latest = np.maximum.accumulate(np.where(np.isfinite(measured), np.arange(len(days))[:, None], -1))
    source = np.full_like(latest, -1)
    source[1:] = latest[:-1]
    near = (source >= 0) & (ordinals[:, None] - ordinals[source] <= NAIVE_REACH_DAYS)
    return np.where(near, np.take_along_axis(measured, source, axis=0), np.nan)


def _peaks(rows: Floats) -> Floats:
    peaks: Floats = np.fmax.reduce(rows, axis=1, keepdims=True, initial=0.0)
    return peaks


def _blank_zeros(rows: Floats, signed: bool) -> Flags:
    """Zeros that stand for missing measurements, judged from the series alone."""
    zero = rows == 0
    if signed:  # A temperature passes through zero, but does not rest on it for hours.
        run = _ZERO_RUN_HOURS * rows.shape[1] // 24
        begins = np.pad(sliding_window_view(zero, run, axis=1).all(axis=2), ((0, 0), (run - 1, run - 1)))
        return np.asarray(sliding_window_view(begins, run, axis=1).any(axis=2))
    # At a time of day when the series is seldom near zero, an exact zero is a meter that dropped out.
    busy = rows > 0.1 * _peaks(rows)
    return np.asarray(zero & (busy.sum(axis=0) >= 0.85 * np.isfinite(rows).sum(axis=0)))


def _errors(days: list[date], forecast: Floats, measured: Floats, signed: bool, needed_days: int) -> Errors:
    dropouts = _blank_zeros(measured, signed)
    measured = _trusted(measured, signed)
    if signed:
        blanks = _blank_zeros(forecast, signed)
    else:
        blanks = (forecast == 0) & (measured > 0.1 * _peaks(measured))

    def against(predicted: Floats, source: Literal["history", "day_before"], zeros: int) -> Errors:
        scale = scale_of(predicted, signed)
        values = (measured - predicted) / np.where(scale > 0, scale, np.nan)
        kept = np.flatnonzero(np.isfinite(values).any(axis=1))
        known = np.isfinite(measured - predicted).mean(axis=1)
        kept_days = [days[i] for i in kept]
        return Errors(source, signed, kept_days, values[kept], known[kept], zeros + int(dropouts.sum()))

    own = against(np.where(blanks, np.nan, forecast), "history", int(blanks.sum()))
    if len(own.days) >= needed_days:
        return own
    naive = against(_day_before(days, measured), "day_before", 0)
    return naive if len(naive.days) > len(own.days) else own


def _too_little_history(
    purpose: Message, needed: int, before: date | None, lacking: dict[str, int]
) -> Message:
    days = Message("days", "{count} days", count=needed)
    if before:
        days = Message("days_before", "{count} days before {day}", count=needed, day=str(before))
    counts = [
        Message("days_of_series", "{count} for {series}", count=count, series=name)
        for name, count in list(lacking.items())[:10]
    ]
    return Message(
        "too_little_history",
        "{purpose} needs {days} with both a forecast and a measurement, or {measured_days} of measurements "
        "alone, and the history has {counts}; add at least {more} more",
        purpose=purpose,
        days=days,
        measured_days=needed + 1,
        counts=listed(counts) if counts else Message("none", "none"),
        more=needed - max(lacking.values(), default=0),
    )


def _notices(
    entries: Sequence[HistoryDay],
    errors: dict[str, Errors],
    misfits: set[date],
    minutes: int,
    day: date | None,
) -> Iterable[Notice]:
    if naive := [name for name, found in errors.items() if found.source == "day_before"]:
        yield Notice.of(
            Message(
                "naive_forecast",
                "The history has too few forecasts of {series}, so the errors are those of forecasting each "
                "day by the day before. A better forecast has smaller ones.",
                series=first_few(naive, 10),
            )
        )
    if zeros := [
        Message("zeros_of_series", "{count} of {series}", count=found.zeros_ignored, series=name)
        for name, found in errors.items()
        if found.zeros_ignored
    ]:
        yield Notice.of(
            Message(
                "zeros_ignored", "Zeros were taken as missing values: {counts}.", counts=first_few(zeros, 10)
            )
        )
    if misfits:
        yield Notice.of(
            Message(
                "days_ignored",
                "Readings that do not fill their day in the plant's time zone were left out on {count} "
                "days, the latest {day}.",
                count=len(misfits),
                day=str(max(misfits)),
            )
        )
    if coarse := sum(entry.interval_minutes > minutes for entry in entries):
        yield Notice.of(
            Message(
                "coarse_history",
                "{count} of {days} days have readings coarser than {minutes} minutes, which hide the swings "
                "within them.",
                count=coarse,
                days=len(entries),
                minutes=minutes,
            )
        )
    last = max(found.days[-1] for found in errors.values())
    if day and (day - last).days > _STALE_AFTER_DAYS:
        yield Notice.of(
            Message(
                "stale_history",
                "The history ends on {day}, {days} days earlier.",
                day=str(last),
                days=(day - last).days,
            )
        )
