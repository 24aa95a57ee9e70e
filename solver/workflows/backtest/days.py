"""Which days are replayed, and what was known before each. Nothing here solves."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError, PeakbidError
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.day import lay_out_day
from solver.learning.past import LATEST_DAYS, NAIVE_REACH_DAYS, naive_forecast, own_readings
from solver.schemas.announcement import Announcement
from solver.schemas.case import Case
from solver.schemas.forecast import Forecast
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, series_names
from solver.workflows.backtest.documents import BacktestRequest

FILLED_MINUTES = 120
"""Of each series' measurements on one day, at most this much is interpolated."""


class UnusableDayError(PeakbidError):
    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.code = message.code


@dataclass(frozen=True)
class BacktestSetting:
    """What holds for every day."""

    plant: Plant
    announcement: Announcement
    request: BacktestRequest


def days_read(request: BacktestRequest) -> int:
    """How many earlier days of the history a replay can depend on."""
    learns = request.options.coverage is not None or "expected" in request.strategies
    return LATEST_DAYS if learns else NAIVE_REACH_DAYS


@dataclass(frozen=True, eq=False)
class PastDay:
    case: Case
    """As it could have been written the day before."""
    measured: dict[str, list[float]]
    naive: bool
    filled_values: int


def chosen_days(setting: BacktestSetting, known: Sequence[date]) -> list[date]:
    """Counted on the calendar, so that a day missing from the history is reported, not passed over.

    Raises InputError if there is none, or if the announcement fits no day of this plant.
    """
    request = setting.request
    if not known:
        raise InputError.at(
            ("history",), Message("no_history", "has no days; a backtest needs the plant's past measurements")
        )
    first, last = (
        max(request.first_day or date.min, min(known)),
        min(request.last_day or date.max, max(known)),
    )
    start = request.first_day or first
    ordinals = range(start.toordinal(), last.toordinal() + 1, request.every_days)
    days = [date.fromordinal(n) for n in ordinals if n >= first.toordinal()]
    if not days:
        field = "first_day" if request.first_day and last == max(known) else "last_day"
        message = Message(
            "no_day_to_replay",
            "leaves no day to replay: the history runs from {first_day} to {last_day}",
            first_day=str(min(known)),
            last_day=str(max(known)),
        )
        raise InputError.at((field,), message)
    return days


def check_setting(setting: BacktestSetting, latest: HistoryDay) -> None:
    """Raises InputError for what would spoil every day alike, such as an announcement in another currency."""
    plant, minutes = setting.plant, setting.request.interval_minutes or latest.interval_minutes
    timeline = Timeline(setting.announcement.day, plant.timezone, minutes)
    flat = {name: [0.0] * len(timeline) for name in series_names(plant)}
    # Bands given by their ends fit only a real forecast, so they are left to each day.
    options = setting.request.options.model_copy(update={"uncertainty": {}, "coverage": None})
    forecast = Forecast(interval_minutes=minutes, series=flat)
    lay_out_day(Case(plant=plant, announcement=setting.announcement, forecast=forecast, options=options))


def history_for(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> list[HistoryDay]:
    """The day itself, and those before it that its replay reads."""
    earlier = sorted((entry for entry in history if entry.day < day), key=lambda entry: entry.day)
    return [*earlier[-days_read(setting.request) :], *(entry for entry in history if entry.day == day)]


def past_day(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> PastDay:
    """Raises UnusableDayError where the history cannot give the day's measurements or a forecast."""
    plant, names = setting.plant, list(series_names(setting.plant))
    entry = next((entry for entry in history if entry.day == day), None)
    if entry is None:
        raise UnusableDayError(Message("no_measurements", "The history does not have this day."))
    minutes = setting.request.interval_minutes or entry.interval_minutes
    timeline = Timeline(day, plant.timezone, minutes)
    readings = own_readings(history, plant, entry, "measured", minutes)
    measured = {name: _filled(name, readings.get(name), timeline) for name in names}

    given = own_readings(history, plant, entry, "forecast", minutes)
    series = {name: values.tolist() for name, values in given.items() if np.isfinite(values).all()}
    naive = len(series) < len(names)
    if naive:
        for name, values in naive_forecast(history, plant, day, minutes).items():
            own = given.get(name, np.full(len(timeline), np.nan))
            series[name] = np.where(np.isfinite(own), own, values).tolist()
    if lacking := [name for name in names if name not in series]:
        raise UnusableDayError(
            Message(
                "no_forecast",
                "The history has no forecast of {series}, nor measurements in the {days} days before to "
                "make one from.",
                series=", ".join(lacking),
                days=NAIVE_REACH_DAYS,
            ),
        )
    case = Case(
        plant=plant,
        announcement=_announced(setting.announcement, day, plant.timezone),
        forecast=Forecast(interval_minutes=minutes, series=series),
        options=setting.request.options,
    )
    return PastDay(case, measured, naive, sum(int(np.isnan(values).sum()) for values in readings.values()))


def _filled(name: str, values: Floats | None, timeline: Timeline) -> list[float]:
    if values is None or np.isnan(values).all():
        raise UnusableDayError(Message("no_measurements", "{series} was not measured.", series=name))
    gaps, known = np.flatnonzero(np.isnan(values)), np.flatnonzero(np.isfinite(values))
    if len(gaps) * timeline.interval_minutes > FILLED_MINUTES:
        raise UnusableDayError(
            Message(
                "measurement_gaps",
                "{series} is missing at {when}.",
                series=name,
                when=timeline.describe(gaps.tolist()),
            )
        )
    return list(np.interp(np.arange(len(values)), known, values[known]).tolist())


def _announced(announcement: Announcement, day: date, timezone: str) -> Announcement:
    """The same windows, by the clock, on another day."""

    def clock(moment: str) -> str:
        if len(moment) <= len("00:00:00"):
            return moment
        stamp = datetime.fromisoformat(moment).astimezone(ZoneInfo(timezone))
        return "24:00" if stamp.date() > announcement.day else f"{stamp:%H:%M}"

    windows = [
        w.model_copy(update={"start": clock(w.start), "end": clock(w.end)}) for w in announcement.windows
    ]
    return announcement.model_copy(update={"day": day, "windows": windows, "closes_at": None})
