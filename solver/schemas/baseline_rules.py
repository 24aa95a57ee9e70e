"""The X-of-Y rule for baselines from history, its presets, and the working-day calendar."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from solver.core.common_messages import not_above
from solver.core.documents import Document, reject, reject_any
from solver.core.errors import Fault
from solver.core.fields import CalendarDate, Share
from solver.core.messages import FieldName, Message
from solver.schemas.holiday_regions import known_region, region_note, region_year

_Count = Annotated[int, Field(strict=True, ge=1, le=366)]
_Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
Dates = Annotated[list[CalendarDate], Field(max_length=2000)]


class Calendar(Document):
    weekend: list[_Weekday] = Field(
        ["saturday", "sunday"], max_length=7, description="The days of the week that are not worked"
    )
    holidays: Dates = Field(
        default_factory=list, description="Other dates that are not worked; none if left out"
    )
    make_up_days: Dates = Field(
        default_factory=list,
        description="Dates that are worked, though on a weekend or a holiday of the region; none if left out",
    )
    region: Annotated[str, Field(max_length=60), AfterValidator(known_region)] | None = Field(
        None,
        description="Adds the public holidays and make-up working days of a country or a part of one, by "
        "its ISO 3166 code, such as `CN`, `GB-ENG`, `US-CA` or `DE-BY`. Dates listed in `holidays` and "
        "`make_up_days` win over it. None are added if left out",
    )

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
        if self.is_holiday(day):
            return False
        if day in self.make_up_days or not self.is_weekend(day):
            return True
        return self.region is not None and day in region_year(self.region, day.year).make_up_days

    def is_holiday(self, day: date) -> bool:
        if day in self.holidays or day in self.make_up_days:
            return day in self.holidays
        return self.region is not None and day in region_year(self.region, day.year).holidays

    def is_weekend(self, day: date) -> bool:
        return _WEEK[day.weekday()] in self.weekend

    def notes(self, day: date) -> list[Message]:
        """What the region may get wrong around a day."""
        if self.region is None:
            return []
        listed = any(own.year == day.year for own in (*self.holidays, *self.make_up_days))
        found = [] if listed or not (note := region_note(self.region, day.year)) else [note]
        usual = [_WEEK[number] for number in sorted(region_year(self.region, day.year).weekend)]
        if self.weekend == ["saturday", "sunday"] != usual:
            found.append(
                Message(
                    "other_weekend",
                    "The calendar's weekend is Saturday and Sunday, but the usual one in {region} is "
                    "{days}. Set {weekend} if the plant keeps that.",
                    region=self.region,
                    days=", ".join(usual),
                    weekend=FieldName("weekend"),
                )
            )
        return found


class Selection(Document):
    """Of the latest `of_days` like days, average `keep_days`."""

    of_days: _Count = Field(
        description="How many of the latest like days are looked at. A like day is of the event day's kind, "
        "working or not, with complete readings and no event"
    )
    keep_days: _Count = Field(description="How many of those days are averaged into the baseline")
    keep: Literal["latest", "highest", "middle"] = Field(
        "latest",
        description="Which days are averaged: the `latest`, those with the `highest` import, or those in "
        "the `middle` by import",
    )
    min_days: _Count | None = Field(
        None,
        description="The fewest like days that will do, if the history has less than `of_days`. The same as "
        "`of_days` if left out",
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

    kind: Literal["additive", "ratio"] = Field(
        description="`additive` adds the mean difference between meter and baseline in the compared hours; "
        "`ratio` multiplies the baseline by their ratio"
    )
    hours: int = Field(
        3,
        strict=True,
        ge=1,
        le=12,
        description="For how many hours the day's meter is compared with the baseline",
    )
    gap_hours: int = Field(
        1,
        strict=True,
        ge=0,
        le=12,
        description="The time from the end of the comparison to the event's start, in hours",
    )
    cap: Share | None = Field(
        None,
        description="For `ratio`: how far it may lie from 1, as a share from 0 to 1, so that 0.2 allows 0.8 "
        "to 1.2. No cap if left out",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "additive" and self.cap is not None:
            reject([Fault(("cap",), Message("cap_without_ratio", "applies to a ratio only; leave it out"))])
        return self


class BaselineRule(Document):
    look_back_days: _Count = Field(
        description="How many days before the event's day are searched for like days"
    )
    notice_days: int = Field(
        0,
        strict=True,
        ge=0,
        le=30,
        description="How many days just before the event's day are passed over, because the event was "
        "already announced",
    )
    working: Selection = Field(description="Which days make the baseline of an event on a working day")
    non_working: Selection | None = Field(
        None,
        description="Which days make the baseline of an event on any other day. The same choice as "
        "`working` if left out",
    )
    rank_by: Literal["day", "event"] = Field(
        "day",
        description="What makes a day high or low: its import over the whole `day`, or only in the hours of "
        "the `event`",
    )
    adjustment: Adjustment | None = Field(
        None,
        description="Moves the baseline by the day's own meter before the event. None is made if left out",
    )

    def selection(self, *, working: bool) -> Selection:
        return self.working if working or self.non_working is None else self.non_working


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
        working=Selection(of_days=10, keep_days=10, min_days=5),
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
