"""Messages that several documents share, and ways to join messages without losing their parts."""

from solver.core.messages import FieldName, Message


def required_with(other: str) -> Message:
    return Message("required_with", "is required with {other}", other=FieldName(other))


def not_above(other: str, limit: float) -> Message:
    return Message("not_above", "must not be above {other}, {limit:g}", other=FieldName(other), limit=limit)


def followed_by(first: Message, sentence: Message) -> Message:
    """Two sentences, under the code of the first."""
    return Message(first.code, "{first} {sentence}", first=first, sentence=sentence)
