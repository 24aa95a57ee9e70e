"""What all JSON documents share: strict numbers, no unknown fields, and readable faults."""

import difflib
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Literal, NoReturn, TypeVar
from zoneinfo import available_timezones

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from solver.errors import Fault, InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

LARGEST = 1e10
MAX_INTERVALS = 25 * 12


def reject(faults: Iterable[Fault]) -> NoReturn:
    """Fail a validator with faults that keep their own locations."""
    errors = [
        InitErrorDetails(
            type=PydanticCustomError("invalid", "{message}", {"message": fault.message}),
            loc=fault.location,
            input=None,
        )
        for fault in faults
    ]
    raise ValidationError.from_exception_data("document", errors)


def reject_any(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        reject(found)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not known."""
    names = sorted(known)
    if close := difflib.get_close_matches(name[:100], names, n=1):
        return f"did you mean '{close[0]}'?"
    return f"use one of: {', '.join(names[:30])}" if names else "there is none to choose from"


class Document(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            reject_any(
                Fault((_printable(key),), f"unknown field; {suggestion(str(key), cls.model_fields)}")
                for key in list(data)[:200]
                if key not in cls.model_fields
            )
        return data


def _printable(text: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(text)[:100])


def _no_percent(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"is a share between 0 and 1; for {value:g}% write {value / 100:g}")
    return value


def _plain_text(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError("must be visible text without control characters")
    return text


def _spelled_out(value: Any) -> Any:
    # Pydantic would read a bare number, or digits in a string, as seconds since 1970.
    if not isinstance(value, date) and not re.match(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("must be ISO 8601, such as 2026-07-15 or 2026-07-15T08:00:00+08:00")
    return value


_Dated = TypeVar("_Dated", date, datetime)


def _this_era(value: _Dated) -> _Dated:
    if not 1980 <= value.year <= 2200:
        raise ValueError("the year must be between 1980 and 2200")
    return value


@cache
def _zones() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def _known_zone(name: str) -> str:
    if name not in _zones():
        close = difflib.get_close_matches(name, sorted(_zones()), n=1) or ["Asia/Shanghai"]
        raise ValueError(f"'{_printable(name)}' is not an IANA time zone; write it like '{close[0]}'")
    return name


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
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
Efficiency = Annotated[
    float, Field(strict=True, allow_inf_nan=False, ge=0.01, le=1), BeforeValidator(_no_percent)
]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_plain_text)]
Day = Annotated[date, BeforeValidator(_spelled_out), AfterValidator(_this_era)]
Stamp = Annotated[AwareDatetime, BeforeValidator(_spelled_out), AfterValidator(_this_era)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$", description="ISO 4217 code, such as CNY")]
IntervalMinutes = Annotated[Literal[5, 15, 30, 60], BeforeValidator(_no_flag)]
Carrier = Literal["electricity", "heat", "cooling"]
CARRIERS: tuple[Carrier, ...] = ("electricity", "heat", "cooling")

Values = Annotated[list[Number], Field(min_length=1, max_length=MAX_INTERVALS)]
_NonNegativeValues = Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_INTERVALS)]
_ONE_OR_MANY = Discriminator(lambda value: "<list>" if shape_of(value) == "<list>" else "<single>")

Profile = Annotated[Annotated[Number, Tag("<single>")] | Annotated[Values, Tag("<list>")], _ONE_OR_MANY]
"""One number, 24 numbers by local clock hour, or one number an interval."""
NonNegativeProfile = Annotated[
    Annotated[NonNegative, Tag("<single>")] | Annotated[_NonNegativeValues, Tag("<list>")], _ONE_OR_MANY
]

_MESSAGES = {
    "missing": "is required",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a number, not text, true, false or null",
    "timezone_aware": "needs its UTC offset, as in 2026-07-15T08:00:00+08:00",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "union_tag_not_found": "needs a 'type'",
}


def faults_of(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Pydantic's error records as faults, without the tags of union members in their locations."""
    from solver.devices import DEVICES  # The devices are documents themselves.

    faults = []
    for error in errors:
        loc = tuple(error["loc"])
        location = tuple(
            part if isinstance(part, int) else _printable(part)
            for i, part in enumerate(loc)
            if part not in ("<single>", "<list>", "<object>", "[key]")
            and not (i >= 2 and loc[i - 2] == "devices" and isinstance(loc[i - 1], int) and part in DEVICES)
        )
        message = _MESSAGES.get(error["type"], error["msg"])
        message = message.removeprefix("Value error, ").replace("Input should be", "must be")
        if error["type"] == "union_tag_invalid":
            known = re.findall(r"'(\w+)'", error["ctx"]["expected_tags"])
            tag = _printable(error["ctx"]["tag"])
            location, message = (*location, "type"), f"unknown type '{tag}'; {suggestion(tag, known)}"
        faults.append(Fault(location, message))
    return faults


_Model = TypeVar("_Model", bound=BaseModel)


def parse(model: type[_Model], data: Any, **context: Any) -> _Model:
    """Validate decoded JSON, raising InputError. With `plant=`, series are checked against it too."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError(faults_of(error.errors())) from None
