"""A day's weather forecast, checked and laid on its timeline."""

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import minutes_in
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.schemas.weather import IRRADIANCE, OUTDOOR, WEATHER_SERIES, Weather

POSSIBLE = {OUTDOOR: (-70.0, 60.0), IRRADIANCE: (-50.0, 1600.0)}
UNITS = {OUTDOOR: "°C", IRRADIANCE: "W/m²"}


def weather_of_day(weather: Weather | None, timeline: Timeline) -> dict[str, Floats]:
    """Each series that is given, on the timeline. Raises InputError if it cannot be the day's weather."""
    found, length = {}, minutes_in(timeline.day, timeline.timezone)
    for name in WEATHER_SERIES:
        if (given := getattr(weather, name, None)) is None:
            continue
        values, (lowest, highest) = np.array(given, dtype=float), POSSIBLE[name]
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
                unit=UNITS[name],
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


def refuse_other_unit(name: str, today: Floats, behind: Floats) -> None:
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
            unit=UNITS[name],
        )
        raise InputError.at(("weather", name), message)
