"""Uncertainty sets learned from a plant's past forecast errors."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

from pydantic import Field

from solver.history import HistoryDay
from solver.plant import Plant
from solver.results import Notice, Record


class HourBand(Record):
    """Errors (measured − forecast) in one clock hour, in the series' scale."""

    hour: int
    bias: float
    low: float
    high: float


class HeldOut(Record):
    """How bands fitted on earlier days alone did on the days that followed."""

    days: int
    values: int
    coverage: float = Field(description="The share of values inside their band")
    days_inside: float = Field(description="The share of whole days inside both the band and the budget")


class SeriesCalibration(Record):
    forecast: Literal["history", "day_before"] = Field(description="The forecasts whose errors were learned")
    scale: Literal["relative", "absolute"] = Field(
        description="`relative` errors are shares of forecast + offset; `absolute` ones are in the series' unit"
    )
    offset: float
    days: int
    zeros_ignored: int = Field(description="Zeros that were taken to mean a missing value")
    budget_hours: float
    hours: list[HourBand]
    held_out: HeldOut


class Calibration(Record):
    coverage: float = Field(description="The share of values that the bands aim to cover")
    interval_minutes: int
    first_day: date
    last_day: date
    series: dict[str, SeriesCalibration]
    warnings: list[Notice]


def calibrate(
    history: Sequence[HistoryDay],
    plant: Plant,
    *,
    coverage: float,
    before: date | None = None,
    interval_minutes: int | None = None,
) -> Calibration:
    raise NotImplementedError
