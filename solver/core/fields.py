"""The types of the fields in documents: strict numbers, names, dates and profiles."""

import difflib
import re
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import available_timezones

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, Discriminator, Field, Tag

from solver.core.documents import printable
from solver.core.messages import Message

LARGEST = 1e10
MAX_INTERVALS = 25 * 12


def _no_percent(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(
            Message(
                "share_not_percent",
                "is a share between 0 and 1; for {percent:g}% write {share:g}",
                percent=value,
                share=value / 100,
            )
        )
    return value


def _is_nearly_one(value: Any) -> bool:
    """Such a reading is a sensor that overshoots, and no percentage."""
    return isinstance(value, float) and 1 < value < 2


def _plain_text(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError(Message("not_plain_text", "must be visible text without control characters"))
    return text


def _spelled_out(value: Any) -> Any:
    # Pydantic would read a bare number, or digits in a string, as seconds since 1970.
    if not isinstance(value, date) and not re.match(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError(
            Message("not_iso_8601", "must be ISO 8601, such as 2026-07-15 or 2026-07-15T08:00:00+08:00")
        )
    return value


_Dated = TypeVar("_Dated", date, datetime)


def _this_era(value: _Dated) -> _Dated:
    if not 1980 <= value.year <= 2200:
        raise ValueError(Message("year_out_of_range", "the year must be between 1980 and 2200"))
    return value


@cache
def _zones() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def _known_zone(name: str) -> str:
    if name not in _zones():
        close = difflib.get_close_matches(name, sorted(_zones()), n=1) or ["Asia/Shanghai"]
        raise ValueError(
            Message(
                "unknown_time_zone",
                "'{name}' is not an IANA time zone; write it like '{example}'",
                name=printable(name),
                example=close[0],
            )
        )
    return name


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(Message("not_a_number", "must be a number"))
    return value


def shape_of(value: Any) -> str:
    """Picks a union's member by the JSON type, so that only that member's faults are reported."""
    if isinstance(value, list | tuple):
        return "<list>"
    return "<object>" if isinstance(value, dict | BaseModel) else "<single>"


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-6, le=LARGEST)]
Share = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1), BeforeValidator(_no_percent)]
SENSOR_ERROR = 0.05
"""How far a sensor may read beyond what is possible, as a share of its range."""
MeasuredShare = Annotated[
    float,
    Field(strict=True, allow_inf_nan=False, ge=-SENSOR_ERROR, le=1 + SENSOR_ERROR),
    BeforeValidator(lambda value: value if _is_nearly_one(value) else _no_percent(value)),
]
Efficiency = Annotated[
    float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=1), BeforeValidator(_no_percent)
]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_plain_text)]
CalendarDate = Annotated[date, BeforeValidator(_spelled_out), AfterValidator(_this_era)]
AwareStamp = Annotated[AwareDatetime, BeforeValidator(_spelled_out), AfterValidator(_this_era)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$", description="ISO 4217 code, such as CNY")]
IntervalMinutes = Annotated[Literal[5, 15, 30, 60], BeforeValidator(_no_flag)]
Carrier = Literal["electricity", "heat", "cooling"]
CARRIERS: tuple[Carrier, ...] = ("electricity", "heat", "cooling")
Values = Annotated[list[Number], Field(min_length=1, max_length=MAX_INTERVALS)]
_NonNegativeValues = Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_INTERVALS)]
ONE_OR_MANY = Discriminator(lambda value: "<list>" if shape_of(value) == "<list>" else "<single>")
Profile = Annotated[Annotated[Number, Tag("<single>")] | Annotated[Values, Tag("<list>")], ONE_OR_MANY]
"""One number, 24 numbers by local clock hour, or one number an interval."""


NonNegativeProfile = Annotated[
    Annotated[NonNegative, Tag("<single>")] | Annotated[_NonNegativeValues, Tag("<list>")], ONE_OR_MANY
]
_Efficiencies = Annotated[list[Efficiency], Field(min_length=1, max_length=MAX_INTERVALS)]
EfficiencyProfile = Annotated[
    Annotated[Efficiency, Tag("<single>")] | Annotated[_Efficiencies, Tag("<list>")], ONE_OR_MANY
]
_Ratio = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=100)]
_Ratios = Annotated[list[_Ratio], Field(min_length=1, max_length=MAX_INTERVALS)]
RatioProfile = Annotated[Annotated[_Ratio, Tag("<single>")] | Annotated[_Ratios, Tag("<list>")], ONE_OR_MANY]
"""Output for each unit of input: an efficiency, or a COP."""
Hours = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1e6)]
