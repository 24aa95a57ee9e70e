"""Which days are replayed, and what was measured on each. Nothing here solves."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError, PeakbidError
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline
from solver.learning.forecasting.notes import NEEDED_DAYS
from solver.learning.month_peaks import PEAK_DAYS
from solver.learning.past import LATEST_DAYS, NAIVE_REACH_DAYS, own_readings
from solver.learning.some_sites import only, plant_of
from solver.market.announced_baseline import meter_days_read
from solver.schemas.announcement import Announcement
from solver.schemas.case import OpenCase
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, has_demand_charge, series_names, series_of, sites_of
from solver.workflows.backtest.documents import BacktestRequest
from solver.workflows.from_history.ordinary_days import FILLED_MINUTES
from solver.workflows.from_history.reading import check_open_case, history_days_read

_MOST_LEFT_OUT = 0.5
"""Of the sites. Without more of them, the day says little of the plant."""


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

    @property
    def states_risks(self) -> bool:
        """Whether its bids are made as `bid_from_history` makes them, each with an outlook."""
        request = self.request
        asked = request.issued_at or request.forecaster or request.source or request.options.penalty_risk
        return bool(asked or self.announcement.baseline_rule)


def days_read(setting: BacktestSetting) -> int:
    """How many earlier days of the history a replay can depend on."""
    request = setting.request
    if setting.states_risks:
        return history_days_read(setting.announcement)
    learns = request.options.coverage is not None or "expected" in request.strategies
    charged = has_demand_charge(setting.plant)
    return max(LATEST_DAYS if learns else NAIVE_REACH_DAYS, PEAK_DAYS * charged)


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
    request = setting.request
    one_day = request.first_day and request.first_day == request.last_day
    if setting.announcement.baseline_rule and request.every_days == 1 and not one_day:
        message = Message(
            "no_ordinary_days",
            "must be 2 or more under a {rule}: with an event on every day, none is left to make the baseline",
            rule=FieldName("baseline_rule"),
        )
        raise InputError.at(("every_days",), message)
    options = setting.request.options.model_copy(update={"strategy": "deterministic", "penalty_risk": None})
    check_open_case(OpenCase(plant=plant, announcement=setting.announcement, options=options), minutes)


def event_days(setting: BacktestSetting, day: date) -> list[date]:
    """The earlier days that are replayed too, as far back as the day's baseline can reach."""
    request, reach = setting.request, meter_days_read(setting.announcement)
    days = (day - timedelta(days=back) for back in range(request.every_days, reach + 1, request.every_days))
    return [each for each in days if each >= (request.first_day or date.min)]


def history_for(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> list[HistoryDay]:
    """The day itself, and those before it that its replay reads."""
    earlier = sorted((entry for entry in history if entry.day < day), key=lambda entry: entry.day)
    return [*earlier[-days_read(setting) :], *(entry for entry in history if entry.day == day)]


@dataclass(frozen=True, eq=False)
class MeasuredSeriesOfDay:
    timeline: Timeline
    series: dict[str, list[float]]
    filled_values: int
    sites_left_out: list[str]
    """Those with longer gaps than are filled. Their series are absent."""


def measured_on(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> MeasuredSeriesOfDay:
    """Raises UnusableDayError where the history cannot give them."""
    plant = setting.plant
    entry = next((entry for entry in history if entry.day == day), None)
    if entry is None:
        raise UnusableDayError(Message("no_measurements", "The history does not have this day."))
    timeline = Timeline(day, plant.timezone, setting.request.interval_minutes or entry.interval_minutes)
    readings = own_readings(history, plant, entry, "measured", timeline.interval_minutes)
    series, left_out, first_fault = dict[str, list[float]](), [], None
    for site in sites_of(plant):
        try:
            series |= {name: _filled(name, readings.get(name), timeline) for name in series_of(site)}
        except UnusableDayError as error:
            left_out.append(site.name)
            first_fault = first_fault or error
    if first_fault and len(left_out) > _MOST_LEFT_OUT * len(sites_of(plant)):
        if entry.grid_kw and not (entry.measured or setting.states_risks or plant.sites):
            message = Message(
                "no_measurements",
                "The day has only the meter. To work out the load from that, state a {forecaster}.",
                forecaster=FieldName("forecaster"),
            )
            raise UnusableDayError(message)
        raise first_fault
    filled = sum(int(np.isnan(readings[name]).sum()) for name in series)
    return MeasuredSeriesOfDay(timeline, series, filled, left_out)


def without_sites(setting: BacktestSetting, names: Collection[str]) -> BacktestSetting:
    """As if they were no members that day."""
    if not (names := set(names)):
        return setting
    plant = plant_of(setting.plant, [site for site in setting.plant.sites if site.name not in names])
    options, series = setting.request.options, series_names(plant)
    by_series = {
        field: only(given, series)
        for field in ("uncertainty", "error_fade_hours")
        if (given := getattr(options, field)) is not None
    }
    request = setting.request.model_copy(update={"options": options.model_copy(update=by_series)})
    return BacktestSetting(plant, setting.announcement, request)


def sites_without_past(setting: BacktestSetting, history: Sequence[HistoryDay], day: date) -> list[str]:
    """Those of which too little was known before the day to bid for them. None, if that holds for most."""
    request, sites = setting.request, setting.plant.sites
    entry, earlier = next(e for e in history if e.day == day), [e for e in history if e.day < day]
    learned, given = request.forecaster == "learned", entry.as_forecast_by(request.source).forecast
    # The last of them may be cut short by the gate.
    days = earlier[:-1] if learned else [e for e in earlier[:-1] if (day - e.day).days <= NAIVE_REACH_DAYS]

    def is_known(name: str) -> bool:
        if request.forecaster in (None, "history") and name in given:
            return True
        measured = (e for e in reversed(days) if (v := e.measured.get(name)) and v.count(None) < len(v))
        needed = NEEDED_DAYS if learned else 1
        return request.forecaster != "history" and len(list(islice(measured, needed))) == needed

    names = [site.name for site in sites if not all(map(is_known, series_of(site)))]
    return names if len(names) <= _MOST_LEFT_OUT * len(sites) else []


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


def announced_on(announcement: Announcement, day: date, timezone: str) -> Announcement:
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
