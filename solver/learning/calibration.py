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

    hour: int = Field(description="The clock hour that it starts at, from 0 to 23 hours after midnight")
    bias: float = Field(
        description="The usual error, by which the forecast is corrected: a share, or in the series' own "
        "unit, as `scale` says. Positive if the forecast runs low"
    )
    low: float = Field(
        description="The error at the band's lower end: a share, or in the series' own unit, as `scale` says"
    )
    high: float = Field(
        description="The error at the band's upper end: a share, or in the series' own unit, as `scale` says"
    )


class HeldOut(Record):
    """How bands fitted on earlier days alone did on the days that followed."""

    days: int = Field(description="The count of days that were tested")
    values: int = Field(description="The count of values that were tested")
    coverage: float = Field(description="The share of those values, from 0 to 1, that lay inside their band")
    days_inside: float = Field(
        description="The share of those days, from 0 to 1, that lay wholly inside both the band and the "
        "budget"
    )


class SeriesCalibration(Record):
    forecast: Literal["history", "day_before"] = Field(
        description="Whose errors were learned: those of the forecasts in the `history`, or, where it has "
        "too few, of forecasting each day by the `day_before`"
    )
    scale: Literal["relative", "absolute"] = Field(
        description="How errors are measured. `relative` is as a share of a size half way between the "
        "interval's forecast and the day's mean forecast; `absolute` is in the series' own unit"
    )
    days: int = Field(description="The count of days whose errors were read")
    zeros_ignored: int = Field(description="The count of zeros that were taken to mean a missing value")
    budget_hours: float = Field(
        description="How much of the band one day may use, in hours at its full width"
    )
    hours: list[HourBand] = Field(description="The bias and band of each of the 24 clock hours")
    held_out: HeldOut = Field(description="How such bands did on days that they were not fitted to")


class Calibration(Record):
    coverage: float = Field(description="The share of values, from 0.5 to 0.995, that the bands aim to hold")
    interval_minutes: int = Field(
        description="The length of the intervals in which errors were measured, in minutes"
    )
    first_day: date = Field(description="The earliest date that was read")
    last_day: date = Field(description="The latest date that was read")
    series: dict[str, SeriesCalibration] = Field(
        description="What was learned, for each series that has enough history"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )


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
