"""A case as its files and flags give it. Each fault is told where the user wrote it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, Field

from app import files
from app.cli.inputs import at_path, in_file, load_history, note, noted, told
from app.cli.sessions_file import SessionsFile
from solver.core import Document, Fault, InputError, Message, Name, parse
from solver.schemas import (
    WEATHER_SERIES,
    Announcement,
    Case,
    Forecast,
    HistoryDay,
    OpenCase,
    OpenForecast,
    Options,
    Plant,
    unit_symbols,
)
from solver.workflows import checked_day

_AnyCase = TypeVar("_AnyCase", Case, OpenCase)
_SETS = {"uncertainty", "coverage", "penalty_risk"}
_OF_ANY_TABLE = {"date_order", "decimal", "stamps", "file_timezone", "encoding", "delimiter"}


class _CaseWithoutForecast(BaseModel):
    """The parts of a case that say how to read its forecast."""

    plant: Plant = Field(description="The plant")
    announcement: Announcement = Field(description="The market's call for bids")


class _Sourced(Document):
    source: Name | None = Field(description="Who made the forecasts")


@dataclass(frozen=True)
class CaseFiles:
    case: Path
    read_options: files.ReadOptions = field(default_factory=files.ReadOptions)
    flags: Mapping[str, Any] = field(default_factory=dict)
    """Options by their field names; those that are not None win over the file's."""
    forecast: Path | None = None
    history: Path | None = None
    weather: Path | None = None
    source: str | None = None
    ignore_series: bool = False
    sessions: SessionsFile | None = None
    has_other_tables: bool = False

    def closed_case(self) -> Case:
        case = self._read(Case)
        with self.placing_faults():
            checked_day(case)
        return case

    def open_case(self) -> OpenCase:
        """As the files give it, with the flags' options."""
        case = self._read(OpenCase)
        if whole := as_closed(case):
            with self.placing_faults():
                checked_day(whole)
        return case

    def with_sessions(self, case: OpenCase) -> OpenCase:
        """Apart from `open_case`, so that a saved bid carries them and is settled without their file."""
        if self.sessions is None:
            return case
        others = (self.forecast, self.history, self.weather)
        if not any(path and files.is_table(path) for path in others) and not self.has_other_tables:
            return self.sessions.added_to(case, self.read_options.model_dump())
        pairs = [pair for pair in self.read_options.map if self.sessions.takes(pair)]
        shared = self.read_options.model_dump(include=_OF_ANY_TABLE - {"stamps"})
        return self.sessions.added_to(case, shared | {"map": pairs})

    def to_learn_from(self, case: OpenCase) -> tuple[OpenCase, list[HistoryDay]]:
        """The case under the flags that bear on its forecast, and the history."""
        assert self.history is not None
        try:
            source = parse(_Sourced, {"source": self.source}).source
        except InputError as error:
            raise InputError(map(_as_flag, error.faults)) from None
        own: dict[str, Any] = {"source": source} if source else {}
        if self.ignore_series or not case.forecast.series:
            own = {"series": {}, "source": None, "issued_at": None}
        case = case.model_copy(update={"forecast": case.forecast.model_copy(update=own)})
        history = load_history(self.history, case.plant, self.table_options, source=source)
        if source and not case.forecast.series:
            note("--source is not used, as the whole forecast is made from the history.")
        if self.weather is None:
            return case, history
        options = self.read_options
        pairs = [pair for pair in options.map if pair.partition("=")[0].strip() in WEATHER_SERIES]
        with in_file(self.weather):
            reading = files.read_weather(
                files.read_bytes(self.weather),
                day=case.announcement.day,
                timezone=case.plant.timezone,
                options=files.ReadOptions(map=pairs, **options.model_dump(include=_OF_ANY_TABLE)),
                is_table=files.is_table(self.weather),
            )
        found = noted(self.weather, reading)
        history = files.with_weather_forecasts(history, found.other_days)
        return case.model_copy(update={"weather": found.weather}), history

    @property
    def table_options(self) -> files.ReadOptions:
        """For every table but those of weather and sessions, which take their own pairs of `--map`."""
        options, weather = self.read_options, WEATHER_SERIES if self.weather else ()
        pairs = [pair for pair in options.map if pair.partition("=")[0].strip() not in weather]
        pairs = [pair for pair in pairs if not (self.sessions and self.sessions.takes(pair))]
        return options.model_copy(update={"map": pairs})

    @contextmanager
    def placing_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(map(self._placed, error.faults)) from None

    def _placed(self, fault: Fault) -> Fault:
        part, inner = fault.location[:1], Fault(fault.location[1:], fault.message)
        if part == ("options",) and self.flags.get(inner.field) is not None:
            return _as_flag(inner)
        own = {("forecast",): self.forecast, ("weather",): self.weather, ("history",): self.history}
        if path := next((path for name, path in own.items() if name == part), None):
            return Fault((), told(path, inner) if inner.location else at_path(path, fault.message))
        return Fault((), told(self.case, fault))

    def _read(self, model: type[_AnyCase]) -> _AnyCase:
        with in_file(self.case):
            document = files.load_document(self.case)
            setting = parse(_CaseWithoutForecast, document) if self.forecast else None
        if setting and self.forecast:
            with in_file(self.forecast):
                forecast = self._forecast(self.forecast, setting, document.get("forecast"))
            document = {**document, "forecast": forecast}
        with in_file(self.case):
            case = parse(model, document)
        flags = {name: value for name, value in self.flags.items() if value is not None}
        # A flag that says how the set is made takes the place of however the case says it.
        stated = case.options.model_dump(exclude=_SETS if _SETS & flags.keys() else None)
        try:
            return case.model_copy(update={"options": parse(Options, stated | flags)})
        except InputError as error:
            raise InputError(map(_as_flag, error.faults)) from None

    def _forecast(self, path: Path, setting: _CaseWithoutForecast, own: object) -> dict[str, Any]:
        if not files.is_table(path):
            model = OpenForecast if self.history else Forecast
            return parse(model, files.load_document(path), plant=setting.plant).model_dump()
        read: Callable[..., files.FileReading[Any]] = (
            files.read_open_forecast if self.history else files.read_forecast
        )
        reading = read(
            files.read_bytes(path),
            plant=setting.plant,
            day=setting.announcement.day,
            options=self.table_options,
        )
        found: Forecast = noted(path, reading)
        # A table cannot state storage levels or outages, so the case's own stay.
        return (own if isinstance(own, dict) else {}) | found.model_dump(exclude_defaults=True)


def as_closed(case: OpenCase) -> Case | None:
    """None if the history has yet to forecast any of it."""
    forecast = case.forecast
    if forecast.interval_minutes is None or unit_symbols(case.plant).keys() - forecast.series.keys():
        return None
    return Case(
        plant=case.plant,
        announcement=case.announcement,
        forecast=Forecast.model_construct(**dict(forecast)),
        options=case.options,
    )


def other_risks_of(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [] if text == "none" else [float(part) for part in text.split(",")]
    except ValueError:
        message = Message("malformed_risks", "must be shares with commas between, as in 0.1,0.2, or none")
        raise InputError.at(("--other-risks",), message) from None


def _as_flag(fault: Fault) -> Fault:
    return Fault((f"--{fault.field.replace('_', '-')}",), fault.message)
