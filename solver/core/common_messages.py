"""Messages that several documents share, and ways to join messages without losing their parts."""

from collections.abc import Sequence

from solver.core.messages import FieldName, Message


def required_with(other: str) -> Message:
    return Message("required_with", "is required with {other}", other=FieldName(other))


def not_above(other: str, limit: float) -> Message:
    return Message("not_above", "must not be above {other}, {limit:g}", other=FieldName(other), limit=limit)


def comma_list(items: Sequence[Message]) -> Message:
    """One or more items, with commas between them. Halving keeps a long list's nesting shallow."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return Message(
        "comma_list", "{first}, {rest}", first=comma_list(items[:half]), rest=comma_list(items[half:])
    )


def followed_by(first: Message, sentence: Message) -> Message:
    """Two sentences, under the code of the first."""
    return Message(first.code, "{first} {sentence}", first=first, sentence=sentence)
