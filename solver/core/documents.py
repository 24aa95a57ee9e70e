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
from solver.core.messages import Message
from solver.core.pydantic_errors import message_for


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


def suggestion(name: str, known: Iterable[str]) -> Message:
    """The end of a message about a name that is not known."""
    names = sorted(known)
    alike = [each for each in names if each.casefold() == name.casefold() and each != name]
    if close := alike or difflib.get_close_matches(name[:100], names, n=1):
        return Message("did_you_mean", "did you mean '{name}'?", name=close[0])
    return (
        Message("use_one_of", "use one of: {names}", names=", ".join(names[:30]))
        if names
        else Message("no_choices", "there is none to choose from")
    )


class Document(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            reject_any(
                Fault(
                    (printable(key),),
                    Message(
                        "unknown_field",
                        "unknown field; {suggestion}",
                        suggestion=suggestion(str(key), cls.model_fields),
                    ),
                )
                for key in list(data)[:200]
                if key not in cls.model_fields
            )
        return data


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(text)[:100])


def faults_of(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Pydantic's error records as faults, without the tags of union members in their locations."""
    faults = []
    for error in errors:
        location = tuple(
            part if isinstance(part, int) else printable(part)
            for part in error["loc"]
            if part not in ("<single>", "<list>", "<object>", "[key]")
        )
        message = message_for(error)
        if error["type"] == "union_tag_invalid":
            known = re.findall(r"'(\w+)'", error["ctx"]["expected_tags"])
            tag = printable(error["ctx"]["tag"])
            location = (*location, "type")
            message = Message(
                "unknown_type",
                "unknown type '{tag}'; {suggestion}",
                tag=tag,
                suggestion=suggestion(tag, known),
            )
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
