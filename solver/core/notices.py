"""Warnings that travel with a result."""

from collections import Counter
from collections.abc import Iterable

from pydantic import Field

from solver.core.messages import Message
from solver.core.phrases import Params, Template, Worded

_MOST_ALIKE, _SHOWN = 50, 10


class Notice(Worded):
    """Something to know about a result, which is valid all the same."""

    code: str = Field(description="What it is about. Stable, unlike the text")
    detail: str = Field(description="The notice in English")
    template: Template = None
    params: Params = Field(default_factory=dict)

    @classmethod
    def of(cls, message: Message) -> "Notice":
        return cls(code=message.code, detail=message)

    def __hash__(self) -> int:
        return hash((self.code, self.detail))


def gathered(notices: Iterable[Notice]) -> list[Notice]:
    """With those that many sites repeat cut down to the first few, and a count of the rest."""
    every = list(notices)
    counts = Counter((notice.code, notice.template) for notice in every)
    kept, seen = [], Counter[tuple[str, str | None]]()
    for notice in every:
        seen[kind := (notice.code, notice.template)] += 1
        if counts[kind] <= _MOST_ALIKE or seen[kind] <= _SHOWN:
            kept.append(notice)
        elif seen[kind] == _SHOWN + 1:
            more = Message(
                "more_alike", "{count} more warnings of that kind are left out.", count=counts[kind] - _SHOWN
            )
            kept.append(Notice.of(more))
    return kept
