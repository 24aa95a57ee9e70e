"""What goes into and comes out of a baseline from meter history."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from solver.core.common_messages import required_with
from solver.core.documents import Document, Record, reject
from solver.core.errors import Fault
from solver.core.fields import CalendarDate, IntervalMinutes, shape_of
from solver.core.notices import Notice
from solver.core.timeline import Moment, span_fault
from solver.schemas.baseline_rules import BASELINE_PRESETS, BaselinePreset, BaselineRule, Calendar, Dates
from solver.schemas.history import Readings

BaselineRuleOrPreset = Annotated[
    Annotated[BaselinePreset, Tag("<single>")] | Annotated[BaselineRule, Tag("<object>")],
    Discriminator(lambda value: "<object>" if shape_of(value) == "<object>" else "<single>"),
]
SkipReason = Literal[
    "notice_period", "holiday", "other_day_type", "event", "no_data", "incomplete", "clock_change", "not_kept"
]


class BaselineRequest(Document):
    day: CalendarDate = Field(description="The day of the event, for which the baseline is wanted")
    rule: BaselineRuleOrPreset = Field(
        description="How past days are chosen and averaged: a preset's name, or a rule of your own"
    )
    calendar: Calendar = Field(
        Calendar(), description="Which days are worked. The plant's `calendar` if left out"
    )
    event_days: Dates = Field(
        default_factory=list,
        description="Past dates to pass over because they had an event, besides those that the history marks",
    )
    interval_minutes: IntervalMinutes | None = Field(
        None,
        description="The length of the baseline's intervals, in minutes. That of the latest earlier day "
        "with meter readings if left out",
    )
    event_start: Moment | None = Field(
        None,
        description="When the event starts: a clock time in the plant's zone, such as 08:00, or a stamp "
        "with its UTC offset. If left out, no same-day adjustment is made, and whole days are ranked",
    )
    event_end: Moment | None = Field(
        None,
        description="When the event ends, written the same way as `event_start`, for a rule that ranks days "
        "by the event's hours. 24:00 if left out",
    )
    grid_kw: Readings | None = Field(
        None,
        description="The day's own metered import so far, in kW, for the same-day adjustment: one value an "
        "interval from midnight, with null for a gap. The history's if left out",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.event_end is not None and self.event_start is None:
            reject([Fault(("event_start",), required_with("event_end"))])
        if self.event_start and self.event_end and (fault := span_fault(self.event_start, self.event_end)):
            reject([Fault(("event_end",), fault)])
        return self

    @property
    def baseline_rule(self) -> BaselineRule:
        return BASELINE_PRESETS[self.rule] if isinstance(self.rule, str) else self.rule


class BaselineInterval(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    baseline_kw: float = Field(
        description="The baseline import after any same-day adjustment, in kW; negative for export"
    )
    unadjusted_kw: float = Field(
        description="The mean import of the days used, in kW, before any same-day adjustment"
    )


class ExcludedDay(Record):
    day: date = Field(description="A past date that the baseline does not use")
    reason: SkipReason = Field(description="Why it was passed over, as a stable code")
    detail: str = Field(description="The same reason in words")


class AppliedAdjustment(Record):
    start: datetime = Field(description="When the comparison of the day's meter with the baseline starts")
    end: datetime = Field(description="When that comparison ends")
    added_kw: float | None = Field(
        description="What was added to every interval, in kW; negative if the day ran lower. Null for a "
        "`ratio` adjustment"
    )
    ratio: float | None = Field(
        description="The factor by which every interval was multiplied, after the cap. Null for an "
        "`additive` adjustment"
    )


class HistoryBaseline(Record):
    day: date = Field(description="The day that the baseline is for")
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    working_day: bool = Field(description="Whether the calendar makes it a working day")
    rule: BaselineRule = Field(description="The rule that was applied, written out in full")
    intervals: list[BaselineInterval] = Field(description="The baseline, for every interval of the day")
    days_used: list[date] = Field(description="The past dates that were averaged, latest first")
    days_skipped: list[ExcludedDay] = Field(
        description="The past dates that were passed over, latest first, as far back as the rule had to look"
    )
    adjustment: AppliedAdjustment | None = Field(description="The same-day adjustment; null if none was made")
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
