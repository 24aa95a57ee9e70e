"""The weather of the history's days and of the day to forecast: as it was foreseen, and as it came."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import by_clock
from solver.core.messages import Message
from solver.learning.forecasting.lags import first_known
from solver.learning.forecasting.natures import Nature
from solver.learning.forecasting.rows import PastDays, bridged
from solver.learning.forecasting.weather_checks import POSSIBLE, UNITS, refuse_other_unit, weather_of_day
from solver.schemas.weather import IRRADIANCE, OUTDOOR, WEATHER_SERIES, Weather

_NEEDED_DAYS = 7
_TYPICAL_ERROR_C = 1.5
_TYPICAL_IRRADIANCE_ERROR = 0.25
"""Standard deviations of a day-ahead forecast's error; that of irradiance is a share of it."""
_ERROR_PERSISTENCE = 0.9
"""From one hour to the next."""
_DRIVERS: dict[Nature, tuple[str, ...]] = {
    "load": WEATHER_SERIES,
    "net": WEATHER_SERIES,
    "pv": (IRRADIANCE,),
    "temperature": (),
}


@dataclass(frozen=True, eq=False)
class WeatherRows:
    """Hourly, with a row for each past day and a last one for the day to forecast."""

    ahead: Floats
    """As it was forecast."""
    behind: Floats
    """As it was measured, or else as forecast."""


class KnownWeather:
    """Raises InputError at `weather` if the day's cannot be right."""

    def __init__(self, past: PastDays, weather: Weather | None, *, is_observed: bool) -> None:
        self.today = weather_of_day(weather, past.timeline)
        self._past, self._is_observed = past, is_observed
        self._rows: dict[str, WeatherRows] = {}
        self._forecasts: dict[str, Floats] = {}
        self._days: dict[str, int] = {}
        self._guessed_days: dict[str, int] = {}
        self._impossible: dict[str, int] = dict.fromkeys(WEATHER_SERIES, 0)
        self._wanted: set[str] = set()
        self._gives_temperature = False
        for name in WEATHER_SERIES:
            self._read(name)

    def _read(self, name: str) -> None:
        measured, forecast = self._possible("measured", name), self._possible("forecast", name)
        behind = first_known(measured, forecast)
        self._days[name] = int(np.isfinite(behind).any(axis=1).sum())
        if name not in self.today:
            return
        timeline = self._past.timeline
        own = by_clock(
            self.today[name].tolist(), timeline.day, timeline.timezone, timeline.interval_minutes, 60
        )
        assert own is not None
        refuse_other_unit(name, own, behind)
        # A "forecast" that is right all day long is the measurement under another name.
        copied = (np.nansum(np.abs(forecast - measured), axis=1) < 1e-6) & (
            np.isfinite(measured).sum(axis=1) > 0
        )
        forecast = np.where(copied[:, None], np.nan, forecast)
        self._forecasts[name] = behind if self._is_observed else forecast
        ahead = first_known(self._forecasts[name], self._with_typical_error(name, behind))
        ahead[-1] = bridged(own[None], 24)[0]
        self._guessed_days[name] = 0 if self._is_observed else int(copied.sum())
        if self._days[name] >= _NEEDED_DAYS:
            self._rows[name] = WeatherRows(ahead, behind)

    def _possible(self, part: str, name: str) -> Floats:
        rows, (lowest, highest) = self._past.rows(part, name, 60), POSSIBLE[name]
        impossible = (rows < lowest) | (rows > highest)
        self._impossible[name] += int(impossible.sum())
        return bridged(np.where(impossible, np.nan, rows), 3)

    def _typical_errors(self, name: str) -> Floats:
        return np.array([_typical_error(day, WEATHER_SERIES.index(name)) for day in self._past.days])

    def _with_typical_error(self, name: str, measured: Floats) -> Floats:
        if name == OUTDOOR:
            return measured + _TYPICAL_ERROR_C * self._typical_errors(name)
        return measured * np.maximum(1 + _TYPICAL_IRRADIANCE_ERROR * self._typical_errors(name), 0.1)

    def drivers(self, nature: Nature) -> dict[str, WeatherRows]:
        """The series that can be learned from, by the clock that such a series is laid on."""
        self._wanted.update(_DRIVERS[nature])
        found = {name: self._rows[name] for name in _DRIVERS[nature] if name in self._rows}
        if nature != "pv":
            return found
        by_sun = self._past.by_sun
        return {name: WeatherRows(by_sun(rows.ahead), by_sun(rows.behind)) for name, rows in found.items()}

    def temperature_errors(self, measured: Floats) -> tuple[Floats, float]:
        """By how much a temperature that takes the forecast of `outdoor_c` erred, and its usual size in °C.

        A day without a forecast gets the same made-up error as the loads were forecast with.
        """
        self._gives_temperature = True
        usual = 0.0 if self._is_observed else _TYPICAL_ERROR_C
        errors = bridged(measured - self._forecasts[OUTDOOR], 3)
        guessed = np.isnan(errors.sum(axis=1))
        errors = np.where(guessed[:, None], -usual * self._typical_errors(OUTDOOR), errors)
        errors[-1] = np.nan
        if usual:
            self._guessed_days[OUTDOOR] = max(self._guessed_days[OUTDOOR], int(guessed[:-1].sum()))
        return errors, 0.8 * usual

    def notes(self) -> Iterator[Message]:
        """On what was used by the series that were forecast so far."""
        for name in WEATHER_SERIES:
            as_given = name == OUTDOOR and self._gives_temperature
            is_used = as_given or (name in self._wanted and name in self._rows)
            if name not in self.today and name in self._wanted and self._days[name]:
                yield Message(
                    "weather_not_given",
                    "The history's {series} is not used, since the day has no forecast of it.",
                    series=name,
                )
            if name not in self.today:
                continue
            if name not in self._wanted and not as_given:
                yield Message(
                    "weather_not_needed",
                    "The forecast of {series} is not used, since none of these series is forecast by it.",
                    series=name,
                )
            elif name in self._wanted and name not in self._rows:
                yield Message(
                    "weather_not_learned",
                    "The forecast of {series} is not used for loads or PV: learning its effect needs "
                    "{needed} days of it in the history, which has {count}.",
                    series=name,
                    needed=_NEEDED_DAYS,
                    count=self._days[name],
                )
            if self._impossible[name]:
                yield Message(
                    "impossible_weather_left_out",
                    "{count} hours of the history's {series} cannot be in {unit}, and were left out.",
                    count=self._impossible[name],
                    series=name,
                    unit=UNITS[name],
                )
            # The day before is often cut short, which is no reason for a note.
            if is_used and self._guessed_days[name] > 1:
                yield Message(
                    "typical_weather_error",
                    "The history has no forecast of {series} to compare with what was measured on {count} "
                    "days. A typical forecast error of {error} is allowed for there.",
                    series=name,
                    count=self._guessed_days[name],
                    error=f"{_TYPICAL_ERROR_C:g} °C"
                    if name == OUTDOOR
                    else f"{_TYPICAL_IRRADIANCE_ERROR:.0%}",
                )


@lru_cache(maxsize=4096)
def _typical_error(day: date, series: int) -> Floats:
    """Hourly errors of a weather forecast, in standard deviations. A date's are always the same."""
    errors = np.random.default_rng([day.toordinal(), series]).standard_normal(24)
    for hour in range(1, 24):
        errors[hour] = (
            _ERROR_PERSISTENCE * errors[hour - 1] + (1 - _ERROR_PERSISTENCE**2) ** 0.5 * errors[hour]
        )
    return errors
