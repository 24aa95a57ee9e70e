"""Sentences for people, in a form that can be translated."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from string import Formatter
from typing import Any, Self, Union

_LONGEST_BLANK = 10_000


class FieldName(str):
    """A parameter that names a field, which a form shows by its label."""


Param = Union[str, int, float, date, "Message", tuple["Message", ...]]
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
        return cls.restore(template.format(**filled), code, template, params)

    @classmethod
    def restore(cls, text: str, code: str, template: str, params: Mapping[str, Param]) -> Self:
        """A message whose text is already known, and is not formatted again."""
        message = str.__new__(cls, text)
        message.code, message.template, message.params = code, template, params
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restore, (str(self), self.code, self.template, dict(self.params))


def code_of(text: str, otherwise: str = "invalid") -> str:
    return text.code if isinstance(text, Message) else otherwise


def listed(items: Iterable[str]) -> str:
    """A few items with commas between them. Those that are messages can still be translated."""
    found = list(items)
    if len(found) > 1 and any(isinstance(item, Message) for item in found):
        half = len(found) // 2
        return Message("list", "{first}, {rest}", first=listed(found[:half]), rest=listed(found[half:]))
    return found[0] if len(found) == 1 else ", ".join(found)


def first_few(items: Sequence[str], named: int = 5) -> str:
    """The first items, and a count of the rest."""
    first = listed(items[:named])
    if len(items) <= named:
        return first
    return Message("and_more", "{names} and {count} more", names=first, count=len(items) - named)


def fill(
    template: str, params: Mapping[str, Param], show: Callable[[str], str] = str, between: str = "; "
) -> str:
    """`str.format` for a template that was stored or translated. Texts pass through `show`.

    A number that JSON cannot hold was stored as text, so a format applies only to what is not text.
    """
    pieces = []
    shown: dict[str, str] = {}
    for literal, name, spec, conversion in Formatter().parse(template):
        pieces.append(literal)
        if name is None:
            continue
        value = params.get(name, "?")
        if not isinstance(value, str | tuple):
            pieces.append(format(value, spec or ""))
            continue
        if name not in shown:
            text = between.join(map(show, value)) if isinstance(value, tuple) else show(value)
            shown[name] = shortened(text)
        pieces.append(repr(shown[name]) if conversion == "r" else shown[name])
    return "".join(pieces)


def shortened(text: str) -> str:
    return f"{text[: _LONGEST_BLANK - 3]}..." if len(text) > _LONGEST_BLANK else text
