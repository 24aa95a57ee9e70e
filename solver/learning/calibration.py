"""Uncertainty sets learned from a plant's past forecast errors."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.learning.bands import days_needed, fit, held_out
from solver.learning.past import Errors, Past, read_past
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant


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
        description="`relative`: as a share of the mean of the forecast and its day's mean; "
        "`absolute`: in the series' own unit"
    )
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
    """From the days before `before`, at the latest day's interval unless another is given.

    Raises InputError, saying how much history is needed, if no series has enough.
    """
    past = past_for_bands(history, plant, coverage, before, interval_minutes)
    return Calibration(
        coverage=coverage,
        interval_minutes=past.interval_minutes,
        first_day=min(errors.days[0] for errors in past.errors.values()),
        last_day=max(errors.days[-1] for errors in past.errors.values()),
        series={name: _described(errors, coverage) for name, errors in past.errors.items()},
        warnings=[*past.notices, *not_calibrated(past, coverage)],
    )


def past_for_bands(
    history: Sequence[HistoryDay], plant: Plant, coverage: float, before: date | None, minutes: int | None
) -> Past:
    if not 0.5 <= coverage <= 0.995:
        message = Message("coverage_out_of_range", "must be a share from 0.5 to 0.995; for 90% write 0.9")
        raise InputError.at(("coverage",), message)
    purpose, needed = (
        Message("a_coverage", "a coverage of {percent:g}%", percent=coverage * 100),
        days_needed(coverage),
    )
    return read_past(
        history, plant, needed_days=needed, purpose=purpose, before=before, interval_minutes=minutes
    )


def not_calibrated(past: Past, coverage: float) -> list[Notice]:
    return [
        Notice.of(
            Message(
                "not_calibrated",
                "{series} has {count} days of history and needs {needed}. It keeps the plant's own "
                "uncertainty, and is certain if the plant states none.",
                series=name,
                count=count,
                needed=days_needed(coverage),
            )
        )
        for name, count in past.lacking.items()
    ]


def _described(errors: Errors, coverage: float) -> SeriesCalibration:
    bands, trial = fit(errors, coverage), held_out(errors, coverage)
    rows = zip(*(values.round(6).tolist() for values in (bands.bias, bands.low, bands.high)), strict=True)
    return SeriesCalibration(
        forecast=errors.source,
        scale="absolute" if errors.signed else "relative",
        days=len(errors.days),
        zeros_ignored=errors.zeros_ignored,
        budget_hours=bands.budget_hours,
        hours=[
            HourBand(hour=hour, bias=bias, low=low, high=high) for hour, (bias, low, high) in enumerate(rows)
        ],
        held_out=HeldOut(
            days=trial.days,
            values=trial.values,
            coverage=round(trial.values_inside / trial.values, 4),
            days_inside=round(trial.days_inside / trial.days, 4),
        ),
    )
