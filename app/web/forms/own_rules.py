"""A field that takes a preset, or else a rule of the user's own from a group beside it."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from solver.core import Fault, InputError, Message, parse

_Model = TypeVar("_Model", bound=BaseModel)
_TWO_RULES = Message(
    "two_rules", "is a preset, but a rule of your own is filled in as well; choose that, or empty it"
)
_RULE_NOT_CHOSEN = Message(
    "rule_not_chosen", "is not chosen, but a rule of your own is filled in; choose that, or empty it"
)


def parse_with_own_rules(model: type[_Model], document: dict[str, Any], own: Mapping[str, str]) -> _Model:
    """`own` has each such field with the choice that means its group, whose key is `own_` and the field's.

    The chosen groups are moved into their fields in `document`.
    """
    chosen = [(key,) for key, choice in own.items() if document.get(key) == choice]
    for key in own:
        own_rule = document.pop(f"own_{key}", None)
        if (key,) in chosen:
            document[key] = own_rule or {}
        elif own_rule:
            raise InputError.at((key,), _TWO_RULES if key in document else _RULE_NOT_CHOSEN)
    try:
        return parse(model, document)
    except InputError as error:
        raise InputError(
            Fault((f"own_{f.location[0]}", *f.location[1:]), f.message) if f.location[:1] in chosen else f
            for f in error.faults
        ) from None
