"""The files that commands read beside a case. Each fault is told with its file's name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, Field

from app import files
from solver.core import Fault, InputError, Message, Notice, code_of, parse
from solver.schemas import Award, Case, HistoryDay, Measurements, OpenCase, Plant

_T = TypeVar("_T")


class _History(BaseModel):
    days: list[HistoryDay] = Field(description="The plant's past days")


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(Fault((), told(path, fault)) for fault in error.faults) from None


def at_path(path: Path, message: str) -> Message:
    return Message(code_of(message), "{path}: {message}", path=str(path), message=message)


def told(path: Path, fault: Fault) -> str:
    if fault.location != ("file",):
        return at_path(path, fault.sentence)
    return fault.message if str(path) in fault.message else at_path(path, fault.message)


def noted(path: Path, reading: files.FileReading[_T]) -> _T:
    for text in reading.notes:
        note(f"{path.name}: {text}")
    return reading.value


def load_history(
    path: Path, plant: Plant, options: files.ReadOptions, *, source: str | None = None
) -> list[HistoryDay]:
    """A table, whose forecasts are those of `source`; or a list of days, alone or under `days`."""
    with in_file(path):
        if files.is_table(path):
            reading = files.read_site_history(
                files.read_bytes(path), plant=plant, options=options, source=source
            )
            for warning in reading.warnings if plant.sites else ():
                note(f"{path.name}: {warning.detail}")
            return noted(path, reading)
        document = files.load_document(path)
        return parse(_History, {"days": document} if isinstance(document, list) else document).days


def load_measurements(
    path: Path, case: OpenCase, options: files.ReadOptions, *, provisional: bool = False
) -> tuple[Measurements, list[Notice]]:
    """And the warnings that its settlement is to carry."""
    with in_file(path):
        if not files.is_table(path):
            given = parse(Measurements, files.load_document(path), plant=case.plant)
            return given.model_copy(update={"provisional": provisional or given.provisional}), []
        data, day = files.read_bytes(path), case.announcement.day
        reading = files.read_measurements(
            data,
            plant=case.plant,
            day=day,
            options=options,
            provisional=provisional,
            bid_minutes=case.forecast.interval_minutes or 0,
        )
        return noted(path, reading), reading.warnings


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
        return noted(path, reading)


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
