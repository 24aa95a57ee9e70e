"""Sentences for people, in a form that can be translated."""

from collections.abc import Mapping
from typing import Any, Self, Union


class FieldName(str):
    """A parameter that names a field, which a form shows by its label."""


Param = Union[str, int, float, "Message", tuple["Message", ...]]
"""A tuple of messages is a list of clauses."""


class Message(str):
    """The English text, which also knows the code, template and parameters that it was made from.

    The template is a literal in `str.format`'s syntax, with named blanks, so that it can be extracted.
    """

    code: str
    template: str
    params: Mapping[str, Param]

    def __new__(cls, code: str, template: str, /, **params: Param) -> Self:
        filled = {name: "; ".join(p) if isinstance(p, tuple) else p for name, p in params.items()}
        message = super().__new__(cls, template.format(**filled))
        message.code, message.template, message.params = code, template, params
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.code, self.template), dict(self.params)
