"""An open case completed with forecasts, and the days that those make possible. Nothing here solves."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.errors import InputError
from solver.core.messages import FieldName, Message, first_few
from solver.core.timeline import Timeline
from solver.day import Day, lay_out_day
from solver.devices.protocol import SeriesDevice
from solver.learning.forecasting import DayForecast, SeriesKind, forecast_day
from solver.learning.forecasting.day_forecast import READ_DAYS
from solver.learning.forecasting.weather_checks import weather_of_day
from solver.learning.known import known_at
from solver.learning.meter_as_load import with_load_from_meter
from solver.learning.month_peaks import with_month_peaks
from solver.learning.possible_days import Outcomes, PossibleDays, issued_late, joined, source_outcomes
from solver.learning.risk import days_for_risk
from solver.market.announced_baseline import meter_days_read
from solver.schemas.announcement import Announcement
from solver.schemas.case import Case, OpenCase
from solver.schemas.forecast import Forecast
from solver.schemas.history import OWN_SOURCE, HistoryDay
from solver.schemas.outlook import OwnForecast
from solver.schemas.plant import Plant, placed_devices, series_names
from solver.schemas.series_checks import without_spare_weather
from solver.workflows.bidding import checked_day
from solver.workflows.from_history.needs import check_history_length, check_scenarios_fit

_ENOUGH_OF_A_SOURCE = 21
_FAR = 0.25
_NAMED = 10


def history_days_read(announcement: Announcement) -> int:
    """How many of the latest days before the announcement's a bid can depend on."""
    return max(READ_DAYS, meter_days_read(announcement))


def check_open_case(case: OpenCase, interval_minutes: int) -> None:
    """Raises InputError for parts that do not fit each other, at these intervals unless it has its own."""
    minutes = case.forecast.interval_minutes or interval_minutes
    count = len(timeline := timeline_of(case, minutes))
    weather_of_day(case.weather, timeline)
    check_scenarios_fit(case.options, len(series_names(case.plant)), count)
    missing = {name: [0.0] * count for name in series_names(case.plant) if name not in case.forecast.series}
    # Bands that are given by their ends fit only a real forecast.
    options = case.options.model_copy(update={"uncertainty": {}}) if missing else case.options
    checked_day(_closed(case, minutes, missing).model_copy(update={"options": options}))


def timeline_of(case: OpenCase, minutes: int) -> Timeline:
    timeline = Timeline(case.announcement.day, case.plant.timezone, minutes)
    try:
        len(timeline)
    except InputError as error:
        raise error.under("forecast") from None
    return timeline


def _closed(case: OpenCase, minutes: int, series: dict[str, list[float]], **more: object) -> Case:
    fields = dict(case.forecast) | {"interval_minutes": minutes, "series": case.forecast.series | series}
    forecast = Forecast.model_validate(fields | more)
    return Case(plant=case.plant, announcement=case.announcement, forecast=forecast, options=case.options)


def interval_of(case: OpenCase, earlier: Sequence[HistoryDay]) -> int:
    """The case's minutes, or else those of the latest day that measured more than the weather."""
    if case.forecast.interval_minutes:
        return case.forecast.interval_minutes
    for entry in reversed(earlier):
        measured = without_spare_weather(case.plant, entry.measured)
        if measured or entry.grid_kw or entry.sites:
            return entry.interval_minutes
    return 60


def completed(given: OpenCase, minutes: int, own: OwnForecast | None) -> Case:
    if own is None:
        return _closed(given, minutes, {})
    origin = {} if given.forecast.series else {"source": OWN_SOURCE, "issued_at": own.issued_at}
    return _closed(given, minutes, own.series, **origin)


def errors_needed(risk: float | None) -> int:
    """Of a forecast's source, for them to be used in place of our own forecast's."""
    return max(days_for_risk(risk) if risk else 0, _ENOUGH_OF_A_SOURCE)


def _measured_days(plant: Plant, history: Sequence[HistoryDay]) -> int:
    names = series_names(plant)
    return sum(bool(entry.measured.keys() & names or entry.grid_kw) for entry in history)


def check_gate(case: OpenCase, count: int) -> None:
    """For the days of measurements that were known when bidding closes."""
    try:
        check_history_length(case, count)
    except InputError:
        message = Message(
            "closes_before_history",
            "leaves only {count} days of the history, since a bid reads nothing later; check its date",
            count=count,
        )
        raise InputError.at(("announcement", "closes_at"), message) from None


def require_measured(lacking: Sequence[str], history: Iterable[HistoryDay]) -> None:
    """For series that were never measured. More days would not help here."""
    if lacking and any(entry.grid_kw for entry in history):
        message = Message(
            "meter_alone",
            "has the meter, but no measurements of {series}. The meter stands in only for one electric load, "
            "and only if any PV behind it is a device of the plant and is measured; add those columns",
            series=first_few(lacking, _NAMED),
        )
        raise InputError.at(("history",), message)


def series_kinds(plant: Plant) -> dict[str, SeriesKind]:
    return {
        device.series: "temperature" if device._signed else "pv" if device._acts_on()[1] < 0 else "load"
        for _, _, device, _ in placed_devices(plant)
        if isinstance(device, SeriesDevice)
    }


@dataclass(frozen=True, eq=False)
class PastErrors:
    possible: PossibleDays
    remarks: list[Message]


class HistoryReading:
    """Reads only days before the case's, and nothing that was measured after bidding closes."""

    def __init__(
        self,
        given: OpenCase,
        history: Sequence[HistoryDay],
        now: datetime | None,
        *,
        weather_is_observed: bool,
    ) -> None:
        plant, announcement = given.plant, given.announcement
        earlier = sorted((e for e in history if e.day < announcement.day), key=lambda entry: entry.day)
        earlier = earlier[-history_days_read(announcement) :]
        check_history_length(given, _measured_days(plant, earlier))
        if announcement.closes_at:
            earlier = known_at(earlier, plant.timezone, announcement.closes_at)
            check_gate(given, _measured_days(plant, earlier))
        self.history, self._inferred = with_load_from_meter(earlier, plant)
        minutes = interval_of(given, earlier)
        check_open_case(given, minutes)
        self._given, self._observed, self._timeline = given, weather_is_observed, timeline_of(given, minutes)
        self._kinds = series_kinds(plant)
        wanted = [name for name in self._kinds if name not in given.forecast.series]
        require_measured([n for n in wanted if not any(n in e.measured for e in self.history)], self.history)
        self._made = self._forecast(wanted)
        points = {name: np.array([e.low, e.middle, e.high]) for name, e in self._made.series.items()}
        self.own_forecast = own_forecast_of(points, now)
        self.case, self._of_peaks = with_month_peaks(completed(given, minutes, self.own_forecast), earlier)
        self.day: Day = lay_out_day(self.case)

    @property
    def has_measurements(self) -> bool:
        return any(entry.measured for entry in self.history)

    @property
    def remarks(self) -> list[Message]:
        """On the forecast."""
        return [*([*self._inferred, *self._made.notes] if self._made.series else []), *self._of_peaks]

    def errors(self, risk: float | None) -> PastErrors:
        """Each series has its own forecaster's errors. Where that has too few, ours forecasts it too."""
        needed = errors_needed(risk)
        outcomes: dict[str, Outcomes] = {name: made.outcomes for name, made in self._made.series.items()}
        given = {name: self._of_source.get(name, {}) for name in self._given.forecast.series}
        second = self._second_opinion([name for name, found in given.items() if len(found) < needed])
        ours = {name: found for name, found in second.items() if len(found) > len(given[name])}
        outcomes = {name: found for name, found in (outcomes | given | ours).items() if found}
        late = len(issued_late(self.day, self.history)) if given else 0
        rows = {name: np.array(list(found.values())) for name, found in ours.items()}
        remarks = error_remarks(self._given, self.day, late, rows, outcomes)
        return PastErrors(joined(outcomes), [*(self._inferred if ours else []), *remarks])

    @cached_property
    def _of_source(self) -> dict[str, Outcomes]:
        return source_outcomes(self.day, self.history) if self._given.forecast.series else {}

    def _second_opinion(self, names: list[str]) -> dict[str, Outcomes]:
        for name in set(names) - set(self._opinions):
            self._opinions[name] = {}
            with suppress(InputError):
                self._opinions[name] = self._forecast([name]).series[name].outcomes
        return {name: self._opinions[name] for name in names}

    @cached_property
    def _opinions(self) -> dict[str, Outcomes]:
        return {}

    def _forecast(self, names: list[str]) -> DayForecast:
        if not names:
            return DayForecast({}, [])
        kinds, given = {name: self._kinds[name] for name in names}, self._given
        return forecast_day(
            self.history,
            kinds,
            self._timeline,
            given.plant.calendar,
            given.weather,
            weather_is_observed=self._observed,
        )


def own_forecast_of(points: Mapping[str, Floats], now: datetime | None) -> OwnForecast | None:
    """From each series' three quantiles."""
    quantiles = {
        name: {share: rounded_list(row, 4) for share, row in zip(("0.1", "0.5", "0.9"), rows, strict=True)}
        for name, rows in points.items()
    }
    series = {name: each["0.5"] for name, each in quantiles.items()}
    return (
        OwnForecast(source=OWN_SOURCE, issued_at=now, series=series, quantiles=quantiles) if series else None
    )


def error_remarks(
    given: OpenCase, day: Day, late_days: int, ours: Mapping[str, Floats], learned: Collection[str]
) -> Iterator[Message]:
    """`ours` are the outcomes of the given series that our own forecast stands in for."""
    kinds = series_kinds(given.plant)
    if late_days:
        yield Message(
            "forecasts_issued_late",
            "The forecasts of {count} past days were issued too late to compare, and are left out.",
            count=late_days,
        )
    if ours:
        yield Message(
            "errors_of_own_forecast",
            "The history has too few past forecasts of {series} from this forecast's source. How the "
            "day may turn out is judged instead by a forecast from the history, and its errors.",
            series=first_few(list(ours), _NAMED),
        )
    means = {n: float(np.median(rows, axis=0).mean()) for n, rows in ours.items() if kinds[n] == "load"}
    far = [name for name, own in means.items() if abs(day.series[name].mean() - own) > _FAR * own]
    if len(far) > _NAMED:
        yield Message(
            "forecast_far_from_own",
            "The forecasts of {series} are over a quarter off what the history suggests.",
            series=first_few(far),
        )
    for name in far if len(far) <= _NAMED else ():
        yield Message(
            "forecast_far_from_own",
            "The forecast of {series} averages {given:,.1f}, where the history suggests {own:,.1f}.",
            series=name,
            given=float(day.series[name].mean()),
            own=means[name],
        )
    if unknown := [name for name in kinds if name not in learned]:
        yield Message(
            "errors_unknown",
            "The history has too few measurements of {series}, so the outlook and any learned risk "
            "leave out those errors.",
            series=first_few(unknown, _NAMED),
        )
    if given.weather and not ours and kinds.keys() <= given.forecast.series.keys():
        yield Message(
            "weather_unused",
            "The {weather} is not used, as every series is given.",
            weather=FieldName("weather"),
        )
