"""What was known when a past day's bids were made. Nothing here solves."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.messages import Message, first_few
from solver.core.timeline import Timeline
from solver.learning.known import known_at
from solver.learning.past import LATEST_DAYS, NAIVE_REACH_DAYS, naive_forecast, own_readings
from solver.schemas.case import OpenCase
from solver.schemas.forecast import OpenForecast
from solver.schemas.history import HistoryDay, IssuedForecast
from solver.schemas.plant import series_names
from solver.schemas.weather import WEATHER_SERIES, Weather
from solver.workflows.backtest.days import BacktestSetting, UnusableDayError, announced_on
from solver.workflows.backtest.documents import Forecaster

_STAND_IN = "day_before"
"""The source of forecasts that the day before's measurements make, or complete."""
_WEATHER_KNOWN = 0.75
"""The share of a day's values from which the rest are interpolated."""


@dataclass(frozen=True, eq=False)
class AtTheGate:
    case: OpenCase
    history: list[HistoryDay]
    """The earlier days, as far as they were known."""
    forecaster: Forecaster
    caveats: list[str]


def at_the_gate(setting: BacktestSetting, history: Sequence[HistoryDay], timeline: Timeline) -> AtTheGate:
    """Raises UnusableDayError where the history cannot give a forecast."""
    request, day, minutes = setting.request, timeline.day, timeline.interval_minutes
    in_time = [_issued_in_time(setting, entry) for entry in history if entry.day <= day]
    known = known_at(in_time, timeline.timezone, _gate(setting, day))
    entry, earlier = next(e for e in known if e.day == day), [e for e in known if e.day < day]
    weather, caveats, source = None, list[str](), request.source
    forecaster: Forecaster = "learned"
    series: dict[str, list[float]] = {}
    if request.forecaster == "learned":
        observed = next(each for each in history if each.day == day)
        weather, caveats = _weather(entry, observed, request.observed_weather)
    else:
        series, naive = _given_forecast(setting, earlier, entry, minutes)
        forecaster = "day_before" if naive else "history"
        if lacking := [name for name in series_names(setting.plant) if name not in series]:
            raise UnusableDayError(_no_forecast(setting, lacking))
        if naive and setting.states_risks:
            earlier, source = _with_stand_ins(setting, earlier, naive), _STAND_IN
    options = request.options
    learns = options.coverage or options.penalty_risk or "expected" in request.strategies
    if not request.issued_at and (forecaster != "history" or learns or setting.announcement.baseline_rule):
        caveats.append("reads_past_gate")
    case = OpenCase(
        plant=setting.plant,
        announcement=announced_on(setting.announcement, day, timeline.timezone),
        forecast=OpenForecast(interval_minutes=minutes, series=series, source=source),
        weather=weather,
        options=options,
    )
    return AtTheGate(case, earlier, forecaster, caveats)


def _gate(setting: BacktestSetting, day: date) -> datetime:
    hours, minutes = map(int, (setting.request.issued_at or "24:00").split(":"))
    eve = datetime.combine(day - timedelta(days=1), time(), ZoneInfo(setting.plant.timezone))
    return (eve + timedelta(hours=hours, minutes=minutes)).astimezone(UTC)


def _issued_in_time(setting: BacktestSetting, entry: HistoryDay) -> HistoryDay:
    if not (entry.forecasts and setting.request.issued_at):
        return entry
    gate = _gate(setting, entry.day)
    kept = {name: each for name, each in entry.forecasts.items() if (each.issued_at or gate) <= gate}
    return entry.model_copy(update={"forecasts": kept})


def _given_forecast(
    setting: BacktestSetting, earlier: Sequence[HistoryDay], entry: HistoryDay, minutes: int
) -> tuple[dict[str, list[float]], set[str]]:
    """The series that can be had, and the names of those that need the day before's measurements."""
    plant, request, given = setting.plant, setting.request, {}
    if request.forecaster != "day_before":
        *week, own = (each.as_forecast_by(request.source) for each in (*earlier[-NAIVE_REACH_DAYS:], entry))
        given = own_readings(week, plant, own, "forecast", minutes)
    series = {name: values.tolist() for name, values in given.items() if np.isfinite(values).all()}
    if request.forecaster == "history" or not (naive := series_names(plant).keys() - series.keys()):
        return series, set()
    for name, values in naive_forecast(earlier, plant, entry.day, minutes).items():
        stated = given.get(name, np.full(len(values), np.nan))
        series[name] = np.where(np.isfinite(stated), stated, values).tolist()
    return series, naive


def _with_stand_ins(setting: BacktestSetting, earlier: list[HistoryDay], naive: set[str]) -> list[HistoryDay]:
    """Each earlier day with forecasts like the day's: for these series, naive ones at its own gate."""
    found = list(earlier)
    for n in range(max(0, len(earlier) - LATEST_DAYS), len(earlier)):
        entry = earlier[n]
        week = known_at(
            earlier[max(0, n - NAIVE_REACH_DAYS) : n], setting.plant.timezone, _gate(setting, entry.day)
        )
        plain = naive_forecast(week, setting.plant, entry.day, entry.interval_minutes)
        own = entry.as_forecast_by(setting.request.source).forecast
        series = {name: values for name, values in own.items() if name not in naive}
        made = IssuedForecast.model_construct(
            series=series | {name: list(plain[name]) for name in naive & plain.keys()}
        )
        found[n] = entry.model_copy(update={"forecasts": {_STAND_IN: made}})
    return found


def _no_forecast(setting: BacktestSetting, lacking: list[str]) -> Message:
    if setting.request.forecaster == "history":
        return Message(
            "no_forecast",
            "The history has no whole forecast of {series} from that source that was issued in time.",
            series=first_few(lacking, 10),
        )
    return Message(
        "no_forecast",
        "The history has no forecast of {series}, nor measurements in the {days} days before to "
        "make one from.",
        series=first_few(lacking, 10),
        days=NAIVE_REACH_DAYS,
    )


def _weather(entry: HistoryDay, observed: HistoryDay, stands_in: bool) -> tuple[Weather | None, list[str]]:
    found, caveats = {}, set()
    for name in WEATHER_SERIES:
        if values := _whole(entry.forecast.get(name)):
            found[name] = values
        elif values := _whole(observed.measured.get(name)):
            caveats.add("observed_weather" if stands_in else "weather_not_forecast")
            found |= {name: values} if stands_in else {}
    return Weather(**found) if found else None, sorted(caveats)


def _whole(readings: Sequence[float | None] | None) -> list[float] | None:
    values = np.array(readings or [np.nan], dtype=float)
    if (known := np.isfinite(values)).mean() < _WEATHER_KNOWN:
        return None
    return list(np.interp(np.arange(len(values)), np.flatnonzero(known), values[known]).tolist())
