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
from solver.schemas.baseline_rules import (
    BASELINE_PRESETS,
    BaselinePreset,
    BaselineRule,
    Calendar,
    Dates,
)
from solver.schemas.history import Readings

_RuleOrPreset = Annotated[
    Annotated[BaselinePreset, Tag("<single>")] | Annotated[BaselineRule, Tag("<object>")],
    Discriminator(lambda value: "<object>" if shape_of(value) == "<object>" else "<single>"),
]
SkipReason = Literal[
    "notice_period", "holiday", "other_day_type", "event", "no_data", "incomplete", "clock_change", "not_kept"
]


class BaselineRequest(Document):
    day: CalendarDate
    rule: _RuleOrPreset = Field(description="A preset's name, or a rule of your own")
    calendar: Calendar = Calendar()
    event_days: Dates = Field(default_factory=list, description="Besides those that the history marks")
    interval_minutes: IntervalMinutes | None = Field(None, description="The latest meter day's if left out")
    event_start: Moment | None = Field(None, description="Needed for a same-day adjustment")
    event_end: Moment | None = Field(
        None, description="For ranking days by the event's hours; 24:00 if left out"
    )
    grid_kw: Readings | None = Field(
        None, description="The day's own meter so far, for the adjustment; the history's if left out"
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
    start: datetime
    baseline_kw: float
    unadjusted_kw: float


class ExcludedDay(Record):
    day: date
    reason: SkipReason
    detail: str


class AppliedAdjustment(Record):
    start: datetime
    end: datetime
    added_kw: float | None
    ratio: float | None


class HistoryBaseline(Record):
    day: date
    interval_minutes: int
    working_day: bool
    rule: BaselineRule
    intervals: list[BaselineInterval]
    days_used: list[date] = Field(description="Latest first")
    days_skipped: list[ExcludedDay] = Field(description="Latest first, as far back as the rule had to look")
    adjustment: AppliedAdjustment | None
    warnings: list[Notice]
