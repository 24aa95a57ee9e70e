"""From a history to a day's forecast, its quantiles, and the ways in which it may err."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.learning.forecasting.cleaning import LASTING_DAYS, cleaned
from solver.learning.forecasting.day_types import DayTypes, day_types
from solver.learning.forecasting.event_hours import event_hours
from solver.learning.forecasting.lags import Lead
from solver.learning.forecasting.natures import Nature, nature_of
from solver.learning.forecasting.notes import NEEDED_DAYS, Findings
from solver.learning.forecasting.one_series import rolling_forecast
from solver.learning.forecasting.outcomes import SeriesForecast, from_given, from_rolling
from solver.learning.forecasting.rows import READ_DAYS, PastDays, hourly
from solver.learning.forecasting.weather_rows import KnownWeather
from solver.schemas.baseline_rules import Calendar
from solver.schemas.history import HistoryDay
from solver.schemas.weather import OUTDOOR, Weather

__all__ = ["READ_DAYS", "DayForecast", "SeriesForecast", "SeriesKind", "forecast_day"]

SeriesKind = Literal["load", "pv", "temperature"]
_RECENT_DAYS = 28


@dataclass(frozen=True, eq=False)
class DayForecast:
    series: dict[str, SeriesForecast]
    notes: list[Message]


def forecast_day(
    history: Sequence[HistoryDay],
    kinds: Mapping[str, SeriesKind | None],
    timeline: Timeline,
    calendar: Calendar,
    weather: Weather | None = None,
    *,
    weather_is_observed: bool = False,
    leave_out_short: bool = False,
) -> DayForecast:
    """A kind of None is told from the readings. Raises InputError at `history` if there is too little.

    With `leave_out_short`, a series that has too little is only noted, unless all have.
    """
    past = PastDays(history, timeline)
    known = KnownWeather(past, weather, is_observed=weather_is_observed)
    found, findings = forecast_series(past, known, day_types(past.days, calendar), kinds)
    if findings.lacking and not (leave_out_short and found):
        raise InputError.at(("history",), findings.too_little())
    return DayForecast(found, [*findings.notes(), *known.notes(), *calendar.notes(timeline.day)])


def forecast_series(
    past: PastDays,
    known: KnownWeather,
    types: DayTypes,
    kinds: Mapping[str, SeriesKind | None],
    *,
    pooled: bool = False,
) -> tuple[dict[str, SeriesForecast], Findings]:
    """Of those that have enough days."""
    timeline, found = past.timeline, {}
    findings = Findings(
        timeline.day, timeline.interval_minutes, past.count, int(past.events.sum()), past.misfits, past.coarse
    )
    for name, kind in kinds.items():
        rows = past.rows("measured", name, timeline.interval_minutes)
        nature = kind or ("temperature" if name == OUTDOOR else nature_of(name, rows, types))
        rows, possible = _trusted(name, rows, nature, past, types, findings)
        if nature == "temperature" and OUTDOOR in known.today:
            found[name] = from_given(known.today[OUTDOOR], *known.temperature_errors(hourly(rows)), past)
            continue
        days = np.flatnonzero(np.isfinite(rows).any(axis=1))
        findings.days[name] = len(days)
        if len(days) < NEEDED_DAYS:
            continue
        findings.last_days[name] = past.days[days[-1]]
        if nature in ("load", "net"):
            findings.no_like_day += [] if types.working[-1] in types.working[days] else [name]
            sizes = np.nanmax(np.abs(rows[days]), axis=1)
            latest, usual = np.median(sizes[-3:]), np.quantile(sizes[: len(sizes) // 2], [0.1, 0.5])
            findings.other_size += [name] if latest > 10 * usual[1] > 0 or 0 < 100 * latest < usual[0] else []
        if (np.isnan(rows) & np.isfinite(possible)).any():
            findings.doubted.append(name)
        if nature == "pv" and not kind:
            findings.taken_as_pv.append(name)
        if nature in ("pv", "temperature"):
            rows, possible = past.by_sun(rows), past.by_sun(possible)
        lead = Lead.after(rows)
        forecast, spread = rolling_forecast(rows, nature, types, lead, known.drivers(nature))
        found[name] = from_rolling(rows, possible, forecast, spread, nature, lead, past, pooled=pooled)
    return found, findings


def _trusted(
    name: str, rows: Floats, nature: Nature, past: PastDays, types: DayTypes, findings: Findings
) -> tuple[Floats, Floats]:
    """What the plant would have drawn: the readings to fit to, and those to judge risk by."""
    clean = cleaned(rows, nature, types)
    rows, possible = clean.trusted, clean.possible
    for flaw, cells in clean.flaws.items():
        if cells.any():
            findings.flawed_hours.setdefault(flaw, {})[name] = float(cells.sum() * past.timeline.step_hours)
    measured = np.isfinite(rows).any(axis=1)
    if nature == "temperature" or not measured.any():
        return rows, possible
    if np.nansum(np.abs(rows[measured][-LASTING_DAYS:])) == 0 < np.nansum(np.abs(rows)):
        findings.shut_down.append(name)
    if not (events := np.isfinite(possible).any(axis=1) & past.events).any():
        return rows, possible
    ordinary = measured & ~events
    recent = np.arange(len(rows)) > np.flatnonzero(measured)[-1] - _RECENT_DAYS
    like = recent & ((types.working == types.working[-1]) | (nature == "pv"))
    if ordinary.sum() >= NEEDED_DAYS and (ordinary & like).sum() >= min(2, (events & like).sum() // 2):
        findings.without_events.append(name)
        rows, possible = (np.where(events[:, None], np.nan, each) for each in (rows, possible))
    else:
        findings.with_events.append(name)
        if nature != "pv":
            changed, instead = event_hours(rows, events, types)
            instead = np.maximum(instead, 0) if nature == "load" else instead
            rows, possible = (np.where(changed, instead, each) for each in (rows, possible))
            if changed.any():
                findings.event_hours_replaced.append(name)
    return rows, possible
