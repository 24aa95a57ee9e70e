"""What all JSON documents share: strict numbers, no unknown fields, and readable faults."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from solver.core.errors import Fault, InputError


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
                Fault((printable(key),), f"unknown field; {suggestion(str(key), cls.model_fields)}")
                for key in list(data)[:200]
                if key not in cls.model_fields
            )
        return data


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(text)[:100])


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
    faults = []
    for error in errors:
        location = tuple(
            part if isinstance(part, int) else printable(part)
            for part in error["loc"]
            if part not in ("<single>", "<list>", "<object>", "[key]")
        )
        message = _MESSAGES.get(error["type"], error["msg"])
        message = message.removeprefix("Value error, ").replace("Input should be", "must be")
        if error["type"] == "union_tag_invalid":
            known = re.findall(r"'(\w+)'", error["ctx"]["expected_tags"])
            tag = printable(error["ctx"]["tag"])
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


class Record(BaseModel):
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, json_schema_serialization_defaults_required=True
    )


def _without_tag(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError as error:
        reject(faults_of({**each, "loc": each["loc"][1:]} for each in error.errors()))


WITHOUT_TAG = WrapValidator(_without_tag)
"""For a union told apart by `type`: Pydantic begins each location with the tag, which is no field."""
