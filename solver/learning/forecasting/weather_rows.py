"""The weather of the history's days and of the day to forecast: as it was foreseen, and as it came."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import by_clock, minutes_in
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.learning.forecasting.lags import first_known
from solver.learning.forecasting.rows import PastDays, bridged
from solver.schemas.weather import IRRADIANCE, OUTDOOR, WEATHER_SERIES, Weather

NEEDED_WEATHER_DAYS = 7
TYPICAL_ERROR_C = 1.5
TYPICAL_IRRADIANCE_ERROR = 0.25
"""Standard deviations of a day-ahead forecast's error; that of irradiance is a share of it."""
_ERROR_PERSISTENCE = 0.9
"""From one hour to the next."""
_POSSIBLE = {OUTDOOR: (-70.0, 60.0), IRRADIANCE: (-50.0, 1600.0)}
_UNITS = {OUTDOOR: "°C", IRRADIANCE: "W/m²"}


@dataclass(frozen=True, eq=False)
class WeatherRows:
    """Hourly, with a row for each past day and a last one for the day to forecast."""

    ahead: Floats
    """As it was forecast."""
    behind: Floats
    """As it was measured, or else as forecast."""


def weather_of_day(weather: Weather | None, timeline: Timeline) -> dict[str, Floats]:
    """Each series that is given, on the timeline. Raises InputError if it cannot be the day's weather."""
    found, length = {}, minutes_in(timeline.day, timeline.timezone)
    for name in WEATHER_SERIES:
        if (given := getattr(weather, name, None)) is None:
            continue
        values, (lowest, highest) = np.array(given, dtype=float), _POSSIBLE[name]
        counts = [length // minutes for minutes in (60, 30, 15, 5) if length % minutes == 0]
        if len(values) not in counts:
            message = Message(
                "wrong_weather_length",
                "has {count} values, but {day} has {hours:g} hours in {timezone}: give one of {counts}",
                count=len(values),
                day=str(timeline.day),
                hours=length / 60,
                timezone=timeline.timezone,
                counts=", ".join(map(str, counts)),
            )
            raise InputError.at(("weather", name), message)
        if len(absurd := values[(values < lowest) | (values > highest)]):
            message = Message(
                "impossible_weather",
                "has the value {value:g}, but must be in {unit}, from {lowest:g} to {highest:g}; convert it",
                value=float(absurd[0]),
                unit=_UNITS[name],
                lowest=lowest,
                highest=highest,
            )
            raise InputError.at(("weather", name), message)
        if len(values) >= len(timeline):
            found[name] = values.reshape(len(timeline), -1).mean(axis=1)
        else:
            centres, own = ((np.arange(count) + 0.5) / count for count in (len(timeline), len(values)))
            found[name] = np.interp(centres, own, values)
    return found


def weather_rows(
    past: PastDays, today: dict[str, Floats], *, is_observed: bool
) -> tuple[dict[str, WeatherRows], list[Message]]:
    """The series that the day has a forecast of and the history enough of, and notes on the rest."""
    found, notes = {}, []
    for name in WEATHER_SERIES:
        measured, forecast = (_past_rows(past, part, name) for part in ("measured", "forecast"))
        behind = first_known(measured, forecast)
        days = int((np.isfinite(behind).sum(axis=1) >= 6).sum())
        if name not in today:
            if days:
                notes.append(
                    Message(
                        "weather_not_given",
                        "The history's {series} is not used, since the day has no forecast of it.",
                        series=name,
                    )
                )
            continue
        if days < NEEDED_WEATHER_DAYS:
            notes.append(
                Message(
                    "weather_not_learned",
                    "The forecast of {series} is not used for loads or PV: learning its effect needs "
                    "{needed} days of it in the history, which has {count}.",
                    series=name,
                    needed=NEEDED_WEATHER_DAYS,
                    count=days,
                )
            )
            continue
        timeline = past.timeline
        own = by_clock(today[name].tolist(), timeline.day, timeline.timezone, timeline.interval_minutes, 60)
        assert own is not None
        _refuse_other_unit(name, own, behind)
        if is_observed:
            ahead = behind.copy()
        else:
            ahead = first_known(forecast, _with_typical_error(name, measured, past.days))
            if guessed := int((np.isnan(forecast).all(axis=1) & np.isfinite(measured).all(axis=1)).sum()):
                notes.append(_typical_error_note(name, guessed))
        ahead[-1] = bridged(own[None], 24)[0]
        found[name] = WeatherRows(ahead, behind)
    return found, notes


def typical_errors(days: Sequence[date], name: str) -> Floats:
    """Hourly errors of a weather forecast, in standard deviations. A date's are always the same."""
    return np.array([_typical_error(day, WEATHER_SERIES.index(name)) for day in days])


@lru_cache(maxsize=4096)
def _typical_error(day: date, series: int) -> Floats:
    errors = np.random.default_rng([day.toordinal(), series]).standard_normal(24)
    for hour in range(1, 24):
        errors[hour] = (
            _ERROR_PERSISTENCE * errors[hour - 1] + (1 - _ERROR_PERSISTENCE**2) ** 0.5 * errors[hour]
        )
    return errors


def _with_typical_error(name: str, measured: Floats, days: Sequence[date]) -> Floats:
    errors = typical_errors(days, name)
    if name == OUTDOOR:
        return measured + TYPICAL_ERROR_C * errors
    return measured * np.maximum(1 + TYPICAL_IRRADIANCE_ERROR * errors, 0.1)


def _typical_error_note(name: str, days: int) -> Message:
    return Message(
        "typical_weather_error",
        "The history has {series} as measured, but not as forecast, on {count} days. A typical forecast "
        "error of {error} is allowed for there.",
        series=name,
        count=days,
        error=f"{TYPICAL_ERROR_C:g} °C" if name == OUTDOOR else f"{TYPICAL_IRRADIANCE_ERROR:.0%}",
    )


def _past_rows(past: PastDays, part: str, name: str) -> Floats:
    rows, (lowest, highest) = past.rows(part, name, 60), _POSSIBLE[name]
    return bridged(np.where((rows < lowest) | (rows > highest), np.nan, rows), 3)


def _refuse_other_unit(name: str, today: Floats, behind: Floats) -> None:
    """A cold day in °F is a possible one in °C, and kW/m² a possible night. Only the history tells."""
    recent = behind[-15:][np.isfinite(behind[-15:])]
    if len(recent) < 72:
        return
    mean, usual = float(np.nanmean(today)), float(recent.mean())
    if abs(mean - usual) > 25 if name == OUTDOOR else 0 < mean < usual / 200:
        message = Message(
            "weather_unlike_history",
            "averages {mean:.3g}, against {usual:.3g} in the history's last two weeks; give both in {unit}",
            mean=mean,
            usual=usual,
            unit=_UNITS[name],
        )
        raise InputError.at(("weather", name), message)
