"""Messages as JSON, so that one that was stored or sent can still be translated."""

import math
from collections.abc import Mapping
from numbers import Integral
from string import Formatter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from solver.core.documents import Record
from solver.core.messages import FieldName, Message, fill, shortened


class FieldReference(Record):
    """A parameter that names a field or an option, which a form can show by its label."""

    field: str = Field(description="The field's name, such as `min_soc`")


_PARAMS = (
    "What fills each blank of `template`: a text, a number, a field's name, a phrase with a template "
    'of its own, or a list of clauses to join with "; "'
)


class Phrase(Record):
    """A part of a message that has a wording of its own."""

    code: str = Field(description="What it says, as a short name")
    template: str = Field(description="Its English text, with a blank such as `{day}` for each parameter")
    params: "dict[str, str | int | float | FieldReference | Phrase | list[Phrase | str]]" = Field(
        description=_PARAMS
    )

    @property
    def message(self) -> Message:
        params = {name: _restored(value) for name, value in self.params.items()}
        return Message.restore(fill(self.template, params), self.code, self.template, params)


_Stored = str | int | float | FieldReference | Phrase | list[Phrase | str]
Template = Annotated[
    str | None,
    Field(
        description="`detail` with a blank such as `{day}` or `{kw:,.1f}` for each parameter, in Python's "
        "`str.format` syntax, to translate by. Null if the text has none"
    ),
]
Params = Annotated[dict[str, _Stored], Field(description=_PARAMS)]


class Worded(Record):
    """A record that takes its `template` and `params` from a `detail` that is a Message.

    Each subclass declares the three fields, so that they follow its own in the JSON.
    """

    if TYPE_CHECKING:
        detail: str
        template: Template = None
        params: Params = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _keep_wording(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("detail"), Message):
            return data | message_to_json(data["detail"])
        return data

    @property
    def message(self) -> str:
        """`detail` as a Message again, if it has a template."""
        return message_from_json(dict(self))


def message_to_json(text: str) -> dict[str, Any]:
    """The fields `detail`, `template` and `params`; for a plain text, only the first."""
    if not isinstance(text, Message):
        return {"detail": encodable(text)}
    return {"detail": encodable(text), "template": text.template, "params": _params(text)}


def message_from_json(stored: Mapping[str, Any]) -> str:
    """The reverse of `message_to_json`. What release 0.1.0 stored has no template, and stays plain text."""
    if stored.get("template") is None:
        return str(stored["detail"])
    phrase = Phrase(code=stored.get("code", "text"), template=stored["template"], params=stored["params"])
    return Message.restore(stored["detail"], phrase.code, phrase.template, phrase.message.params)


def encodable(text: str) -> str:
    # A message may quote the request, and JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return text.encode(errors="replace").decode()


def _params(message: Message) -> dict[str, Any]:
    specs = {name: spec for _, name, spec, _ in Formatter().parse(message.template)}
    return {name: _as_json(value, specs.get(name) or "") for name, value in message.params.items()}


def _as_json(value: object, spec: str) -> Any:
    if isinstance(value, Message):
        return {"code": value.code, "template": value.template, "params": _params(value)}
    if isinstance(value, FieldName):
        return {"field": encodable(shortened(value))}
    if isinstance(value, tuple):
        return [_as_json(clause, "") for clause in value]
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 2**53:
        return int(value)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(value)
    return encodable(shortened(format(value, spec)))


def _restored(value: _Stored) -> Any:
    if isinstance(value, list):
        return tuple(map(_restored, value))
    if isinstance(value, FieldReference):
        return FieldName(value.field)
    return value.message if isinstance(value, Phrase) else value
