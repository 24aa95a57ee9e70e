"""The X-of-Y rule for baselines from history, its presets, and the working-day calendar."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solver.core.common_messages import not_above
from solver.core.documents import Document, reject, reject_any
from solver.core.errors import Fault
from solver.core.fields import CalendarDate, Share
from solver.core.messages import Message

_Count = Annotated[int, Field(strict=True, ge=1, le=366)]
_Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
Dates = Annotated[list[CalendarDate], Field(max_length=2000)]


class Calendar(Document):
    weekend: list[_Weekday] = Field(["saturday", "sunday"], max_length=7)
    holidays: Dates = Field(default_factory=list)
    make_up_days: Dates = Field(default_factory=list, description="Weekend days that are worked")

    @model_validator(mode="after")
    def _check(self) -> Self:
        holidays = set(self.holidays)
        reject_any(
            Fault(
                ("make_up_days", i),
                Message(
                    "also_a_holiday", "{day} is also a holiday; remove it from one of the two", day=str(day)
                ),
            )
            for i, day in enumerate(self.make_up_days)
            if day in holidays
        )
        return self

    def is_working(self, day: date) -> bool:
        return day in self.make_up_days or not (day in self.holidays or _WEEK[day.weekday()] in self.weekend)


class Selection(Document):
    """Of the latest `of_days` like days, average `keep_days`."""

    of_days: _Count
    keep_days: _Count
    keep: Literal["latest", "highest", "middle"] = "latest"
    min_days: _Count | None = Field(
        None, description="The fewest like days that will do; of_days if left out"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(
            Fault((field,), not_above("of_days", self.of_days))
            for field in ("keep_days", "min_days")
            if (getattr(self, field) or 0) > self.of_days
        )
        return self


class Adjustment(Document):
    """Moves the baseline by how the day itself ran before the event."""

    kind: Literal["additive", "ratio"]
    hours: int = Field(3, strict=True, ge=1, le=12, description="How many hours are compared")
    gap_hours: int = Field(1, strict=True, ge=0, le=12, description="From their end to the event's start")
    cap: Share | None = Field(None, description="A ratio is kept within 1 ± this")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "additive" and self.cap is not None:
            reject([Fault(("cap",), Message("cap_without_ratio", "applies to a ratio only; leave it out"))])
        return self


class BaselineRule(Document):
    look_back_days: _Count
    notice_days: int = Field(
        0, strict=True, ge=0, le=30, description="Days just before the event that do not count"
    )
    working: Selection = Field(description="For an event on a working day")
    non_working: Selection | None = Field(None, description="For any other day; as `working` if left out")
    rank_by: Literal["day", "event"] = Field("day", description="Whose energy makes a day high or low")
    adjustment: Adjustment | None = None


BaselinePreset = Literal["elexon_bl01", "caiso_10_in_10", "pge_10_in_10", "jiangsu_2015", "pjm_high_4_of_5"]


def _ten_in_ten(cap: float) -> BaselineRule:
    return BaselineRule(
        look_back_days=45,
        working=Selection(of_days=10, keep_days=10),
        non_working=Selection(of_days=4, keep_days=4),
        adjustment=Adjustment(kind="ratio", cap=cap),
    )


# Examples to copy and edit. None was checked against its legal text.
BASELINE_PRESETS: dict[BaselinePreset, BaselineRule] = {
    "elexon_bl01": BaselineRule(
        look_back_days=60,
        working=Selection(of_days=10, keep_days=10),
        non_working=Selection(of_days=4, keep_days=2, keep="middle"),
        adjustment=Adjustment(kind="additive"),
    ),
    "caiso_10_in_10": _ten_in_ten(0.2),
    "pge_10_in_10": _ten_in_ten(0.4),
    "jiangsu_2015": BaselineRule(look_back_days=45, notice_days=1, working=Selection(of_days=5, keep_days=5)),
    "pjm_high_4_of_5": BaselineRule(
        look_back_days=45,
        working=Selection(of_days=5, keep_days=4, keep="highest"),
        non_working=Selection(of_days=3, keep_days=2, keep="highest"),
        rank_by="event",
        adjustment=Adjustment(kind="additive"),
    ),
}
