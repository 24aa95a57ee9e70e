"""The files that `bid` and `settle` read. Each fault is told with its file's name."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, Field

from app import files
from solver.core import Fault, InputError, Message, Notice, code_of, parse
from solver.day import lay_out_day
from solver.schemas import Announcement, Award, Case, Forecast, HistoryDay, Measurements, Options, Plant

_T = TypeVar("_T")


class _CaseWithoutForecast(BaseModel):
    """The parts of a case that say how to read its forecast."""

    plant: Plant = Field(description="The plant")
    announcement: Announcement = Field(description="The market's call for bids")


class _History(BaseModel):
    days: list[HistoryDay] = Field(description="The plant's past days")


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(Fault((), _told(path, fault)) for fault in error.faults) from None


def at_path(path: Path, message: str) -> Message:
    return Message(code_of(message), "{path}: {message}", path=str(path), message=message)


def _told(path: Path, fault: Fault) -> str:
    if fault.location != ("file",):
        return at_path(path, fault.sentence)
    return fault.message if str(path) in fault.message else at_path(path, fault.message)


def _noted(path: Path, reading: files.FileReading[_T]) -> _T:
    for text in reading.notes:
        note(f"{path.name}: {text}")
    return reading.value


def load_case(
    path: Path, forecast_path: Path | None, flags: Mapping[str, Any], read_options: files.ReadOptions
) -> Case:
    """`flags` are options by their field names; those that are not None win over the file's."""
    with in_file(path):
        document = files.load_document(path)
        setting = parse(_CaseWithoutForecast, document) if forecast_path else None
    if setting and forecast_path:
        with in_file(forecast_path):
            forecast = _forecast(forecast_path, setting, document.get("forecast"), read_options)
        document = {**document, "forecast": forecast}
    with in_file(path):
        case = parse(Case, document)
    given = {field: value for field, value in flags.items() if value is not None}
    case = _with_flags(case, given)

    def placed(fault: Fault) -> Fault:
        """Where the user wrote what is wrong: in a flag, the forecast's file or the case's."""
        part, inner = fault.location[0], Fault(fault.location[1:], fault.message)
        if part == "options" and inner.field in given:
            return _as_flag(inner)
        return Fault(
            (), _told(forecast_path, inner) if forecast_path and part == "forecast" else _told(path, fault)
        )

    try:
        lay_out_day(case)
    except InputError as error:
        raise InputError(map(placed, error.faults)) from None
    return case


def _as_flag(fault: Fault) -> Fault:
    return Fault((f"--{fault.field.replace('_', '-')}",), fault.message)


def _forecast(
    path: Path, setting: _CaseWithoutForecast, own: object, options: files.ReadOptions
) -> dict[str, Any]:
    if not files.is_table(path):
        return parse(Forecast, files.load_document(path), plant=setting.plant).model_dump()
    day = setting.announcement.day
    read = _noted(
        path, files.read_forecast(files.read_bytes(path), plant=setting.plant, day=day, options=options)
    )
    # A table cannot state storage levels or outages, so the case's own stay.
    return {**(own if isinstance(own, dict) else {}), **read.model_dump(exclude_defaults=True)}


def _with_flags(case: Case, flags: dict[str, Any]) -> Case:
    stated = case.options.model_dump(exclude={"uncertainty"} if "coverage" in flags else None)
    try:
        return case.model_copy(update={"options": parse(Options, stated | flags)})
    except InputError as error:
        raise InputError(map(_as_flag, error.faults)) from None


def load_history(path: Path, plant: Plant, options: files.ReadOptions) -> list[HistoryDay]:
    """A table, or a document that is a list of days or has one under `days`."""
    with in_file(path):
        if files.is_table(path):
            return _noted(path, files.read_history(files.read_bytes(path), plant=plant, options=options))
        document = files.load_document(path)
        return parse(_History, {"days": document} if isinstance(document, list) else document).days


def load_measurements(
    path: Path, case: Case, options: files.ReadOptions
) -> tuple[Measurements, list[Notice]]:
    """And the warnings that its settlement is to carry."""
    with in_file(path):
        if not files.is_table(path):
            return parse(Measurements, files.load_document(path), plant=case.plant), []
        data, day = files.read_bytes(path), case.announcement.day
        reading = files.read_measurements(data, plant=case.plant, day=day, options=options)
        return _noted(path, reading), reading.warnings


def load_award(path: Path, case: Case, options: files.ReadOptions) -> Award:
    with in_file(path):
        if not files.is_table(path):
            return parse(Award, files.load_document(path))
        reading = files.read_award(
            files.read_bytes(path),
            day=case.announcement.day,
            timezone=case.plant.timezone,
            interval_minutes=case.forecast.interval_minutes,
            options=options,
        )
        return _noted(path, reading)


def output_format(path: Path, *inputs: Path | None) -> files.Format:
    """Checked before a solve, so that a slip in the name loses no work."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError.at(
            ("--output",),
            Message(
                "output_format", "{path} must end in .csv or .xlsx; for JSON, redirect --json", path=str(path)
            ),
        )
    if path.is_dir() or not path.parent.is_dir():
        raise InputError.at(
            ("--output",),
            Message("output_folder", "{path} must be a file in a folder that exists", path=str(path)),
        )
    if path.resolve() in [other.resolve() for other in inputs if other]:
        raise InputError.at(
            ("--output",),
            Message("output_is_input", "{path} is one of the inputs; choose another name", path=str(path)),
        )
    return "csv" if path.suffix.lower() == ".csv" else "xlsx"
