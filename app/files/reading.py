"""A file as one of the product's documents."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, TypeVar

from app.files.options import ReadOptions
from solver.forecast import Forecast
from solver.history import HistoryDay
from solver.market.award import Award
from solver.plant import Plant
from solver.results import Record

_T = TypeVar("_T")


@dataclass(frozen=True)
class Reading(Generic[_T]):
    value: _T
    notes: list[str]


class DayReading(Record):
    interval_minutes: int
    values: list[float | None]
    unit: str
    notes: list[str]


def read_day(data: bytes, *, day: date, timezone: str, options: ReadOptions | None = None) -> DayReading:
    raise NotImplementedError


def read_forecast(
    data: bytes, *, plant: Plant, day: date, options: ReadOptions | None = None
) -> Reading[Forecast]:
    raise NotImplementedError


def read_measurements(
    data: bytes, *, plant: Plant, day: date, options: ReadOptions | None = None
) -> Reading[Any]:
    raise NotImplementedError


def read_history(
    data: bytes, *, plant: Plant, options: ReadOptions | None = None
) -> Reading[list[HistoryDay]]:
    raise NotImplementedError


def read_award(
    data: bytes, *, day: date, timezone: str, interval_minutes: int, options: ReadOptions | None = None
) -> Reading[Award]:
    raise NotImplementedError
